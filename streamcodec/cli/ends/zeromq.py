"""ZeroMQ, as GNU Radio's blocks speak it: the sender listens, and a message is bare items."""

import contextlib
import math
import re
import time
from collections.abc import Iterator

import zmq
from zmq.utils.monitor import recv_monitor_message

from ...errors import ParameterError
from ..run import Run
from ..status import say
from .address import Address
from .base import END_OF_STREAM, End, EndError, Sink, Source, reason

# GNU Radio's magic number and version, the offset of the items, and the number of tags.
_TAG_HEADER = re.compile(rb"\xf0\x5f\x01.{8}.{3}\0{5}", re.S)
_MOST_MESSAGE_BYTES = 1 << 28
_HANDSHAKE_SECONDS = 3
_STRAGGLER_MILLISECONDS = 50  # the news that a sender has left can overtake its last messages
_PARTING_MILLISECONDS = 2000
_MOST_QUEUED_MESSAGES, _STREAM_MESSAGE_BYTES = 4096, 4096


class _ZeroMqEnd(End):
    def __init__(self, address: Address, run: Run) -> None:
        super().__init__(address.url, run)
        with self._explained("find"):
            host, port = address.resolve()
        self._endpoint = f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"

    def _open(self, kind: int) -> None:
        context = zmq.Context()
        self._resources.callback(context.term)
        self._socket = self._resources.enter_context(context.socket(kind))
        self._socket.linger = 0
        self._socket.ipv6 = "[" in self._endpoint

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            with super()._explained(verb):
                yield
        except zmq.ZMQError as error:
            raise EndError(f"cannot {verb} {self.name}: {reason(error)}") from None


class ZeroMqSource(_ZeroMqEnd, Source):
    def __init__(self, address: Address, run: Run) -> None:
        super().__init__(address, run)
        self._is_subscriber = address.scheme == "zmq-sub"
        self._has_warned = False

    def start(self) -> None:
        self._open(zmq.SUB if self._is_subscriber else zmq.PULL)
        self._socket.maxmsgsize = _MOST_MESSAGE_BYTES
        if self._run.keep_open:
            self._socket.tcp_keepalive, self._socket.tcp_keepalive_idle = 1, 15
            self._socket.tcp_keepalive_intvl, self._socket.tcp_keepalive_cnt = 5, 3
        if self._is_subscriber:
            self._socket.subscribe(b"")
        events = zmq.EVENT_CONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        self._monitor = self._resources.enter_context(self._socket.get_monitor_socket(events))
        self._resources.callback(self._socket.disable_monitor)
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        with self._explained("connect to"):
            self._socket.connect(self._endpoint)

    def _reads(self, size: int) -> Iterator[bytes]:
        while True:
            with self._run.status.waiting(f"a sender at {self.name}"):
                self._await_sender()
            chunks = self._until_it_leaves(size)
            if first := next(chunks, None):
                if _TAG_HEADER.match(first):
                    raise ParameterError(
                        f"the messages from {self.name} carry stream tags; set Pass Tags to No "
                        "(pass_tags=False) in the flowgraph's ZeroMQ sink"
                    )
                yield first
                yield from chunks
            if not self._run.keep_open:
                return
            if not self._monitor.poll(0):  # or the two senders' messages are already run together
                yield END_OF_STREAM

    def _await_sender(self) -> None:
        deadline = math.inf

        def has_news(seconds: float) -> bool:
            return bool(self._monitor.poll(round(1000 * seconds))) or time.monotonic() > deadline

        while True:
            self._run.wait(has_news)
            event = recv_monitor_message(self._monitor)["event"] if self._monitor.poll(0) else None
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                return
            if event == zmq.EVENT_CONNECTED:
                deadline = time.monotonic() + _HANDSHAKE_SECONDS
            else:
                deadline = math.inf
                self._refuse_stranger()

    def _refuse_stranger(self) -> None:
        message = (
            f"the peer at {self.name} does not answer as a ZeroMQ "
            f"{'PUB' if self._is_subscriber else 'PUSH'} sink; use zmq-sub:// for a PUB sink, "
            "zmq-pull:// for a PUSH sink, and tcp:// for a TCP sink"
        )
        if not self._run.keep_open:
            raise EndError(message)
        if not self._has_warned:
            say(f"warning: {message}")
        self._has_warned = True
        # ZeroMQ does not call again after a breach of its protocol, and may have queued rubbish.
        self.close()
        self._run.pause()
        self.start()

    def _until_it_leaves(self, size: int) -> Iterator[bytes]:
        while not self._monitor.poll(0):
            self._run.wait(lambda seconds: self._poller.poll(round(1000 * seconds)))
            if chunk := self._gather(size):
                yield chunk
        recv_monitor_message(self._monitor)
        while self._socket.poll(_STRAGGLER_MILLISECONDS):
            if chunk := self._gather(size):
                yield chunk
            if self._run.keep_open and self._monitor.poll(0):  # the next sender is here
                return

    def _gather(self, size: int) -> bytes:
        chunk = bytearray()
        with contextlib.suppress(zmq.Again):
            while len(chunk) < size:
                chunk += self._socket.recv_multipart(zmq.NOBLOCK)[-1]  # which follows any key
        return bytes(chunk)


class ZeroMqSink(_ZeroMqEnd, Sink):
    """A live input never waits for a subscriber. A recording waits for one, and for each."""

    def __init__(self, address: Address, run: Run, is_input_live: bool) -> None:
        super().__init__(address, run)
        self._open(zmq.XPUB)  # a PUB that can tell when it has a subscriber
        self._is_input_live = is_input_live
        self._is_lossless = not (is_input_live or run.keep_open)
        self._socket.sndhwm = _MOST_QUEUED_MESSAGES
        self._socket.setsockopt(zmq.XPUB_NODROP, self._is_lossless)
        with self._explained("listen on"):
            self._socket.bind(self._endpoint)

    def start(self) -> None:
        if not self._is_input_live:
            with self._run.status.waiting(f"a subscriber on {self.name}"):
                self._run.wait(lambda seconds: self._socket.poll(round(1000 * seconds)))
        self._run.chores.append(self._discard_subscriptions)

    def write(self, data: bytes) -> None:
        size = _STREAM_MESSAGE_BYTES
        self.write_frames([data[at : at + size] for at in range(0, len(data), size)])

    def write_frames(self, frames: list[bytes]) -> None:
        with self._explained("write"):
            for frame in frames:
                with self._run.stop.blocking():
                    self._socket.send(frame)

    def close(self) -> None:
        is_patient = self._is_lossless and not self._run.stop.signal
        self._socket.linger = -1 if is_patient else _PARTING_MILLISECONDS
        super().close()

    def _discard_subscriptions(self) -> None:
        """Using the socket also lets it free what it holds for subscribers that have left."""
        while self._socket.poll(0):
            self._socket.recv()
