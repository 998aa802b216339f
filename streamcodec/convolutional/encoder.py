"""The incremental encoder."""

import warnings
from typing import Any

from bitarray import bitarray

from .. import kernels
from ..chunks import BIT_ORDERS, byte_view, message_bits, with_order
from ..errors import CatastrophicCodeWarning, InputError, one_of
from ..stage import exclusive, feed_and_flush
from .code import TERMINATIONS, Code, trellis_of


def usable_code(code: Code | str) -> Code:
    """Parse the code that a coder was given, and warn its caller if it is catastrophic."""
    code = Code.parse(code)
    if code.is_catastrophic:
        warnings.warn(
            f"the code {code} is catastrophic: a few channel errors can garble any length of "
            "message; check its generators, and the order of any puncture rows",
            CatastrophicCodeWarning,
            stacklevel=3,
        )
    return code


class Encoder:
    """A stage from message bits to coded bits.

    It takes bytes (packed in ``bit_order``), a ``bitarray``, or an array or list of 0s and 1s.
    ``termination`` is ``"zero"`` for a tail that clears the registers, ``"truncated"`` or
    ``"none"`` for no tail, or ``"tail-biting"``, which holds the whole message until ``flush()``.
    """

    takes_bits = True

    def __init__(
        self, code: Code | str, *, termination: str = "zero", bit_order: str = "big"
    ) -> None:
        self.code = usable_code(code)
        self._termination = one_of("termination", termination, TERMINATIONS)
        self._bit_order = one_of("bit_order", bit_order, BIT_ORDERS)
        self._trellis = trellis_of(self.code)
        self._kernel = kernels.current()
        self._tables = self._trellis.prepared(self._kernel)
        self._restart()

    def _restart(self) -> None:
        self._waiting = bitarray(endian="big")
        self._state = self._steps = 0
        self._had_bytes = False

    @exclusive
    def feed(self, chunk: Any) -> bitarray:
        bits = message_bits(chunk, self._bit_order, "the encoder")
        self._had_bytes |= bool(bits) and byte_view(chunk) is not None
        if self._termination == "tail-biting":
            self._waiting += bits
            return bitarray(endian=self._bit_order)
        bits = self._waiting + bits if self._waiting else bits
        steps = len(bits) // self._trellis.k
        self._waiting = bitarray(bits[steps * self._trellis.k :])
        return self._encode(bits, steps)

    @exclusive
    def flush(self) -> bitarray:
        trellis, bits = self._trellis, self._waiting
        total = self._steps * trellis.k + len(bits)
        try:
            if total % trellis.k and (total % 8 or not self._had_bytes):
                raise InputError(
                    f"this code takes {trellis.k} bits a step, so a message of {total} bits does "
                    "not fit; pad it, or give whole bytes"
                )
            bits.extend([0] * (-total % trellis.k))
            steps = len(bits) // trellis.k
            if self._termination == "tail-biting" and steps:
                starts = trellis.biting_starts(steps)
                self._encode(bits, steps)
                self._state, self._steps = int(starts[self._state]), 0
            coded = self._encode(bits, steps)
            if self._termination == "zero":
                words = trellis.bits.take(trellis.tails[self._state]).tolist()
                tail = bitarray("".join(f"{word:0{trellis.k}b}" for word in words), "big")
                coded += self._encode(tail, trellis.memory)
            return coded
        finally:
            self._restart()

    def _encode(self, bits: bitarray, steps: int) -> bitarray:
        trellis = self._trellis
        coded = bitarray(steps * trellis.n, endian="big")
        self._state = self._kernel.encode(self._tables, bits, coded, steps, self._state)
        phase = self._steps % trellis.period
        self._steps += steps
        if trellis.is_punctured:
            sent = bitarray(trellis.symbols_in(steps, phase), endian="big")
            self._kernel.puncture(coded, sent, trellis.mask, phase * trellis.n, len(coded))
            coded = sent
        return with_order(coded, self._bit_order)


def encode(message: Any, code: Code | str, **options: Any) -> bitarray:
    """Encode one whole message. The options are those of ``Encoder``.

    >>> encode([1, 0, 0, 1, 1], "4:15,13")
    bitarray('1110010001111011')
    """
    coded: bitarray = feed_and_flush(Encoder(code, **options), message)
    return coded
