"""Bits or soft values to the bytes of any format."""

from typing import Any

import numpy as np
from bitarray import bitarray

from ..chunks import BIT_ORDERS, Array, BytePacker, message_bits, with_order
from ..errors import one_of
from .formats import BINARY, FORMATS


class SymbolWriter:
    """A stage. Bits become each format's surest values; floats are taken to be near +1 and -1."""

    takes_bits = True

    def __init__(self, format: str, bit_order: str = "big") -> None:
        self._format = one_of("format", format, FORMATS)
        self._bit_order = one_of("bit_order", bit_order, BIT_ORDERS)
        self._packer = BytePacker()
        self._line_open = False

    def feed(self, chunk: Any) -> bytes:
        if isinstance(chunk, np.ndarray):
            if self._format not in ("bits", "text"):
                return self._write_soft(chunk)
            chunk = chunk > 0
        return self._write_hard(message_bits(chunk, self._bit_order, "a symbol writer"))

    def flush(self) -> bytes:
        line_open, self._line_open = self._line_open, False
        return b"\n" if line_open else self._packer.flush()

    def _write_hard(self, bits: bitarray) -> bytes:
        if self._format == "bits":
            return bytes(self._packer.feed(with_order(bits, self._bit_order)))
        if self._format == "text":
            self._line_open |= bool(bits)
            return bits.unpack(b"0", b"1")
        if self._format == "csv":
            return bits.unpack().replace(b"\0", b"-1\n").replace(b"\1", b"1\n")
        binary = BINARY[self._format]
        levels = np.array([binary.low, binary.high], binary.dtype)
        if levels.itemsize == 1:
            return bits.unpack(levels[:1].tobytes(), levels[1:].tobytes())
        return levels[np.frombuffer(bits.unpack(), np.uint8)].tobytes()

    def _write_soft(self, values: Array) -> bytes:
        if self._format == "csv":
            return "".join(f"{value:.5f}\n" for value in values.tolist()).encode()
        binary = BINARY[self._format]
        if self._format != "f32":
            values = np.rint(values * binary.gain + binary.zero).clip(binary.low, binary.high)
        return values.astype(binary.dtype).tobytes()
