"""Moves chunks from an input through a stage to an output."""

import codecs
import contextlib
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

from ..chunks import BytePacker
from ..errors import InputError, ParameterError, StreamCodecError
from ..stage import Stage
from .ends import End, open_end
from .status import Status

MESSAGE_READ_BYTES = 1 << 15  # each may become hundreds of bytes of output
_LONG_FILE_BYTES, _LONG_SECONDS = 1 << 24, 0.5
_BINARY = "refusing to write binary data to a terminal; redirect it, or use -o FILE"


def symbol_read_bytes(format: str | None) -> int:
    """About two million symbols, which fill the vector lanes; fewer of text, which is slow."""
    return {None: 1, "bits": 1, "text": 1, "csv": 1, "s16": 8, "f32": 16}.get(format, 8) << 18


class Flow:
    def __init__(self, source: End, sink: End, status: Status) -> None:
        self.source, self._sink, self._status = source, sink, status
        self._packer, self._started = BytePacker(), time.monotonic()
        self._characters = codecs.getincrementaldecoder("utf-8")("replace")

    def run(
        self,
        stage: Stage,
        chunks: Iterator[Any],
        line: Callable[[], str] | None = None,
        flush_on_error: bool = False,
    ) -> None:
        """``line`` gives the text of a live status line. All output before an error is written."""
        try:
            for chunk in chunks:
                self._feed(stage, chunk)
                self._show(line)
        except StreamCodecError as error:
            if flush_on_error and not isinstance(error, ParameterError):
                with contextlib.suppress(StreamCodecError):
                    self._call(stage.flush)
            raise
        self._call(stage.flush)
        self.write(self._packer.flush())

    def _feed(self, stage: Stage, chunk: Any) -> None:
        try:
            self._call(stage.feed, chunk)
        except InputError as error:
            if error.partial is None and len(chunk) > 1:  # refused whole: save what comes before
                self._feed(stage, chunk[: len(chunk) // 2])
                self._feed(stage, chunk[len(chunk) // 2 :])
            raise

    def _call(self, method: Callable[..., Any], *chunk: Any) -> None:
        try:
            output = method(*chunk)
        except StreamCodecError as error:
            self.write(error.partial)
            raise
        self.write(output)

    def write(self, output: Any) -> None:
        if output is None or not (data := self._packer.feed(output)):
            return
        if not self._sink.is_terminal:
            self._sink.write(data)
        elif re.search("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffd]", self._characters.decode(data)):
            raise ParameterError(_BINARY)
        else:
            with self._status.hidden():
                self._sink.write(data)

    def _show(self, line: Callable[[], str] | None) -> None:
        size, done = self.source.size, self.source.bytes_read
        if not self._status.enabled:
            return
        if line:
            self._status.show(line(), done / size if size else None)
        elif size and (
            size >= _LONG_FILE_BYTES or time.monotonic() - self._started > _LONG_SECONDS
        ):
            self._status.show(self.source.name, done / size)


@contextlib.contextmanager
def open_flow(input: str, output: str, binary: bool, symbols: str | None = None) -> Iterator[Flow]:
    """Output that may or may not be ``binary`` goes to a terminal for as long as it is text.

    A command that decodes gives the format of its input as ``symbols``.
    """
    with open_end(input, False) as source, open_end(output, True, source) as sink:
        if binary and sink.is_terminal:
            raise ParameterError(_BINARY)
        with Status() as status:
            yield Flow(source, sink, status)
