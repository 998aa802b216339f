"""Reed-Solomon decoding from soft bits: many trials that each erase other bytes, and one check.

The check does not depend on how a codeword was found. The soft bits assign a probability to every
possible word. At most 2**b words can have a probability of 2**-b or more, and a wrong word is a
codeword with probability 256**-(n - k). So accepting only codewords whose *surprise* b is within
8 (n - k) - MARGIN_BITS lets a wrong one in with probability at most 2**-MARGIN_BITS.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from ..chunks import Array
from .reed_solomon import ReedSolomon, mend

MARGIN_BITS = 38  # 1e-9, shared among 256 checks a frame
_RANDOM_TRIALS = 256
_BLIND_SHARE = 2.0**-7  # of a byte's probability: spread evenly, in case the soft bits mislead
_PART_SHARE = 0.25  # of a group's probability: for flipping only part of it


class Found(NamedTuple):
    word: Array
    erasures: int


def sure_codewords(rs: ReedSolomon, words: Array) -> Array:
    """Mend rows in place. Flags those that had so few errors that they need no other check."""
    counts = mend(_single(rs), words)[:, 0]
    return np.asarray((counts >= 0) & (counts <= _safe_errors(rs)))


class SoftWord:
    """One codeword's hard decisions, and for [byte, bit], log2 of the odds that each is right.

    Bits of a byte with equal odds owe them to one rival path through the trellis, so they form a
    group that mostly flips as one.
    """

    def __init__(self, rs: ReedSolomon, hard: Array, odds: Array) -> None:
        self._rs, self._hard, self._odds = _single(rs), hard, odds
        ranked = np.sort(odds, axis=1)
        self._least = ranked[:, 0]
        weights = np.exp2(-ranked)
        weights[:, 1:] *= ranked[:, 1:] != ranked[:, :-1]
        self._doubt = weights.sum(axis=1)  # the odds that a byte is wrong: a term for each group
        self.expected_errors = float((self._doubt / (1 + self._doubt)).sum())

    def surprise(self, word: Array) -> float:
        """-log2 of a word's probability. Those of a byte's 256 values add up to 1.

        A wrong value is charged to the surest group that it touches, and shares that group's
        weight with all other such values.
        """
        flips, weights = np.asarray(word ^ self._hard, np.uint8), np.ones(len(word))
        wrong = np.flatnonzero(flips)
        flipped, odds = np.unpackbits(flips[wrong, None], axis=1).view(bool), self._odds[wrong]
        surest = np.where(flipped, odds, -1).max(axis=1, keepdims=True)
        size, whole = (odds == surest).sum(axis=1), (flipped >= (odds == surest)).all(axis=1)
        parts = np.maximum(2.0**size - 2, 1)
        share = np.where(whole, 1 - _PART_SHARE * (size > 1), _PART_SHARE / parts)
        weights[wrong] = share * np.exp2(-surest[:, 0] - (odds < surest).sum(axis=1))
        chances = (1 - _BLIND_SHARE) * weights / (1 + self._doubt) + _BLIND_SHARE / 256
        return float(-np.log2(chances).sum())

    def find(self, thorough: bool) -> Found | None:
        """The codeword that was sent, if some trial finds it.

        The quick trials erase ever more of the least sure bytes. The thorough ones erase and alter
        unsure bytes at random.
        """
        roots = self._rs.n - self._rs.k
        order = np.argsort(-self._doubt, kind="stable")[: 2 * roots]
        trials = np.arange(_RANDOM_TRIALS if thorough else roots * 3 // 8 + 1)
        words = np.tile(self._hard, (len(trials), 1))
        erased = np.zeros_like(words)
        if thorough:
            dither, coins = _draws()[:, :, : len(order)]
            # The likeliest other value of a byte differs in just its least sure group.
            runner_up = np.packbits(self._odds[order] == self._least[order, None], axis=1)[:, 0]
            words[:, order] ^= runner_up * (0.4 * coins > self._least[order] - 0.2)
            counts = 2 * (roots * (4 + trials % 6) // 32)
            keys = 0.25 * dither - np.log2(self._doubt[order])
            erased[:, order] = keys < np.sort(keys)[trials, counts, None]
        else:
            counts = 2 * trials
            erased[:, order] = np.arange(len(order)) < counts[:, None]
        passed = np.flatnonzero(mend(self._rs, words, erased) >= 0)
        # A wrong codeword is far from the hard decisions, so the nearest is the only hope.
        if passed.size:
            nearest = passed[(words[passed] != self._hard).sum(axis=1).argmin()]
            if self.surprise(words[nearest]) <= 8 * roots - MARGIN_BITS:
                return Found(words[nearest], int(counts[nearest]))
        return None


@functools.lru_cache(maxsize=32)
def _single(rs: ReedSolomon) -> ReedSolomon:
    return dataclasses.replace(rs, interleave=1)


@functools.lru_cache(maxsize=32)
def _safe_errors(rs: ReedSolomon) -> int:
    """The same bound for hard decisions: how many words are within so many errors of them."""
    roots, within = rs.n - rs.k, 0
    for errors in range(roots // 2 + 1):
        within += math.comb(rs.n, errors) * 255**errors
        if within << MARGIN_BITS > 256**roots:
            return errors - 1
    return roots // 2


@functools.cache
def _draws() -> Array:
    """[2, trial, byte]: fixed logistic noise, in bits."""
    uniform = (np.random.PCG64(0).random_raw((2, _RANDOM_TRIALS, 255)) % 4096 + 0.5) / 4096
    return np.asarray(np.log2(uniform / (1 - uniform)))
