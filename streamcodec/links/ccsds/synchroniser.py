"""Chooses the places at which to try for a frame, in order.

After a frame, the next is expected right behind it. If it is there, nothing is searched. If not,
the search takes up again from the middle of the last frame, and the expected place gets its turn
among the markers found. A place that fails consumes nothing.
"""

import itertools
from collections import deque

from ..frame import Frame, ReceiverStats
from ..inner import InnerDecoder
from ..link import Link
from ..tape import Place, Waiting
from .judge import Judge
from .markers import MarkerFinder, Sighting
from .reading import FrameReader, Reading

_COASTING_FRAMES = 4  # how many missing markers in a row are bridged
_SEARCH_SYMBOLS = 1 << 17
_BATCH_SYMBOLS = 3 << 22
_MOST_RESCUES = 4  # in hand; two more come with each frame's length of input


class CcsdsSynchroniser:
    def __init__(self, link: Link, inner: InnerDecoder, rescue: bool, stats: ReceiverStats) -> None:
        self._link, self._inner, self._tape, self._stats = link, inner, inner.tape, stats
        self._finder, self._reader = MarkerFinder(link, inner.tape), FrameReader(link, inner)
        self._judge = Judge(link, inner, self._finder, self._reader)
        self._frame_symbols = inner.trellis.symbols_in(self._reader.steps)
        # Without an outer code to mend them, a frame's last bits have to wait for later symbols.
        self._first_steps = self._reader.steps + (0 if link.outer else self._reader.lookahead)
        self._rescue, self._rested_at = rescue, -_MOST_RESCUES * self._frame_symbols
        self._expected: Place | None = None
        self._misses = self._run = 0  # markers missing, and found, in a row
        self._searched = 0
        self._sightings: deque[Sighting] = deque()
        self._batch = 32 * (_BATCH_SYMBOLS // self._frame_symbols // 32) or 2
        self._ahead: dict[Place, Reading] = {}
        self._again: dict[Place, Reading] = {}  # those that failed, read with their lookahead
        self._scores: dict[Place, float] = {}  # of the expected places that are read ahead
        self._following: dict[Place, Place] = {}  # their order
        self._covered = 0  # where the last frame, good or failed, ends
        self.frames: list[Frame] = []

    def run(self) -> Waiting[None]:
        while True:
            self._stats.locked = self._expected is not None
            if self._expected is None:
                if not (seen := (yield from self._next_sighting(None))):
                    return
                yield from self._try(seen, expected=False)
            else:
                yield from self._follow(self._expected)

    def _follow(self, place: Place) -> Waiting[None]:
        """Deal with the expected place, and with any marker before it."""
        if place not in self._scores:
            self._scores = {place: (yield from self._judge.score(place))}
            if self._scores[place] >= self._finder.found:
                yield from self._tape.wait(self._inner.after(place, self._first_steps).position)
            self._look_ahead(place)
        if self._take_plain_frames(place):
            return
        seen, present = (
            Sighting(place, self._scores[place]),
            self._scores[place] >= self._finder.found,
        )
        if present and (yield from self._try(seen, expected=True)):
            return
        while other := (yield from self._next_sighting(place.position)):
            if (yield from self._try(other, expected=False)):
                return
        if not present and (yield from self._try(seen, expected=True)):
            return
        self._misses, self._run = (0, self._run + 1) if present else (self._misses + 1, 0)
        coasting = self._misses < _COASTING_FRAMES
        self._expected = self._inner.after(place, self._reader.steps) if coasting else None
        while other := (yield from self._next_sighting(place.position + 1)):
            if other.place != place and (yield from self._try(other, expected=False)):
                return

    def _has_arrived(self, place: Place) -> bool:
        return self._inner.after(place, self._first_steps).position <= self._tape.end

    def _look_ahead(self, place: Place) -> None:
        """Read the expected frames that have arrived: more of them, the longer the lock holds."""
        arrived = (self._tape.end - place.position) // self._frame_symbols + 1
        count = min(4 << min(self._run, 8), self._batch, max(arrived, 0))
        places = self._inner.series(place, self._reader.steps, count) if count > 2 else []
        while places and not self._has_arrived(places[-1]):
            places.pop()
        scores = self._finder.scores(places).tolist()
        self._scores.update(zip(places, scores))
        self._following = dict(itertools.pairwise(places))
        self._read_ahead([at for at, score in zip(places, scores) if score >= self._finder.found])
        failed = [at for at, reading in self._ahead.items() if not reading.frame]
        failed = [at for at in failed if self._with_lookahead(at) <= self._tape.end]
        again = self._reader.read(failed, True) if failed and self._reader.lookahead else []
        self._again = dict(zip(failed, again))

    def _with_lookahead(self, place: Place) -> int:
        return self._inner.after(place, self._reader.steps + self._reader.lookahead).position

    def _read_ahead(self, places: list[Place]) -> None:
        """Decode many places at once, for later. It changes nothing but the speed."""
        places = places[: self._batch]
        readings = self._reader.read(places, not self._link.outer) if len(places) > 1 else []
        self._ahead = dict(zip(places, readings))

    def _take_plain_frames(self, place: Place) -> bool:
        """A short cut past the judge, who accepts a plain frame between two good markers."""
        scores, strong, found, taken = self._scores, self._finder.strong, self._finder.found, []
        while (following := self._following.get(place)) and (reading := self._ahead.get(place)):
            if not (
                reading.plain
                and reading.frame
                and scores[place] >= strong
                and scores[following] >= found
            ):
                break
            taken.append(reading.frame)
            last, place = place, following
        if taken:
            self._take(last, taken, expected=True)
        return bool(taken)

    def _next_sighting(self, before: int | None) -> Waiting[Sighting | None]:
        tape, span = self._tape, self._finder.span
        while not self._sightings:
            if before is not None and self._searched >= before:
                return None
            tape.release(self._searched - self._judge.reach - 2)
            yield from tape.wait(self._searched + span + 1)
            end = min(tape.end - (0 if tape.closed else span), self._searched + _SEARCH_SYMBOLS)
            end = end if before is None else min(end, before + self._frame_symbols // 2)
            if end <= self._searched:
                return None
            self._sightings.extend(self._finder.search(self._searched, end))
            if before is None:
                self._read_ahead(
                    [seen.place for seen in self._sightings if self._has_arrived(seen.place)]
                )
            self._searched = end
        if before is not None and self._sightings[0].place.position >= before:
            return None
        return self._sightings.popleft()

    def _try(self, seen: Sighting, expected: bool) -> Waiting[bool]:
        """Give out the frame at a place, if there is one."""
        place, strong = seen.place, seen.score >= self._finder.strong
        if place in self._ahead:
            reading = self._ahead[place]
        else:
            yield from self._tape.wait(self._inner.after(place, self._first_steps).position)
            missing = self._inner.after(place, self._reader.steps).position - self._tape.end
            if missing > (self._judge.reach if self._link.outer else 0):
                return False
            reading = self._reader.read([place], not self._link.outer)[0]
        if not reading.frame and (
            strong or (expected and not (yield from self._judge.better_rivals(seen)))
        ):
            reading = yield from self._try_harder(seen, reading, expected)
        if not reading.frame or not (yield from self._judge.accepts(seen, reading, expected)):
            return False
        self._take(place, [reading.frame], expected)
        return True

    def _try_harder(self, seen: Sighting, reading: Reading, expected: bool) -> Waiting[Reading]:
        place, reader, finder = seen.place, self._reader, self._finder
        if reader.lookahead:
            yield from self._tape.wait(self._with_lookahead(place))
            reading = self._again.get(place) or reader.read([place], look_ahead=True)[0]
            if reading.frame:
                return reading
        following = self._inner.after(place, reader.steps)
        score = self._scores.get(following) or (yield from self._judge.score(following))
        followed = score >= finder.found
        if self._rescue and (followed or seen.score >= finder.found) and self._may_rescue(place):
            reading = reader.rescue(place, reading, (seen.score >= finder.found, followed))
        present = (expected and seen.score >= finder.found) or followed
        if not reading.frame and present and place.position >= self._covered - finder.span:
            self._stats.failed += 1
            self._covered = following.position
        return reading

    def _may_rescue(self, place: Place) -> bool:
        """Input that is full of markers must not cost a rescue for each."""
        cost = self._frame_symbols // 2
        if self._rested_at > place.position + (_MOST_RESCUES - 1) * cost:
            return False
        self._rested_at = max(self._rested_at, place.position) + cost
        return True

    def _take(self, place: Place, frames: list[Frame], expected: bool) -> None:
        """Give out a run of frames, the last of which is at this place."""
        self.frames += frames
        self._expected = self._inner.after(place, self._reader.steps)
        self._misses, self._run = 0, self._run + len(frames) if expected else 0
        self._covered = self._expected.position
        # Symbols lost near a frame's end bring the next marker forward, yet may leave it good.
        early = self._frame_symbols // 2 if self._link.outer else self._finder.span // 2
        resume = self._expected.position - early
        while self._sightings and self._sightings[0].place.position < resume:
            self._sightings.popleft()
        self._searched = max(self._searched, resume)
        self._tape.release(resume - self._judge.reach - 2)
