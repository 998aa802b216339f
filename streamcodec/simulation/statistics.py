"""Error counts, and confidence intervals that allow for errors coming in bursts.

Errors in different frames are nearly independent, while those within one are not. So the variance
is measured between frames, and the count is treated as fewer, larger Poisson events to match.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..chunks import Array

_Z = 1.96  # 95%
_ZERO_COUNT_BOUND = 3.689  # the Poisson mean that gives no event one time in 40


class Tally(NamedTuple):
    bits: int = 0
    frames: int = 0
    bit_errors: int = 0
    frame_errors: int = 0
    clusters: int = 0
    bit_squares: int = 0  # summed over the clusters
    frame_squares: int = 0

    @classmethod
    def of(cls, errors: Array, frame_bits: int, cluster: int) -> "Tally":
        """From the wrong bits in each frame. ``cluster`` frames in a row may fail together."""
        starts = np.arange(0, len(errors), cluster)
        bits, frames = (np.add.reduceat(e.astype(np.int64), starts) for e in (errors, errors > 0))
        totals = (bits.sum(), frames.sum(), len(starts), bits @ bits, frames @ frames)
        return cls(len(errors) * frame_bits, len(errors), *map(int, totals))

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*(a + b for a, b in zip(self, other)))


@dataclass(frozen=True)
class Point:
    """One point of a curve. The intervals are 95% confidence intervals."""

    level: float  # Eb/N0 in dB, or the share of flipped bits
    bits: int
    bit_errors: int
    ber: float
    ber_interval: tuple[float, float]
    frames: int
    frame_errors: int
    fer: float
    fer_interval: tuple[float, float]


def point_of(level: float, tally: Tally) -> Point:
    fer = _interval(tally.frame_errors, tally.frame_squares, tally.frames, tally.clusters)
    ber = _interval(tally.bit_errors, tally.bit_squares, tally.bits, tally.clusters)
    if not tally.bit_errors:  # nothing shows how many bits a failure would take: allow half
        ber = (0.0, fer[1] / 2)
    return Point(
        level,
        tally.bits,
        tally.bit_errors,
        tally.bit_errors / tally.bits,
        ber,
        tally.frames,
        tally.frame_errors,
        tally.frame_errors / tally.frames,
        fer,
    )


def _interval(errors: int, squares: int, trials: int, clusters: int) -> tuple[float, float]:
    if not errors:
        return 0.0, min(_ZERO_COUNT_BOUND / clusters, 1.0)
    variance = (
        (squares - errors**2 / clusters) * clusters / (clusters - 1) if clusters > 1 else squares
    )
    size = max(variance / errors, 1.0)  # of one independent event
    events = errors / size

    def bound(count: float, z: float) -> float:  # Wilson and Hilferty's Poisson quantile
        return count * max(1 - 1 / (9 * count) + z / (3 * math.sqrt(count)), 0) ** 3 * size / trials

    return bound(events, -_Z), min(bound(events + 1, _Z), 1.0)
