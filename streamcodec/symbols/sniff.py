"""What the first bytes of a file say about its format."""

import re

import numpy as np

from ..chunks import Array
from .formats import SOFT_FORMATS, TEXT_FORMATS

HEAD_BYTES = 2048  # enough to judge by
_LEAST_VALUES = 24
_WIDEST = 104  # binary exponent; small bytes read as floats lie beyond it
_CONTAINERS = {
    rb"(RIFF|RF64)....WAVE": "a WAV file, which holds audio or I/Q samples; demodulate it first",
    rb"\x1f\x8b\x08[\x00-\x1f]": "a gzip file; pipe it through gunzip first",
}
_OTHER_FLOATS = {
    "<f8": "float64",
    ">f4": "big-endian float32",
    ">f8": "big-endian float64",
    "<f2": "float16",
}


def _numbers(head: bytes, dtype: str) -> Array:
    return np.frombuffer(head, dtype, len(head) // np.dtype(dtype).itemsize)


def _float_share(head: bytes, dtype: str) -> float | None:
    """The share of values that are of one reasonable size; None if too few say anything."""
    values = _numbers(head, dtype)
    with np.errstate(invalid="ignore"):
        exponents = np.frexp(values[np.isfinite(values) & (values != 0)])[1]
    if len(exponents) < _LEAST_VALUES:
        return None
    middle, narrow = np.sort(exponents)[len(exponents) // 2], values.itemsize == 2
    if not (-4 <= middle <= 8 if narrow else -_WIDEST <= middle <= _WIDEST):
        return 0.0
    if narrow and len(set(values.tolist())) < _LEAST_VALUES:  # may be the halves of wider floats
        return 0.0
    return float(np.mean(np.abs(exponents - middle) <= (6 if narrow else 12)))


def _holds(head: bytes, dtype: str) -> bool:
    """Whether these are such floats. Smaller items would fit as well when read out of step."""
    half = np.dtype(dtype).itemsize // 2
    return (_float_share(head, dtype) or 0) > 0.9 and (_float_share(head[half:], dtype) or 0) < 0.7


def float_type(head: bytes) -> str | None:
    """The name of the type, if these are plainly floats."""
    words = _numbers(head, "<u4")
    round_doubles = not words[::2].any() and np.count_nonzero(words[1::2]) >= _LEAST_VALUES
    if (_float_share(head, "<f4") or 0) > 0.9 and not round_doubles and not _holds(head, "<f8"):
        return "float16" if _holds(head, "<f2") else "float32" if _holds(head, "<f4") else None
    return next((name for dtype, name in _OTHER_FLOATS.items() if _holds(head, dtype)), None)


def misfit(head: bytes, format: str) -> str | None:
    """Why a file that starts like this is plainly not in this format."""
    if format == "bits":  # any bytes could be
        return None
    for magic, what in _CONTAINERS.items():
        if re.match(magic, head, re.S):
            return f"the input is {what}"
    if format not in SOFT_FORMATS or format in TEXT_FORMATS:
        return None
    if len(head) >= 64 and re.fullmatch(rb"(?=.*[01])[-+.,;e\d\s\[\]]+", head[:256], re.S):
        return f"the input is text, not {format}; use the format csv or text"
    found, floats = float_type(head), format in ("f32", "cf32")
    if found == "float32":
        return None if floats else f"the input looks like float32, not {format}; use f32"
    if found and (floats or found != "float16"):
        return (
            f"the input looks like {found}, not {format}; save it as little-endian float32 or .npy"
        )
    if floats and 0 < (_float_share(head, "<f4") or 0) < 0.25:
        return "the input is not float32: read that way, its values are of wildly different sizes"
    return None


def guess_formats(sample: bytes) -> list[str]:
    """The formats that some bytes could be in, the likeliest first."""
    data = np.frombuffer(sample, np.uint8)
    live = int((data != 0).argmax()) // 8 * 8 if data.size else 0  # past any leading silence
    head = sample[live:][: 8 * HEAD_BYTES]
    characters = head.removeprefix(b"\xff\xfe").removeprefix(b"\xfe\xff").replace(b"\0", b"")
    digits = re.sub(rb"[-+.,;:eE\s\[\]()\"']", b"", characters[len(characters) // 2 :])
    if digits.isdigit():
        return ["csv"] if b"-" in characters[len(characters) // 2 :] else ["text", "csv"]
    if not data.size or data.max() <= 7:
        return ["u3" if data.size and data.max() > 1 else "unpacked"]
    if float_type(head) == "float32":
        in_phase, quadrature = (np.median(np.abs(_numbers(head, "<f4")[at::2])) for at in (0, 1))
        return ["cf32", "f32"] if in_phase > 1.2 * quadrature else ["f32", "cf32"]
    even, odd = (np.bincount(data[at::2], minlength=256) / len(data) * 2 for at in (0, 1))
    chance = 16 / np.sqrt(len(data))  # the distance between two draws from one distribution
    if np.abs(even + odd - 2 / 256).sum() / 2 < 0.15 + chance:
        return ["bits"]
    bytewise = ["s8", "u8"] if _is_signed(even + odd) else ["u8", "s8"]
    if np.abs(even - odd).sum() > 0.3 + 2 * chance:
        return ["s16", *bytewise, "bits"]
    return [*bytewise, "bits", "s16"]


def _is_signed(shares: Array) -> bool:
    """Whether zero is at byte 0 and not at 128. Either reading gives the same signs, inverted."""
    at_128, at_0 = shares, np.roll(shares, 128)
    # Clipping piles values up on both sides of full scale.
    piles = [min(s[127], s[128] + s[129]) - 3 * s[122:126].mean() for s in (at_128, at_0)]
    if max(piles) > 2e-3:
        return bool(piles[0] > piles[1])
    # Otherwise more values lie near zero than near full scale.
    excess = at_0 - at_128
    return bool((excess[116:140].sum() or excess[64:192].sum()) >= 0)
