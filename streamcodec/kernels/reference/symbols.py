"""Gain control and puncturing."""

from typing import Any

import numpy as np

from ...chunks import Array

# A level is the top 16 bits of a float32's magnitude; 0 means none yet.
_LEVEL_SLACK = 1 << 6  # half an octave
_LEVEL_MIN, _LEVEL_MAX, _INFINITE = 8 << 7, 250 << 7, 255 << 7
_LEAST_WINDOW, _LARGEST_WINDOW = 256, 65535


def _follow_level(window: Array, level: int) -> int:
    levels = window.view(np.int32) >> 16 & 0x7FFF
    levels = np.sort(levels[(levels > 0) & (levels < _INFINITE)])
    if not levels.size:
        return level
    quartile = int(levels[-1 - len(levels) // 4])
    if level and abs(quartile - level) <= _LEVEL_SLACK:
        return level
    return min(max(quartile, _LEVEL_MIN), _LEVEL_MAX)


def quantise(values: Any, out: Any, edges: Any, levels: Any, limit: int) -> int:
    """Scale each row's floats to integers within ``limit``, a block at a time between ``edges``.

    The level follows the upper quartile of the magnitudes in the block (its last 256 to 65,535
    values), and stays put while that is near. Three times the level is full scale. Only zero and
    NaN become zero, so even a badly scaled block keeps its hard decisions.
    """
    row_levels, bounds = np.frombuffer(levels, np.int32), np.frombuffer(edges, np.int64).tolist()
    rows = np.frombuffer(values, np.float32).reshape(len(row_levels), -1)
    results = np.frombuffer(out, np.int8).reshape(len(row_levels), -1)
    for index, (row, result) in enumerate(zip(rows, results)):
        for first, end in zip(bounds[:-1], bounds[1:]):  # noqa: RUF007
            window = row[:end][-min(max(end - first, _LEAST_WINDOW), _LARGEST_WINDOW) :]
            row_levels[index] = _follow_level(window, int(row_levels[index]))
            top = 3 * np.int32(max(row_levels[index], _LEVEL_MIN) << 16).view(np.float32)
            block = np.where(np.isnan(row[first:end]), np.float32(0), row[first:end])
            sizes = np.rint(np.minimum(np.abs(block), top) * (np.float32(limit) / top))
            result[first - bounds[0] : end - bounds[0]] = np.sign(block) * np.maximum(sizes, 1)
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
