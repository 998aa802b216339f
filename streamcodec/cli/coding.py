"""``encode`` and ``decode``."""

import dataclasses
from typing import Any

import click
import numpy as np
from bitarray import bitarray

from ..chunks import Array
from ..convolutional.code import TERMINATIONS, Code
from ..convolutional.decoder import Decoder, DecoderStats
from ..convolutional.encoder import Encoder
from ..convolutional.framing import FramedDecoder, FramedEncoder
from ..errors import InputError, ParameterError
from ..outer.reed_solomon import ReedSolomon, parse_outer
from ..outer.stages import RSDecoder, RSEncoder
from ..stage import Chain, Stage
from ..symbols import TEXT_FORMATS, SymbolReader, SymbolWriter
from .doubts import Damage, Doubt
from .flow import MESSAGE_READ_BYTES, open_flow, symbol_read_bytes
from .options import bit_order_option, choice, ends, format_option, stats_option, together
from .status import say
from .symbols import open_symbols

_shared = together(
    ends,
    click.option(
        "--code",
        default="ccsds",
        show_default=True,
        help="A preset, a spec such as 7:171,133, or none.",
    ),
    format_option,
    choice("--termination", TERMINATIONS, "How a message ends.", "zero"),
    bit_order_option,
    click.option("--text", is_flag=True, help="The message is written as 0s and 1s."),
    click.option(
        "--outer",
        metavar="SPEC",
        help="An outer code: rs:N,K, then any of ,field= ,first_root= ,root_step= ,basis=dual.",
    ),
    click.option("--interleave", type=int, metavar="DEPTH", help="Codewords in each outer block."),
    click.option("--frame-bits", type=int, metavar="N", help="Start a new message every N bits."),
)


def _codes(code: str, outer: str | None, interleave: int | None) -> tuple[Code, ReedSolomon | None]:
    inner = Code(1, [1]) if code.lower() == "none" else Code.parse(code)
    if outer is None or outer.lower() == "none":
        if interleave not in (None, 1):
            raise ParameterError("--interleave needs an outer code, such as --outer rs:255,223")
        return inner, None
    return inner, ReedSolomon(
        **parse_outer(outer), interleave=1 if interleave is None else interleave
    )


class _TextMessage:
    """A stage from 0s and 1s in text to bits."""

    def __init__(self, bit_order: str) -> None:
        self._reader, self._bit_order = SymbolReader("text"), bit_order
        self.bits = 0

    def feed(self, chunk: bytes) -> bitarray:
        return self._bits(*self._reader.read(chunk))

    def flush(self) -> bitarray:
        values, problem = self._reader.finish()
        if problem:
            raise problem
        return self._bits(values)

    def _bits(self, *pieces: Array) -> bitarray:
        bits = bitarray(endian=self._bit_order)
        bits.pack((np.concatenate(pieces) > 0).tobytes())
        self.bits += len(bits)
        return bits


@click.command()
@_shared
def encode(
    input: str,
    output: str,
    code: str,
    format: str | None,
    text: bool,
    outer: str | None,
    interleave: int | None,
    frame_bits: int | None,
    **options: Any,
) -> None:
    """Encode a message."""
    inner, rs = _codes(code, outer, interleave)
    message = _TextMessage(options["bit_order"])
    stages: list[Stage] = [message] if text else []
    stages += [RSEncoder(rs)] if rs else []
    stages += [
        Encoder(inner, **options)
        if frame_bits is None
        else FramedEncoder(inner, frame_bits, **options)
    ]
    stages += [SymbolWriter(format or "bits", options["bit_order"])]
    with open_flow(input, output, binary=format not in TEXT_FORMATS) as flow:
        flow.run(Chain(*stages), flow.source.chunks(MESSAGE_READ_BYTES))
    if message.bits % 8 and format in (None, "bits"):
        say(
            f"warning: packed output cannot show that the message has {message.bits} bits, and "
            "decode will assume whole bytes; use --format text or unpacked"
        )


@click.command()
@_shared
@click.option("--depth", type=int, metavar="STEPS", help="How far to trace back before deciding.")
@click.option("--stride", type=int, metavar="STEPS", help="How often to trace back.")
@click.option("--negate", is_flag=True, help="Positive means 0, as in log-likelihood ratios.")
@click.option("--skip", type=int, default=0, metavar="N", help="Drop the first N symbols.")
@click.option("--threads", type=int, default=1, metavar="N", help="Decode on N threads.")
@stats_option
def decode(
    input: str,
    output: str,
    code: str,
    format: str | None,
    text: bool,
    outer: str | None,
    interleave: int | None,
    frame_bits: int | None,
    stats: bool,
    **options: Any,
) -> int:
    """Decode a stream of symbols, hard or soft."""
    inner, rs = _codes(code, outer, interleave)
    options["whole_bytes"] = bool(rs) or not text

    def decoder_for(format: str | None) -> Decoder | FramedDecoder:
        if frame_bits is None:
            return Decoder(inner, format=format or "bits", **options)
        return FramedDecoder(inner, frame_bits, format=format or "bits", **options)

    decoder, damage = decoder_for(format), Damage()
    mender = RSDecoder(rs, "keep", on_damage=damage.add) if rs else None
    later: list[Stage] = [mender] if mender else []
    later += [SymbolWriter("text", options["bit_order"])] if text else []
    with open_flow(input, output, binary=False, symbols=format or "bits") as flow:
        size = symbol_read_bytes(format) * min(options["threads"], 8)
        actual, chunks = open_symbols(flow.source.chunks(size), format)
        decoder = decoder if actual == format else decoder_for(actual)
        doubt = Doubt(inner, actual or "bits", decoder)
        try:
            flow.run(Chain(decoder, *later), doubt.watch(chunks))
        except InputError:
            doubt.check()
            raise
        finally:
            damage.report()
    doubt.check()
    if stats:
        _say_stats(decoder.stats, mender)
    return 1 if mender and mender.stats.failed else 0


def _say_stats(stats: DecoderStats, mender: RSDecoder | None) -> None:
    say(
        f"{stats.symbols} symbols, {stats.bits} bits, {stats.corrected} corrected, "
        f"channel error rate {stats.channel_error_rate:.3%}"
    )
    if mender:
        blocks, corrected, failed = dataclasses.astuple(mender.stats)
        say(f"outer code: {blocks} blocks, {corrected} bytes corrected, {failed} blocks failed")
