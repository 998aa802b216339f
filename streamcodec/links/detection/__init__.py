"""Identifies an unknown capture: its format, its code and, if it has frames, its link."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from bitarray import bitarray

from ...chunks import Array, byte_view
from ...convolutional.code import Code
from ...errors import ArgumentTypeError, InputError
from ...symbols import SymbolReader
from ...symbols.npy import npy_format
from ...symbols.sniff import HEAD_BYTES, guess_formats, misfit
from ..link import Link
from .bare import bare_options
from .codes import fitting_codes, name_of
from .links import find_link
from .sample import Sample

_SAMPLE_SYMBOLS = 1 << 21
_SURE_SCORE = 80  # below this, a fit may be patterned data that is read in the wrong format
_BYTES_A_SYMBOL = {"bits": 1 / 8, "text": 1 / 2, "csv": 1 / 2, "s16": 2, "f32": 4, None: 4}


@dataclass(frozen=True)
class Detection:
    format: str
    code: Code | None  # the inner code
    link: Link | None  # None if there are no frames
    evidence: tuple[str, ...]
    arguments: tuple[str, ...]  # of the command that decodes the input


def sample_bytes(format: str | None) -> int:
    """How much of a file is looked at. Text is slow to read, so it gives fewer symbols."""
    return int(_SAMPLE_SYMBOLS * _BYTES_A_SYMBOL.get(format, 1))


def detect(sample: Any, format: str | None = None) -> Detection | None:
    """What the start of a capture holds, or None. It looks at two million symbols at most."""
    if isinstance(sample, os.PathLike) or (isinstance(sample, str) and len(sample) < 256):
        raise ArgumentTypeError("detect takes the bytes or values of a capture, not a file name")
    best, best_score = None, 0.0
    for rank, name in enumerate([format] if format is not None else _formats_of(sample)):
        try:
            one = _read(sample, name)
        except InputError:
            if format is not None:
                raise
            continue
        fits = fitting_codes(one)
        evidence = [f"Format: {name}, {'as given' if format else 'guessed from the values'}."]
        if found := find_link(one, fits, thorough=rank == 0):
            evidence += [fits[0].evidence()] if fits and found.link.code else []
            arguments = ("receive", *found.arguments, "--format", name)
            return Detection(
                name, found.link.code, found.link, (*evidence, *found.evidence), arguments
            )
        fit = next((fit for fit in fits if fit.is_plain), None)
        if fit and fit.score > 1.5 * best_score:
            options, notes = bare_options(one, fit)
            arguments = ("decode", "--code", name_of(fit.code), "--format", name, *options)
            best = Detection(name, fit.code, None, (*evidence, fit.evidence(), *notes), arguments)
            if (best_score := fit.score) >= _SURE_SCORE:
                break
    return best


def _formats_of(sample: Any) -> list[str]:
    if isinstance(sample, bitarray | str):
        return ["bits"] if isinstance(sample, bitarray) else ["text", "csv"]
    if (view := byte_view(sample)) is None:
        return [npy_format(np.asarray(sample), None) if isinstance(sample, np.ndarray) else "f32"]
    data = view[: sample_bytes(None)].tobytes()
    formats = guess_formats(data)
    if "f32" not in formats and (why := misfit(data[:HEAD_BYTES], "s8")) and "text" not in why:
        raise InputError(why.replace(", not s8", ""))
    return formats


def _read(data: Any, format: str) -> Sample:
    reader = SymbolReader(format)
    view, most = byte_view(data), _SAMPLE_SYMBOLS
    if view is not None:
        most = sample_bytes(format)
        data = view[:most].tobytes()
    elif isinstance(data, np.ndarray | bitarray | str | list):
        data = (data.ravel() if isinstance(data, np.ndarray) else data)[:most]
    pieces: list[Array] = [np.empty(0, reader.dtype), *reader.read(data)]
    whole = len(data) < most
    return Sample(np.concatenate([*pieces, reader.finish()[0]] if whole else pieces), reader, whole)
