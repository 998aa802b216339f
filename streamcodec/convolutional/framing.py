"""A stream cut into separately terminated messages of one length, sent back to back.

The last message may be shorter. Nothing is padded between them.
"""

from typing import Any

import numpy as np
from bitarray import bitarray

from ..chunks import Array, join, message_bits, with_order
from ..errors import InputError, ParameterError, whole_number
from ..symbols import SymbolReader
from .batch import FrameDecoder
from .code import Code
from .decoder import DecoderStats
from .encoder import Encoder, usable_code
from .lengths import fit_message
from .options import BitOrder, Termination

MAX_FRAME_BITS = 1 << 24


def _checked(frame_bits: int, code: Code) -> int:
    if whole_number("frame bits", frame_bits, 1, MAX_FRAME_BITS) % code.k:
        raise ParameterError(f"frame bits must be a multiple of the code's {code.k} bits a step")
    return frame_bits


class FramedEncoder:
    takes_bits = True

    def __init__(
        self, code: Code, frame_bits: int, *, termination: Termination, bit_order: BitOrder
    ) -> None:
        self._encoder = Encoder(code, termination=termination, bit_order=bit_order)
        self._frame_bits, self._bit_order = _checked(frame_bits, code), bit_order
        self._count = 0

    def feed(self, chunk: Any) -> bitarray:
        bits = message_bits(chunk, self._bit_order, "the encoder")
        coded, at = bitarray(endian=self._bit_order), 0
        while at < len(bits):
            piece = bits[at : at + self._frame_bits - self._count % self._frame_bits]
            coded += self._encoder.feed(piece)
            at, self._count = at + len(piece), self._count + len(piece)
            if self._count % self._frame_bits == 0:
                coded += self._encoder.flush()
        return coded

    def flush(self) -> bitarray:
        count, self._count = self._count, 0
        if count % self._frame_bits == 0:
            return bitarray(endian=self._bit_order)
        padding = bitarray(0 if count % 8 else -count % self._encoder.code.k)
        return self._encoder.feed(padding) + self._encoder.flush()


class FramedDecoder:
    takes_bits = True

    def __init__(
        self,
        code: Code,
        frame_bits: int,
        *,
        format: str,
        termination: str,
        bit_order: str,
        negate: bool,
        skip: int,
        whole_bytes: bool,
        **window: Any,
    ) -> None:
        self._code, self._frame_bits = usable_code(code), _checked(frame_bits, code)
        self._reader = SymbolReader(format, negate=negate, bit_order=bit_order, skip=skip)
        self._decoder = FrameDecoder(code, self._reader, termination, **window)
        self._termination, self._bit_order, self._whole_bytes = termination, bit_order, whole_bytes
        self._frame_symbols = code.encoded_length(frame_bits, termination)
        self._values: list[Array] = [np.empty(0, self._reader.dtype)]
        self._received = self._done = 0  # symbols; message bits
        self.stats = DecoderStats(0, 0, 0)

    def _encoded_length(self, bits: int) -> int:
        frames, rest = divmod(bits, self._frame_bits)
        last = self._code.encoded_length(rest, self._termination) if rest else 0
        return frames * self._frame_symbols + last

    def feed(self, chunk: Any) -> bitarray:
        bits = bitarray(endian=self._bit_order)
        for values in self._reader.read(chunk):
            self._add(values)
            end = self._received // self._frame_symbols * self._frame_bits
            # What looks like a whole frame might be a shorter, last one and its padding.
            while end > self._done and self._could_end_before(end):
                end -= self._frame_bits
            bits += self._decode_to(end)
        return bits

    def flush(self) -> bitarray:
        whole_bytes = self._whole_bytes or self._reader.packed
        values, problem = self._reader.finish()
        self._add(values)
        length, misfit = fit_message(
            self._received, self._encoded_length, self._code.k, whole_bytes, True
        )
        bits = self._decode_to(length - length % self._frame_bits) + self._decode_to(length)
        if self._received - self._encoded_length(length) >= 8:
            misfit = InputError("the last frame is shorter than its tail; the input is cut short")
        self._values, self._received, self._done = [values[:0]], 0, 0
        if problem := problem or misfit:
            raise problem.after(bits)
        return bits

    def _add(self, values: Array) -> None:
        self._values.append(values.copy())
        self._received += len(values)

    def _could_end_before(self, bits: int) -> bool:
        padded = -(-self._encoded_length((bits - 1) // 8 * 8) // 8) * 8
        return (self._whole_bytes or self._reader.packed) and padded >= self._received

    def _decode_to(self, end: int) -> bitarray:
        """Decode whole frames, or else the one short frame, up to message bit ``end``."""
        bits = bitarray(endian="big")
        if end > self._done:
            values, length = join(self._values), min(end - self._done, self._frame_bits)
            used = self._encoded_length(end) - self._encoded_length(self._done)
            rows = values[:used].reshape((end - self._done) // length, -1)
            decoded, corrected = self._decoder.decode(rows, length)
            bits.pack(decoded.tobytes())
            self._values, self._done = [values[used:]], end
            old = self.stats
            self.stats = DecoderStats(
                old.symbols + used, old.bits + len(bits), old.corrected + corrected
            )
        return with_order(bits, self._bit_order)
