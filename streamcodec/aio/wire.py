"""The frames of ``CodedStream``, with no I/O. docs/formats.md describes them.

A frame is two coded messages. The header has a fixed size, and is checked before its length is
believed. Nothing is delivered on the word of the codes alone: both parts carry a CRC.
"""

import struct
import zlib
from collections.abc import Iterator

from ..convolutional.code import Code
from ..convolutional.decoder import Decoder
from ..convolutional.encoder import Encoder
from ..errors import InputError, UncorrectableError
from ..outer.reed_solomon import ReedSolomon, parity_bytes
from ..stage import feed_and_flush

VERSION = 1
MAX_PAYLOAD = 1 << 14
_HEADER = struct.Struct(">BBHI")  # version, flags, payload bytes, frame number
_MORE = 1  # flag: the message goes on in the next frame
_CRC_BYTES = 4


def _sealed(data: bytes, crc: int = 0) -> bytes:
    return data + zlib.crc32(data, crc).to_bytes(_CRC_BYTES)


class FrameWriter:
    def __init__(self, code: Code, outer: ReedSolomon | None) -> None:
        self._encoder, self._outer, self._number = Encoder(code), outer, 0

    def frame(self, payload: bytes, more: bool) -> bytes:
        header = _HEADER.pack(VERSION, _MORE * more, len(payload), self._number % 2**32)
        self._number += 1
        return self._coded(_sealed(header)) + self._coded(_sealed(payload, zlib.crc32(header)))

    def _coded(self, data: bytes) -> bytes:
        message = self._outer.encode(data) if self._outer else data
        return bytes(feed_and_flush(self._encoder, message).tobytes())


class FrameReader:
    def __init__(self, code: Code, outer: ReedSolomon | None) -> None:
        self._decoder, self._outer, self._number = Decoder(code), outer, 0
        self._received = bytearray()
        self._header: bytes | None = None  # of the frame whose payload is awaited
        self._more = False
        self._expect(_HEADER.size)

    def add(self, data: bytes | bytearray) -> None:
        self._received += data

    @property
    def ready_bytes(self) -> int:
        """How much there is to decode, once it is enough to make progress."""
        return len(self._received) if len(self._received) >= self._needed else 0

    def payloads(self) -> Iterator[bytes]:
        while self.ready_bytes:
            if self._header is None:
                self._header = self._take(0)
                self._expect(self._length_in(self._header))
            else:
                payload, self._header = self._take(zlib.crc32(self._header)), None
                self._number += 1
                self._expect(_HEADER.size)
                yield payload

    def finish(self) -> None:
        if self._received or self._header or self._more:
            raise InputError("the stream ends inside a message")

    def _expect(self, size: int) -> None:
        size += _CRC_BYTES
        if rs := self._outer:
            size += -(-size // (rs.k * rs.interleave)) * parity_bytes(rs)
        self._needed = -(-self._decoder.code.encoded_length(8 * size) // 8)

    def _take(self, crc: int) -> bytes:
        coded = bytes(self._received[: self._needed])
        del self._received[: self._needed]
        data: bytes = feed_and_flush(self._decoder, coded).tobytes()
        try:
            data = self._outer.decode(data).data if self._outer else data
        except UncorrectableError:
            data = b""
        if _sealed(data[:-_CRC_BYTES], crc) != data:
            raise UncorrectableError(
                f"frame {self._number} is past repair: there is too much noise, bytes were lost, "
                "or the peer uses other codes"
            )
        return data[:-_CRC_BYTES]

    def _length_in(self, header: bytes) -> int:
        version, flags, length, number = _HEADER.unpack(header)
        if version != VERSION or flags & ~_MORE:
            raise InputError(
                f"the peer sends frame format {version}, flags {flags}; upgrade this end"
            )
        if number != self._number % 2**32:
            raise InputError(f"frames were lost: number {number} came where {self._number} was due")
        if not 0 < length <= MAX_PAYLOAD:
            raise InputError(f"a frame claims {length} bytes, where 1 to {MAX_PAYLOAD} are allowed")
        self._more = bool(flags & _MORE)
        return int(length)
