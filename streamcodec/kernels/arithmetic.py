"""How large a code's symbols may be, so that no kernel's metrics can overflow.

Branch costs lie between 0 and n * limit, and any state reaches any other in m steps, so metrics
differ by at most m * n * limit. The vector kernels keep 16 bits a metric, and give k * group of
them to decisions (see csrc/metrics.h). All kernels use the same limit, and so agree to the bit.
"""

import enum
from typing import NamedTuple

import numpy as np

from ..chunks import Array, count_ones

FULL_LIMIT = 127
_LEAST_LIMIT = 31
_ANCHOR_STATES = 8
BYTE_GROUP = 3  # steps between two renormalisations of byte-wide metrics


class Start(enum.IntEnum):
    """What is known of the state in which a message begins, and so its first metrics."""

    ZERO = 0
    FAVOUR_ZERO = 1  # nothing, but state zero wins ties
    ANY = 2
    TAIL_BITING = 3  # it is the state in which the message ends


class Arithmetic(NamedTuple):
    group: int  # steps between two recordings of decisions
    limit: int  # largest symbol magnitude
    narrow: bool  # whether 16-bit kernels can be used


def choose_arithmetic(k: int, n: int, memory: int, states: int) -> Arithmetic:
    # The first m steps after a known start see twice the spread, and so go one at a time.
    while_settling = (2 ** (16 - k) - 4) // (n * (4 * memory + 1))
    # Large codes work in so much noise that coarser symbols cost nothing; speed matters more.
    wanted = FULL_LIMIT if states <= 1024 else 40
    longest = min(4 // k, max(memory, 1), 3 if states > 64 else 4)
    for group in range(longest, 0, -1):
        limit = min((2 ** (16 - k * group) - 2) // (n * (2 * memory + group)), while_settling)
        if limit >= min(wanted, while_settling):
            break
    if limit < _LEAST_LIMIT:
        return Arithmetic(longest, FULL_LIMIT, False)
    return Arithmetic(group, min(limit, FULL_LIMIT), True)


class ByteArithmetic(NamedTuple):
    limit: int = 0  # largest symbol magnitude at which metrics fit 8 bits; 0 if they never do
    base: int = 0  # how far below the anchor a metric can then be
    first_step: int = 0  # of a message, from which that holds


def choose_bytes(previous: Array, label: Array, n: int) -> ByteArithmetic:
    """For edges as [state, decision], with labels that have no inversions.

    Byte-wide metrics need a closer bound. The code is linear, so adding a codeword to the survivor
    of one state gives a path into any other. So two metrics differ by at most ``limit`` times
    the weight of the lightest path from state zero to the XOR of their states. Metrics are kept
    relative to an anchor, the least among eight evenly spaced states, at the start of each group.
    """
    is_one_register = previous.shape[1] == 2 and 16 <= len(previous) <= 256
    if not is_one_register or n > 8 or label[0, 1] != label[1, 0]:
        return ByteArithmetic()
    weights, steps = count_ones(label), 0
    lightest = np.where(np.arange(len(previous)), 1 << 20, 0)
    while ((lighter := (lightest[previous] + weights).min(axis=1)) != lightest).any():
        lightest, steps = lighter, steps + 1
    states = np.arange(len(previous))
    anchors = states[:: len(states) // _ANCHOR_STATES]
    below = int(lightest[anchors[:, None] ^ states].min(axis=0).max())
    # Of the two edges that leave a state, the cheaper pays for half of the outputs that differ.
    growth = n - int(weights[1, 0]) / 2
    above = (BYTE_GROUP - 1) * growth + int(lightest.max()) + n  # a group's last candidates
    limit = int(255 // (below + above))
    return ByteArithmetic(limit, below * limit, steps)
