"""Opens inputs and outputs: standard streams, files and TCP. All I/O is unbuffered and blocking."""

import contextlib
import os
import re
import select
import stat
from collections.abc import Iterator
from typing import Any

from ..errors import ParameterError, StreamCodecError

_PIPE_BYTES = _LONG_READ_BYTES = 1 << 20


class EndError(StreamCodecError):
    """An input or output failed."""


class End:
    def __init__(self, name: str, file: Any, is_socket: bool = False) -> None:
        self.name, self._file, self._is_socket = name, file, is_socket
        self.facts = os.fstat(file.fileno())
        self.size = self.facts.st_size if stat.S_ISREG(self.facts.st_mode) else None
        self.is_terminal: bool = file.isatty()
        self.bytes_read = 0
        if stat.S_ISFIFO(self.facts.st_mode):
            with contextlib.suppress(ImportError, AttributeError, OSError):
                import fcntl

                fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)  # larger reads are faster

    def chunks(self, size: int) -> Iterator[bytes]:
        """Whatever has arrived, up to ``size`` bytes at a time."""
        reads = iter(lambda: self._read(size), b"")
        long_file = size >= _LONG_READ_BYTES and (self.size or 0) > 8 * size
        with self._explained("read"):
            for chunk in _one_ahead(reads) if long_file else reads:
                self.bytes_read += len(chunk)
                yield chunk

    def _read(self, size: int) -> bytes:
        """Wait in short spells: Python sleeps through a Ctrl-C that comes just before it blocks."""
        chunk: bytes | None = None  # which a read gives if another program made it non-blocking
        while chunk is None:
            if os.name != "posix" or select.select([self._file], [], [], 0.25)[0]:
                chunk = self._file.read(size)
        return chunk

    def write(self, data: Any) -> None:
        view = memoryview(data)
        with self._explained("write"):
            while len(view):
                if (count := self._file.write(view)) is None:
                    select.select([], [self._file], [])
                view = view[count:]

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if isinstance(error, BrokenPipeError) and not self._is_socket:
                raise
            closed = "the peer closed the connection: " * isinstance(error, ConnectionError)
            raise EndError(
                f"cannot {verb} {self.name}: {closed}{error.strerror or error}"
            ) from None


def _one_ahead(reads: Iterator[bytes]) -> Iterator[bytes]:
    """Read the next chunk in a thread while this one is decoded. The reads must not block."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, reads, b"")
        while chunk := coming.result():
            coming = pool.submit(next, reads, b"")
            yield chunk


@contextlib.contextmanager
def open_end(name: str, writing: bool, source: End | None = None) -> Iterator[End]:
    """An output that is the same file as ``source`` is refused before it is touched."""
    mode, descriptor = ("wb", 1) if writing else ("rb", 0)
    if re.match("[a-z][a-z+-]+://", name):
        with _connect(name) as connection, connection.makefile(mode, buffering=0) as stream:
            yield End(name, stream, is_socket=True)
        return
    shown = name if name != "-" else "standard output" if writing else "standard input"
    target = descriptor if name == "-" else name
    with contextlib.suppress(OSError):
        if source and source.size is not None and os.path.samestat(source.facts, os.stat(target)):
            raise ParameterError(
                f"{shown} is also the input, and would be destroyed; name another output"
            )
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(open(target, mode, buffering=0, closefd=name != "-"))
        except OSError as error:
            raise ParameterError(f"cannot open {shown}: {error.strerror}") from None
        yield End(shown, file)


def _connect(url: str) -> Any:
    import socket

    match = re.fullmatch(r"tcp(-listen)?://(?:\[([^]]+)\]|([^:/]*)):([0-9]{1,5})/?", url)
    if not match or not 0 < int(match[4]) < 65536 or not any(match.groups()[:3]):
        raise ParameterError(
            f"{url} is not tcp://HOST:PORT or tcp-listen://[HOST]:PORT, with a port from 1 to 65535"
        )
    address = (match[2] or match[3] or "127.0.0.1", int(match[4]))
    try:
        if match[1]:
            family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
            with socket.create_server(address, family=family) as server:
                connection = server.accept()[0]
        else:
            connection = socket.create_connection(address)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    except (OSError, UnicodeError) as error:
        reason = re.sub(r" \(while .*", "", getattr(error, "strerror", None) or str(error))
        raise EndError(
            f"cannot {'listen on' if match[1] else 'connect to'} {url}: {reason}"
        ) from None
    return connection
