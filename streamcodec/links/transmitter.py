"""The sending end of a link."""

from typing import Any

import numpy as np
from bitarray import bitarray

from ..chunks import Array, BlockCutter
from ..convolutional.encoder import Encoder
from ..errors import InputError
from ..stage import exclusive
from .ccsds.framer import CcsdsFramer
from .dvbs.framer import DvbsFramer
from .link import Link, line_code


class Transmitter:
    """A stage from bytes, which it cuts into frames, to the bits that go on the air.

    ``flush()`` pads a last partial frame with zeros, and adds their number to ``padding``. It then
    empties the DVB-S interleaver, and ends the inner code with its zero tail.
    """

    def __init__(self, link: Link | str) -> None:
        self.link = Link.parse(link)
        self.padding = 0
        self._cutter = BlockCutter(self.link.frame_bytes, "the transmitter")
        self._encoder = Encoder(
            line_code(self.link), termination="zero" if self.link.code else "none"
        )
        self._restart()

    def _restart(self) -> None:
        self._framer = (CcsdsFramer if self.link.standard == "ccsds" else DvbsFramer)(self.link)
        self._started = False

    @exclusive
    def feed(self, chunk: Any) -> bitarray:
        return self._send(self._cutter.cut(chunk))

    @exclusive
    def flush(self) -> bitarray:
        rest, spare_bits = self._cutter.finish()
        problem = InputError("a transmitter takes whole bytes") if spare_bits else None
        padding, bits = -len(rest) % self.link.frame_bytes, bitarray()
        try:
            last = np.frombuffer(rest + bytes(padding), np.uint8)
            bits = self._send(last.reshape(-1, self.link.frame_bytes))
            self.padding += padding
        except InputError as error:
            problem = error
        if self._started:
            bits += self._encoder.feed(self._framer.finish()) + self._encoder.flush()
        self._restart()
        if problem:
            raise problem.after(bits)
        return bits

    def _send(self, frames: Array) -> bitarray:
        try:
            return self._encode(self._framer.wrap(frames))
        except InputError as error:
            raise error.after(self._encode(error.partial)) from None

    def _encode(self, data: bytes) -> bitarray:
        self._started |= bool(data)
        return self._encoder.feed(data)
