"""What a receiver gives."""

from dataclasses import dataclass


@dataclass(slots=True, unsafe_hash=True)  # a frozen one takes five times as long to make
class Frame:
    """A frame without marker, header and parity, or a DVB-S transport packet."""

    data: bytes
    position: int  # index of the marker's first symbol
    corrected: int  # bytes that the outer code changed
    channel_error_rate: float  # the share of its symbols that had the wrong sign
    verified: bool  # by the outer code or a CRC
    rescued: bool = False  # whether it took more than the single pass


@dataclass
class ReceiverStats:
    """Totals over every input so far."""

    symbols: int = 0
    frames: int = 0  # all that came out
    rescued: int = 0
    failed: int = 0  # frames that were plainly there, but past repair
    corrected: int = 0  # bytes
    channel_error_rate: float = 0.0  # the mean over the frames
    locked: bool = False  # whether the receiver knows where the next frame should start
    doubtful: int = 0  # those of the failed that decoded, but could as well be read another way
    likely_frame_bytes: int | None = None  # another size, if a doubtful frame fitted that better
