"""Many short frames of one length, decoded side by side in the vector lanes."""

from typing import Any

import numpy as np

from ..chunks import Array, as_array
from ..errors import ArgumentTypeError, one_of
from ..symbols import TEXT_FORMATS, SymbolReader
from .code import TERMINATIONS, Code, trellis_of
from .encoder import usable_code
from .front_end import convert_rows, needs_gain
from .lengths import fit_message
from .search import Search
from .tail_biting import decode_tail_biting

_BYTES_AT_ONCE = 1 << 19


class FrameDecoder:
    """Decodes rows of soft values, each exactly as a ``Decoder`` would."""

    def __init__(self, code: Code, reader: SymbolReader, termination: str, **window: Any) -> None:
        self._termination = one_of("termination", termination, TERMINATIONS)
        self._search = Search(trellis_of(code), **window)
        self._gain = needs_gain(self._search, reader)

    def decode(self, values: Array, message_bits: int) -> tuple[Array, int]:
        """Each row's bits, one a byte, and the number of symbols corrected in all."""
        search, trellis = self._search, self._search.trellis
        tail = trellis.memory if self._termination == "zero" else 0
        steps = -(-message_bits // trellis.k) + tail
        packed, corrected = np.empty((len(values), -(-steps * trellis.k // 8)), np.uint8), 0
        at_once = 32 * max(_BYTES_AT_ONCE // (steps * trellis.n + 4 * trellis.states) // 32, 1)
        start = search.start(np.zeros(1, int), self._termination in ("zero", "truncated"))
        for first in range(0, len(values) if message_bits else 0, at_once):
            symbols = convert_rows(search, values[first : first + at_once], steps, self._gain)
            if self._termination == "tail-biting":
                result = decode_tail_biting(search, symbols)
            else:
                result = search.whole(symbols, start.repeat(len(symbols), axis=0), tail=tail)
            packed[first : first + at_once] = result.packed
            corrected += int(result.corrected.sum())
        return np.unpackbits(packed, axis=1, count=message_bits), corrected


def decode_batch(
    frames: Any,
    code: Code | str,
    *,
    format: str = "bits",
    termination: str = "zero",
    bit_order: str = "big",
    depth: int | None = None,
    stride: int | None = None,
    negate: bool = False,
    threads: int = 1,
) -> Array:
    """Decode a 2-D array, a frame a row, to a 2-D ``uint8`` array of bits.

    Each row comes out as ``decode`` would give it. With the format ``bits``, a row is packed
    ``uint8``; for one 0 or 1 an element, use ``unpacked``.
    """
    code = usable_code(code)
    reader = SymbolReader(format, negate=negate, bit_order=bit_order)
    decoder = FrameDecoder(code, reader, termination, depth=depth, stride=stride, threads=threads)
    array = as_array(frames, "decode_batch", "biuf")
    if array.ndim != 2 or format in TEXT_FORMATS:
        raise ArgumentTypeError(
            "decode_batch takes a 2-D array of numbers, a frame a row; this is "
            f"{array.ndim}-D, in the format {format!r}"
        )
    packed = format == "bits"
    if packed and (array.dtype != np.uint8 or (array.size >= 64 and array.max() == 1)):
        raise ArgumentTypeError(
            f"format 'bits' takes rows of packed uint8, which this array of {array.dtype} is not; "
            "use format='unpacked' for 0s and 1s, or 'f32' for soft values"
        )
    symbols = array.shape[1] * (8 if packed else 1)
    length, problem = fit_message(
        symbols, lambda bits: code.encoded_length(bits, termination), code.k, packed, strict=True
    )
    if problem:
        raise problem
    data = array.tobytes() if packed else frames if isinstance(frames, list) else array
    return decoder.decode(reader.read_all(data).reshape(len(array), symbols), length)[0]
