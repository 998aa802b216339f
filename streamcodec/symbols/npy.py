"""NumPy's ``.npy`` files, read by their header and a chunk at a time."""

import io
import math
import tokenize
import warnings
from collections.abc import Iterator

import numpy as np

from ..chunks import Array
from ..errors import InputError

MAGIC = b"\x93NUMPY"
_LONGEST_HEADER = 10_000
_OWN_FORMATS = {"bool": "unpacked", "int8": "s8", "int16": "s16"}


def npy_arrays(chunks: Iterator[bytes]) -> Iterator[Array]:
    """The file's values in order, as flat arrays. A complex value gives I and then Q."""
    data = b""
    for chunk in chunks:
        data += chunk
        start = 10 if data[6:7] == b"\1" else 12
        if len(data) >= start + min(int.from_bytes(data[8:start], "little"), _LONGEST_HEADER):
            break
    header = io.BytesIO(data)
    dtype, left = _read_header(header)
    data = header.read()
    while left:
        if count := min(len(data) // dtype.itemsize, left):
            yield np.frombuffer(data, dtype, count).astype(dtype.newbyteorder("="), copy=False)
        data, left = data[count * dtype.itemsize :], left - count
        if left and not (chunk := next(chunks, b"")):
            raise InputError(f"the .npy file is cut short: {left} values are missing")
        data += chunk if left else b""
    if data or next(chunks, b""):
        raise InputError("the .npy file has more data than its header says; save one array a file")


def _read_header(file: io.BytesIO) -> tuple[np.dtype[np.generic], int]:
    formats = np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            first = formats.read_magic(file) == (1, 0)
            read = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
            shape, by_columns, dtype = read(file)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError):
        raise InputError("the .npy file's header is damaged or cut short") from None
    if dtype.kind not in "biufc" or min(shape, default=0) < 0:
        raise InputError(
            f"the .npy file holds {dtype} in shape {shape}; it must hold plain numbers"
        )
    if by_columns and sum(size > 1 for size in shape) > 1:
        raise InputError("the .npy file is a matrix stored by columns; save array.ravel()")
    if dtype.kind == "c":
        return np.dtype(f"{dtype.byteorder}f{dtype.itemsize // 2}"), 2 * math.prod(shape)
    return dtype, math.prod(shape)


def npy_format(first: Array, asked: str | None) -> str:
    """The format to read a file's arrays in. Only bytes and 0s and 1s leave any choice."""
    only_bits = bool(((first == 0) | (first == 1)).all())
    if first.dtype == np.uint8 and asked in ("bits", "u8", "u3") and not only_bits:
        return str(asked)
    if asked == "unpacked" or (only_bits and (first.any() or first.dtype.kind in "bu")):
        return "unpacked"
    if first.dtype.kind == "u":
        return "u3" if first.max() <= 7 else "u8"
    return _OWN_FORMATS.get(first.dtype.name, "f32")
