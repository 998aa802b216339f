"""What every input and output is. Making one never waits for a peer; ``start`` may."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator

from ...errors import StreamCodecError
from ..run import Run
from ..stopping import Stopped

END_OF_STREAM = b""


class EndError(StreamCodecError):
    """An input or output failed."""


def reason(error: Exception) -> str:
    text = re.sub(r" \((while |addr=).*", "", getattr(error, "strerror", None) or str(error))
    was_cut = isinstance(error, ConnectionError) and not isinstance(error, ConnectionRefusedError)
    return f"the peer closed the connection: {text}" if was_cut else text


class End:
    is_terminal = False

    def __init__(self, name: str, run: Run) -> None:
        self.name, self._run = name, run
        self._resources = contextlib.ExitStack()

    def start(self) -> None:
        """Wait for the peer, if there has to be one."""

    def close(self) -> None:
        self._resources.close()

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (OSError, UnicodeError) as error:  # the second is of a host's name
            raise EndError(f"cannot {verb} {self.name}: {reason(error)}") from None


class Source(End):
    size: int | None = None  # of a regular file
    facts: os.stat_result | None = None
    is_live = True  # whether it goes on regardless of its reader

    def __init__(self, name: str, run: Run) -> None:
        super().__init__(name, run)
        self.bytes_read = 0
        self.between_streams: Callable[[], None] = lambda: None

    def chunks(self, size: int) -> Iterator[bytes]:
        """Whatever has arrived, about ``size`` bytes at most at a time.

        Where one sender's stream ends and another may follow, ``between_streams`` is called. That
        is during a ``next``, so the reader has dealt with every earlier chunk.
        """
        stream_start = 0
        for chunk in self._until_cut_short(size):
            if chunk != END_OF_STREAM:
                self.bytes_read += len(chunk)
                yield chunk
            elif self.bytes_read > stream_start:
                stream_start = self.bytes_read
                self.between_streams()

    def losses(self) -> str | None:
        """What is known to have been lost on the way here, in words."""
        return None

    def _reads(self, size: int) -> Iterator[bytes]:
        """The chunks, with ``END_OF_STREAM`` between senders."""
        raise NotImplementedError

    def _until_cut_short(self, size: int) -> Iterator[bytes]:
        """To a decoder, a signal or a failure is the end of the input: it flushes, and sums up."""
        try:
            with self._explained("read"):
                yield from self._reads(size)
        except (Stopped, EndError) as error:
            has_something_to_tell = self.bytes_read or self._run.stats
            if not (self._run.symbols and has_something_to_tell):
                raise
            if isinstance(error, EndError):
                self._run.failure = error


class Sink(End):
    def write(self, data: bytes) -> None:
        """The next bytes of a stream."""
        raise NotImplementedError

    def write_frames(self, frames: list[bytes]) -> None:
        """Each is one datagram or message, where there are such."""
        self.write(b"".join(frames))

    def flush(self) -> None:
        """Send anything that was held back."""
