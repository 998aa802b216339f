"""GF(8) to GF(256) and the CCSDS dual basis, as the tables that the kernels start from.

A field is named by its polynomial. Its *order* here is the number of its nonzero elements, which
is also its largest symbol and the length of its unshortened codes.
"""

import functools
import operator

from ..errors import ParameterError

CCSDS_FIELD = 0x187
# What each bit of a dual-basis byte, bit 7 first, is in the conventional basis.
_FROM_DUAL = (0xC5, 0x42, 0x2E, 0xFD, 0xF0, 0x79, 0xAC, 0xCC)


def order_of(field: int) -> int:
    return (1 << field.bit_length() - 1) - 1


@functools.lru_cache(maxsize=64)
def powers(field: int, step: int) -> bytes:
    """All the powers of x**step, modulo the polynomial ``field``."""
    order, of_x = order_of(field), [1]
    for _ in range(order - 1):
        doubled = of_x[-1] << 1
        of_x.append(doubled ^ field if doubled > order else doubled)
    if len(set(of_x) - {0}) < order:
        raise ParameterError(
            f"field {field:#x} is not a primitive polynomial; CCSDS uses 0x187 and DVB 0x11d, "
            "and the usual ones for 3 to 7 bits are 0xb, 0x13, 0x25, 0x43 and 0x89"
        )
    return bytes(of_x[at * step % order] for at in range(order))


@functools.cache
def to_field(dual_basis: bool, order: int = 255) -> bytes:
    """The field element that each byte stands for. Bits above the symbol do not count."""
    if not dual_basis:
        return bytes(byte & order for byte in range(256))
    terms = ([v for at, v in enumerate(_FROM_DUAL) if byte << at & 128] for byte in range(256))
    return bytes(functools.reduce(operator.xor, some, 0) for some in terms)
