"""Endless seeded noise, the same however it is asked for.

It is built from raw generator bits by table lookup. That is several times as fast as NumPy's
distributions, and gives the same values on every machine and NumPy version.
"""

import functools
import math
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from ..chunks import Array

_BLOCK = _CELLS = 1 << 16
_TAIL_CELLS = 16  # on each side: beyond 3.5 sigma, values are computed one by one
_quantile = NormalDist().inv_cdf


class Supply:
    """Any number of values at a time, from an endless run of blocks."""

    def __init__(self, blocks: Iterator[Array]) -> None:
        self._blocks, self._rest = blocks, next(blocks)

    def take(self, count: int) -> Array:
        values = np.empty(count, self._rest.dtype)
        done = 0
        while done + len(self._rest) < count:
            values[done : done + len(self._rest)] = self._rest
            done, self._rest = done + len(self._rest), next(self._blocks)
        values[done:], self._rest = self._rest[: count - done], self._rest[count - done :]
        return values


def _uniform(source: np.random.BitGenerator, count: int) -> Array:
    return np.asarray(((source.random_raw(count) >> np.uint64(12)) + 0.5) / 2**52)


@functools.cache
def _middles() -> Array:
    """The middle of each of the equally likely cells, from the lowest tail cell round to it."""
    lower = np.array([_quantile((cell + 0.5) / _CELLS) for cell in range(_CELLS // 2)], np.float32)
    return np.roll(np.concatenate([lower, -lower[::-1]]), _TAIL_CELLS)


def gaussian(source: np.random.BitGenerator, sigma: float) -> Iterator[Array]:
    table = _middles() * np.float32(sigma)
    while True:
        cells = source.random_raw(_BLOCK // 4).view("<u2")
        values = table.take(cells, mode="wrap")
        rare = np.flatnonzero(cells < 2 * _TAIL_CELLS)
        within = (cells[rare] + _uniform(source, len(rare)) - _TAIL_CELLS) / _CELLS
        values[rare] = [math.copysign(sigma * _quantile(abs(p)), -p) for p in within.tolist()]
        yield values


def _events(source: np.random.BitGenerator, chance: float) -> Iterator[Array]:
    """Each block's flags, set independently. A byte settles all but one in 256."""
    whole, fraction = divmod(256 * chance, 1)
    while True:
        draws = source.random_raw(_BLOCK // 8).view(np.uint8)
        flags, close = draws < int(whole), np.flatnonzero(draws == int(whole))
        flags[close] = _uniform(source, len(close)) < fraction
        yield flags


def flips(source: np.random.BitGenerator, share: float, burst: int | None) -> Iterator[Array]:
    """Flags for the bits to flip. Bursts start independently, and flip half of their bits."""
    if not burst:
        yield from _events(source, share)
        return
    place, reach = np.arange(_BLOCK), 0
    for starts, coins in zip(
        _events(source, 1 - (1 - 2 * share) ** (1 / burst)), _events(source, 0.5)
    ):
        ends = np.maximum(np.maximum.accumulate(np.where(starts, place + burst, 0)), reach)
        reach = int(ends[-1]) - _BLOCK
        yield coins & (place < ends)
