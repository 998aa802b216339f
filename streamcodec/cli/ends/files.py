"""Files, pipes and the standard streams. All I/O is unbuffered and blocking."""

import contextlib
import io
import os
import select
import stat
from collections.abc import Iterator

from ...errors import ParameterError
from ..run import Run
from .base import END_OF_STREAM, EndError, Sink, Source, reason

_PIPE_BYTES = _LONG_READ_BYTES = 1 << 20


class FileSource(Source):
    def __init__(self, path: str, run: Run) -> None:
        super().__init__("standard input" if path == "-" else path, run)
        self._file = self._resources.enter_context(_open(path, "r", self.name))
        self.facts = os.fstat(self._file.fileno())
        self.size = self.facts.st_size if stat.S_ISREG(self.facts.st_mode) else None
        self.is_terminal = self._file.isatty()
        self.is_live = run.keep_open and self.size is None
        self._outlives_writers = run.keep_open and path != "-" and _is_named_pipe(path)

    def _reads(self, size: int) -> Iterator[bytes]:
        reads = iter(lambda: self._read(size), b"")
        is_long = size >= _LONG_READ_BYTES and (self.size or 0) > 8 * size
        yield from _one_ahead(reads) if is_long else reads
        while self._outlives_writers:
            yield END_OF_STREAM
            with self._run.status.waiting(f"a writer to {self.name}"):
                while not (chunk := self._read(size)):
                    self._run.pause()
            yield chunk
            yield from iter(lambda: self._read(size), b"")

    def _read(self, size: int) -> bytes:
        chunk: bytes | None = None  # which a read gives if another program made it non-blocking
        while chunk is None:
            if self.size is not None or os.name != "posix":
                self._run.stop.check()
            else:
                self._run.wait(lambda seconds: select.select([self._file], [], [], seconds)[0])
            chunk = self._file.read(size)
        return chunk


class FileSink(Sink):
    """A file keeps what it held until there is output for it, or the run has succeeded."""

    def __init__(self, path: str, run: Run, source: Source | None) -> None:
        super().__init__("standard output" if path == "-" else path, run)
        if source and _is_read_by(source, 1 if path == "-" else path):
            raise ParameterError(
                f"{self.name} is also the input, and would be destroyed; name another output"
            )
        self._file = self._resources.enter_context(_open(path, "w", self.name))
        self.is_terminal = self._file.isatty()
        facts = os.fstat(self._file.fileno())
        self._is_stale = path != "-" and stat.S_ISREG(facts.st_mode) and facts.st_size > 0
        run.on_success.append(self._empty_if_stale)

    def write(self, data: bytes) -> None:
        view = memoryview(data)
        try:
            self._empty_if_stale()
            while len(view):
                with self._run.stop.blocking():
                    if (count := self._file.write(view)) is None:
                        select.select([], [self._file], [])
                view = view[count:]
        except BrokenPipeError:
            raise  # which ends a filter quietly
        except OSError as error:
            raise EndError(f"cannot write {self.name}: {reason(error)}") from None

    def _empty_if_stale(self) -> None:
        if self._is_stale:
            self._is_stale = False
            os.truncate(self.name if self._file.closed else self._file.fileno(), 0)


def _open(path: str, mode: str, shown: str) -> io.FileIO:
    def without_emptying(name: str, flags: int) -> int:
        return os.open(name, flags & ~os.O_TRUNC, 0o666)

    try:
        if path == "-":
            file = io.FileIO(1 if mode == "w" else 0, mode, closefd=False)
        else:
            file = io.FileIO(path, mode, opener=without_emptying)
    except OSError as error:
        raise ParameterError(f"cannot open {shown}: {error.strerror}") from None
    if stat.S_ISFIFO(os.fstat(file.fileno()).st_mode):
        with contextlib.suppress(ImportError, AttributeError, OSError):
            import fcntl

            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)  # larger reads are faster
    return file


def _is_named_pipe(path: str) -> bool:
    """One that a new writer can open; a shell's ``<(command)`` has no name of its own."""
    real_path = os.path.realpath(path)
    return os.path.exists(real_path) and stat.S_ISFIFO(os.stat(real_path).st_mode)


def _is_read_by(source: Source, target: str | int) -> bool:
    if source.facts is None or source.size is None:
        return False
    try:
        return os.path.samestat(source.facts, os.stat(target))
    except OSError:
        return False


def _one_ahead(reads: Iterator[bytes]) -> Iterator[bytes]:
    """Read the next chunk in a thread while this one is decoded. The reads must not block."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, reads, b"")
        while chunk := coming.result():
            coming = pool.submit(next, reads, b"")
            yield chunk
