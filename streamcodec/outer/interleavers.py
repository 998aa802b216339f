"""Interleavers as stages. They spread a burst of errors out, on bits, bytes or soft values.

``block:R,C`` writes R rows of C elements and reads the columns. A last short block is read the same
way, without its missing elements. ``forney:B,M`` delays element i by B * M * (i % B), so a message
grows by the longest delay, with zeros in the gaps; the deinterleaver takes those away again.
"""

import copy
import re
from typing import Literal, NamedTuple, Self, overload

import numpy as np
from bitarray import bitarray

from ..chunks import Array, BytesLike, describe
from ..errors import ArgumentTypeError, ParameterError
from ..stage import exclusive
from .elements import Chunk, Elements

_LONGEST_SPAN = 1 << 24
_PIECE = 1 << 16  # how many elements go through the delay line at once


class Interleaving(NamedTuple):
    kind: Literal["block", "forney"]
    rows: int  # or branches
    columns: int  # or the step from one branch's delay to the next

    @classmethod
    def parse(cls, spec: str) -> Self:
        if not isinstance(spec, str):
            raise ArgumentTypeError(f"an interleaver is given as a string, not {describe(spec)}")
        number = "([1-9][0-9]{0,8})"
        match = re.fullmatch(f"(block|forney):{number},{number}", "".join(spec.lower().split()))
        if not match:
            raise ParameterError(
                f"an interleaver is block:ROWS,COLUMNS or forney:BRANCHES,STEP, not {spec[:40]!r}"
            )
        shape = cls("block" if match[1] == "block" else "forney", int(match[2]), int(match[3]))
        if shape.span > _LONGEST_SPAN:
            raise ParameterError(
                f"{shape} would hold {shape.span} elements, past the limit of {_LONGEST_SPAN}"
            )
        return shape

    @property
    def span(self) -> int:
        """The size of a block, or the longest delay."""
        return self.rows * self.columns * (self.rows - 1 if self.kind == "forney" else 1)

    def block_order(self, count: int) -> Array:
        """Which of a block's ``count`` elements is sent first, second and so on."""
        order = np.arange(self.span).reshape(self.rows, self.columns).T.ravel()
        return np.asarray(order[order < count])

    def __str__(self) -> str:
        return f"{self.kind}:{self.rows},{self.columns}"


class _Blocks:
    def __init__(self, shape: Interleaving, inverse: bool, dtype: np.dtype[np.generic]) -> None:
        self._shape, self._inverse = shape, inverse
        self._block, self._filled = np.empty(shape.span, dtype), 0

    def feed(self, elements: Array) -> Array:
        if self._filled + len(elements) < len(self._block):
            self._block[self._filled :][: len(elements)] = elements
            self._filled += len(elements)
            return elements[:0]
        elements = np.concatenate([self._block[: self._filled], elements])
        self._filled = len(elements) % len(self._block)
        whole = len(elements) - self._filled
        self._block[: self._filled] = elements[whole:]
        _, rows, columns = self._shape
        written = (columns, rows) if self._inverse else (rows, columns)
        return elements[:whole].reshape(-1, *written).transpose(0, 2, 1).ravel()

    def flush(self) -> Array:
        order = self._shape.block_order(self._filled)
        return self._block[np.argsort(order) if self._inverse else order]


class _DelayLine:
    def __init__(self, shape: Interleaving, inverse: bool, dtype: np.dtype[np.generic]) -> None:
        delays = shape.rows * shape.columns * np.arange(shape.rows)
        self._delays = shape.span - delays if inverse else delays
        self._ring, self._count = np.zeros(shape.span + _PIECE, dtype), 0
        self._dropped, self._added = (shape.span, 0) if inverse else (0, shape.span)

    def feed(self, elements: Array) -> Array:
        unwanted, out = max(self._dropped - self._count, 0), np.empty_like(elements)
        for at in range(0, len(elements), _PIECE):
            piece = elements[at : at + _PIECE]
            numbers = self._count + np.arange(len(piece))
            self._ring[numbers % len(self._ring)] = piece
            sources = numbers - self._delays[numbers % len(self._delays)]
            out[at : at + _PIECE] = self._ring[sources % len(self._ring)]
            self._count += len(piece)
        return out[unwanted:]

    def flush(self) -> Array:
        return self.feed(np.zeros(self._added, self._ring.dtype))


class _Reorderer:
    takes_bits = True
    _inverse: bool

    def __init__(self, spec: str) -> None:
        self._shape = Interleaving.parse(spec)
        self.reset()

    def reset(self) -> None:
        """Drop the message in progress."""
        self._elements = Elements(repr(self))
        self._held: _Blocks | _DelayLine | None = None

    @overload
    def feed(self, chunk: bitarray) -> bitarray: ...

    @overload
    def feed(self, chunk: BytesLike) -> bytes: ...

    @overload
    def feed(self, chunk: Array) -> Array: ...

    @exclusive
    def feed(self, chunk: Chunk) -> bitarray | bytes | Array:
        elements = self._elements.take(chunk)
        if self._held is None and len(elements):
            kind = _Blocks if self._shape.kind == "block" else _DelayLine
            self._held = kind(self._shape, self._inverse, elements.dtype)
        return self._elements.give(self._held.feed(elements) if self._held else elements)

    @exclusive
    def flush(self) -> bitarray | bytes | Array:
        elements = self._held.flush() if self._held else np.empty(0, self._elements.dtype)
        rest = self._elements.give(elements)
        self.reset()
        return rest

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}('{self._shape}')"


class Interleaver(_Reorderer):
    """A stage that reorders bits, bytes or soft values by ``block:R,C`` or ``forney:B,M``.

    >>> Interleaver("block:2,3").feed(b"abcdef")
    b'adbecf'
    """

    _inverse = False


class Deinterleaver(_Reorderer):
    """A stage that gives back exactly what went into the ``Interleaver`` with the same spec."""

    _inverse = True
