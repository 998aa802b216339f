"""Stages between trio channels and byte streams."""

import contextlib
from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable, Sized
from typing import Any, NamedTuple, cast

import numpy as np
import trio

from ..chunks import BytePacker, describe
from ..errors import ArgumentTypeError, StreamCodecError
from ..links.frame import Frame
from ..stage import Chain, Stage
from .offload import Offloader

_Send = Callable[[object], Awaitable[None]]


async def pump(
    stage: Stage,
    source: AsyncIterable[object],
    sink: trio.abc.SendChannel[Any] | trio.abc.SendStream,
    *,
    half_close: bool = False,
) -> None:
    """Feed a stage from ``source`` and send its output to ``sink``, then flush it and close both.

    Each end is a trio channel or byte stream. A channel gets chunks as the stage makes them; a
    byte stream gets bits packed, and frames as their data. Nothing is read while ``sink`` is full.
    If the stage fails, its good output is sent before the error is raised.

    ``half_close`` is for ends that also carry data the other way. Neither is closed, and ``sink``
    gets ``send_eof()`` after the last output; but not after a failure, which is no clean end.
    """
    chain, packer = Chain(stage), BytePacker()
    _check_source(source)
    if not hasattr(sink, "send") and not hasattr(sink, "send_all"):
        raise ArgumentTypeError(f"a sink is a trio send channel or stream, not {describe(sink)}")
    if half_close and not hasattr(sink, "send_eof"):
        raise ArgumentTypeError(f"half_close needs a sink with send_eof(), not {describe(sink)}")

    async def send(chunk: object) -> None:
        if not hasattr(sink, "send_all"):
            await sink.send(chunk)
        elif data := _as_bytes(packer.feed(chunk)):
            await sink.send_all(data)

    async def send_everything() -> None:
        await _drive(chain, source, send)
        if last := packer.flush():
            await send(last)

    if half_close:
        await send_everything()
        await cast(trio.abc.HalfCloseableStream, sink).send_eof()
    else:
        async with _closing(source), _closing(sink):
            await send_everything()


@contextlib.asynccontextmanager
async def open_pipeline(
    source: AsyncIterable[object], *stages: Stage
) -> AsyncIterator[trio.abc.ReceiveChannel[Any]]:
    """Run each stage in a task of its own, and give a channel of the last one's output.

    A failure travels down the pipeline behind the good data, and is raised by that channel, as it
    is and not in a group. Leaving the block ends every task and closes ``source``.
    """
    Chain(*stages)  # checks them
    _check_source(source)
    escaped = None
    async with trio.open_nursery() as nursery:
        for stage in stages:
            sender, receiver = trio.open_memory_channel[Any](1)
            nursery.start_soon(_work, Chain(stage), source, sender)
            source = outlet = _Outlet(receiver)
        try:
            yield outlet
        except Exception as error:
            escaped = error
        finally:
            nursery.cancel_scope.cancel()
    if escaped:
        raise escaped


class _Failure(NamedTuple):
    error: Exception


class _Outlet(trio.abc.ReceiveChannel[Any]):
    def __init__(self, channel: trio.MemoryReceiveChannel[Any]) -> None:
        self._channel = channel

    async def receive(self) -> Any:
        item = await self._channel.receive()
        if isinstance(item, _Failure):
            raise item.error
        return item

    async def aclose(self) -> None:
        await self._channel.aclose()


async def _work(
    stage: Stage, source: AsyncIterable[object], sender: trio.MemorySendChannel[object]
) -> None:
    with sender:
        try:
            async with _closing(source):
                await _drive(stage, source, sender.send)
        except Exception as error:
            with contextlib.suppress(trio.BrokenResourceError):  # nobody is left to tell
                await sender.send(_Failure(error))


async def _drive(stage: Stage, source: AsyncIterable[object], send: _Send) -> None:
    offloader, total = Offloader(), 0

    async def step(size: int, method: Callable[..., object], *chunk: object) -> None:
        await trio.lowlevel.checkpoint()
        try:
            output = await offloader.run(size, method, *chunk)
        except StreamCodecError as error:
            if _size(error.partial):
                await send(error.partial)
            error.partial = None
            raise
        if _size(output):
            await send(output)

    async for chunk in source:
        total += _size(chunk)
        await step(_size(chunk), stage.feed, chunk)
    await step(total, stage.flush)  # a stage may have held everything back


def _size(chunk: object) -> int:
    return len(chunk) if isinstance(chunk, Sized) else int(chunk is not None)


def _as_bytes(chunk: Any) -> Any:
    if isinstance(chunk, list):
        return b"".join(item.data if isinstance(item, Frame) else item for item in chunk)
    return chunk.tobytes() if isinstance(chunk, np.ndarray) else chunk


def _check_source(source: object) -> None:
    if not isinstance(source, AsyncIterable):
        raise ArgumentTypeError(
            f"a source is a trio receive channel or stream, not {describe(source)}"
        )


def _closing(end: Any) -> contextlib.AbstractAsyncContextManager[object]:
    return contextlib.aclosing(end) if hasattr(end, "aclose") else contextlib.nullcontext()
