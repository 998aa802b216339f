"""Which Reed-Solomon settings decode the bytes that follow a CCSDS marker."""

import itertools
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...chunks import Array
from ...outer.reed_solomon import BASES, mend
from ...outer.scramblers import sequence
from ..link import Link
from ..settings import MAX_INTERLEAVE, RANDOMIZERS

LONGEST_BLOCK = 255 * MAX_INTERLEAVE
_LEAST_SCORE = 3  # two errors short of the limit, which chance does not reach


class Outer(NamedTuple):
    flags: dict[str, Any]
    randomizer_is_open: bool


def find_outer(blocks: Array, spacings: Collection[int]) -> Outer | None:
    """Try the first codeword of each row under all settings and lengths.

    ``spacings`` are the numbers of bytes seen between markers. They only settle ties, as does the
    order of the settings, in which the standard's come first.
    """
    results = []
    for settings in itertools.product(range(1, MAX_INTERLEAVE + 1), (223, 239), BASES, RANDOMIZERS):
        depth, k, basis, randomizer = settings
        rs = Link.parse("ccsds", outer=f"rs:255,{k}", basis=basis).outer
        assert rs
        words = (blocks ^ sequence(randomizer, LONGEST_BLOCK))[:, : 255 * depth : depth]
        # Row i is the word as if it had i + 1 data bytes, behind the zeros of its virtual fill.
        trials = sliding_window_view(np.pad(words, [(0, 0), (k - 1, 0)]), 255, axis=1).copy()
        errors = mend(rs, trials.reshape(-1, 255)).reshape(len(words), k)
        sizes = np.arange(1, k + 1)
        passed = errors >= 0
        for row, size in zip(*np.nonzero(passed)):
            passed[row, size] = not trials[row, size, : k - 1 - size].any()
        scores = (passed * ((255 - k) // 2 + 1 - errors)).sum(axis=0).astype(float)
        scores += 0.5 * np.isin((sizes + 255 - k) * depth, list(spacings))
        # An all-zero word fits any length up to its own; any other, one that is a zero longer too.
        blank = not trials[passed].any()
        scores += 1e-4 * (sizes * depth if blank else -sizes) * passed.any(axis=0)
        results.append((round(float(scores.max()), 1), int(sizes[scores.argmax()]), settings))
    score, size, (depth, k, basis, randomizer) = max(results, key=lambda result: result[0])
    if score < _LEAST_SCORE:
        return None
    flags = {"outer": f"rs:255,{k}", "interleave": depth, "basis": basis, "randomizer": randomizer}
    if size < k:
        flags["frame_bytes"] = size * depth
    return Outer(
        flags, randomizer != "none" and (score, size, (depth, k, basis, "none")) in results
    )


def plainest_randomizer(blocks: Array) -> str | None:
    """The randomizer whose removal leaves bytes that are clearly the least random."""

    def repeats(name: str) -> float:
        counts = np.bincount((blocks ^ sequence(name, blocks.shape[1])).ravel(), minlength=256)
        return float((counts * (counts - 1)).sum())

    best, second, _ = sorted(RANDOMIZERS, key=repeats, reverse=True)
    return best if repeats(best) > 1.3 * repeats(second) + 20 else None
