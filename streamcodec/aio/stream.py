"""A reliable byte stream over one that flips bits."""

import contextlib
from collections.abc import Iterator

import trio

from ..chunks import describe
from ..convolutional.code import Code
from ..errors import ArgumentTypeError, StreamCodecError, whole_number
from ..outer.reed_solomon import ReedSolomon
from .offload import Offloader
from .wire import MAX_PAYLOAD, FrameReader, FrameWriter

_READ_BYTES = 1 << 16
_DEFAULT_OUTER = ReedSolomon()


class CodedStream(trio.abc.HalfCloseableStream):
    """A two-way stream that corrects the bit errors of ``transport``. Both ends need equal codes.

    What one ``send_all`` sends can be received whole without waiting for more. Damage past repair,
    lost bytes or an end inside a message raise ``trio.BrokenResourceError``, after all good data
    before them: the reader never gets a wrong byte. A cancelled ``send_all`` may leave half a
    frame behind, so it breaks the sending side. A cancelled ``receive_some`` loses nothing.
    """

    def __init__(
        self,
        transport: trio.abc.Stream,
        code: Code | str = "ccsds",
        outer: ReedSolomon | None = _DEFAULT_OUTER,
    ) -> None:
        if not hasattr(transport, "send_all") or not hasattr(transport, "receive_some"):
            raise ArgumentTypeError(
                f"a transport is a two-way trio stream, not {describe(transport)}"
            )
        if outer is not None and not isinstance(outer, ReedSolomon):
            raise ArgumentTypeError(f"outer is a ReedSolomon or None, not {describe(outer)}")
        self.transport = transport
        code = Code.parse(code)
        self._writer, self._reader = FrameWriter(code, outer), FrameReader(code, outer)
        self._encoding, self._decoding = Offloader(), Offloader()
        self._decoded = bytearray()
        self._damage: StreamCodecError | None = None
        self._busy: set[str] = set()
        self._closed = self._sent_eof = self._send_broken = False

    async def send_all(self, data: bytes | bytearray | memoryview) -> None:
        with self._sending():
            try:
                view = memoryview(data)
            except TypeError:
                raise ArgumentTypeError(f"send_all takes bytes, not {describe(data)}") from None
            view = view.cast("B") if view.c_contiguous and view.nbytes else memoryview(bytes(view))
            await trio.lowlevel.checkpoint()
            self._send_broken = True  # until the last byte is out
            for start in range(0, len(view), MAX_PAYLOAD):
                payload = bytes(view[start : start + MAX_PAYLOAD])
                more = start + MAX_PAYLOAD < len(view)
                frame = await self._encoding.run(len(payload), self._writer.frame, payload, more)
                await self.transport.send_all(frame)
            self._send_broken = False

    async def wait_send_all_might_not_block(self) -> None:
        with self._sending():
            await self.transport.wait_send_all_might_not_block()

    async def send_eof(self) -> None:
        """Tell the peer that nothing more will come. The transport must have ``send_eof`` too."""
        with self._using("sending"):
            if not hasattr(self.transport, "send_eof"):
                raise ArgumentTypeError(f"{describe(self.transport)} cannot be half-closed")
            await self.transport.send_eof()
            self._sent_eof = True

    async def receive_some(self, max_bytes: int | None = None) -> bytes:
        if max_bytes is not None:
            max_bytes = whole_number("max_bytes", max_bytes, 1)
        with self._using("receiving"):
            await trio.lowlevel.checkpoint()
            while not self._decoded:
                if self._damage:
                    raise trio.BrokenResourceError(str(self._damage)) from self._damage
                if self._reader.ready_bytes:
                    await self._decoding.run(self._reader.ready_bytes, self._decode)
                elif data := await self.transport.receive_some(_READ_BYTES):
                    self._reader.add(data)
                else:
                    with self._noting_damage():
                        self._reader.finish()
                        return b""
            data = bytes(self._decoded[:max_bytes])
            del self._decoded[:max_bytes]
            return data

    async def aclose(self) -> None:
        self._closed = True
        await self.transport.aclose()

    def _decode(self) -> None:
        with self._noting_damage():
            for payload in self._reader.payloads():
                self._decoded += payload

    @contextlib.contextmanager
    def _noting_damage(self) -> Iterator[None]:
        try:
            yield
        except StreamCodecError as error:
            self._damage = error

    @contextlib.contextmanager
    def _using(self, side: str) -> Iterator[None]:
        if side in self._busy:
            raise trio.BusyResourceError(f"another task is {side} on this CodedStream")
        if self._closed:
            raise trio.ClosedResourceError("this CodedStream is closed")
        self._busy.add(side)
        try:
            yield
        finally:
            self._busy.remove(side)

    @contextlib.contextmanager
    def _sending(self) -> Iterator[None]:
        with self._using("sending"):
            if self._sent_eof:
                raise trio.ClosedResourceError("this CodedStream has sent its end")
            if self._send_broken:
                raise trio.BrokenResourceError("an earlier send_all was cancelled or failed midway")
            yield
