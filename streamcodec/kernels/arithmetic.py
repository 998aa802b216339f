"""How large a code's symbols may be, so that no kernel's metrics can overflow.

Branch costs lie between 0 and n * limit, and any state reaches any other in m steps, so metrics
differ by at most m * n * limit. The vector kernels keep 16 bits a metric, and give k * group of
them to decisions (see csrc/sweep.h). All kernels use the same limit, and so agree to the bit.
"""

from typing import NamedTuple

FULL_LIMIT = 127
_LEAST_LIMIT = 31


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
