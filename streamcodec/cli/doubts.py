"""What ``decode`` says when its output cannot be trusted."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..chunks import Array
from ..convolutional.code import Code
from ..convolutional.decoder import Decoder
from ..convolutional.fit import looks_random
from ..convolutional.framing import FramedDecoder
from ..errors import InputError
from ..symbols import SymbolReader
from .status import say


class Damage:
    """Names the byte ranges that are past repair: a first block at once, and a run at its end."""

    def __init__(self) -> None:
        self._named = self._end = -1

    def add(self, block: range) -> None:
        if block.start != self._end:
            self.report()
            self._named = block.start
            self._end = block.stop
            self.report()
        self._end = block.stop

    def report(self) -> None:
        if self._named < self._end:
            say(f"bytes {self._named} to {self._end - 1} are past repair; written unmended")
            self._named = self._end


class Doubt:
    """Warns, once, if the input does not fit the code, or is hard bits that are read as soft."""

    _ENOUGH = 1 << 17

    def __init__(self, code: Code, format: str, decoder: Decoder | FramedDecoder) -> None:
        self._code, self._reader, self._decoder = code, SymbolReader(format), decoder
        self._values: Array = np.empty(0, self._reader.dtype)
        self._next_check, self._warned = self._ENOUGH, False

    def watch(self, chunks: Iterator[Any]) -> Iterator[Any]:
        for chunk in chunks:
            if len(self._values) < self._ENOUGH // 4:
                with contextlib.suppress(InputError):  # the decoder will say so
                    self._values = np.concatenate(
                        [self._values, *self._reader.read(chunk[: self._ENOUGH])]
                    )
            yield chunk
            if self._decoder.stats.symbols >= self._next_check:
                self._next_check = 16 * self._decoder.stats.symbols
                self.check()

    def check(self) -> None:
        if not self._warned and (why := self._reason(self._values[: self._ENOUGH // 2])):
            self._warned = True
            say(f"warning: {why}")

    def _reason(self, values: Array) -> str | None:
        stats = self._decoder.stats
        if _is_one_sided(values):
            return (
                f"the input has just two values, and the format {self._reader.format} does not "
                "read them as opposites, so the output is probably wrong. Use text or unpacked "
                "for 0s and 1s, and u8 for 0 and 255."
            )
        if looks_random(self._code, self._reader, values, stats):
            return (
                f"{stats.channel_error_rate:.1%} of symbols were corrected, which is what "
                "random input gives, so the output is probably wrong. Check --code, --format and "
                "the pairing (--skip 1), or let 'streamcodec detect' find them."
            )
        return None


def _is_one_sided(values: Array) -> bool:
    if not len(values) or values.min() < 0 < values.max():
        return False
    counts = [np.count_nonzero(values == end) for end in (values.min(), values.max())]
    return bool(sum(counts) == len(values) and min(counts) > len(values) // 10)
