"""Soft values to the symbols that the kernels take: small integers, n to a step.

Values that fit the kernels' range go in as they are. For the others, gain is set a block at a time,
and blocks end where tracebacks happen: it depends only on the stream, and adds no lag.
"""

import numpy as np

from ..chunks import Array
from ..kernels.arithmetic import FULL_LIMIT
from ..symbols import SymbolReader
from .search import Search

_GAIN_HISTORY = 256  # how far back the quantiser may look


def needs_gain(search: Search, reader: SymbolReader) -> bool:
    coarse = search.trellis.arithmetic.limit < FULL_LIMIT
    return reader.dtype is np.float32 or (coarse and reader.unit == 1)


def _block_edges(search: Search, first: int, last: int) -> Array:
    """The symbol indices that bound the gain blocks of steps ``first`` to ``last``."""
    steps = np.arange(first, last + search.stride, search.stride)
    steps[-1] = last
    return search.trellis.symbols_in_each(steps)


def _quantised(search: Search, values: Array, edges: Array, levels: Array) -> Array:
    out = np.empty((*values.shape[:-1], edges[-1] - edges[0]), np.int8)
    floats = np.ascontiguousarray(values, np.float32)
    floats = floats if floats.flags.aligned else floats.copy()
    search.kernel.quantise(floats, out, edges, levels, search.trellis.arithmetic.limit)
    return out


def convert_rows(search: Search, values: Array, steps: int, gain: bool, phase: int = 0) -> Array:
    """The symbols of whole messages, one a row, that start at column ``phase`` of the pattern."""
    trellis, rows = search.trellis, len(values)
    if gain:
        edges = _block_edges(search, phase, phase + steps) - trellis.symbols_in(phase)
        values = _quantised(search, values, edges, np.zeros(rows, np.int32))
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
        trellis, start = self._trellis, self._filled
        self._placed += len(values)
        offset, end = self.first_step * trellis.n, trellis.place_of(self._placed)
        self._filled, self.steps = end - offset, end // trellis.n
        if self._filled > len(self.symbols):
            grown = np.empty(self._filled + max(start, self._filled // 16), np.uint8).data
            grown[:start] = self.symbols[:start]
            self.symbols = grown
        out, phase = self.symbols[start : self._filled], (offset + start) % len(trellis.mask)
        self._search.kernel.depuncture(values, out, trellis.mask, phase, 1)

    def _scale(self, values: Array, steps: int) -> None:
        if steps <= self._scaled_steps:
            if len(values):
                self._unscaled.append(values.copy())
            return
        edges = _block_edges(self._search, self._scaled_steps, steps) - self.received + len(values)
        self._scaled_steps = steps
        # Only the first blocks need earlier values; the rest are read where they lie.
        split = min(int(edges.searchsorted(_GAIN_HISTORY)), len(edges) - 1)
        held = sum(map(len, self._unscaled))
        head = np.concatenate([*self._unscaled, values[: max(edges[split], 0)]])
        self._place(_quantised(self._search, head, edges[: split + 1] + held, self._level))
        if split < len(edges) - 1:
            self._place(_quantised(self._search, values, edges[split:], self._level))
        keep = int(edges[-1]) - _GAIN_HISTORY
        earlier = head[max(held + keep, 0) : held] if keep < 0 else head[:0]
        self._unscaled = [earlier, values[max(keep, 0) :].copy()]
