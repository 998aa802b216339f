"""What one run of the command shares between its options, its ends and its exit status."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import click

from ..errors import StreamCodecError
from .status import Status
from .stopping import Stop

RETRY_SECONDS = 0.25


@dataclass
class Run:
    keep_open: bool = False
    udp_header: int = 0  # bytes
    stats: bool = False
    symbols: str | None = None  # the input's format, if the command decodes

    stop: Stop = field(default_factory=Stop)
    status: Status = field(default_factory=Status)
    chores: list[Callable[[], None]] = field(default_factory=list)  # done during every wait
    on_success: list[Callable[[], None]] = field(default_factory=list)

    failure: StreamCodecError | None = None  # of an end; it is told after the command's totals
    damaged: bool = False  # whether a sender's stream ended badly, and the run went on

    @property
    def is_cut_short(self) -> bool:
        return bool(self.stop.signal or self.failure)

    def wait(self, is_ready: Callable[[float], object]) -> None:
        """Ask ``is_ready``, which may take the seconds that it is given, until it says yes.

        After a request to stop, what has already arrived is still ready. Then this raises.
        """
        while True:
            for chore in self.chores:
                chore()
            was_asked_to_stop = self.stop.signal
            if is_ready(self.stop.spell()):
                return
            if was_asked_to_stop:
                self.stop.check()

    def pause(self) -> None:
        """Between two tries at something."""
        end = time.monotonic() + RETRY_SECONDS

        def is_over(seconds: float) -> bool:
            time.sleep(seconds)
            return time.monotonic() >= end

        self.wait(is_over)


def current_run() -> Run:
    context = click.get_current_context(silent=True)
    return context.ensure_object(Run) if context else Run()
