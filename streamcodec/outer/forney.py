"""Forney's convolutional interleaver, on rows whose length is a multiple of its branches.

Byte i of a packet is sent ``i % branches`` rows late. So a packet is spread over ``branches``
rows, and a burst on the channel reaches the outer code as scattered single bytes.
"""

import numpy as np

from ..chunks import Array


def interleave(packets: Array, branches: int) -> Array:
    """The rows that these packets complete: all but the first ``branches`` - 1."""
    return _skew(packets, range(branches - 1, -1, -1))


def deinterleave(rows: Array, branches: int) -> Array:
    """The packets that these rows hold in full: all but the last ``branches`` - 1."""
    return _skew(rows, range(branches))


def _skew(rows: Array, offsets: range) -> Array:
    branches = len(offsets)
    skewed = np.empty((max(len(rows) - branches + 1, 0), *rows.shape[1:]), rows.dtype)
    for branch, offset in enumerate(offsets):
        skewed[:, branch::branches] = rows[offset : offset + len(skewed), branch::branches]
    return skewed
