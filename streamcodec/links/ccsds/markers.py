"""Finds markers by correlating the tape with the encoded marker, under every hypothesis.

A score is the correlation over the norm of the values, so it does not depend on their scale. On
noise it is near a standard normal variable, and a clean marker of L symbols scores sqrt(L).
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ... import kernels
from ...chunks import Array
from ...convolutional.code import trellis_of
from ..link import Link, line_code
from ..tape import Place, Tape, View, views_of

_LONGEST_SIEVE = 127  # the sieve sums signs in eight bits


class Sighting(NamedTuple):
    place: Place
    score: float


class _Pattern(NamedTuple):
    """The marker's symbols as the tape holds them, for a marker at position 0."""

    offset: int
    signs: Array
    phase: int
    view: View


class MarkerFinder:
    def __init__(self, link: Link, tape: Tape) -> None:
        self._tape, self._kernel = tape, kernels.current()
        trellis, steps = trellis_of(line_code(link)), 8 * len(link.marker)
        # The first steps also depend on whatever came before the marker.
        unknown = link.code.constraint_lengths[0] - 1 if link.code else 0
        marker = np.frombuffer(link.marker, np.uint8)
        levels = [trellis.encoded_signs(marker, level) for level in range(1 + link.nrzm)]
        mask = np.frombuffer(trellis.mask, bool)
        self._known: list[tuple[int, Array]] = []  # by phase: the offset, and [level, symbol]
        for phase in range(trellis.period):
            sent = np.resize(np.roll(mask, -phase * trellis.n), steps * trellis.n)
            offset = trellis.symbols_in(unknown, phase)
            self._known.append((offset, np.array([signs[sent][offset:] for signs in levels])))

        # With NRZ-M, polarity often makes no difference but the level: then one pattern serves.
        self._any_polarity = link.nrzm and not (self._known[0][1].sum(axis=0)).any()
        self._patterns = []
        for (phase, (offset, rows)), view in itertools.product(
            enumerate(self._known), views_of(link.modulation)
        ):
            positions = offset + np.arange(rows.shape[1])
            sources = view.source(positions)
            for row in rows[: 1 if self._any_polarity else 2]:
                signs = np.zeros(np.ptp(sources) + 1, np.int8)
                signs[sources - sources.min()] = row * np.where(positions % 2, view.odd, view.even)
                self._patterns.append(_Pattern(int(sources.min()), signs, phase, view))
        self.span = max(pattern.offset + len(pattern.signs) for pattern in self._patterns)

        clean = math.sqrt(min(rows.shape[1] for _, rows in self._known))
        self.found = min(3.85, 0.72 * clean)  # noise scores this about once in 20,000 symbols
        self.strong = min(4.4, 0.8 * clean)  # and this about once in 500,000

    def scores(self, places: Sequence[Place]) -> Array:
        """How well the marker fits at each place."""
        result = np.empty(len(places))
        for phase in {place.phase for place in places}:
            offset, levels = self._known[phase]
            rows = [row for row, place in enumerate(places) if place.phase == phase]
            values = self._tape.rows([places[row] for row in rows], offset, levels.shape[1])
            result[rows] = _scores(values[:, None], levels).max(axis=1)
        return result

    def search(self, first: int, end: int) -> list[Sighting]:
        """The markers that start in a range, in order. The tape must reach ``end`` + ``span``."""
        first = max(first, 0)
        if first >= end:
            return []
        values = self._tape.raw(first - 1, end + self.span)
        signs = (values > 0).view(np.int8) - (values < 0).view(np.int8)
        sums, sightings = np.empty(end - first, np.int8), []
        for offset, pattern, phase, view in self._patterns:
            # Signs alone, which are cheap, rule out all but one position in 200.
            sieve = pattern[:_LONGEST_SIEVE]
            self._kernel.correlate(signs[1 + offset :][: len(sums) + len(sieve) - 1], sieve, sums)
            least = math.ceil(0.72 * self.found * math.sqrt(np.count_nonzero(sieve)))
            starts = np.flatnonzero(np.abs(sums) >= least)
            if not starts.size:
                continue
            windows = sliding_window_view(values[1 + offset :], len(pattern))[starts]
            scores = _scores(windows if pattern.all() else windows * (pattern != 0), pattern)
            for at in np.flatnonzero(np.abs(scores) >= self.found).tolist():
                position, seen = first + int(starts[at]), view
                if scores[at] < 0 and not self._any_polarity:
                    seen = view.inverted()
                place = Place(position, phase, seen.shifted(position))
                sightings.append(Sighting(place, abs(float(scores[at]))))
        return sorted(sightings, key=lambda seen: (seen.place.position, -seen.score))


def _scores(values: Array, signs: Array) -> Array:
    """Along the last axis. Values are clipped at their upper quartile, so a spike counts once."""
    values = values.astype(np.float32)
    top = np.sort(np.abs(values))[..., None, values.shape[-1] * 3 // 4]
    with np.errstate(over="ignore"):
        values = (values / top.clip(1e-37, 1e37)).clip(-1, 1)
    norms = np.sqrt((values * values).sum(axis=-1))
    return np.asarray((values * signs).sum(axis=-1) / np.maximum(norms, 1e-9))
