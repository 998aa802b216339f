"""A link's settings as an immutable value."""

import dataclasses
import functools
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..convolutional.code import Code
from ..errors import ArgumentTypeError, ParameterError, one_of, whole_number
from ..outer.reed_solomon import BASES, ReedSolomon, parity_bytes, parse_outer

RANDOMIZERS = ("short", "long", "none")
MODULATIONS = ("bpsk", "qpsk")
MAX_INTERLEAVE, MAX_FRAME_BYTES = 8, 65536

_CCSDS: dict[str, Any] = {
    "code": "ccsds",
    "outer": "rs:255,223",
    "interleave": 1,
    "basis": "dual",
    "frame_bytes": None,
    "nrzm": False,
    "randomizer": "short",
    "marker": "1ACFFC1D",
    "modulation": "bpsk",
}
_WEATHER = {**_CCSDS, "code": "7:171,133", "interleave": 4}
LINKS = {
    "ccsds": _CCSDS,
    "goes-hrit": {**_WEATHER, "nrzm": True},
    "meteor-lrpt": {**_WEATHER, "basis": "conventional", "modulation": "qpsk"},
    "dvb-s": {"code": "dvb-s", "modulation": "qpsk"},
}


@dataclass(frozen=True)
class Link:
    """How frames are coded for the air. Make one with ``Link.parse``."""

    standard: str  # "ccsds" or "dvb-s"
    code: Code | None
    outer: ReedSolomon | None  # with the link's interleave and basis, shortened to one frame
    frame_bytes: int
    nrzm: bool
    randomizer: str
    marker: bytes
    modulation: str

    @classmethod
    def parse(cls, name: "str | Link", **flags: Any) -> "Link":
        """A preset, changed by keywords that are named like the command's link flags.

        >>> Link.parse("ccsds", interleave=5).frame_bytes
        1115
        """
        if isinstance(name, Link) and not flags:
            return name
        if not isinstance(name, str):
            raise ArgumentTypeError(f"a link is named by a string such as 'ccsds', not {name!r}")
        name = one_of("link", name.strip().lower(), LINKS)
        for flag in flags.keys() - LINKS[name].keys():
            if flag in _CCSDS:
                raise ParameterError(f"DVB-S fixes {flag}; it takes only a code and a modulation")
            raise ArgumentTypeError(f"a link has no setting {flag!r}; it has {', '.join(_CCSDS)}")
        settings = LINKS[name] | flags
        code = _inner_code(settings["code"])
        modulation = one_of("modulation", settings["modulation"], MODULATIONS)
        if name == "dvb-s":
            if not code or not is_transparent(code):
                raise ParameterError("DVB-S needs a code such as dvb-s or dvb-s-3/4")
            dvb = ReedSolomon(204, 188, field=0x11D, first_root=0, root_step=1)
            return cls("dvb-s", code, dvb, 188, False, "dvb", b"\x47", modulation)
        outer, frame_bytes = _outer_code(settings, flags)
        randomizer = "none" if settings["randomizer"] is None else settings["randomizer"]
        one_of("randomizer", randomizer, RANDOMIZERS)
        if settings["nrzm"] not in (False, True):
            raise ArgumentTypeError(f"nrzm is True or False, not {settings['nrzm']!r}")
        nrzm, marker = bool(settings["nrzm"]), _marker(settings["marker"], code)
        return cls("ccsds", code, outer, frame_bytes, nrzm, randomizer, marker, modulation)

    @property
    def rate(self) -> Fraction:
        """Frame bits for each symbol, as Eb/N0 is quoted: the marker is not counted."""
        inner = self.code.rate if self.code else 1
        return inner * Fraction(self.frame_bytes, block_bytes(self))


def block_bytes(link: Link) -> int:
    """A frame and its parity."""
    return link.frame_bytes + (parity_bytes(link.outer) if link.outer else 0)


def is_transparent(code: Code) -> bool:
    """Whether inverting the message inverts every coded bit."""
    return all(taps.bit_count() % 2 for taps in code.generators[0])


