"""The length of a message, told from the number of symbols received."""

import bisect
from collections.abc import Callable

from ..errors import InputError


def fit_message(
    symbols: int, encoded_length: Callable[[int], int], k: int, whole_bytes: bool, strict: bool
) -> tuple[int, InputError | None]:
    """The message bits that ``symbols`` symbols stand for, and what is wrong if none fit.

    Packing adds up to seven symbols of padding, and ``whole_bytes`` prefers a message of whole
    bytes that fits so to an exact fit. Only one can, unless a byte adds fewer than eight symbols,
    as it may with several inputs and puncturing; then the longer is given, with an error.
    A ``strict`` stream is terminated, so it cannot end just anywhere.
    """

    def longest(unit: int) -> int:
        counts = range(0, k * symbols + unit, unit)
        return unit * (bisect.bisect_right(counts, symbols, key=encoded_length) - 1)

    if not symbols:
        return 0, None
    if symbols < encoded_length(0):
        return 0, InputError(
            f"the input is shorter than its tail: {symbols} symbols, where the tail alone takes "
            f"{encoded_length(0)}; with no tail, use termination 'truncated' or 'none'"
        )
    padding = 0 if symbols % 8 else 7
    in_bytes = longest(8) if whole_bytes else None
    if in_bytes is not None and symbols - encoded_length(in_bytes) <= padding:
        if k > 1 and in_bytes and symbols - encoded_length(in_bytes - 8) <= padding:
            return in_bytes, InputError(
                f"the length cannot be told: with this code, messages of {in_bytes // 8 - 1} and "
                f"{in_bytes // 8} bytes both pack into {symbols // 8}, so the last byte given may "
                "be padding; decode the exact bits, or send the length too, as --checked does"
            )
        return in_bytes, None
    in_steps = longest(k)
    spare = symbols - encoded_length(in_steps)
    if spare and not whole_bytes:
        return fit_message(symbols, encoded_length, k, True, strict)
    if strict and spare > padding:
        return in_steps, InputError(
            f"the input ends inside a step: no message encodes to {symbols} symbols; it is cut "
            "short, or needs another code or termination 'none'"
        )
    return in_steps, None
