"""Which link a sample holds. Each guess is confirmed by running the receiver."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...convolutional.code import Code
from ...convolutional.fit import fits_code
from ...stage import feed_and_flush
from ..files import LINKS
from ..link import Link, line_code
from ..receiver import Receiver
from ..search import Candidate, MarkerSearch
from .codes import Fit, name_of
from .outer import LONGEST_BLOCK, find_outer, plainest_randomizer
from .sample import Sample

_K7 = Code.parse("7:171,133")
_K7_VARIANTS = [*map(Code.parse, ("ccsds", "nasa-dsn", "wifi")), _K7]  # all, but for polarity
_PUNCTURED = [Code.parse(f"ccsds-{rate}") for rate in ("2/3", "3/4", "5/6", "7/8")]
_MARKERS_TRIED = _GUESSES_TRIED = 3
_FITTED_STEPS = 4096


class Found(NamedTuple):
    link: Link
    evidence: list[str]
    arguments: list[str]


def find_link(sample: Sample, fits: list[Fit], thorough: bool) -> Found | None:
    """``fits`` may be empty even so: short bursts can fall between the windows that were tried."""
    codes: list[Code | None] = [_K7, None, *(_PUNCTURED if thorough else [])]
    if fits:
        if found := _dvbs(sample, fits):
            return found
        usual = not fits[0].code.puncture and sorted(fits[0].code.generators[0]) == [0o133, 0o171]
        codes = [_K7 if usual else fits[0].code, None]
    guesses = []
    for code, nrzm in itertools.product(codes, (False, True)):
        if code and code.is_catastrophic:
            continue
        flags = {
            "code": code,
            "nrzm": nrzm,
            "modulation": "qpsk" if fits or code not in _PUNCTURED else "bpsk",
        }
        finder = MarkerSearch(Link.parse("ccsds", **flags), sample.tape)
        seen = [one for one in finder.search(0, sample.tape.end) if one.score >= finder.strong]
        best = sorted(seen, key=lambda one: -one.score)[:_MARKERS_TRIED]
        if best:
            guesses.append((best[0].score + best[-1].score * len(best) / 8, flags, seen, best))
    for _, flags, seen, best in sorted(guesses, key=lambda guess: -guess[0])[:_GUESSES_TRIED]:
        if found := _ccsds(sample, flags, seen, best):
            return found
    return None


def _dvbs(sample: Sample, fits: list[Fit]) -> Found | None:
    for name in ("dvb-s", "dvb-s-2/3", "dvb-s-3/4", "dvb-s-5/6", "dvb-s-7/8"):
        link = Link.parse("dvb-s", code=name)
        if any(fit.code == link.code for fit in fits) and (count := _count(sample, link)):
            evidence = [f"Frames: {count} DVB-S packets pass Reed-Solomon."]
            return Found(link, evidence, ["--link", "dvb-s", *["--code", name] * (name != "dvb-s")])
    return None


def _ccsds(
    sample: Sample, flags: dict[str, Any], seen: list[Candidate], best: list[Candidate]
) -> Found | None:
    link = Link.parse("ccsds", **flags)
    inner, length = sample.decoder(line_code(link)), len(link.marker)
    places = [one.place for one in best]
    decoded = inner.decode(places, 8 * (length + LONGEST_BLOCK)).packed
    blocks = decoded[:, length:]
    gaps = (b.place.position - a.place.position for a, b in itertools.pairwise(seen))
    spacings = Counter((inner.trellis.steps_in(gap) + 4) // 8 - length for gap in gaps if gap > 64)
    evidence = [f"Marker: {link.marker.hex().upper()}, {'with' if link.nrzm else 'without'} NRZ-M."]
    if outer := find_outer(blocks, spacings):
        flags = flags | outer.flags
        if outer.randomizer_is_open:
            evidence.append(
                "Randomizer: cannot be told, for these blocks pass with the 255-bit one and with "
                "none. Taking the standard's; if the data looks random, add --randomizer none."
            )
    elif not any(row[1:length].tobytes() == link.marker[1:] for row in decoded) or (
        link.code and fits_code(inner.trellis, inner.symbols(places, _FITTED_STEPS)) is False
    ):
        return None  # no outer code vouches for these, and patterned data can imitate markers
    elif spacings and (common := spacings.most_common(1)[0])[1] > 1 and 0 < common[0] <= 65536:
        randomizer = plainest_randomizer(blocks[:, : common[0]])
        flags = flags | {
            "outer": "none",
            "frame_bytes": common[0],
            "randomizer": randomizer or "short",
        }
        evidence.append(
            "Outer code: none decodes. Randomizer: "
            + (
                "judged by which leaves the plainest data."
                if randomizer
                else "cannot be told; taking the standard's."
            )
        )
    else:
        return None
    options = list(_simplest_first(flags))
    counts = [_count(sample, Link.parse("ccsds", **option)) for option in options]
    if not any(counts):
        return None
    flags = options[counts.index(max(counts))]
    link = Link.parse("ccsds", **flags)
    checked = f"pass RS({link.outer.n},{link.outer.k})" if link.outer else "follow markers"
    evidence.append(f"Frames: {max(counts)} of {link.frame_bytes} bytes {checked}.")
    return Found(link, evidence, _arguments(flags))


def _simplest_first(flags: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """At rate 1/2, a QPSK rotation that lasts looks the same as another variant of the code."""
    codes = _K7_VARIANTS if flags["code"] == _K7 else [flags["code"]]
    yield from (flags | {"code": code, "modulation": "bpsk"} for code in codes)
    yield flags | {"modulation": "qpsk"}


def _count(sample: Sample, link: Link) -> int:
    frames = feed_and_flush(Receiver(link, format=sample.format, effort="fast"), sample.values)
    return sum(frame.verified or not link.outer for frame in frames)


def _arguments(flags: dict[str, Any]) -> list[str]:
    """As few flags as possible. A preset that takes QPSK is as good for BPSK, and safer."""
    wanted = flags | {"code": name_of(flags["code"]) if flags["code"] else "none"}
    choices = []
    for name, preset in LINKS.items():
        if preset.keys() != LINKS["ccsds"].keys():
            continue
        differs = {key: value for key, value in wanted.items() if preset.get(key) != value}
        if differs.get("modulation") == "bpsk":
            del differs["modulation"]
        if name == "ccsds" or differs in ({}, {"nrzm": True}):
            words = ["--link", name]
            for key, value in differs.items():
                words += [f"--{key.replace('_', '-')}", *[str(value)] * (key != "nrzm")]
            choices.append(words)
    return min(choices, key=len)
