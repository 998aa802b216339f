"""Runs a stage in a flowgraph, so that what its ``flush()`` gives is delivered too.

GNU Radio tells a Python block that its input has ended only through ``stop()``, when its outputs
are closed already. So each of our blocks is a pair, joined by a queue:

    floats ─> Intake (a sink: feeds and flushes) ┄┄> Outlet (a source: ends once all is out) ─>
"""

import queue
import threading
from typing import Any

import numpy as np
from gnuradio import gr

from ..chunks import Array
from ..errors import StreamCodecError
from ..stage import Stage

WORK_DONE = -1
_SPELL_SECONDS = 0.05  # a block can be stopped only between its calls
_MOST_QUEUED = 16  # outputs


class Intake(gr.sync_block):
    def __init__(self, name: str, stage: Stage) -> None:
        gr.sync_block.__init__(self, f"{name} intake", in_sig=[np.float32], out_sig=None)
        self._stage = stage
        self._outputs: queue.SimpleQueue[Any] = queue.SimpleQueue()  # None follows the last
        self._was_taken = threading.Event()
        self._has_ended = False
        self.is_unwanted = False  # whether all that reads the outlet has finished

    def take(self) -> Any:
        """The stage's next output: empty if none comes soon, and None after the last."""
        try:
            output = self._outputs.get(timeout=_SPELL_SECONDS)
        except queue.Empty:
            return ()
        self._was_taken.set()
        return output

    def start(self) -> bool:
        if self._has_ended and self.is_unwanted:  # what the last run left is stale
            self._outputs = queue.SimpleQueue()
        self._has_ended = self.is_unwanted = False
        return True

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        if self.is_unwanted:
            return WORK_DONE
        self._was_taken.clear()
        if self._outputs.qsize() >= _MOST_QUEUED:
            self._was_taken.wait(_SPELL_SECONDS)
            return 0
        if len(output := self._stage.feed(input_items[0])):
            self._outputs.put(output)
        return len(input_items[0])

    def stop(self) -> bool:
        """A flowgraph that is only stopped or locked may go on, so then the stream is not over."""
        if self.detail().done():
            try:
                last = self._stage.flush()
            except StreamCodecError as error:
                self.logger.warn(str(error))
                last = error.partial
            if last is not None:
                self._outputs.put(last)
            self._outputs.put(None)
            self._has_ended = True
        return True


class Outlet(gr.sync_block):
    def __init__(self, name: str, intake: Intake) -> None:
        gr.sync_block.__init__(self, f"{name} outlet", in_sig=None, out_sig=[np.uint8])
        self._intake = intake

    def stop(self) -> bool:
        if self.detail().done():
            self._intake.is_unwanted = True
        return True
