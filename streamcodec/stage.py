"""The stage contract, and stages made of stages."""

import functools
from collections.abc import Callable
from typing import Any, Protocol, TypeVar, cast, runtime_checkable

from .chunks import BytePacker, describe, join
from .errors import ArgumentTypeError, ConcurrentUseError, ParameterError, StreamCodecError

_Method = TypeVar("_Method", bound=Callable[..., Any])


@runtime_checkable
class Stage(Protocol):
    """Anything with these two methods is a stage; there is no need to inherit.

    A stage does no I/O, gives the same output however its input is cut, and neither changes a
    chunk nor keeps it after ``feed`` returns. In a chain or pipeline it is given bytes where the
    stage before it makes bits, unless it has the attribute ``takes_bits = True``.
    """

    def feed(self, chunk: Any, /) -> Any:
        """Take the next piece of the message, and return the output that is ready."""

    def flush(self) -> Any:
        """End the message, return the rest of the output, and get ready for the next one."""


def exclusive(method: _Method) -> _Method:
    """Make a second thread raise, instead of entering the ``feed`` or ``flush`` of a busy stage."""

    @functools.wraps(method)
    def guarded(self: Any, chunk: Any = ...) -> Any:
        state, ticket = self.__dict__, object()
        if state.setdefault("_in_use", ticket) is not ticket:  # an atomic test-and-set
            raise ConcurrentUseError(
                f"this {type(self).__name__} is in use by another thread; give each its own"
            )
        try:
            return method(self) if chunk is ... else method(self, chunk)
        finally:
            del state["_in_use"]

    return cast(_Method, guarded)


def feed_and_flush(stage: Stage, chunk: Any) -> Any:
    """Pass one whole message through a stage."""
    first = stage.feed(chunk)
    try:
        return join([first, stage.flush()])
    except StreamCodecError as error:
        error.partial = join([first, error.partial])
        raise


class Chain:
    """Stages in a row, as one stage. ``flush()`` cascades from the first to the last.

    If a stage raises, its good output still passes through the stages after it, and becomes the
    error's ``partial``.
    """

    takes_bits = True

    def __init__(self, *stages: Stage) -> None:
        if not stages:
            raise ParameterError("a Chain needs at least one stage")
        self._stages: list[Stage] = []
        for stage in stages:
            if isinstance(stage, type) or not isinstance(stage, Stage):
                raise ArgumentTypeError(
                    f"a stage is an object with feed() and flush(), which {describe(stage)} is not"
                )
            if any(stage is earlier for earlier in self._stages):
                raise ParameterError("a stage holds state, so it can appear only once in a Chain")
            if not getattr(stage, "takes_bits", False):
                self._stages.append(BytePacker())
            self._stages.append(stage)

    @exclusive
    def feed(self, chunk: Any) -> Any:
        return self._cascade(chunk, flush=False)

    @exclusive
    def flush(self) -> Any:
        return self._cascade(None, flush=True)

    def _cascade(self, chunk: Any, flush: bool) -> Any:
        failure = None
        for index, stage in enumerate(self._stages):
            calls = [stage.flush] if flush else []
            if (chunk is not None and (not flush or len(chunk))) or not (index or flush):
                calls.insert(0, functools.partial(stage.feed, chunk))
            pieces = [None]
            for call in calls:
                try:
                    pieces.append(call())
                except Exception as error:  # the later stages must still end their message
                    failure = failure or error
                    pieces.append(error.partial if isinstance(error, StreamCodecError) else None)
            chunk = join(pieces)
        if failure:
            raise failure.after(chunk) if isinstance(failure, StreamCodecError) else failure
        return chunk
