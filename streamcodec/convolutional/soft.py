"""Soft output: how sure each decoded bit is, by the max-log-MAP algorithm."""

import math
from typing import Any

import numpy as np

from .. import kernels
from ..chunks import Array, as_array
from ..errors import ParameterError, one_of
from ..symbols import SymbolReader
from .code import Code, trellis_of
from .encoder import usable_code
from .lengths import fit_message
from .trellis import Trellis

_MOST_NODES = 1 << 31
_LARGEST_RATIO = 4096  # values further than this above the typical one are clipped


def sure_score(trellis: Trellis) -> int:
    """A prior that no symbols can outvote, and that cannot overflow the kernel's 32 bits."""
    return (1 << 28) // ((trellis.memory + 1) * trellis.k)


def bit_scores(
    trellis: Trellis, symbols: Array, priors: Array, tail: int, known_start: bool
) -> Array:
    """Max-log-MAP on unpunctured integer symbols, whose last ``tail`` steps are the zero tail."""
    kernel, body = kernels.current(), len(symbols) - tail * trellis.n
    symbols = symbols.astype(np.int32)
    first, last = np.zeros((2, trellis.states), np.int32)
    if known_start:
        first[1:] = -sure_score(trellis)
    if tail:
        last[:] = (trellis.tail_signs > 0) @ symbols[body:]
    scores = np.empty(len(priors), np.int32)
    kernel.max_log_map(trellis.prepared(kernel), symbols[:body], priors, first, last, scores)
    return scores


def decode_soft(
    received: Any,
    code: Code | str,
    *,
    prior: Any = None,
    format: str = "f32",
    termination: str = "zero",
    bit_order: str = "big",
    negate: bool = False,
) -> Array:
    """Decode one block to a float for each message bit: positive for 1, and larger when surer.

    A path scores the sum of the received values at its coded ones, plus ``prior`` at its message
    ones. The result is the best score with the bit set less the best with it clear, so
    log-likelihood ratios in give log-likelihood ratios out. An infinite prior pins a bit.
    ``negate`` applies to ``received`` alone.

    >>> decode_soft([1, 1, 1, -1, 1, 1], "3:7,5").tolist()    # 1 differs from 0 in five places
    [5.0]
    """
    code = usable_code(code)
    trellis, reader = trellis_of(code), SymbolReader(format, negate=negate, bit_order=bit_order)
    tail = trellis.memory if one_of("termination", termination, ("zero", "none")) == "zero" else 0
    values = reader.read_all(received).astype(np.float64) / reader.unit
    packed = format == "bits" and not hasattr(received, "endian")
    length, problem = fit_message(
        len(values), lambda bits: code.encoded_length(bits, termination), code.k, packed, bool(tail)
    )
    if problem:
        raise problem
    steps = -(-length // code.k)
    if steps * trellis.states > _MOST_NODES:
        raise ParameterError(
            f"soft output for this code is limited to {_MOST_NODES // trellis.states} steps a block"
        )
    known = np.zeros(steps * code.k)
    if prior is not None:
        given = as_array(prior, "prior", "iuf").ravel()
        if len(given) != length:
            raise ParameterError(f"prior needs a value for each of {length} bits, not {len(given)}")
        known[:length] = given
    if not length:
        return np.empty(0, np.float32)

    sure = sure_score(trellis)
    largest = sure // (2 * (trellis.memory + 1) * (code.n + code.k))
    scale = _scale(np.concatenate([values, known]), largest)
    symbols = np.zeros((steps + tail) * code.n)
    sent = np.resize(np.frombuffer(trellis.mask, bool), len(symbols))
    symbols[sent] = values[: np.count_nonzero(sent)]
    priors = np.where(np.isinf(known), np.copysign(sure, known), _fixed(known, scale, largest))
    scores = bit_scores(
        trellis,
        _fixed(symbols, scale, largest),
        priors.astype(np.int32),
        tail,
        termination == "zero",
    )
    return np.where(np.isinf(known), known, scores / scale)[:length].astype(np.float32)


def _scale(values: Array, largest: int) -> float:
    """A power of two that brings the finite values within ``largest``, with room for infinity."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not sizes.size:
        return 1.0
    top = min(sizes.max(), _LARGEST_RATIO * np.median(sizes))
    headroom = 64 if np.isinf(values).any() else 1
    return 2.0 ** min(math.floor(math.log2(largest / headroom) - math.log2(top)), 1000)


def _fixed(values: Array, scale: float, largest: int) -> Array:
    bound = largest / scale
    return np.asarray(np.rint(np.nan_to_num(values).clip(-bound, bound) * scale))
