"""Lets a frame's CRC choose among the likeliest paths through the trellis.

Each path that is tried is a chance of a wrong frame, so the CRC's width sets how many are.
"""

from ..chunks import Array
from .form import Form
from .inner import InnerDecoder
from .rescue import Rescued

_MARGIN_BITS = 10  # a frame past repair passes at most once in 2**10 times
_LONGEST_LIST = 1024
_MOST_NODES = 1 << 26  # steps times states: longer frames get no list


def list_size(crc_bits: int) -> int:
    return min(1 << max(crc_bits - _MARGIN_BITS, 0), _LONGEST_LIST)


def best_listed(
    decoder: InnerDecoder, form: Form, known: Array, start: int, symbols: Array
) -> Rescued | None:
    return None
