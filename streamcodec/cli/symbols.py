"""Looks at the start of a file of symbols, without holding up a live stream."""

import itertools
from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from ..symbols.npy import MAGIC, npy_arrays, npy_format
from ..symbols.sniff import HEAD_BYTES, misfit


def open_symbols(chunks: Iterator[bytes], asked: str | None) -> tuple[str | None, Iterator[Any]]:
    """The format to decode with, and the chunks. A ``.npy`` file's header overrules ``asked``."""
    head = b""
    while len(head) < len(MAGIC) and MAGIC.startswith(head) and (chunk := next(chunks, b"")):
        head += chunk
    chunks = itertools.chain([head], chunks)
    if not head.startswith(MAGIC):
        return asked, _checked(chunks, asked) if asked else chunks
    arrays = npy_arrays(chunks)
    if (first := next(arrays, None)) is None:
        return asked, iter(())
    format = npy_format(first, asked)
    return format, (_as_read_by(format, array) for array in itertools.chain([first], arrays))


def _as_read_by(format: str, array: Any) -> Any:
    if format == "bits":
        return array.tobytes()
    if format in ("unpacked", "u3", "u8") and array.dtype != "uint8":
        narrow = array.clip(0, 255).astype("uint8") if array.dtype != bool else array.view("uint8")
        if (narrow != array).any():
            raise InputError(
                f"the .npy file starts like the format {format}, but has other values too"
            )
        return narrow
    return array


def _checked(chunks: Iterator[bytes], format: str) -> Iterator[bytes]:
    head = b""
    for chunk in chunks:
        if len(head) < HEAD_BYTES:
            head += chunk[: HEAD_BYTES - len(head)]
            if why := misfit(head, format):
                raise InputError(why)
        yield chunk
