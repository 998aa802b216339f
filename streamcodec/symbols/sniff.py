"""What the first bytes of a file say about its format."""

import re

import numpy as np

from ..chunks import Array
from .containers import container
from .formats import SOFT_FORMATS, TEXT_FORMATS

HEAD_BYTES = 2048  # enough to judge by
_LEAST_VALUES = 24
_WIDEST = 104  # binary exponent; small bytes read as floats lie beyond it
_LEAST_PAIRS = 32
_WINDOWS = 16  # places at which a long sample is looked at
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
        # The high half of a float32 passes for a float16, so the low halves decide.
        low_halves = _numbers(head, "<u2")[::2].tobytes()
        if _holds(head, "<f2") and (_float_share(low_halves, "<f2") or 0) > 0.9:
            return "float16"
        return "float32" if _holds(head, "<f4") else None
    return next((name for dtype, name in _OTHER_FLOATS.items() if _holds(head, dtype)), None)


def is_complex_bpsk(values: Array) -> bool:
    """Whether the imaginary parts of these complex values plainly hold no symbols."""
    values = values[np.isfinite(values) & (values.real != 0)]
    if len(values) >= _LEAST_PAIRS and not values.imag.any():
        return True
    values = values[values.imag != 0]  # a few zeros are erasures
    if len(values) < _LEAST_PAIRS:
        return False
    with np.errstate(all="ignore"):
        rails = np.array([values.real, values.imag], np.float64)
        real, imaginary = (rails / np.median(np.abs(rails[0]))).clip(-3, 3)  # spikes do not count
        # A margin of six standard errors, for rails of pure noise.
        least_ratio = max(1.5, np.exp(6.4 / np.sqrt(len(values))))
        if not np.abs(real).mean() > least_ratio * np.abs(imaginary).mean():
            return False
    # A weak rail may still hold symbols. Without what leaks from the other, they have two humps.
    rest = imaginary - real * (real @ imaginary) / (real @ real)
    spread = np.sqrt(np.mean(rest**2))
    return bool(np.abs(rest).mean() < 0.85 * spread or spread < 1e-4)  # 0.8 for a Gaussian


def misfit(head: bytes, format: str) -> str | None:
    """Why a file that starts like this is plainly not in this format."""
    if format == "bits":  # any bytes could be
        return None
    if what := container(head):
        return f"the input is {what}"
    if format not in SOFT_FORMATS or format in TEXT_FORMATS:
        return None
    if len(head) >= 64 and re.fullmatch(rb"(?=.*[01])[-+.,;e\d\s\[\]]+", head[:256], re.S):
        return f"the input is text, not {format}; use the format csv or text"
    found, floats = float_type(head), format in ("f32", "cf32")
    if format == "f32" and found in ("float32", None) and is_complex_bpsk(_numbers(head, "<c8")):
        return (
            "the input looks like complex values, since every second number is zero or only "
            "noise; use the format cf32"
        )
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
        values = _numbers(sample, "<c8")
        windows = np.array_split(values, min(len(values) // 1024 + 1, _WINDOWS))
        is_complex = any(is_complex_bpsk(window[:4096]) for window in windows)
        return ["cf32", "f32"] if is_complex else ["f32", "cf32"]
    shares = _shares(data)
    bytewise = ["s8", "u8"] if _is_signed(shares) else ["u8", "s8"]
    if _is_s16(_numbers(sample, "<i2")):
        return ["s16", *bytewise, "bits"]
    if _is_flat(data):
        return ["bits"]
    return [*bytewise, "bits", "s16"]


def _shares(data: Array) -> Array:
    return np.bincount(data, minlength=256) / len(data)


def _is_flat(data: Array) -> bool:
    """Whether these bytes are spread about as evenly as random ones."""
    coarse = _shares(data).reshape(32, -1).sum(axis=1)
    return bool(np.abs(coarse - 1 / 32).sum() < 0.2 + 6 / np.sqrt(len(data)))


def _is_s16(words: Array) -> bool:
    """Whether the even bytes are low bytes, and not symbols like the odd ones.

    The two rails of a receiver differ in offset, gain and erasures, so a mere difference shows
    nothing. Low bytes are either as good as random, or quite unlike the high ones in size.
    """
    words = words[words != 0]
    if not len(words):
        return False
    low, high = (np.abs(words.view(np.int8)[at::2].astype(np.int16)) for at in (0, 1))
    distance = np.abs(_shares(low) - _shares(high)).sum() - 12 / np.sqrt(len(words))  # 0 to 2
    unclipped = words[(words > words.min()) & (words < words.max())].view(np.uint8)
    if len(unclipped) and _is_flat(unclipped[::2]):
        return bool(distance > 0.2)
    return bool(distance > 1.2)


def _is_signed(shares: Array) -> bool:
    """Whether zero is at byte 0 and not at 128. Either reading gives the same signs, inverted."""
    at_128, at_0 = shares, np.roll(shares, 128)
    if at_0[120:137].sum() > 0.9 and np.count_nonzero(at_0[120:137] > 0.01) > 2:
        return True  # a faint signal
    # Clipping piles values up on both sides of full scale.
    piles = [min(s[127], s[128] + s[129]) - 3 * s[122:126].mean() for s in (at_128, at_0)]
    if max(piles) > 2e-3:
        return bool(piles[0] > piles[1])
    # Otherwise more values lie near zero than near full scale.
    excess = at_0 - at_128
    return bool((excess[116:140].sum() or excess[64:192].sum()) >= 0)
