"""Turns Ctrl-C and SIGTERM into a request, so that a decoder is never stopped inside a ``feed``.

The request is granted at the next wait for input. A second signal stops the program at once.
"""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator

_SPELL_SECONDS = 0.1  # of one wait: Python sleeps through a signal that comes just before it blocks
_DRAIN_SECONDS = 0.15  # for reading what had already arrived
_REPEAT_SECONDS = 0.5  # a wrapper such as timeout(1) delivers one signal twice
_STUCK_SECONDS = 2.0


class Stopped(KeyboardInterrupt):
    """The request to stop was granted. Every stage is in order, and can be flushed."""


class Stop:
    def __init__(self) -> None:
        self.signal: int | None = None
        self.at_once = False  # for a decoder that could not be flushed in a moment
        self._asked_at = 0.0
        self._drain_until: float | None = None
        self._blocked_since: float | None = None
        self._restore = contextlib.ExitStack()

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        with self._restore:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    if signal.getsignal(number) != signal.SIG_IGN:  # as in a background job
                        self._handle(number, self._ask)
            yield

    def check(self) -> None:
        if self.signal:
            raise Stopped

    def spell(self) -> float:
        """How many seconds the next wait for input may last."""
        if not self.signal:
            return _SPELL_SECONDS
        self._drain_until = self._drain_until or time.monotonic() + _DRAIN_SECONDS
        if time.monotonic() > self._drain_until:
            raise Stopped
        return _SPELL_SECONDS

    @contextlib.contextmanager
    def blocking(self) -> Iterator[None]:
        """Around a call that may never return, such as a write that nobody reads."""
        self._blocked_since = time.monotonic()
        try:
            yield
        finally:
            self._blocked_since = None

    def _handle(self, number: int, handler: Callable[[int, object], None]) -> None:
        self._restore.callback(signal.signal, number, signal.signal(number, handler))

    def _ask(self, number: int, _: object) -> None:
        if self.signal:
            if time.monotonic() - self._asked_at > _REPEAT_SECONDS:
                raise KeyboardInterrupt
            return
        self.signal, self._asked_at = number, time.monotonic()
        if self.at_once:
            raise KeyboardInterrupt
        if hasattr(signal, "setitimer"):
            self._handle(signal.SIGALRM, self._give_up_if_stuck)
            self._restore.callback(signal.setitimer, signal.ITIMER_REAL, 0)
            signal.setitimer(signal.ITIMER_REAL, _STUCK_SECONDS / 4, _STUCK_SECONDS / 4)

    def _give_up_if_stuck(self, *_: object) -> None:
        if self._blocked_since and time.monotonic() - self._blocked_since > _STUCK_SECONDS:
            raise Stopped
