"""The incremental Viterbi decoder."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from bitarray import bitarray

from ..chunks import Array, with_order
from ..errors import one_of
from ..stage import exclusive, feed_and_flush
from ..symbols import SymbolReader
from .code import TERMINATIONS, Code, trellis_of
from .encoder import usable_code
from .front_end import Window, needs_gain
from .lengths import fit_message
from .search import Search, new_report
from .tail_biting import decode_tail_biting

_MOST_PADDING = 7


@dataclass(frozen=True)
class DecoderStats:
    """Totals over all that a decoder has decided, in every message so far."""

    symbols: int
    bits: int
    corrected: int  # symbols that disagree with the decoded path; an erasure never does

    @property
    def channel_error_rate(self) -> float:
        return self.corrected / self.symbols if self.symbols else 0.0


class Decoder:
    """A stage from received symbols to message bits.

    After T steps, at least T - ``depth`` - ``stride`` are out. ``negate`` is for input in which
    positive means 0, and ``skip`` drops leading symbols. With ``whole_bytes``, the input's last
    few symbols may be padding from ``tobytes()``; packed bytes are always read that way.

    A Viterbi decoder gives output whatever it is fed. ``stats`` shows whether it can be believed.
    """

    takes_bits = True

    def __init__(
        self,
        code: Code | str,
        *,
        format: str = "bits",
        termination: str = "zero",
        bit_order: str = "big",
        depth: int | None = None,
        stride: int | None = None,
        negate: bool = False,
        threads: int = 1,
        skip: int = 0,
        whole_bytes: bool = False,
    ) -> None:
        self._reader = SymbolReader(format, negate=negate, bit_order=bit_order, skip=skip)
        self._termination = one_of("termination", termination, TERMINATIONS)
        self.code = usable_code(code)
        self._trellis = trellis_of(self.code)
        self._search = Search(self._trellis, depth, stride, threads)
        self.depth, self.stride = self._search.depth, self._search.stride
        self._bit_order, self._whole_bytes = bit_order, bool(whole_bytes)
        self._tail = self._trellis.memory if termination == "zero" else 0
        self._shallow = self.depth < self._tail + _MOST_PADDING  # decides before it knows the end
        self._report = new_report(1).data
        self._total_symbols = self._total_bits = self._total_corrected = 0
        self._restart()

    def _restart(self) -> None:
        self._window = Window(self._search, needs_gain(self._search, self._reader))
        starts_in_zero = self._termination in ("zero", "truncated")
        self._metrics = self._search.start(np.zeros(1, int), known=starts_in_zero).data
        self._unsure = bitarray(endian="big")  # decided bits that may yet prove to be tail
        self._released = 0

    @property
    def stats(self) -> DecoderStats:
        symbols = self._total_symbols + self._trellis.symbols_in(self._window.first_step)
        return DecoderStats(symbols, self._total_bits + self._released, self._total_corrected)

    @exclusive
    def feed(self, chunk: Any) -> bitarray:
        bits = self._unsure.copy()
        for values in self._reader.read(chunk):
            bits += self._take(values)
        if self._shallow:
            padding = _MOST_PADDING if self._whole_bytes or self._reader.packed else 0
            sure = self._trellis.steps_in(max(self._window.received - padding, 0)) - self._tail
            ready = max(sure * self._trellis.k - self._released, 0)
            bits, self._unsure = bits[:ready], bits[ready:]
        self._released += len(bits)
        return with_order(bits, self._bit_order)

    @exclusive
    def flush(self) -> bitarray:
        whole_bytes = self._whole_bytes or self._reader.packed
        values, problem = self._reader.finish()
        try:
            bits = self._unsure + self._take(values)
            length, misfit = fit_message(
                self._window.received,
                lambda bits: self._trellis.symbols_in(-(-bits // self._trellis.k) + self._tail),
                self._trellis.k,
                whole_bytes,
                strict=self._termination != "none",
            )
            problem = problem or misfit
            steps = -(-length // self._trellis.k) + self._tail
            if self._window.first_step < steps <= self._trellis.steps_in(self._window.received):
                # A stream that was cut short has lost its tail, so none is imposed on it.
                bits += self._finish(steps, 0 if problem else self._tail)
            del bits[max(length - self._released, 0) :]
            self._released += len(bits)
        finally:
            self._total_symbols, self._total_bits = self.stats.symbols, self.stats.bits
            self._restart()
        if problem:
            raise problem.after(with_order(bits, self._bit_order))
        return with_order(bits, self._bit_order)

    @exclusive
    def reset(self) -> None:
        """Drop the message in progress. ``stats`` keeps what has been decided."""
        self._total_symbols, self._total_bits = self.stats.symbols, self.stats.bits
        self._reader.finish()
        self._restart()

    def __copy__(self) -> "Decoder":
        raise TypeError("a Decoder cannot be copied; make a new one")

    def _take(self, values: Array) -> bitarray:
        """Add soft values, and return the bits of any tracebacks that have fallen due."""
        window = self._window
        window.add(values)
        steps = self._search.matured(window.steps) - window.first_step
        if not steps or self._termination == "tail-biting":
            return bitarray(0, "big")
        bits = bitarray(steps * self._trellis.k, "big")
        self._total_corrected += self._search.advance(
            window.symbols, self._metrics, bits, self._report, steps
        )
        window.drop(steps)
        return bits

    def _finish(self, steps: int, tail: int) -> bitarray:
        self._window.close(steps)
        left = steps - self._window.first_step
        symbols = np.frombuffer(self._window.symbols, np.int8, left * self._trellis.n)[None]
        bits = bitarray(left * self._trellis.k, endian="big")
        if self._termination == "tail-biting":
            result = decode_tail_biting(self._search, symbols)
            memoryview(bits)[:] = result.packed[0].data
            self._total_corrected += int(result.corrected[0])
        else:
            report = new_report(1)
            self._search.finish(symbols, np.asarray(self._metrics), bits, report, range(left), tail)
            self._total_corrected += int(report[0, 2])
        self._window.drop(left)
        return bits


def decode(received: Any, code: Code | str, **options: Any) -> bitarray:
    """Decode one whole message. The options are those of ``Decoder``.

    >>> decode(bitarray("00 10 10 10 00 00 10 11"), "4:15,13")    # two bits are wrong
    bitarray('10111')
    """
    bits: bitarray = feed_and_flush(Decoder(code, **options), received)
    return bits
