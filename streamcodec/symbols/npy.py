"""NumPy's ``.npy`` files, read by their header and a chunk at a time."""

import io
import itertools
import math
import tokenize
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..chunks import Array
from ..errors import InputError
from .formats import BINARY
from .sniff import is_complex_bpsk

MAGIC = b"\x93NUMPY"
_LONGEST_HEADER = 10_000
_MOST_BYTES_BY_COLUMNS = 1 << 30  # such a matrix is held whole, to be read by rows
_SAMPLE_VALUES = 1 << 18
_OWN_FORMATS = {"bool": "unpacked", "int8": "s8", "int16": "s16"}


class _Header(NamedTuple):
    shape: tuple[int, ...]
    by_columns: bool
    dtype: np.dtype[np.generic]


def open_npy(
    chunks: Iterator[bytes], asked: str | None
) -> tuple[str | None, Iterator[Array | bytes]]:
    """The format that a file's values are in, and the values as chunks of that format."""
    sample, arrays = _look_ahead(_arrays(chunks))
    if not len(sample):
        return asked, arrays
    if sample.dtype.kind == "c" and asked != "cf32" and not is_complex_bpsk(sample):
        sample, arrays = _rails(sample), map(_rails, arrays)
    format = npy_format(sample, asked)
    if format == "f32" and sample.dtype.kind == "u":
        width = int(sample.max()).bit_length()
        return format, (_centred(array, width) for array in arrays)
    return format, (_as_read_by(format, array) for array in arrays)


def npy_format(sample: Array, asked: str | None) -> str:
    """The format to read an array in: the one asked for if it fits, or else the array's own."""
    kind = sample.dtype.kind
    if kind == "c":
        return "cf32"
    has_other_values = bool(((sample != 0) & (sample != 1)).any())
    if asked == "unpacked" or (sample.any() and not has_other_values):
        return "unpacked"
    if asked == "bits" and sample.dtype == np.uint8 and has_other_values:
        return asked
    if asked in ("u3", "u8") and kind != "b" and _fits(sample, asked):
        return asked
    if kind == "u":
        top = int(sample.max(initial=0))
        return "unpacked" if top == 0 else "u3" if top <= 7 else "u8" if 127 < top <= 255 else "f32"
    return _OWN_FORMATS.get(sample.dtype.name, "f32")


def _fits(values: Array, format: str) -> bool:
    """Whether they are all whole numbers in the format's range."""
    in_range = (values >= BINARY[format].low) & (values <= np.uint8(BINARY[format].high))
    return bool(in_range.all() and (values.astype(np.uint8) == values).all())


def _as_read_by(format: str, array: Array) -> Array | bytes:
    if format == "bits":
        return array.tobytes()
    if format not in ("unpacked", "u3", "u8"):
        return array
    if not _fits(array, format):
        raise InputError(
            f"the .npy file starts like the format {format}, but has other values too; save it as "
            "signed numbers, positive for 1"
        )
    return array.astype(np.uint8, copy=False)


def _centred(array: Array, width: int) -> Array:
    """Unsigned numbers of ``width`` bits, as soft values: the middle of the range says nothing."""
    if int(array.max()) >> width:
        raise InputError(
            f"the .npy file starts with unsigned numbers of {width} bits, but has larger ones too; "
            "save it as signed numbers, positive for 1"
        )
    return np.asarray(array.astype(np.float64) - 2.0 ** (width - 1))


def _rails(array: Array) -> Array:
    """I and then Q of each complex value."""
    return np.stack([array.real, array.imag], axis=1).ravel()


def _look_ahead(arrays: Iterator[Array]) -> tuple[Array, Iterator[Array]]:
    """A sample of the values, and all of them. Of a constant start, the sample has only one."""
    first, run, size = np.empty(0), 0, 0
    held: list[Array] = []
    problem = None
    try:
        for array in arrays:
            if not held:
                first = first if run else array[:1].copy()
                changes = array != first
                same = int(changes.argmax()) if changes.any() else len(array)
                run, array = run + same, array[same:]
            if len(array):
                held.append(array)
                size += len(array)
            if size >= _SAMPLE_VALUES:
                break
    except InputError as error:  # the values before it come first
        if not run and not held:
            raise
        problem = error

    def again() -> Iterator[Array]:
        for at in range(0, run, _SAMPLE_VALUES):
            yield first.repeat(min(run - at, _SAMPLE_VALUES))
        yield from held
        if problem:
            raise problem
        yield from arrays

    return np.concatenate([first, *held])[:_SAMPLE_VALUES], again()


def _arrays(chunks: Iterator[bytes]) -> Iterator[Array]:
    """The file's values row by row, as flat arrays."""
    data = b""
    for chunk in chunks:
        data += chunk
        start = 10 if data[6:7] == b"\1" else 12
        if len(data) >= start + min(int.from_bytes(data[8:start], "little"), _LONGEST_HEADER):
            break
    file = io.BytesIO(data)
    header = _read_header(file)
    arrays = _as_stored(header, itertools.chain([file.read()], chunks))
    if header.by_columns and sum(size > 1 for size in header.shape) > 1 and all(header.shape):
        return _by_rows(header, arrays)
    return arrays


def _as_stored(header: _Header, chunks: Iterator[bytes]) -> Iterator[Array]:
    dtype, left, data = header.dtype, math.prod(header.shape), b""
    for chunk in chunks:
        data += chunk
        if count := min(len(data) // dtype.itemsize, left):
            yield np.frombuffer(data, dtype, count).astype(dtype.newbyteorder("="), copy=False)
        data, left = data[count * dtype.itemsize :], left - count
        if data and not left:
            raise InputError(
                "the .npy file has more data than its header says; save one array a file"
            )
    if left:
        raise InputError(f"the .npy file is cut short: {left} values are missing")


def _by_rows(header: _Header, arrays: Iterator[Array]) -> Iterator[Array]:
    count = math.prod(header.shape)
    if count * header.dtype.itemsize > _MOST_BYTES_BY_COLUMNS:
        raise InputError(
            "the .npy file is a matrix stored by columns, and larger than the limit of "
            f"{_MOST_BYTES_BY_COLUMNS >> 30} GiB for those; save array.ravel()"
        )
    stored, filled = np.empty(count, header.dtype.newbyteorder("=")), 0
    for array in arrays:
        stored[filled : filled + len(array)] = array
        filled += len(array)
    matrix = stored.reshape([size for size in header.shape if size > 1], order="F")
    for at in range(0, count, _SAMPLE_VALUES):
        yield matrix.flat[at : at + _SAMPLE_VALUES]


def _read_header(file: io.BytesIO) -> _Header:
    formats = np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            first = formats.read_magic(file) == (1, 0)
            read = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
            header = _Header(*read(file))
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError):
        raise InputError("the .npy file's header is damaged or cut short") from None
    if header.dtype.kind not in "biufc" or min(header.shape, default=0) < 0:
        raise InputError(
            f"the .npy file holds {header.dtype} in shape {header.shape}; "
            "it must hold plain numbers"
        )
    return header
