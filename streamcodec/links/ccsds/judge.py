"""Decides whether a block that decoded is really a frame.

Reed-Solomon alone cannot tell. Constant bytes and the short randomizer are codewords, and so is a
codeword that is inverted, or rotated by whole bytes. An idle signal, a frame read a little early or
late, and a frame whose polarity flips near its start all decode cleanly to wrong data. But each
leaves a trace: a poor marker, a better one nearby, or corrections piled up at an end.
"""

import numpy as np

from ...convolutional.fit import fits_code
from ..inner import InnerDecoder
from ..link import Link, is_transparent
from ..tape import Place, Waiting
from .markers import MarkerFinder, Sighting
from .reading import EDGE_BYTES, FrameReader, Reading

_FITTED_STEPS = 1024


class Judge:
    def __init__(
        self, link: Link, inner: InnerDecoder, finder: MarkerFinder, reader: FrameReader
    ) -> None:
        self._link, self._inner, self._finder, self._steps = link, inner, finder, reader.steps
        self._length, rs = len(link.marker), link.outer
        mendable = (rs.n - rs.k) * rs.interleave if rs else 0
        # How far from its true place a frame can be read and still decode, in symbols.
        self.reach = inner.trellis.symbols_in(8 * (mendable + self._length))
        transparent = not link.code or is_transparent(link.code)
        self._inverse_decodes = bool(rs and rs.n == 255 and transparent and not link.nrzm)

    def is_outshone(self, seen: Sighting) -> Waiting[bool]:
        """Whether a doubtful marker has a better one close by. Asked before any decoding."""
        finder = self._finder
        if seen.score >= finder.strong:
            return False
        return any(
            rival.score > seen.score + 1e-3
            and (rival.score >= finder.strong or abs(_gap(rival.place, seen.place)) < finder.span)
            for rival in (yield from self._near(seen.place))
        )

    def accepts(self, seen: Sighting, reading: Reading, expected: bool) -> Waiting[bool]:
        """``expected`` says that an earlier frame foretold this place."""
        if not self._link.outer:
            return (yield from self._accepts_unverified(seen, reading, expected))
        finder, changes = self._finder, reading.changes[self._length :]
        strong, following = seen.score >= finder.strong, self._inner.after(seen.place, self._steps)
        if reading.idle:
            if not strong:
                return False
            if (
                self._link.randomizer != "none"
                and (yield from self.score(following)) < finder.strong
            ):
                return False
        if np.count_nonzero(changes[:EDGE_BYTES]) > 1 or not strong:
            for rival in (yield from self._near(seen.place)):
                if self._was_corrected_away(rival.place, seen.place, reading):
                    return False
        if self._inverse_decodes and (changes[0] or reading.changes[self._length - 1]):
            score = yield from self.score(following)
            if score <= -finder.found or (score < finder.found and changes[0] == 0xFF):
                return False
        if strong or not (changes[0] or changes[-1]):
            return True
        if (yield from self.score(following)) >= finder.found:
            return True
        return expected and not (yield from self._near(following))

    def score(self, place: Place) -> Waiting[float]:
        yield from self._inner.tape.wait(self._inner.after(place, 8 * self._length).position)
        return float(self._finder.scores([place])[0])

    def _near(self, place: Place) -> Waiting[list[Sighting]]:
        ahead = min(self.reach, self._inner.trellis.symbols_in(self._steps) - self._finder.span - 2)
        yield from self._inner.tape.wait(place.position + ahead + self._finder.span)
        return self._finder.search(place.position - self.reach, place.position + ahead)

    def _was_corrected_away(self, rival: Place, own: Place, reading: Reading) -> bool:
        """Whether a marker was on the air inside the block, but is no part of the codeword."""
        first = self._inner.trellis.steps_in(max(_gap(rival, own), 0)) // 8
        covered = reading.changes[first : first + self._length]
        return first >= self._length and 2 * int(np.count_nonzero(covered)) > self._length

    def _accepts_unverified(
        self, seen: Sighting, reading: Reading, expected: bool
    ) -> Waiting[bool]:
        """With no outer code there are only markers to go by: two, or one that is flawless."""
        finder, code = self._finder, self._link.code
        if expected and seen.score >= finder.found:
            return True
        if seen.score < finder.strong and not expected:
            return False
        # The marker's first bits are unsure where it follows noise.
        unsure = self._inner.trellis.memory
        if not expected and not np.unpackbits(reading.changes[: self._length])[unsure:].any():
            symbols = self._inner.symbols([seen.place], min(self._steps, _FITTED_STEPS))
            if not code or fits_code(self._inner.trellis, symbols):
                return True
        return (yield from self.score(self._inner.after(seen.place, self._steps))) >= finder.strong


def _gap(later: Place, earlier: Place) -> int:
    return later.position - earlier.position
