"""A code as other tools write it."""

from .code import Code, trellis_of
from .trellis import mirror


def dialects(code: Code) -> dict[str, str]:
    return {
        "MATLAB": _matlab(code),
        "GNU Radio": _gnu_radio(code),
        "libfec": _libfec(code),
        "komm": _komm(code),
    }


def _serial_mask(code: Code) -> list[int]:
    return list(trellis_of(code).mask)


def _reversed(code: Code) -> list[int]:
    taps = [mirror(taps, code.constraint_lengths[0]) for taps in code.generators[0]]
    return [-value if at in code.invert else value for at, value in enumerate(taps)]


def _by_hand(code: Code, first: int) -> str:
    outputs = " and ".join(str(at + first) for at in code.invert)
    return f"; invert output {outputs} yourself" if outputs else ""


def _matlab(code: Code) -> str:
    def row(values: tuple[int, ...], form: str) -> str:
        text = " ".join(format(value, form) for value in values)
        return f"[{text}]" if len(values) > 1 else text

    rows = "; ".join(" ".join(f"{taps:o}" for taps in one) for one in code.generators)
    feedback = f", {row(code.feedback, 'o')}" if code.feedback else ""
    puncture = f", puncpat {row(tuple(_serial_mask(code)), 'd')}" if code.puncture else ""
    lengths = row(code.constraint_lengths, "d")
    return f"poly2trellis({lengths}, [{rows}]{feedback}){puncture}{_by_hand(code, 1)}"


def _gnu_radio(code: Code) -> str:
    if code.k > 1 or code.feedback:
        return "cc_encoder has no such code"
    mask = "".join(map(str, _serial_mask(code)))
    puncture = f", puncpat='{mask}'" if code.puncture else ""
    return f"k={code.constraint_lengths[0]}, rate={code.n}, polys={_reversed(code)}{puncture}"


def _libfec(code: Code) -> str:
    name = {(7, 2): "27", (9, 2): "29", (9, 3): "39", (15, 6): "615"}.get(
        (code.constraint_lengths[0], code.n)
    )
    if not name or code.k > 1 or code.feedback:
        return "has no decoder for this code"
    puncture = "; put 128 for each punctured symbol" if code.puncture else ""
    return f"set_viterbi{name}_polynomial({{{', '.join(map(hex, _reversed(code)))}}}){puncture}"


def _komm(code: Code) -> str:
    def listed(values: tuple[int, ...], lengths: tuple[int, ...]) -> str:
        return f"[{', '.join(oct(mirror(*pair)) for pair in zip(values, lengths))}]"

    lengths = code.constraint_lengths
    rows = ", ".join(
        listed(row, (length,) * code.n) for row, length in zip(code.generators, lengths)
    )
    feedback = f", {listed(code.feedback, lengths)}" if code.feedback else ""
    puncture = "; puncture it yourself" if code.puncture else ""
    return f"ConvolutionalCode([{rows}]{feedback}){puncture}{_by_hand(code, 0)}"
