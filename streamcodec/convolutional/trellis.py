"""A code's states and edges, as tables.

A state number holds the registers side by side, register 0 lowest, each with its newest cell
lowest: with one register, states i and i + states/2 lead to 2i and 2i + 1. ``rank`` gives the
textbook's number instead (newest bits first, registers interleaved). Edge [state, decision] enters
``state``; the decision is the bits that fell out of the registers.
"""

import functools
import itertools
from dataclasses import dataclass, field

import numpy as np

from .. import kernels
from ..chunks import Array, count_ones
from ..errors import InputError
from ..kernels import Kernel
from ..kernels.arithmetic import Arithmetic, ByteArithmetic, choose_arithmetic, choose_bytes


def mirror(taps: int, length: int) -> int:
    return int(f"{taps:0{length}b}"[::-1], 2)


@dataclass(eq=False)
class Trellis:
    k: int
    n: int
    cells: tuple[int, ...]  # in each register
    previous: Array  # [state, decision]
    label: Array  # [state, decision]: coded bits, output 0 highest, inversions applied
    bits: Array  # [state, decision]: message bits, the first highest
    rank: Array  # [state]
    tail_edge: Array  # [state]: flat index of the edge that shifts zeros into every register
    mask: bytes  # the puncture pattern in sending order, a flag a byte
    _prepared: dict[Kernel, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.states = len(self.rank)
        self.memory = max(self.cells)
        self.period = len(self.mask) // self.n
        self.is_punctured = 0 in self.mask
        self.arithmetic: Arithmetic = choose_arithmetic(self.k, self.n, self.memory, self.states)
        columns = (sum(self.mask[at : at + self.n]) for at in range(0, len(self.mask), self.n))
        self._sent = (0, *itertools.accumulate(columns))  # symbols before each column
        self._places = [place for place, sent in enumerate(self.mask) if sent]

    def prepared(self, kernel: Kernel) -> object:
        """These tables in the form that a kernel takes."""
        if kernel not in self._prepared:
            edges = np.stack([self.previous, self.label, self.bits]).astype(np.uint16)
            tail = [self.tail_edge >> self.k, self.label.take(self.tail_edge)]
            states = np.stack([self.rank, *tail]).astype(np.uint16)
            small = self.byte_arithmetic
            sizes = (self.k, self.n, self.memory, *self.arithmetic, small.base, small.first_step)
            self._prepared[kernel] = kernel.prepare_trellis(edges, states, *sizes)
        return self._prepared[kernel]

    @functools.cached_property
    def byte_arithmetic(self) -> ByteArithmetic:
        return choose_bytes(self.previous, self.label ^ self.label[0, 0], self.n)

    def symbols_in(self, steps: int, phase: int = 0) -> int:
        """Symbols sent by ``steps`` steps that start at column ``phase`` of the pattern."""
        if not self.is_punctured:
            return steps * self.n
        periods, column = divmod(steps + phase, self.period)
        return periods * self._sent[-1] + self._sent[column] - self._sent[phase]

    def symbols_in_each(self, steps: Array) -> Array:
        if not self.is_punctured:
            return np.multiply(steps, self.n, dtype=np.int64)
        periods, columns = np.divmod(steps, self.period)
        return np.asarray(periods * self._sent[-1] + np.take(self._sent, columns), np.int64)

    def steps_in(self, symbols: int) -> int:
        """Whole steps within the first ``symbols`` symbols."""
        return (self.place_of(symbols) if self.is_punctured else symbols) // self.n

    def place_of(self, symbol: int) -> int:
        """Where a symbol stands in the unpunctured stream."""
        periods, rest = divmod(symbol, len(self._places))
        return periods * len(self.mask) + self._places[rest]

    def state_name(self, state: int) -> str:
        return f"{self.rank[state]:0{sum(self.cells)}b}"

    @functools.cached_property
    def leaving(self) -> Array:
        """[state, message bits]: the flat index of the edge taken."""
        edges = np.empty_like(self.previous)
        edges[self.previous, self.bits] = np.arange(edges.size).reshape(edges.shape)
        return edges

    @functools.cached_property
    def tails(self) -> Array:
        """[state, step]: the edges of the zero tail from each state."""
        edges, states = np.empty((self.states, self.memory), np.int32), np.arange(self.states)
        for step in range(self.memory):
            edges[:, step] = self.tail_edge[states]
            states = edges[:, step] >> self.k
        return edges

    @functools.cached_property
    def tail_signs(self) -> Array:
        """[state, symbol]: the tail's coded bits from each state, as +1 and -1, unpunctured."""
        return self.signs(self.tails)

    def signs(self, edges: Array) -> Array:
        """The coded bits along rows of edges, as +1 and -1."""
        ones = self.label.take(edges)[..., None] >> np.arange(self.n, dtype=np.int32)[::-1] & 1
        return np.asarray(2 * ones.astype(np.int8) - 1).reshape(*edges.shape[:-1], -1)

    def encoded_signs(self, message: Array, state: int) -> Array:
        """The same for packed message bytes, encoded from ``state`` and unpunctured."""
        kernel, steps = kernels.current(), 8 * len(message) // self.k
        coded = np.empty((steps * self.n + 7) // 8, np.uint8)
        kernel.encode(self.prepared(kernel), message, coded, steps, state)
        return np.asarray(2 * np.unpackbits(coded, count=steps * self.n).view(np.int8) - 1)

    def biting_starts(self, steps: int) -> Array:
        """[end]: where to start so as to end there too, for a message that takes zero to ``end``.

        The encoder is linear: from start s that message ends in coast(s) XOR end.
        """
        coast, power = np.arange(self.states), self.leaving[:, 0] >> self.k
        for bit in reversed(f"{steps:b}"):
            coast, power = power[coast] if bit == "1" else coast, power[power]
        ends = coast ^ np.arange(self.states)
        if np.count_nonzero(ends == 0) > 1:
            raise InputError(
                f"this recursive code cannot be tail-biting over {steps * self.k} bits, because "
                "its feedback repeats at that length; change the length or the termination"
            )
        return np.argsort(ends)


def build_trellis(
    lengths: tuple[int, ...],
    generators: tuple[tuple[int, ...], ...],
    feedback: tuple[int, ...] | None,
    invert: tuple[int, ...],
    puncture: tuple[str, ...] | None,
) -> Trellis:
    k, n, cells = len(lengths), len(generators[0]), tuple(length - 1 for length in lengths)
    offsets = (0, *itertools.accumulate(cells))
    state = np.arange(1 << offsets[-1], dtype=np.int32)[:, None]
    decision = np.arange(1 << k, dtype=np.int32)
    previous, label, bits, entering = np.zeros((4, len(state), 1 << k), np.int32)

    for row, (length, offset) in enumerate(zip(lengths, offsets)):
        # All K bits that the taps see on this edge, the newest lowest.
        register = state >> offset & ((1 << length - 1) - 1)
        window = register | (decision >> (k - 1 - row) & 1) << (length - 1)
        previous |= window >> 1 << offset
        entering |= window & 1
        loop = feedback[row] if feedback else 1 << (length - 1)
        bits |= _parity(window & mirror(loop, length)) << (k - 1 - row)
        for output, taps in enumerate(generators[row]):
            label ^= _parity(window & mirror(taps, length)) << (n - 1 - output)
    label ^= sum(1 << (n - 1 - output) for output in invert)

    rank = np.zeros(len(state), np.int32)
    for age, row in itertools.product(range(max(cells)), range(k)):
        if age < cells[row]:
            rank = rank << 1 | state[:, 0] >> (offsets[row] + age) & 1
    tail_edge = np.empty(len(state), np.int32)
    tail_edge[previous[entering == 0]] = np.flatnonzero(entering == 0)
    mask = bytes(int(flag) for column in zip(*puncture or "1" * n) for flag in column)
    return Trellis(k, n, cells, previous, label, bits, rank, tail_edge, mask)


def _parity(words: Array) -> Array:
    return np.asarray(count_ones(words) & 1, np.int32)
