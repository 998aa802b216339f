"""Reed-Solomon as stages."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..chunks import Array, BlockCutter, describe
from ..errors import ArgumentTypeError, InputError, StreamCodecError, one_of
from ..stage import exclusive
from .reed_solomon import ReedSolomon, leading_good, mend, messages_in, past_repair, with_parity


@dataclass(frozen=True)
class RSStats:
    """Totals over every message so far."""

    blocks: int
    corrected: int  # bytes
    failed: int  # blocks


def _checked(rs: object) -> ReedSolomon:
    if not isinstance(rs, ReedSolomon):
        raise ArgumentTypeError(f"this stage takes a ReedSolomon, not {describe(rs)}")
    return rs


class RSEncoder:
    """A stage from message bytes to blocks."""

    takes_bits = True

    def __init__(self, rs: ReedSolomon) -> None:
        self._rs = _checked(rs)
        self._cutter = BlockCutter(rs.k * rs.interleave, "the Reed-Solomon encoder")

    @exclusive
    def feed(self, chunk: Any) -> bytes:
        return with_parity(self._rs, self._cutter.cut(chunk)).tobytes()

    @exclusive
    def flush(self) -> bytes:
        rest, spare_bits = self._cutter.finish()
        block = self._rs.encode(rest)
        if spare_bits:
            raise InputError(
                f"Reed-Solomon takes whole bytes, but the message has {spare_bits} bits over"
            ).after(block)
        return block


class RSDecoder:
    """A stage from blocks, as bytes or bits, to message bytes.

    A block past repair raises ``UncorrectableError``, whose ``partial`` has the good bytes before
    it; the next call goes on with the block after. With ``on_failure="keep"`` its bytes come out
    unmended instead, and with ``"drop"`` they are left out. Either way ``stats`` counts it, and
    ``on_damage`` is called with its range of message bytes.
    """

    takes_bits = True

    def __init__(
        self,
        rs: ReedSolomon,
        on_failure: str = "raise",
        *,
        on_damage: Callable[[range], object] | None = None,
    ) -> None:
        self._rs = _checked(rs)
        self._on_failure = one_of("on_failure", on_failure, ("raise", "keep", "drop"))
        self._on_damage = on_damage
        self._cutter = BlockCutter(rs.n * rs.interleave, "the Reed-Solomon decoder")
        self._position = 0  # in the message
        self.stats = RSStats(0, 0, 0)

    @exclusive
    def feed(self, chunk: Any) -> bytes:
        return self._decode(self._cutter.cut(chunk))

    @exclusive
    def flush(self) -> bytes:
        data = b""
        try:
            data = self._decode(self._cutter.cut(b""))
            rest, _ = self._cutter.finish()  # spare bits are an inner code's tail or padding
            return data + self._decode(np.frombuffer(bytearray(rest), np.uint8)[None])
        except StreamCodecError as error:
            raise error.after(data + (error.partial or b"")) from None
        finally:
            self._cutter.finish()
            self._position = 0

    def _decode(self, blocks: Array) -> bytes:
        if not blocks.size:
            return b""
        mended = blocks.copy() if self._on_failure == "raise" else blocks
        counts = mend(self._rs, mended)
        if self._on_failure == "raise":
            counts = counts[: leading_good(counts) + 1]
            self._cutter.put_back(blocks[len(counts) :])
        messages, failed = messages_in(self._rs, mended[: len(counts)]), (counts < 0).any(axis=1)
        size, old = messages.shape[1], self.stats
        starts = (self._position + size * np.flatnonzero(failed)).tolist()
        self._position += messages.size
        self.stats = RSStats(
            old.blocks + len(counts),
            old.corrected + int(counts[~failed].sum()),
            old.failed + len(starts),
        )
        for start in starts:
            if self._on_damage:
                self._on_damage(range(start, start + size))
            if self._on_failure == "raise":
                raise past_repair(self._rs, range(start, start + size)).after(
                    messages[:-1].tobytes()
                )
        return (messages[~failed] if starts and self._on_failure == "drop" else messages).tobytes()
