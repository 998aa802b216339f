"""Keeps long computations off the event loop, without paying for a thread on short ones."""

import time
from collections.abc import Callable
from typing import TypeVar

import trio

_Result = TypeVar("_Result")
_LARGE = 1 << 15  # items
_SLOW = 2e-3  # seconds


class Offloader:
    """Uses a worker thread for large inputs, and for all inputs while calls are slow."""

    def __init__(self) -> None:
        self._slow = False

    async def run(self, size: int, function: Callable[..., _Result], *arguments: object) -> _Result:
        """Cancellation takes effect before the call or not at all, so no work is lost.

        A short call is no checkpoint; the caller must have one of its own.
        """
        if size >= _LARGE or self._slow:
            return await trio.to_thread.run_sync(self._timed, function, arguments)
        return self._timed(function, arguments)

    def _timed(self, function: Callable[..., _Result], arguments: tuple[object, ...]) -> _Result:
        start = time.perf_counter()
        result = function(*arguments)
        self._slow = time.perf_counter() - start > _SLOW
        return result
