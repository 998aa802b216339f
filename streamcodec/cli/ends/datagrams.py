"""A stream as UDP datagrams, in the manner of GNU Radio's UDP blocks. There is no I/O here.

A datagram may start with a header: a little-endian count of 8 bytes, from 1; or that count, the
datagram's size in 2 bytes, and 6 of padding. Three empty datagrams end the stream.
"""

import struct
from collections.abc import Callable

from .base import END_OF_STREAM

DATAGRAM_BYTES = 1472  # which fills an Ethernet frame
EMPTIES_AT_END = 3
_COUNT_BYTES = 8
_HEADERS = {0: "no header", 8: "a count", 16: "a count and a size"}
# A count that jumps further than this, forward or back, belongs to a new stream.
_MOST_LOST, _MOST_LOST_BYTES, _MOST_LATE = 1000, 1 << 22, 32
_SUSPICIOUS_RUN = 8  # datagrams in a row that suggest another --udp-header

# Symbols that say nothing, where those are not zero bytes. Text has no length to keep.
_ERASURES = {"u8": b"\x80", "u3": b"\3\4", "text": b"", "csv": b""}


class Reassembler:
    """Datagrams to pieces of a stream, in which each lost one is erasures of its length."""

    def __init__(self, header_bytes: int, format: str | None, warn: Callable[[str], None]) -> None:
        self.received = self.lost = 0
        self._header_bytes, self._warn = header_bytes, warn
        self._erasure = _ERASURES.get(format or "bits", b"\0")
        self._last_count: int | None = None  # None between streams
        self._last_length = self._empties = self._misfits = 0
        self._has_warned = False

    def has_ended(self) -> bool:
        """Whether the last datagram was the sender's word that its stream is over."""
        return self._empties >= EMPTIES_AT_END and self.received > 0

    def take(self, datagram: bytes) -> list[bytes]:
        """The next pieces of the stream, after ``END_OF_STREAM`` if the count is wild."""
        if not datagram:
            self._empties += 1
            if self.has_ended():
                self._last_count = None
            return []
        self._empties = 0
        count = int.from_bytes(datagram[:_COUNT_BYTES], "little")
        step = 1 if self._last_count is None else count - self._last_count
        if self._last_count is not None:
            self._check_header(_apparent_header(datagram, step))
        payload, gap = datagram[self._header_bytes :], []
        if self._header_bytes:
            is_restart = count <= 1 and step < 0
            is_copy_or_late = -_MOST_LATE <= step <= 0 and not is_restart
            if is_copy_or_late or not payload:  # erasures have taken a late one's place
                return []
            gap = self._gap(step - 1, max(len(payload), self._last_length))
        self._last_count, self._last_length = count, len(payload)
        self.received += 1
        return [*gap, payload]

    def _gap(self, missing: int, length: int) -> list[bytes]:
        if not 0 <= missing <= min(_MOST_LOST, _MOST_LOST_BYTES // length):
            return [END_OF_STREAM]
        self.lost += missing
        erasures = (self._erasure * (missing * length))[: missing * length]
        return [erasures] if erasures else []

    def _check_header(self, apparent: int) -> None:
        self._misfits = 0 if apparent == self._header_bytes else self._misfits + 1
        if self._misfits >= _SUSPICIOUS_RUN and not self._has_warned:
            self._has_warned = True
            self._warn(
                f"the datagrams seem to start with {_HEADERS[apparent]}; "
                f"if so, give --udp-header {apparent}"
            )


def _apparent_header(datagram: bytes, step: int) -> int:
    """Its length, judging by how far the first bytes have risen since the last datagram."""
    if not 0 < step <= _MOST_LOST:
        return 0
    size = int.from_bytes(datagram[_COUNT_BYTES : _COUNT_BYTES + 2], "little")
    return 16 if size == len(datagram) else 8


class Cutter:
    """A stream to datagrams. With a header they are kept full, so a lost one's length is known."""

    def __init__(self, header_bytes: int) -> None:
        self._header_bytes = header_bytes
        self._count, self._rest = 0, b""

    def feed(self, data: bytes) -> list[bytes]:
        data, size = self._rest + data, DATAGRAM_BYTES - self._header_bytes
        end = len(data) - len(data) % size if self._header_bytes else len(data)
        self._rest = data[end:]
        return [self.wrap(data[at : at + size]) for at in range(0, end, size)]

    def flush(self) -> list[bytes]:
        rest, self._rest = self._rest, b""
        return [self.wrap(rest)] if rest else []

    def wrap(self, payload: bytes) -> bytes:
        self._count += 1
        header = struct.pack("<QH6x", self._count, self._header_bytes + len(payload))
        return header[: self._header_bytes] + payload