@functools.lru_cache(maxsize=64)
def line_code(link: Link) -> Code:
    """NRZ-M and the inner code as one code, so that one decoder serves links with or without them.

    No inner code is a code of rate 1, and NRZ-M is feedback from the register's newest cell.
    """
    code = link.code or Code(1, [1])
    if not link.nrzm:
        return code
    length = max(code.constraint_lengths[0], 2)
    taps = [taps << length - code.constraint_lengths[0] for taps in code.generators[0]]
    return Code(length, taps, feedback=3 << length - 2, invert=code.invert, puncture=code.puncture)


def _is_none(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() == "none")


def _inner_code(spec: Any) -> Code | None:
    if _is_none(spec):
        return None
    code = Code.parse(spec)
    if code.k > 1 or code.feedback or code.is_catastrophic:
        raise ParameterError(
            f"a link cannot use the code {code}: it needs one with a single input and no "
            "feedback, that is not catastrophic"
        )
    return code


def _outer_code(settings: dict[str, Any], flags: dict[str, Any]) -> tuple[ReedSolomon | None, int]:
    outer, frame_bytes = settings["outer"], settings["frame_bytes"]
    if isinstance(outer, ReedSolomon) and "interleave" not in flags:
        settings["interleave"] = outer.interleave
    depth = whole_number("a link's interleave", settings["interleave"], 1, MAX_INTERLEAVE)
    dual = one_of("basis", settings["basis"], BASES) == "dual"
    if _is_none(outer):
        frame_bytes = 223 * depth if frame_bytes is None else frame_bytes
        return None, whole_number("frame_bytes", frame_bytes, 1, MAX_FRAME_BYTES)
    if isinstance(outer, str):
        given = parse_outer(outer)
        centred = max(128 - max(given["n"] - given["k"], 0) // 2, 0)  # as CCSDS places its roots
        outer = ReedSolomon(**{"first_root": centred, "dual_basis": False, **given})
        if "dual_basis" not in given and outer.field == ReedSolomon.field:
            outer = dataclasses.replace(outer, dual_basis=dual)
    if not isinstance(outer, ReedSolomon):
        raise ArgumentTypeError(f"outer is a ReedSolomon, a spec or 'none'; not {outer!r}")
    frame_bytes = outer.k * depth if frame_bytes is None else frame_bytes
    k, spare = divmod(whole_number("frame_bytes", frame_bytes, 1), depth)
    if spare or k > outer.k:
        raise ParameterError(
            f"at interleave {depth}, frame_bytes is a multiple of {depth} up to {outer.k * depth}, "
            f"not {frame_bytes}; it counts neither marker nor parity"
        )
    dual = dual if "basis" in flags else outer.dual_basis
    n = k + outer.n - outer.k
    return dataclasses.replace(outer, n=n, k=k, interleave=depth, dual_basis=dual), k * depth


def _marker(value: Any, code: Code | None) -> bytes:
    if isinstance(value, int) and value >= 0:
        value = value.to_bytes((value.bit_length() + 7) // 8)
    if isinstance(value, str):
        digits = "".join(value.lower().split()).removeprefix("0x")
        if not re.fullmatch("([0-9a-f]{2})+", digits):
            raise ParameterError(f"marker {value[:40]!r} is not whole bytes in hex, as 1ACFFC1D is")
        value = bytes.fromhex(digits)
    if not isinstance(value, bytes | bytearray):
        raise ArgumentTypeError(f"a marker is bytes or a string of hex digits, not {value!r}")
    least = (code.constraint_lengths[0] + 16) // 8 if code else 2
    whole_number("a marker's length in bytes", len(value), max(least, 2), 24)
    bits = f"{int.from_bytes(value):0{8 * len(value)}b}"
    if any(bits[period:] == bits[:-period] for period in range(1, 9)):
        raise ParameterError(f"marker {value.hex()} repeats itself, so it cannot mark one position")
    return bytes(value)
