"""The receiving end of a link."""

import dataclasses
from typing import Any

from ..errors import one_of
from ..stage import exclusive
from ..symbols import SymbolReader
from .ccsds.synchroniser import CcsdsSynchroniser
from .dvbs.synchroniser import DvbsSynchroniser
from .frame import Frame, ReceiverStats
from .inner import InnerDecoder
from .link import Link, line_code
from .rescue import EFFORTS
from .tape import Tape

PIECE_BYTES = 1 << 23  # hundreds of frames, which share the cost of a batch


class Receiver:
    """A stage from symbols to lists of ``Frame``. It finds its own synchronisation.

    With ``effort="best"``, a frame that fails is decoded again from its soft symbols; ``"fast"``
    is the single pass. Positions count from the start of the input, and again after ``flush()``.
    """

    takes_bits = True

    def __init__(self, link: Link | str, *, format: str = "f32", effort: str = "best") -> None:
        self.link = Link.parse(link)
        self._reader = SymbolReader(format)
        self._rescue = one_of("effort", effort, EFFORTS) == "best"
        self._stats = ReceiverStats()
        self._restart()

    def _restart(self) -> None:
        self._tape = Tape(self._reader.dtype)
        inner = InnerDecoder(line_code(self.link), self._tape, self._reader)
        kind = CcsdsSynchroniser if self.link.standard == "ccsds" else DvbsSynchroniser
        self._synchroniser = kind(self.link, inner, self._rescue, self._stats)
        self._task, self._wanted = self._synchroniser.run(), 0
        self._stats.locked = False

    @property
    def stats(self) -> ReceiverStats:
        return dataclasses.replace(self._stats)

    @exclusive
    def feed(self, chunk: Any) -> list[Frame]:
        for values in self._reader.read(chunk, PIECE_BYTES // self._reader.dtype().itemsize):
            self._tape.append(values)
            self._stats.symbols += len(values)
            if self._tape.end >= self._wanted:
                self._wanted = next(self._task)
        return self._collect()

    @exclusive
    def flush(self) -> list[Frame]:
        values, problem = self._reader.finish()
        self._tape.append(values)
        self._stats.symbols += len(values)
        self._tape.closed = True
        next(self._task, None)
        frames = self._collect()
        self._restart()
        if problem:
            raise problem.after(frames)
        return frames

    def _collect(self) -> list[Frame]:
        frames, self._synchroniser.frames, stats = self._synchroniser.frames, [], self._stats
        for frame in frames:
            stats.frames += 1
            stats.rescued += frame.rescued
            stats.corrected += frame.corrected
            excess = frame.channel_error_rate - stats.channel_error_rate
            stats.channel_error_rate += excess / stats.frames
        return frames
