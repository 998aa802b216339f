"""One seeded batch of an error-rate run. It can be pickled, and run anywhere."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from ..chunks import Array, count_ones
from ..convolutional.code import Code, trellis_of
from ..convolutional.decoder import Decoder
from ..convolutional.encoder import Encoder
from ..errors import CatastrophicCodeWarning
from ..links.dvbs.framer import BRANCHES, SYNC
from ..links.link import Link, block_bytes, line_code
from ..links.receiver import Receiver
from ..links.transmitter import Transmitter
from ..stage import Chain, Stage, feed_and_flush
from ..symbols import SymbolWriter
from .channel import Channel
from .statistics import Tally

CODE_FRAME_BITS = 1024  # a bare code's stream is counted in frames of this size
_NODES = 1 << 27
_MOST_BITS = 1 << 21


class Batch(NamedTuple):
    subject: Code | Link
    channel: dict[str, Any]  # its arguments, but for rate and seed
    format: str
    effort: str
    frames: int
    seed: tuple[int, ...]
    depth: int | None = None  # of a bare code's traceback


def frame_bits(subject: Code | Link) -> int:
    return 8 * subject.frame_bytes if isinstance(subject, Link) else CODE_FRAME_BITS


def frames_per_batch(subject: Code | Link) -> int:
    """Some tens of milliseconds of work."""
    states = trellis_of(line_code(subject) if isinstance(subject, Link) else subject).states
    return max(min(max(_NODES // states, 1 << 15), _MOST_BITS) // frame_bits(subject), 1)


def run_batch(batch: Batch) -> Tally:
    subject, size = batch.subject, frame_bits(batch.subject) // 8
    source = np.random.PCG64(np.random.SeedSequence(batch.seed))
    sent = source.random_raw(batch.frames * size // 8 + 1).view(np.uint8)[: batch.frames * size]
    sent = sent.reshape(-1, size)
    air: list[Stage] = [Channel(**batch.channel, rate=subject.rate, seed=int(source.random_raw()))]
    air += [SymbolWriter(batch.format)] if batch.format != "f32" else []
    if isinstance(subject, Link):
        errors = _link_errors(subject, sent, air, batch)
        return Tally.of(errors, 8 * size, BRANCHES if subject.standard == "dvb-s" else 1)
    with warnings.catch_warnings(action="ignore", category=CatastrophicCodeWarning):
        stride = None if batch.depth is None else 1  # a longer one would add to the depth
        decoder = Decoder(
            subject, format=batch.format, depth=batch.depth, stride=stride, whole_bytes=True
        )
        coders = Encoder(subject), decoder
    bits = feed_and_flush(Chain(coders[0], *air, coders[1]), sent.tobytes())
    received = np.frombuffer(bits, np.uint8).reshape(sent.shape)
    return Tally.of(count_ones(sent ^ received).sum(axis=1), 8 * size, 1)


def _link_errors(link: Link, sent: Array, air: list[Stage], batch: Batch) -> Array:
    """Wrong bits in each frame. One that does not arrive counts as half wrong."""
    steps = 8 * block_bytes(link) + (0 if link.standard == "dvb-s" else 8 * len(link.marker))
    if link.standard == "dvb-s":
        sent[:, 0] = SYNC
    spacing = steps / line_code(link).rate
    errors = np.full(len(sent), 4 * sent.shape[1])
    receiver = Receiver(link, format=batch.format, effort=batch.effort)
    for frame in feed_and_flush(Chain(Transmitter(link), *air, receiver), sent.tobytes()):
        index = min(max(round(frame.position / spacing), 0), len(sent) - 1)
        errors[index] = count_ones(sent[index] ^ np.frombuffer(frame.data, np.uint8)).sum()
    return errors
