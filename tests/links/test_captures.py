import pytest

from streamcodec import Decoder, Link, Receiver, detect
from streamcodec.cli.links import link_of, receive

from ..helpers import data_file, data_json, run, under_any_cut, using

CAPTURES = [
    "by701.f32",
    "trisat.f32",
    "astrocast_9k6.f32",
    "snpp.bits",
    "meteor_m2.s8",
    "meteor_weak.s8",
]


def capture(name):
    entry = next(one for one in data_json("captures/captures.json") if one["file"] == name)
    given = receive.make_context("receive", entry["receive"].split()).params
    flags = {key: given[key] for key in ("code", "interleave", "basis", "frame_bytes", "nrzm")}
    frames = list(
        map(bytes.fromhex, data_file(f"captures/{entry['expected']}").read_text().split())
    )
    return (
        data_file(f"captures/{name}").read_bytes(),
        link_of(given["link"], flags),
        given["format"],
        frames,
    )


@pytest.mark.parametrize("name", CAPTURES)
def test_a_capture_gives_exactly_its_frames(name):
    data, link, format, expected = capture(name)
    frames = under_any_cut(lambda: Receiver(link, format=format), data)
    assert [frame.data for frame in frames] == expected
    with using("portable"):
        assert run(Receiver(link, format=format), data) == frames


def test_the_single_pass_gets_most_of_the_weak_capture():
    data, link, format, expected = capture("meteor_weak.s8")
    frames = run(Receiver(link, format=format, effort="fast"), data)
    assert len(frames) >= 31
    assert all(frame.data in expected and not frame.rescued for frame in frames)


@pytest.mark.parametrize("name", CAPTURES)
def test_detect_finds_each_capture_s_settings(name):
    data, link, format, _ = capture(name)
    found = detect(data)
    assert found.format == format
    assert found.link in (link, Link(**{**vars(link), "modulation": "bpsk"}))


def test_detect_finds_voyager_s_code():
    found = detect(data_file("captures/voyager1.f32").read_bytes())
    assert " ".join(found.arguments) == "decode --code nasa-dsn --format f32 --termination none"
    assert found.code == Decoder("nasa-dsn").code
