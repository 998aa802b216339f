"""Soft values to the symbols that the kernels take: small integers, n to a step.

Values that fit the kernels' range go in as they are. For the others, gain is set a block at a time,
and blocks end where tracebacks happen: it depends only on the stream, and adds no lag.
"""

import functools
from typing import Any

import numpy as np

from ..chunks import Array
from ..kernels.arithmetic import FULL_LIMIT
from ..symbols import SymbolReader
from .search import Search
from .trellis import Trellis

_GAIN_HISTORY = 256  # how far back the quantiser may look
_COPIED_VALUES = 1 << 14  # up to this many, a copy is cheaper than a second call


def needs_gain(search: Search, reader: SymbolReader) -> bool:
    coarse = search.trellis.arithmetic.limit < FULL_LIMIT
    return reader.dtype is np.float32 or (coarse and reader.unit == 1)


@functools.lru_cache(maxsize=8)
def _block_edges(trellis: Trellis, stride: int, phase: int, steps: int, lead: int) -> Array:
    """The indices that bound the gain blocks of some steps, which follow ``lead`` other values."""
    columns = phase + np.arange(0, steps + stride, stride).clip(max=steps)
    return np.asarray(trellis.symbols_in_each(columns) - trellis.symbols_in(phase) + lead)


def _quantise(
    search: Search, values: Array, lead: int, steps: range, levels: Array, out: Any
) -> None:
    """Write the symbols of these steps, whose values start at index ``lead`` of each row."""
    trellis = search.trellis
    edges = _block_edges(trellis, search.stride, steps.start % trellis.period, len(steps), lead)
    floats = np.ascontiguousarray(values, np.float32)
    floats = floats if floats.flags.aligned else floats.copy()
    search.kernel.quantise(floats, out, edges, levels, trellis.arithmetic.limit)


def convert_rows(search: Search, values: Array, steps: int, gain: bool, phase: int = 0) -> Array:
    """The symbols of whole messages, one a row, that start at column ``phase`` of the pattern."""
    trellis, rows = search.trellis, len(values)
    if gain:
        scaled = np.empty((rows, trellis.symbols_in(steps, phase)), np.int8)
        _quantise(search, values, 0, range(phase, phase + steps), np.zeros(rows, np.int32), scaled)
        if not trellis.is_punctured:
            return scaled
        values = scaled
    symbols = np.empty((rows, steps * trellis.n), np.int8)
    values = np.ascontiguousarray(values)
    search.kernel.depuncture(values, symbols, trellis.mask, phase * trellis.n, rows)
    return symbols


class Window:
    """The symbols of one message's undecided steps."""

    def __init__(self, search: Search, gain: bool) -> None:
        self._search, self._trellis, self._gain = search, search.trellis, gain
        self.symbols = memoryview(bytearray())  # int8, with room to spare; slices faster than NumPy
        self.received = 0  # values
        self.first_step = self.steps = 0  # of the message: where `symbols` starts and ends
        self._placed = self._filled = 0  # values that reached `symbols`; its used length
        self._level = np.zeros(1, np.int32)
        self._scaled_steps = 0
        self._unscaled: list[Array] = []  # ends with the values not yet placed

    def add(self, values: Array) -> None:
        self.received += len(values)
        if self._gain:
            steps = self._trellis.steps_in(self.received)
            self._scale(values, steps - steps % self._search.stride)
        else:
            self._place(values)

    def close(self, steps: int) -> None:
        """The message has ``steps`` steps: convert what is left of them."""
        if self._gain:
            self._scale(np.empty(0, np.float32), steps)

    def drop(self, steps: int) -> None:
        gone, self._filled = steps * self._trellis.n, self._filled - steps * self._trellis.n
        self.symbols[: self._filled] = self.symbols[gone : gone + self._filled]
        self.first_step += steps

    def _place(self, values: Array) -> None:
        mask, phase = self._trellis.mask, self.first_step * self._trellis.n + self._filled
        self._search.kernel.depuncture(values, self._room(len(values)), mask, phase % len(mask), 1)

    def _room(self, count: int) -> memoryview:
        """Extend ``symbols`` by the places of so many values, and return the new part."""
        trellis, start = self._trellis, self._filled
        self._placed += count
        end = trellis.place_of(self._placed)
        self._filled, self.steps = end - self.first_step * trellis.n, end // trellis.n
        if self._filled > len(self.symbols):
            grown = np.empty(self._filled + max(start, self._filled // 16), np.uint8).data
            grown[:start] = self.symbols[:start]
            self.symbols = grown
        return self.symbols[start : self._filled]

    def _scale(self, values: Array, steps: int) -> None:
        if steps <= self._scaled_steps:
            if len(values):
                self._unscaled.append(values.copy())
            return
        trellis, stride, start = self._trellis, self._search.stride, self.received - len(values)
        # Only the first blocks need earlier values; the rest are read where they lie.
        split = (trellis.steps_in(start + _GAIN_HISTORY) // stride + 1) * stride
        split = steps if len(values) <= _COPIED_VALUES else min(split, steps)
        held = sum(map(len, self._unscaled))
        head = np.concatenate(
            [*self._unscaled, values[: max(trellis.symbols_in(split) - start, 0)]]
        )
        self._scale_to(split, head, start - held)
        if split < steps:
            self._scale_to(steps, values, start)
        keep = trellis.symbols_in(steps) - start - _GAIN_HISTORY
        earlier = head[max(held + keep, 0) : held] if keep < 0 else head[:0]
        self._unscaled = [earlier, values[max(keep, 0) :].copy()]

    def _scale_to(self, end: int, values: Array, start: int) -> None:
        """Place the steps up to ``end``. ``values`` begins at index ``start`` of the message."""
        steps, self._scaled_steps = range(self._scaled_steps, end), end
        first, last = self._trellis.symbols_in(steps.start), self._trellis.symbols_in(end)
        lead, punctured = min(first - start, _GAIN_HISTORY), self._trellis.is_punctured
        out: Any = np.empty(last - first, np.int8) if punctured else self._room(last - first)
        _quantise(self._search, values[first - start - lead :], lead, steps, self._level, out)
        if punctured:
            self._place(out)
