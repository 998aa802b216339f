"""Transport packets to the bytes that enter the inner code."""

import functools

import numpy as np

from ...chunks import Array
from ...errors import InputError
from ...outer.forney import interleave
from ...outer.reed_solomon import with_parity
from ...outer.scramblers import sequence
from ..link import Link

PACKET_BYTES, ROW_BYTES, BRANCHES, GROUP = 188, 204, 12, 8
SYNC, GROUP_SYNC = 0x47, 0xB8
_NULL_PACKET = b"\x47\x1f\xff\x10".ljust(PACKET_BYTES, b"\xff")


@functools.cache
def dispersal() -> Array:
    """[packet of the group, byte]: what is XORed with it. That inverts the first sync byte."""
    masks = np.roll(sequence("dvb", GROUP * PACKET_BYTES), 1).reshape(GROUP, PACKET_BYTES)
    masks[:, 0] = 0
    masks[0, 0] = SYNC ^ GROUP_SYNC
    return masks


class DvbsFramer:
    def __init__(self, link: Link) -> None:
        assert link.outer
        self._rs, self._count = link.outer, 0
        self._earlier = np.zeros((BRANCHES - 1, ROW_BYTES), np.uint8)

    def wrap(self, packets: Array) -> bytes:
        if (wrong := np.flatnonzero(packets[:, 0] != SYNC)).size:
            number = self._count + int(wrong[0])
            raise InputError(
                f"DVB-S carries a transport stream, but packet {number} (at byte "
                f"{number * PACKET_BYTES}) does not start with 0x47; packets are 188 bytes long"
            ).after(self.wrap(packets[: wrong[0]]))
        masks = dispersal()[(self._count + np.arange(len(packets))) % GROUP]
        coded = np.vstack([self._earlier, with_parity(self._rs, packets ^ masks)])
        self._earlier, self._count = coded[len(packets) :].copy(), self._count + len(packets)
        return interleave(coded, BRANCHES).tobytes()

    def finish(self) -> bytes:
        """Null packets push the last real ones through the interleaver."""
        nulls = np.frombuffer(_NULL_PACKET * (BRANCHES - 1) * bool(self._count), np.uint8)
        return self.wrap(nulls.reshape(-1, PACKET_BYTES))
