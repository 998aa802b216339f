"""Decides whether a block that decoded is really a frame.

Reed-Solomon alone cannot tell. Constant bytes and the short randomizer are codewords, and so is a
codeword that is inverted, or rotated by whole bytes. An idle signal, a frame read a little early or
late, and a frame that slips or flips near its start all decode cleanly to wrong data. But each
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
        self._link, self._inner, self._finder, self._reader = link, inner, finder, reader
        self._length, rs = len(link.marker), link.outer
        # How far from its true place a frame can be read and still decode.
        self._reach_bytes = self._length + ((rs.n - rs.k) * rs.interleave if rs else 0)
        self.reach = inner.trellis.symbols_in(8 * self._reach_bytes)
        self._is_cyclic = bool(rs and rs.n == 255)
        self._inverse_decodes = not link.nrzm and (not link.code or is_transparent(link.code))

    def accepts(self, seen: Sighting, reading: Reading, expected: bool) -> Waiting[bool]:
        """``expected`` says that an earlier frame foretold this place."""
        if not self._link.outer:
            return (yield from self._accepts_unverified(seen, reading, expected))
        finder, changes = self._finder, reading.changes[self._length :]
        strong, following = seen.score >= finder.strong, self._following(seen.place)
        if reading.idle and not (strong and (yield from self._is_meant(following))):
            return False
        if (reading.idle or not strong) and (yield from self._has_a_decoding_rival(seen, reading)):
            return False
        if np.count_nonzero(changes[:EDGE_BYTES]) > 1 or not strong:
            for rival in (yield from self._near(seen.place)):
                if self._was_corrected_away(rival.place, seen.place, reading) and not (
                    strong and (yield from self.score(following)) >= finder.strong
                ):
                    return False
        if self._is_cyclic and (yield from self._broke_near_its_start(following, reading)):
            return False
        if strong or not (changes[0] or changes[-1]):
            return True
        if (yield from self.score(following)) >= finder.found:
            return True
        return expected and all(r.score < finder.strong for r in (yield from self._near(following)))

    def score(self, place: Place) -> Waiting[float]:
        yield from self._inner.tape.wait(self._inner.after(place, 8 * self._length).position)
        return float(self._finder.scores([place])[0])

    def better_rivals(self, seen: Sighting) -> Waiting[list[Place]]:
        """Markers close by that score higher, and are strong or overlap this one."""
        return [
            rival.place
            for rival in (yield from self._near(seen.place))
            if rival.score > seen.score + 1e-3
            and rival.place != seen.place
            and (rival.score >= self._finder.strong or self._overlap(rival.place, seen.place))
        ]

    def _following(self, place: Place) -> Place:
        return self._inner.after(place, self._reader.steps)

    def _overlap(self, one: Place, other: Place) -> bool:
        return abs(one.position - other.position) < self._finder.span

    def _near(self, place: Place) -> Waiting[list[Sighting]]:
        span = self._finder.span
        ahead = max(min(self.reach, self._following(place).position - place.position - span - 2), 2)
        yield from self._inner.tape.wait(place.position + ahead + span)
        return self._finder.search(place.position - self.reach, place.position + ahead)

    def _is_meant(self, following: Place) -> Waiting[bool]:
        """A block that looks idle is ordinary without a randomizer; else it needs a witness."""
        if self._link.randomizer == "none":
            return True
        return (yield from self.score(following)) >= self._finder.strong

    def _has_a_decoding_rival(self, seen: Sighting, reading: Reading) -> Waiting[bool]:
        for rival in (yield from self.better_rivals(seen)):
            yield from self._inner.tape.wait(self._following(rival).position)
            own = reading.frame
            if (own and own.rescued) or self._reader.read([rival], look_ahead=False)[0].frame:
                return True
        return False

    def _was_corrected_away(self, rival: Place, own: Place, reading: Reading) -> bool:
        """Whether a marker was on the air inside the block, but is no part of the codeword."""
        first = self._inner.trellis.steps_in(max(rival.position - own.position, 0)) // 8
        covered = reading.changes[first : first + self._length]
        return first >= self._length and 2 * int(np.count_nonzero(covered)) > self._length

    def _broke_near_its_start(self, following: Place, reading: Reading) -> Waiting[bool]:
        """After an early slip or flip, it is the bytes before it that get corrected."""
        block, changes = reading.on_air, reading.changes[self._length :]
        if not reading.changes[self._length - 1 :][:3].any() and not self._ends_in_marker(reading):
            return False
        shifts = np.arange(-self._reach_bytes, self._reach_bytes)
        first, second = block[:2] ^ changes[:2]
        rotated = (block.take(shifts, mode="wrap") == first) & (
            block.take(shifts + 1, mode="wrap") == second
        )
        score = yield from self.score(following)
        if score >= self._finder.found:
            return False
        if self._inverse_decodes and (score <= -self._finder.found or changes[0] == 0xFF):
            return True
        if changes[:2].all() and rotated.any():
            return True
        for later in (yield from self._near(following)):
            gap = later.place.position - following.position
            added = (self._inner.trellis.steps_in(max(gap, 0)) + 4) // 8
            in_step = (
                abs(self._inner.after(following, 8 * added).position - later.place.position) < 2
            )
            inserted = added and in_step and 2 * np.count_nonzero(changes[:added]) >= added
            if later.score >= self._finder.strong and (gap < 0 or inserted):
                return True
        return False

    def _ends_in_marker(self, reading: Reading) -> bool:
        """Whether the bytes corrected at the end look like the next marker, come early."""
        if not reading.changes[-1]:
            return False
        end = (reading.on_air ^ reading.changes[self._length :])[-self._reach_bytes :].tobytes()
        marker = self._link.marker
        return marker in end or any(end.endswith(marker[:size]) for size in range(1, len(marker)))

    def _accepts_unverified(
        self, seen: Sighting, reading: Reading, expected: bool
    ) -> Waiting[bool]:
        """With no outer code there are only markers to go by: two, or one that is flawless."""
        finder, inner = self._finder, self._inner
        if (seen.score < finder.strong and not expected) or (yield from self.better_rivals(seen)):
            return False
        if expected and seen.score >= finder.found:
            return True
        if not expected:
            symbols = inner.symbols([seen.place], min(self._reader.steps, _FITTED_STEPS))
            fits = fits_code(inner.trellis, symbols) if self._link.code else True
            if fits is False:  # patterned data can imitate markers at regular intervals
                return False
            # The marker's first bits are unsure where it follows noise.
            flaws = np.unpackbits(reading.changes[: self._length])[inner.trellis.memory :]
            if fits and not flaws.any():
                return True
        return (yield from self.score(self._following(seen.place))) >= finder.strong
