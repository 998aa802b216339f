"""Gain control, puncturing and correlation."""

from typing import Any

import numpy as np

from ...chunks import Array

# A level is the bit pattern of a float32, cut to its top 16 bits; 0 means none yet.
_LEVEL_SLACK = 1 << 22  # half an octave
_LEVEL_MIN, _LEVEL_MAX = 8 << 23, 250 << 23
_GAIN_WINDOW = 256


def _follow_level(window: Array, level: int) -> int:
    magnitudes = np.abs(window[np.isfinite(window) & (window != 0)])
    if not magnitudes.size:
        return level
    quartile = int(np.sort(magnitudes).view(np.int32)[-1 - len(magnitudes) // 4]) & ~0xFFFF
    if level and abs(quartile - level) <= _LEVEL_SLACK:
        return level
    return min(max(quartile, _LEVEL_MIN), _LEVEL_MAX)


def quantise(values: Any, out: Any, edges: Any, levels: Any, limit: int) -> int:
    """Scale each row's floats to integers within ``limit``, a block at a time between ``edges``.

    The level follows the upper quartile of the magnitudes in the block (or in the last 256 values,
    if that is more), and stays put while that is near. Three times the level is full scale. Only
    zero and NaN become zero, so even a badly scaled block keeps its hard decisions.
    """
    row_levels, bounds = np.frombuffer(levels, np.int32), np.frombuffer(edges, np.int64).tolist()
    rows = np.frombuffer(values, np.float32).reshape(len(row_levels), -1)
    results = np.frombuffer(out, np.int8).reshape(len(row_levels), -1)
    for index, (row, result) in enumerate(zip(rows, results)):
        for first, end in zip(bounds[:-1], bounds[1:]):  # noqa: RUF007
            window = row[max(min(first, end - _GAIN_WINDOW), 0) : end]
            row_levels[index] = _follow_level(window, int(row_levels[index]))
            top = 3 * np.int32(max(row_levels[index], _LEVEL_MIN)).view(np.float32)
            block = np.where(np.isnan(row[first:end]), np.float32(0), row[first:end])
            sizes = np.minimum(np.abs(block), top) * (np.float32(limit) / top) + np.float32(0.5)
            result[first - bounds[0] : end - bounds[0]] = np.sign(block) * np.maximum(sizes // 1, 1)
    return 0


def _repeated(mask: Any, phase: int, count: int) -> Array:
    return np.resize(np.roll(np.frombuffer(mask, np.uint8), -phase), count).astype(bool)


def puncture(coded: Any, out: Any, mask: Any, phase: int, count: int) -> int:
    """Keep those of ``count`` packed bits at which the repeating mask, from ``phase`` on, is 1."""
    bits = np.unpackbits(np.frombuffer(coded, np.uint8), count=count)
    np.frombuffer(out, np.uint8)[:] = np.packbits(bits[_repeated(mask, phase, count)])
    return 0


def depuncture(symbols: Any, out: Any, mask: Any, phase: int, rows: int) -> int:
    """Put each row's symbols where the repeating mask is 1, and erasures everywhere else.

    -128 becomes -127, so that both signs have the same range.
    """
    result, sent = (np.frombuffer(part, np.int8).reshape(rows, -1) for part in (out, symbols))
    places = np.flatnonzero(_repeated(mask, phase, result.shape[1]))[: sent.shape[1]]
    result[:] = 0
    result[:, places] = np.maximum(sent[:, : len(places)], -127)
    return 0


def correlate(signs: Any, pattern: Any, out: Any) -> int:
    """Slide the pattern's signs along ``signs``, summing products modulo 256."""
    weights = np.sign(np.frombuffer(pattern, np.int8)).astype(np.int32)
    np.frombuffer(out, np.int8)[:] = np.correlate(np.frombuffer(signs, np.int8), weights)
    return 0
