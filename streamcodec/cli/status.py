"""Messages and progress on standard error. Progress is shown only on a terminal."""

import contextlib
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress


def say(message: str) -> None:
    if sys.stderr:
        with contextlib.suppress(OSError):
            print(f"streamcodec: {message}", file=sys.stderr, flush=True)


class Status:
    """One live line, which appears at the first ``show`` and is gone at the end."""

    def __init__(self) -> None:
        self.enabled = bool(sys.stderr and sys.stderr.isatty())
        self._progress: Progress | None = None
        self._text = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._clear()

    def show(self, text: str, share: float | None) -> None:
        self._text = text
        self._draw(text, share)

    def wait_for(self, awaited: str) -> None:
        self._draw(f"waiting for {awaited}" + f"; {self._text}" * bool(self._text), None)

    @contextlib.contextmanager
    def waiting(self, awaited: str) -> Iterator[None]:
        self.wait_for(awaited)
        yield
        self._clear()

    @contextlib.contextmanager
    def hidden(self) -> Iterator[None]:
        """While something else writes to the same terminal."""
        if self._progress:
            self._progress.stop()
        yield
        if self._progress:
            self._progress.start()

    def _draw(self, text: str, share: float | None) -> None:
        if not self.enabled:
            return
        if not self._progress:
            self._progress = _new_progress(has_bar=share is not None)
            self._task = self._progress.add_task(text, total=1)
            self._progress.start()
        self._progress.update(self._task, description=text, completed=share or 0)

    def _clear(self) -> None:
        if self._progress:
            self._progress.stop()
            self._progress = None


def _new_progress(has_bar: bool) -> "Progress":
    from rich import progress
    from rich.console import Console

    bar = [progress.BarColumn(20), progress.TaskProgressColumn(), progress.TimeRemainingColumn()]
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        *(bar if has_bar else []),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
