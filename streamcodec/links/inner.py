"""Viterbi decoding of separate stretches of a tape, side by side."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..chunks import Array
from ..convolutional.code import Code, trellis_of
from ..convolutional.front_end import convert_rows, needs_gain
from ..convolutional.search import Decided, Search
from ..symbols import SymbolReader
from .tape import Place, Tape, View


class InnerDecoder:
    def __init__(self, code: Code, tape: Tape, reader: SymbolReader) -> None:
        self.trellis, self.tape = trellis_of(code), tape
        self._search = Search(self.trellis)
        self._gain = needs_gain(self._search, reader)
        self.is_differential = bool(code.feedback)
        self.depth = self._search.depth

    def after(self, place: Place, steps: int) -> Place:
        """The place that many steps on, or back."""
        position = place.position + self.trellis.symbols_in(steps, place.phase)
        return Place(position, (place.phase + steps) % self.trellis.period, place.view)

    def series(self, place: Place, steps: int, count: int) -> list[Place]:
        """``count`` places that many steps apart, from this one on."""
        columns = place.phase + steps * np.arange(count)
        sent = self.trellis.symbols_in_each(columns) - self.trellis.symbols_in(place.phase)
        positions, phases = (
            (place.position + sent).tolist(),
            (columns % self.trellis.period).tolist(),
        )
        return list(map(Place._make, zip(positions, phases, itertools.repeat(place.view))))

    def places_near(self, position: int, views: Sequence[View]) -> list[Place]:
        """Every way in which steps could lie on the tape, from this position on."""
        offsets = range(self.trellis.symbols_in(self.trellis.period))
        return [Place(position + offset, 0, view) for view in views for offset in offsets]

    def symbols(self, places: Sequence[Place], steps: int) -> Array:
        """The kernel's symbols, a row for each place. Do not keep or change them."""
        parts = []
        for phase in {place.phase for place in places}:
            rows = [row for row, place in enumerate(places) if place.phase == phase]
            count = self.trellis.symbols_in(steps, phase)
            values = self.tape.rows([places[row] for row in rows], 0, count)
            if self._gain or self.trellis.is_punctured:
                values = convert_rows(self._search, values, steps, self._gain, phase)
            parts.append((rows, np.ascontiguousarray(values)))
        if len(parts) == 1:
            return parts[0][1]
        symbols = np.empty((len(places), steps * self.trellis.n), np.int8)
        for rows, part in parts:
            symbols[rows] = part
        return symbols

    def decide(self, symbols: Array) -> Decided:
        """Decode rows that may start and end in any state."""
        return self._search.whole(symbols, np.zeros((len(symbols), self.trellis.states), np.int32))

    def decode(self, places: Sequence[Place], steps: int) -> Decided:
        return self.decide(self.symbols(places, steps))
