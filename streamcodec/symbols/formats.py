"""The table of wire formats."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from bitarray import bitarray

from ..chunks import Array, BytesLike

Format = Literal["bits", "unpacked", "text", "s8", "s16", "f32", "u8", "u3", "csv", "cf32"]
Symbols = BytesLike | bitarray | Array | Sequence[float] | str  # a chunk, in one of those
FORMATS = ("bits", "unpacked", "text", "s8", "s16", "f32", "u8", "u3", "csv", "cf32")
SOFT_FORMATS = FORMATS[3:]
TEXT_FORMATS = ("text", "csv")

# The size of a hard symbol. It is far above the metric of 1 that only breaks ties.
HARD = 16


class Binary(NamedTuple):
    """A format that holds numbers of one binary type."""

    dtype: str
    low: int  # the surest 0
    high: int  # the surest 1
    zero: float  # the value that says nothing
    gain: float  # written units for a soft value of 1


BINARY = {
    "unpacked": Binary("u1", 0, 1, 0.5, 0.5),
    "s8": Binary("i1", -127, 127, 0, 32),
    "s16": Binary("<i2", -32767, 32767, 0, 4096),
    "f32": Binary("<f4", -1, 1, 0, 1),
    "cf32": Binary("<c8", -1, 1, 0, 1),
    "u8": Binary("u1", 0, 255, 128, 32),
    "u3": Binary("u1", 0, 7, 3.5, 2.6),  # a step near 0.55 sigma where rate-1/2 codes work
}
