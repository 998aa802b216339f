"""Messages and progress on standard error. Progress is shown only on a terminal."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any, Self


def say(message: str) -> None:
    if sys.stderr:
        with contextlib.suppress(OSError):
            print(f"streamcodec: {message}", file=sys.stderr, flush=True)


class Status:
    """One live line, which appears at the first ``show`` and is gone at the end."""

    def __init__(self) -> None:
        self.enabled = bool(sys.stderr and sys.stderr.isatty())
        self._progress: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._progress:
            self._progress.stop()

    def show(self, text: str, share: float | None) -> None:
        if not self.enabled:
            return
        if not self._progress:
            from rich import progress
            from rich.console import Console

            bar = [
                progress.BarColumn(20),
                progress.TaskProgressColumn(),
                progress.TimeRemainingColumn(),
            ]
            self._progress = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                *(bar if share is not None else []),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._task = self._progress.add_task(text, total=1)
            self._progress.start()
        self._progress.update(self._task, description=text, completed=share or 0)

    @contextlib.contextmanager
    def hidden(self) -> Iterator[None]:
        """While something else writes to the same terminal."""
        if self._progress:
            self._progress.stop()
        yield
        if self._progress:
            self._progress.start()
