"""The pseudo-random sequences that links XOR with their data."""

import functools

import numpy as np

from ..chunks import Array

# The first bits, and the delays whose XOR gives each later one.
_REGISTERS = {
    "short": ("11111111", (1, 3, 5, 8)),
    "long": ("00011100011100011", (3, 17)),
    "dvb": ("000000111111011", (14, 15)),
    "none": ("0", (1,)),
}


@functools.lru_cache(maxsize=32)
def sequence(name: str, length: int) -> Array:
    """The first ``length`` bytes of a sequence, read-only."""
    seed, delays = _REGISTERS[name]
    bits = np.zeros(max(8 * length, len(seed)), np.uint8)
    bits[: len(seed)], done = list(map(int, seed)), len(seed)
    while done < len(bits):
        # Squaring a polynomial over GF(2) doubles its delays, so the steps can grow.
        scale = 1 << (done // delays[-1]).bit_length() - 1
        step = min(delays[0] * scale, len(bits) - done)
        for delay in delays:
            bits[done : done + step] ^= bits[done - delay * scale :][:step]
        done += step
    return np.frombuffer(np.packbits(bits[: 8 * length]).tobytes(), np.uint8)
