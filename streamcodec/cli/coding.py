"""``encode`` and ``decode``."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import click
import numpy as np
from bitarray import bitarray

from ..chunks import BIT_ORDERS, Array
from ..convolutional.code import TERMINATIONS, Code
from ..convolutional.decoder import Decoder, DecoderStats
from ..convolutional.encoder import Encoder
from ..convolutional.fit import looks_random
from ..convolutional.framing import FramedDecoder, FramedEncoder
from ..errors import InputError, ParameterError
from ..outer.reed_solomon import ReedSolomon, parse_outer
from ..outer.stages import RSDecoder, RSEncoder
from ..stage import Chain, Stage
from ..symbols import TEXT_FORMATS, SymbolReader, SymbolWriter
from .flow import MESSAGE_READ_BYTES, open_flow, symbol_read_bytes
from .options import choice, ends, format_option, stats_option, together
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
    choice("--bit-order", BIT_ORDERS, "Which bit of a byte comes first.", "big"),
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
    stages: list[Stage] = [_TextMessage(options["bit_order"])] if text else []
    stages += [RSEncoder(rs)] if rs else []
    stages += [
        Encoder(inner, **options)
        if frame_bits is None
        else FramedEncoder(inner, frame_bits, **options)
    ]
    stages += [SymbolWriter(format or "bits", options["bit_order"])]
    with open_flow(input, output, binary=format not in TEXT_FORMATS) as flow:
        flow.run(Chain(*stages), flow.source.chunks(MESSAGE_READ_BYTES))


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

    decoder, damage = decoder_for(format), _Damage()
    mender = RSDecoder(rs, "keep", on_damage=damage.add) if rs else None
    later: list[Stage] = [mender] if mender else []
    later += [SymbolWriter("text", options["bit_order"])] if text else []
    with open_flow(input, output, binary=False) as flow:
        size = symbol_read_bytes(format) * min(options["threads"], 8)
        actual, chunks = open_symbols(flow.source.chunks(size), format)
        decoder = decoder if actual == format else decoder_for(actual)
        doubt = _Doubt(inner, actual or "bits", decoder)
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


class _Damage:
    """Names the byte ranges that are past repair: a first block at once, and a run at its end."""

    def __init__(self) -> None:
        self._named = self._end = -1

    def add(self, block: range) -> None:
        if block.start != self._end:
            self.report()
            self._named = block.start
            self._end = block.stop
            self.report()
        self._end = block.stop

    def report(self) -> None:
        if self._named < self._end:
            say(f"bytes {self._named} to {self._end - 1} are past repair; written unmended")
            self._named = self._end


class _Doubt:
    """Warns, once, if the decoder corrects as many symbols as it would on random input."""

    _ENOUGH = 1 << 17

    def __init__(self, code: Code, format: str, decoder: Decoder | FramedDecoder) -> None:
        self._code, self._reader, self._decoder = code, SymbolReader(format), decoder
        self._values: Array = np.empty(0, self._reader.dtype)
        self._next_check, self._warned = self._ENOUGH, False

    def watch(self, chunks: Iterator[Any]) -> Iterator[Any]:
        for chunk in chunks:
            if len(self._values) < self._ENOUGH // 4:
                with contextlib.suppress(InputError):  # the decoder will say so
                    self._values = np.concatenate(
                        [self._values, *self._reader.read(chunk[: self._ENOUGH])]
                    )
            yield chunk
            if self._decoder.stats.symbols >= self._next_check:
                self._next_check = 16 * self._decoder.stats.symbols
                self.check()

    def check(self) -> None:
        stats = self._decoder.stats
        if not self._warned and looks_random(
            self._code, self._reader, self._values[: self._ENOUGH // 2], stats
        ):
            self._warned = True
            say(
                f"warning: {stats.channel_error_rate:.1%} of symbols were corrected, which is what "
                "random input gives, so the output is probably wrong. Check --code, --format and "
                "the pairing (--skip 1), or let 'streamcodec detect' find them."
            )
