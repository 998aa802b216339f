"""Streaming forward error correction. The names listed here, and in ``aio``, are the interface."""

import importlib
from typing import TYPE_CHECKING, Any

from .convolutional.batch import decode_batch
from .convolutional.code import Code
from .convolutional.decoder import Decoder, decode
from .convolutional.encoder import Encoder, encode
from .convolutional.soft import decode_soft
from .errors import CatastrophicCodeWarning, InputError, StreamCodecError, UncorrectableError
from .outer.reed_solomon import ReedSolomon
from .outer.stages import RSDecoder, RSEncoder
from .stage import Chain, Stage

if TYPE_CHECKING:
    from .links.detection import detect
    from .links.frame import Frame
    from .links.link import Link
    from .links.receiver import Receiver
    from .links.transmitter import Transmitter
    from .simulation.channel import Channel
    from .simulation.runs import error_rates

__version__ = "0.1.0"
__all__ = [
    "CatastrophicCodeWarning",
    "Chain",
    "Channel",
    "Code",
    "Decoder",
    "Encoder",
    "Frame",
    "InputError",
    "Link",
    "RSDecoder",
    "RSEncoder",
    "Receiver",
    "ReedSolomon",
    "Stage",
    "StreamCodecError",
    "Transmitter",
    "UncorrectableError",
    "decode",
    "decode_batch",
    "decode_soft",
    "detect",
    "encode",
    "error_rates",
]

# These are imported on first use, so that a plain decoder starts quickly.
_LATER = {
    "Channel": "simulation.channel",
    "Frame": "links.frame",
    "Link": "links.link",
    "Receiver": "links.receiver",
    "Transmitter": "links.transmitter",
    "detect": "links.detection",
    "error_rates": "simulation.runs",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _LATER:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_LATER[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*globals(), *_LATER]
