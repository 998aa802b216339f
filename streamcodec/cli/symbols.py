"""Looks at the start of a file of symbols, without holding up a live stream."""

import itertools
from collections.abc import Iterator

from ..chunks import Array
from ..errors import InputError
from ..symbols.containers import container
from ..symbols.npy import MAGIC, open_npy
from ..symbols.sniff import HEAD_BYTES, misfit


def open_symbols(
    chunks: Iterator[bytes], asked: str | None, *, coded: bool = False
) -> tuple[str | None, Iterator[Array | bytes]]:
    """The format to decode with, and the chunks.

    A ``.npy`` file's header overrules an ``asked`` format that does not fit it. ``coded`` says that
    the stream cannot begin with the message's own bytes. A file that begins like an archive is then
    refused even if no format is asked for.
    """
    head = b""
    while len(head) < len(MAGIC) and MAGIC.startswith(head) and (chunk := next(chunks, b"")):
        head += chunk
    chunks = itertools.chain([head], chunks)
    if head.startswith(MAGIC):
        return open_npy(chunks, asked)
    return asked, _checked(chunks, asked) if asked or coded else chunks


def _checked(chunks: Iterator[bytes], format: str | None) -> Iterator[bytes]:
    head = b""
    for chunk in chunks:
        if len(head) < HEAD_BYTES:
            head += chunk[: HEAD_BYTES - len(head)]
            if format is None and (what := container(head)):
                raise InputError(f"the input is {what}. If it is packed bits, say --format bits")
            if format and (why := misfit(head, format)):
                raise InputError(why)
        yield chunk
