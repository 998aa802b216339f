"""GF(256) and the CCSDS dual basis, as the tables that the kernels start from."""

import functools
import operator

from ..errors import ParameterError

CCSDS_FIELD = 0x187
# What each bit of a dual-basis byte, bit 7 first, is in the conventional basis.
_FROM_DUAL = (0xC5, 0x42, 0x2E, 0xFD, 0xF0, 0x79, 0xAC, 0xCC)


@functools.lru_cache(maxsize=64)
def powers(field: int, step: int) -> bytes:
    """The 255 powers of x**step, modulo the polynomial ``field``."""
    of_x = [1]
    for _ in range(254):
        doubled = of_x[-1] << 1
        of_x.append(doubled ^ field if doubled > 255 else doubled)
    if len(set(of_x) - {0}) < 255:
        raise ParameterError(
            f"field {field:#x} is not a primitive polynomial; CCSDS uses 0x187 and DVB 0x11d"
        )
    return bytes(of_x[at * step % 255] for at in range(255))


def to_field(dual_basis: bool) -> bytes:
    """The field element that each byte stands for."""
    if not dual_basis:
        return bytes(range(256))
    terms = ([v for at, v in enumerate(_FROM_DUAL) if byte << at & 128] for byte in range(256))
    return bytes(functools.reduce(operator.xor, some, 0) for some in terms)
