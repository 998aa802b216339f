"""Soft values to the symbols that the kernels take: small integers, n to a step.

Gain is set a block at a time, and blocks end where tracebacks happen. So it depends only on the
position in the stream, and adds no lag.
"""

import numpy as np

from ..chunks import Array
from ..kernels import Kernel
from ..kernels.arithmetic import FULL_LIMIT
from ..symbols import SymbolReader
from .trellis import Trellis

GAIN_HISTORY = 256  # how far back the quantiser may look


class FrontEnd:
    def __init__(self, trellis: Trellis, kernel: Kernel, stride: int, reader: SymbolReader) -> None:
        self._trellis, self._kernel, self._stride = trellis, kernel, stride
        self._limit = trellis.arithmetic.limit
        exact = reader.unit > 1 or (reader.dtype is np.int8 and self._limit == FULL_LIMIT)
        self.history = 0 if exact else GAIN_HISTORY

    def convert(self, values: Array, start: int, steps: range, levels: Array, out: Array) -> None:
        """Fill ``out`` with the symbols of ``steps``, whose values begin at ``start`` in each row.

        ``levels`` holds each row's gain from one call to the next, and starts as zeros.
        """
        trellis = self._trellis
        before = trellis.symbols_in(steps.start)
        count = trellis.symbols_in(steps.stop) - before
        symbols = np.empty((*values.shape[:-1], count), np.int8) if trellis.is_punctured else out
        if self.history:
            bounds = np.arange(steps.start, steps.stop + self._stride, self._stride)
            bounds[-1] = steps.stop
            edges = trellis.symbols_in_each(bounds) + (start - before)
            floats = np.require(values, np.float32, ["C", "A"])
            self._kernel.quantise(floats, symbols, edges, levels, self._limit)
        else:
            np.maximum(values[..., start : start + count], _LOWEST, out=symbols)
        if trellis.is_punctured:
            phase = steps.start % trellis.period * trellis.n
            for row, result in zip(np.atleast_2d(symbols), np.atleast_2d(out)):
                self._kernel.depuncture(row, result, trellis.mask, phase)

    def convert_rows(self, values: Array, steps: int) -> Array:
        """The symbols of whole messages, one a row."""
        symbols = np.empty((len(values), steps * self._trellis.n), np.int8)
        self.convert(values, 0, range(steps), np.zeros(len(values), np.int32), symbols)
        return symbols


_LOWEST = np.int8(-FULL_LIMIT)
