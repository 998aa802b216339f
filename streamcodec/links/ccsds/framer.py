"""Frames to the bytes that enter the line code."""

import numpy as np

from ...chunks import Array
from ...outer.reed_solomon import with_parity
from ...outer.scramblers import sequence
from ..link import Link


class CcsdsFramer:
    def __init__(self, link: Link) -> None:
        self._link = link

    def wrap(self, frames: Array) -> bytes:
        link = self._link
        blocks = with_parity(link.outer, frames) if link.outer else frames
        markers = np.tile(np.frombuffer(link.marker, np.uint8), (len(frames), 1))
        return np.hstack([markers, blocks ^ sequence(link.randomizer, blocks.shape[1])]).tobytes()

    def finish(self) -> bytes:
        return b""
