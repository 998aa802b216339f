"""Decodes the frames at given places, without asking whether they are real."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...chunks import Array, count_ones
from ...outer.reed_solomon import mend
from ...outer.scramblers import sequence
from ..frame import Frame
from ..inner import InnerDecoder
from ..link import Link, block_bytes
from ..rescue import Rescue
from ..tape import Place

EDGE_BYTES = 4


class Reading(NamedTuple):
    frame: Frame | None  # None if the outer code failed
    idle: bool  # whether the block just repeats a short pattern on the air
    plain: bool  # whether it is verified, not idle, and was not changed at its start
    batch: tuple[Array, Array]  # it was read with others; few need their own rows of these
    row: int

    @property
    def on_air(self) -> Array:
        """The block as it should have been."""
        return np.asarray(self.batch[0][self.row])

    @property
    def changes(self) -> Array:
        """What had to be XORed with the marker and the block, as they were decoded."""
        return np.asarray(self.batch[1][self.row])


class FrameReader:
    def __init__(self, link: Link, inner: InnerDecoder) -> None:
        self._link, self._inner = link, inner
        self._marker = np.frombuffer(link.marker, np.uint8)
        self._mask = sequence(link.randomizer, block_bytes(link))
        self._bytes = len(link.marker) + block_bytes(link)
        self.steps = 8 * self._bytes
        # Steps past the frame that make its last bits as sure as the rest.
        self.lookahead = 8 * max(-(-inner.depth // 8), len(link.marker)) if link.code else 0

    def read(self, places: Sequence[Place], look_ahead: bool) -> list[Reading]:
        steps = self.steps + self.lookahead * look_ahead
        decided = self._inner.decode(places, steps)
        received = decided.packed[:, : self._bytes]
        blocks = received[:, len(self._marker) :] ^ self._mask
        good: Any = np.ones(len(places), bool)
        if self._link.outer:
            good = (mend(self._link.outer, blocks) >= 0).all(axis=1)
        return self._readings(places, received, blocks, good, decided.corrected / steps)

    def rescue(self, place: Place, failed: Reading, markers: Sequence[bool]) -> Reading:
        """Try harder. ``markers`` says whether this frame's and the next one's can be trusted."""
        assert self._link.outer
        length, steps = len(self._marker), self.steps + self.lookahead
        known = np.full(steps // 8, -1, np.int16)
        for start, trusted in zip((0, self._bytes), markers):
            if trusted and start < len(known):
                known[start : start + length] = self._marker
        words = np.arange(len(self._mask)).reshape(-1, self._link.outer.interleave).T
        symbols = self._inner.symbols([place], steps)
        job = Rescue(self._inner, self._link.outer, known, length + words, self._mask[words])
        if not (result := job.run(symbols[0])):
            return failed
        received = result.received[None, : self._bytes]
        blocks = result.data[None, length : self._bytes] ^ self._mask
        errors = np.array([result.corrected_symbols / steps])
        return self._readings([place], received, blocks, np.ones(1, bool), errors, True)[0]

    def _readings(
        self,
        places: Sequence[Place],
        received: Array,
        blocks: Array,
        good: Array,
        errors_per_step: Array,
        rescued: bool = False,
    ) -> list[Reading]:
        link, trellis, length = self._link, self._inner.trellis, len(self._marker)
        on_air = blocks ^ self._mask
        changes = received.copy()
        changes[:, :length] ^= self._marker
        changes[:, length:] ^= on_air
        counts = count_ones(np.packbits(changes[:, length:], axis=1)).sum(axis=1)
        rates = errors_per_step * trellis.period / trellis.symbols_in(trellis.period)
        if not link.code:
            rates = count_ones(changes).sum(axis=1) / self.steps / (1 + link.nrzm)
        # The short patterns that are codewords repeat every 1, 3, 5 or 15 bytes of each.
        period = 15 * link.outer.interleave if link.outer else 0
        idle = (on_air[:, period:] == on_air[:, :-period]).all(axis=1) if period else ~good
        verified, size = bool(link.outer), link.frame_bytes
        plain = verified & good & ~idle & ~changes[:, length : length + EDGE_BYTES].any(axis=1)
        data, starts = blocks[:, :size].tobytes(), range(0, size * len(blocks), size)
        facts = zip(starts, places, counts.tolist(), rates.tolist(), good.tolist())
        frames = [
            Frame(data[at : at + size], place.position, count, rate, verified, rescued)
            if passed
            else None
            for at, place, count, rate, passed in facts
        ]
        batch, rows = itertools.repeat((on_air, changes)), itertools.count()
        return list(map(Reading._make, zip(frames, idle.tolist(), plain.tolist(), batch, rows)))
