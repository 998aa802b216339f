"""The other frames that could have given the same block.

They follow from the symmetries of Reed-Solomon. A codeword is still one when it is inverted or
rotated by whole bytes, if it is not shortened; and when zeros are added to its end or taken away.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..outer.reed_solomon import mend, parity_bytes
from .form import Form
from .inner import InnerDecoder
from .read import Reading
from .tape import Place

SLIP_BITS = 22  # the odds against a slip or a flip at any one symbol
MISTAKE_BITS = 18  # and against a frame size other than the one that was stated


class Rival(NamedTuple):
    form: Form
    block: bytes
    head: Place
    tail: Place
    odds_bits: float  # against it, before the symbols are looked at


def turned_rivals(inner: InnerDecoder, own: Reading, expected: bool) -> Iterator[Rival]:
    """Frames that lie whole bytes away or at the other polarity, wholly or from a slip on."""
    form = own.form
    if not form.outer or form.link.permutation:
        return
    on_air = np.frombuffer(own.block, np.uint8) ^ form.mask
    shifts = _likely_shifts(inner, own)
    turns = [(shift, 255) for shift in shifts] + [(shift, 0) for shift in shifts if shift]
    twice, size = np.tile(on_air, 2), len(on_air)
    blocks = np.array([twice[shift % size :][:size] ^ np.uint8(flip) for shift, flip in turns])
    blocks ^= form.mask
    is_codeword = ~mend(form.outer, blocks).any(axis=1)
    for (shift, flip), row in zip(np.array(turns)[is_codeword].tolist(), blocks[is_codeword]):
        block = row.tobytes()
        if own.head != own.tail:
            yield Rival(form, block, own.head, own.tail, 0)
            continue
        moved = inner.after(own.head, form.body_bits(8 * shift))
        moved = moved._replace(view=moved.view.inverted()) if flip else moved
        yield Rival(form, block, moved, moved, SLIP_BITS if expected else 0)
        yield Rival(form, block, own.head, moved, SLIP_BITS)


def _likely_shifts(inner: InnerDecoder, own: Reading) -> list[int]:
    """By how many bytes the true frame could lie later; the rest explain nothing better."""
    assert own.form.outer
    if own.head != own.tail:
        byte = inner.trellis.symbols_in(own.form.body_bits(8 * 64)) / 64
        slipped = round((own.tail.position - own.head.position) / byte)
        return sorted({-slipped, 0, slipped})
    # A frame that is read off its place has the bytes at one end corrected.
    changed = np.frombuffer(own.block, np.uint8) != np.frombuffer(own.received, np.uint8)
    sizes = np.arange(1, parity_bytes(own.form.outer) + 1)
    later = sizes[2 * changed[: len(sizes)].cumsum() >= sizes - 1]
    earlier = sizes[2 * changed[::-1][: len(sizes)].cumsum() >= sizes - 1]
    return [0, *later.tolist(), *(-earlier).tolist()]


def resized_rivals(own: Reading, size_is_known: bool) -> Iterator[Rival]:
    """The codeword with a zero more at its end, or without the zeros that it ends in."""
    form = own.form
    if not form.outer or form.link.permutation or not any(own.block):
        return
    depth = form.outer.interleave
    zeros = (len(own.block) - len(own.block.rstrip(b"\0"))) // depth * depth
    changes = [depth]
    if form.header:
        changes += range(-zeros, 0, depth)
    elif zeros and not size_is_known:
        changes.append(-zeros)
    for change in changes:
        if other := form.resized(change):
            block = own.block[: other.block_bytes].ljust(other.block_bytes, b"\0")
            # Each byte of parity that is zero by chance is eight bits against a reading.
            odds = 8 * change + (0 if form.header and change < 0 else MISTAKE_BITS)
            yield Rival(other, block, own.head, own.tail, odds)


def is_constant(reading: Reading) -> bool:
    """Whether the block on the air is a short pattern, as an idle signal is.

    The patterns that are codewords repeat every 1, 3, 5 or 15 bytes of each.
    """
    block, outer, mask = reading.block, reading.form.outer, reading.form.mask.data
    period = 15 * outer.interleave if outer else 1
    if len(block) <= period or block[0] ^ mask[0] != block[period] ^ mask[period]:
        return False
    air = on_air(reading)
    return air[period:] == air[:-period]


def on_air(reading: Reading) -> bytes:
    return bytes(np.frombuffer(reading.block, np.uint8) ^ reading.form.mask)
