"""Programs and data from release 0.1.0 keep working. Its record was written by that release."""

import json
import pkgutil
from pathlib import Path

import pytest

from streamcodec import Link, kernels

from .helpers import using
from .release import survey

RELEASE = json.loads((Path(survey.__file__).parent / "0.1.0.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
REQUIRED = "<class 'inspect._empty'>"


@pytest.mark.parametrize("name", RELEASE["interface"])
def test_a_released_name_takes_its_released_arguments(name):
    thing, old = pkgutil.resolve_name(name), RELEASE["interface"][name]
    if old is None:
        return
    new = survey.arguments(thing)
    by_place = [row for row in old if row[1] in POSITIONAL]
    for (old_name, old_kind, default), now in zip(by_place, new, strict=False):
        assert now[1] in POSITIONAL and default in (REQUIRED, now[2])
        assert old_kind == "POSITIONAL_ONLY" or (now[0], now[1]) == (old_name, old_kind)
    assert len(new) >= len(by_place)
    defaults = {keyword: default for keyword, _, default in new}
    for keyword, kind, default in old:
        assert kind != "KEYWORD_ONLY" or defaults[keyword] == default
    added = [row for row in new[len(by_place) :] if row[0] not in [each[0] for each in old]]
    assert all(default != REQUIRED or kind.startswith("VAR") for _, kind, default in added)


@pytest.mark.parametrize("command", RELEASE["flags"])
def test_a_released_flag_keeps_its_default_and_choices(command):
    now = survey.flags(command)
    for flag, (default, choices) in RELEASE["flags"][command].items():
        new_default, new_choices = now[flag]
        may_repeat = command == "ber" and flag == "--format"  # its default is then a list
        assert new_default == default or may_repeat, flag
        assert not new_choices or set(choices) <= set(new_choices), flag


def test_released_links_keep_their_fields():
    fields = ["standard", "code", "frame_bytes", "nrzm", "randomizer", "marker", "modulation"]
    assert {
        name: " ".join(str(getattr(Link.parse(name), field)) for field in fields)
        for name in ("ccsds", "goes-hrit", "meteor-lrpt", "dvb-s")
    } == {
        "ccsds": r"ccsds 7:171,133i 223 False short b'\x1a\xcf\xfc\x1d' bpsk",
        "goes-hrit": r"ccsds 7:171,133 892 True short b'\x1a\xcf\xfc\x1d' bpsk",
        "meteor-lrpt": r"ccsds 7:171,133 892 False short b'\x1a\xcf\xfc\x1d' qpsk",
        "dvb-s": "dvb-s 7:171,133 188 False dvb b'G' qpsk",
    }


@pytest.mark.parametrize("name", kernels.available()[1:])
@pytest.mark.parametrize("spec", RELEASE["decodings"])
def test_noisy_input_decodes_to_the_released_bits(spec, name):
    with using(name):
        assert survey.decodings(spec) == RELEASE["decodings"][spec]


@pytest.mark.parametrize("line", RELEASE["commands"])
def test_a_command_writes_the_released_bytes(line):
    assert survey.command_output(line) == RELEASE["commands"][line]
