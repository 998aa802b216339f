"""When the Viterbi kernel traces back, from where, and on how many threads.

Tracebacks happen at multiples of ``stride`` steps from the start of the message, and each decides
all that lies more than ``depth`` steps behind. The only state between them is the metrics at the
first undecided step, so any stretch can be decoded by itself once those are known.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import kernels
from ..chunks import Array
from ..errors import ParameterError, whole_number
from .trellis import Trellis

MAX_WINDOW_STEPS = 1 << 21
MAX_WINDOW_NODES = 1 << 28  # steps times states: about a byte each
MAX_THREADS = 256
_NODES_PER_THREAD = 1 << 22  # less work than this is not worth handing over


def default_depth(trellis: Trellis) -> int:
    """6 m / (1 - rate): the weaker the code, the longer its paths take to merge."""
    sent = trellis.symbols_in(trellis.period)
    redundancy = max(1 - trellis.k * trellis.period / sent, 1 / 16)
    return 12 * math.ceil(max(6 * trellis.memory / redundancy, 48) / 12 - 1e-9)


class Decided(NamedTuple):
    """Whole messages, one a row."""

    packed: Array  # the bits of every step, tail included
    metrics: Array  # at the last step
    origins: Array  # the state in which each path begins
    corrected: Array


class Search:
    def __init__(
        self,
        trellis: Trellis,
        depth: int | None = None,
        stride: int | None = None,
        threads: int = 1,
    ) -> None:
        self.trellis = trellis
        self.depth = whole_number("depth", default_depth(trellis) if depth is None else depth, 1)
        if stride is None:  # long enough to make tracebacks cheap, short enough to stay in cache
            stride = max(self.depth, 432 if trellis.states <= 128 else 96)
        self.stride = whole_number("stride", stride, 1)
        longest = min(MAX_WINDOW_STEPS, MAX_WINDOW_NODES // trellis.states)
        if self.depth + self.stride > longest:
            raise ParameterError(
                f"depth plus stride is past the limit of {longest} steps for a code with "
                f"{trellis.states} states; a depth of {default_depth(trellis)} loses nothing"
            )
        self.threads = whole_number("threads", threads, 1, MAX_THREADS)
        self.kernel = kernels.current()
        self._tables = trellis.prepared(self.kernel)
        self._pool: Any = None

    def matured(self, steps: int) -> int:
        """How many steps are decided once ``steps`` have been seen."""
        return max(steps - steps % self.stride - self.depth, 0)

    def start(self, states: Array, known: bool) -> Array:
        """Metrics for rows that start in these states, or else only favour them in a tie."""
        trellis = self.trellis
        penalty = trellis.memory * trellis.n * trellis.arithmetic.limit * known + 1
        metrics = np.full((len(states), trellis.states), penalty, np.int32)
        metrics[np.arange(len(states)), states] = 0
        return metrics

    def advance(self, symbols: Any, metrics: Any, out: Any, report: Any, steps: int) -> int:
        """Decide ``steps`` steps that end where a traceback leaves off; return the corrections.

        The buffers are the kernel's. Only a message's first block can be short.
        """
        blocks, first = divmod(steps, self.stride)
        if not first and self.threads == 1:
            return self._blocks(symbols, metrics, out, report, 0, 0, blocks) if blocks else 0
        symbols, metrics, report = np.asarray(symbols), np.asarray(metrics), np.asarray(report)
        earlier, corrected = report.copy(), 0
        if first:
            corrected += self.kernel.viterbi(
                self._tables, symbols, metrics, out, earlier, 0, 0, first, self.depth, 1
            )
        report[:, 2] = 0
        if blocks:
            corrected += self._in_threads(symbols, metrics, out, report, first, blocks)
        if first:
            _merge(earlier, report)
        return corrected

    def _blocks(
        self,
        symbols: Array,
        metrics: Array,
        out: Any,
        report: Array,
        step: int,
        at: int,
        blocks: int,
    ) -> int:
        bit = at * self.trellis.k
        return self.kernel.viterbi(
            self._tables, symbols, metrics, out, report, step, bit, self.stride, self.depth, blocks
        )

    def _last_block(
        self, symbols: Array, metrics: Array, out: Any, report: Array, steps: range
    ) -> int:
        bit = steps.start * self.trellis.k
        return self.kernel.viterbi(
            self._tables, symbols, metrics, out, report, steps.start, bit, len(steps), 0, 1
        )

    def _in_threads(
        self, symbols: Array, metrics: Array, out: Any, report: Array, first: int, blocks: int
    ) -> int:
        """Give each thread a stretch. One that guessed its starting metrics wrongly is redone."""
        k, stride = self.trellis.k, self.stride
        warm_up = 4 * max(self.depth, default_depth(self.trellis))
        least = max(_NODES_PER_THREAD // self.trellis.states, 4 * warm_up)
        parts = min(self.threads, blocks * stride // least, blocks // 8)
        if parts < 2 or len(report) > 1:
            return self._blocks(symbols, metrics, out, report, first, first, blocks)
        # Stretches start whole bytes apart, so that their bits can be merged without shifting.
        bounds = [blocks * part // parts // 8 * 8 for part in range(parts)] + [blocks]

        def stretch(part: int, known: Array | None = None) -> tuple[Array, Array, Array, int]:
            step, count = first + bounds[part] * stride, bounds[part + 1] - bounds[part]
            bits = np.zeros((first + count * stride + warm_up) * k // 8 + 1, np.uint8)
            own, now = new_report(1), np.zeros_like(metrics) if known is None else known.copy()
            if known is None:
                lead_in = symbols.ravel()[(step - warm_up) * self.trellis.n :]
                self._last_block(lead_in, now, np.empty_like(bits), own, range(warm_up))
            guess = now.copy()
            return guess, now, bits, self._blocks(symbols, now, bits, own, step, first, count)

        if self._pool is None:
            from concurrent.futures import ThreadPoolExecutor

            self._pool = ThreadPoolExecutor(self.threads - 1)
        futures = [self._pool.submit(stretch, part) for part in range(1, parts)]
        corrected = self._blocks(symbols, metrics, out, report, first, first, bounds[1])
        packed, skipped = np.frombuffer(out, np.uint8), first * k // 8
        for part, future in enumerate(futures, 1):
            guess, end, bits, count = future.result()
            if np.ptp(metrics - guess):
                guess, end, bits, count = stretch(part, metrics)
            metrics += end - guess
            target = packed[bounds[part] * stride * k // 8 + skipped :][: len(bits) - skipped]
            target |= bits[skipped : skipped + len(target)]
            corrected += count
        report[..., 2] = corrected
        return corrected

    def finish(
        self, symbols: Array, metrics: Array, out: Any, report: Array, steps: range, tail: int = 0
    ) -> None:
        """Decide a message's last ``steps``, of which the last ``tail`` are its zero tail."""
        trellis = self.trellis
        if not tail or min(trellis.cells) == tail or len(steps) <= tail:
            report[:, 0] = 0 if tail else report[:, 0]
            self._last_block(symbols, metrics, out, report, steps)
            return
        # Ending in state zero does not make the tail all zero for the shorter registers. So weigh
        # each state at the end of the message together with the one tail that follows from it.
        body = steps[:-tail]
        received = symbols[:, body.stop * trellis.n : steps.stop * trellis.n].astype(np.int32)
        at_end = metrics.copy()
        self._last_block(symbols, at_end, out, report, body)
        doubled = 2 * (at_end - at_end[:, :1]) - received @ trellis.tail_signs.T
        report[:, 0] = self.lightest(doubled)
        self._last_block(symbols, metrics, out, report, body)
        report[:, 2] += (received * trellis.tail_signs[report[:, 0]] < 0).sum(axis=1)

    def lightest(self, metrics: Array) -> Array:
        relative = (metrics - metrics[:, :1]).astype(np.int64)
        return np.asarray((relative * 65536 + self.trellis.rank).argmin(axis=1))

    def whole(self, symbols: Array, metrics: Array, ends: Any = -1, tail: int = 0) -> Decided:
        """Decode a message a row, exactly as a stream would be. ``metrics`` is overwritten."""
        rows, steps = len(symbols), symbols.shape[1] // self.trellis.n
        packed = np.zeros((rows, (steps * self.trellis.k + 7) // 8), np.uint8)
        early, report, matured = new_report(rows), new_report(rows), self.matured(steps)
        self.advance(symbols, metrics, packed, early, matured)
        report[:, 0] = ends
        if steps:
            self.finish(symbols, metrics, packed, report, range(matured, steps), tail)
        if matured:
            _merge(early, report)
        return Decided(packed, metrics, report[:, 1], report[:, 2])


def new_report(rows: int) -> Array:
    """A kernel report that asks for a traceback from the lightest state."""
    report = np.zeros((rows, 3), np.int32)
    report[:, 0] = -1
    return report


def _merge(earlier: Array, report: Array) -> None:
    """Extend a report backwards over the steps of an earlier one."""
    report[:, 1] = earlier[:, 1]
    report[:, 2] += earlier[:, 2]
