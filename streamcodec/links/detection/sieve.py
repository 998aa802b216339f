"""Looks for many markers at once in packed signs, at the cost of one look-up for each byte.

A table holds a *key* for every run of bits that any marker has on the air. Only where the input has
such a run is it compared with the whole marker.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...chunks import Array, count_ones
from ...convolutional.code import trellis_of
from ..form import marker_bits, sent_places
from ..line import line_signs, unsettled_steps
from ..link import Link, line_code
from ..tape import views_of
from .families import Family

_EXACT_KEY_BITS, _TOLERANT_KEY_BITS = 18, 22
_BYTES_BEFORE, ROW_BYTES = 8, 20  # compared: ahead of a key's first byte, and in all
_MOST_SYMBOLS = 80  # of a marker, so that it lies within those


class Sieve:
    """A ``tolerant`` one allows an error in a key. It is slower: its table outgrows the cache."""

    def __init__(self, families: Sequence[Family], tolerant: bool) -> None:
        self._key_bits = _TOLERANT_KEY_BITS if tolerant else _EXACT_KEY_BITS
        self._families = families
        owners, placed = [], []
        for number, family in enumerate(families):
            for signs in _patterns(family.searched):
                padded = np.pad(signs, 8 * ROW_BYTES)
                rows = sliding_window_view(padded, 8 * ROW_BYTES)
                rows = rows[rows[:, 8 * _BYTES_BEFORE :][:, : self._key_bits].all(axis=1)]
                placed.append(rows)
                owners += [number] * len(rows)
        rows = np.concatenate(placed)
        self._owners, self._symbols = np.array(owners), np.count_nonzero(rows, axis=1)
        self._ones, self._known = np.packbits(rows > 0, axis=1), np.packbits(rows != 0, axis=1)
        self._least = np.array([one.sure_score for one in families])[self._owners]

        exact = self._keys_of(self._ones[:, _BYTES_BEFORE:][:, :4].copy().view(">u4").ravel())
        errors = np.array([0, *(1 << bit for bit in range(self._key_bits) if tolerant)])
        keys, first = np.unique(errors[:, None] ^ exact, return_index=True)
        self._is_key = np.zeros(1 << self._key_bits, bool)
        self._rows = np.zeros(1 << self._key_bits, np.uint16)
        self._is_key[keys], self._rows[keys] = True, first % len(rows)

    def find(self, packed: Array) -> Iterator[tuple[Family, Array]]:
        """Each family that has sure markers, and their scores."""
        if len(packed) < ROW_BYTES:
            return
        windows = sliding_window_view(packed, ROW_BYTES)
        keys = self._keys_of(_words(packed[_BYTES_BEFORE:])[: len(windows)])
        starts = np.flatnonzero(self._is_key.take(keys))
        rows = self._rows[keys[starts]]
        wrong = count_ones((windows[starts] ^ self._ones[rows]) & self._known[rows])
        symbols = self._symbols[rows]
        scores = (symbols - 2 * wrong.sum(axis=1, dtype=int)) / np.sqrt(symbols)
        sure = np.flatnonzero(scores >= self._least[rows])
        owners = self._owners[rows[sure]]
        for number in np.unique(owners):
            own = sure[owners == number]
            is_new = np.diff(starts[own], prepend=-math.inf) > _BYTES_BEFORE  # else the same marker
            yield self._families[number], scores[own[is_new]]

    def _keys_of(self, words: Array) -> Array:
        return (words.astype(np.uint32) >> np.uint32(32 - self._key_bits)).astype(np.intp)


def descrambled(packed: Array, delays: tuple[int, ...]) -> Array:
    """But for its first bytes, which lack their history."""
    history = max(delays, default=0) // 8 + 1
    if not delays or len(packed) <= history:
        return packed
    result = packed[history:].copy()
    for whole, bits in (divmod(delay, 8) for delay in delays):
        earlier = packed[history - whole - 1 : len(packed) - whole]
        result ^= earlier[1:] >> np.uint8(bits) | earlier[:-1] * np.uint8(256 >> bits & 255)
    return result


def _words(packed: Array) -> Array:
    """The 32 bits from each byte on."""
    return np.ndarray(len(packed) - 3, ">u4", packed, strides=(1,))


def _patterns(link: Link) -> list[Array]:
    """The marker's signs under every view, polarity, puncture phase and level; 0 if unknown."""
    trellis, bits = trellis_of(line_code(link)), marker_bits(link)
    patterns: dict[bytes, Array] = {}
    for phase, view in itertools.product(range(trellis.period), views_of(link.modulation)):
        first = trellis.symbols_in(unsettled_steps(link), phase)
        for level in line_signs(trellis, bits):
            signs = level[sent_places(trellis, len(bits), phase)][first:][:_MOST_SYMBOLS]
            positions = first + np.arange(len(signs))
            pattern = np.zeros(first + len(signs) + 2, np.int8)
            pattern[view.source(positions) + 1] = signs * view.signs(positions)
            patterns |= {one.tobytes(): one for one in (pattern, -pattern)}
    return list(patterns.values())
