"""Streaming forward error correction. The names listed here, and in ``aio``, are the interface."""

from .convolutional.batch import decode_batch
from .convolutional.code import Code
from .convolutional.decoder import Decoder, DecoderStats, decode
from .convolutional.encoder import Encoder, encode
from .convolutional.soft import decode_soft
from .errors import CatastrophicCodeWarning, InputError, StreamCodecError, UncorrectableError
from .stage import Chain, Stage

__version__ = "0.1.0"
