import copy
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from bitarray import bitarray

from streamcodec import Channel, Code, Link, StreamCodecError, error_rates
from streamcodec.simulation.theory import coding_gain, uncoded_ber, union_bound

from ..helpers import run


@pytest.mark.parametrize(
    "options", [{"ebn0": 3}, {"flip": 0.1}, {"flip": 0.01, "burst": 999, "ebn0": 9}]
)
def test_a_seeded_channel_is_the_same_however_it_is_fed(options):
    whole = run(Channel(**options, seed=1), bytes(20_000))
    assert (run(Channel(**options, seed=1), bytes(20_000), [1, 0, 999]) == whole).all()
    assert (run(Channel(**options, seed=2), bytes(20_000)) != whole).any()


def test_the_noise_goes_on_through_a_reset_and_is_never_shared():
    channel = Channel(ebn0=3, seed=1)
    assert repr(channel) == "Channel(ebn0=3, rate='1/2', seed=1)"
    first = channel.feed(bytes(10))
    channel.reset()
    assert [*first, *channel.feed(bytes(10))] == list(Channel(ebn0=3, seed=1).feed(bytes(20)))
    with pytest.raises(TypeError, match="same seed"):
        copy.copy(channel)


def test_the_noise_is_gaussian_far_into_its_tails():
    noise = Channel(ebn0=0, rate="1/2", seed=0).feed(bytes(4_000_000)) + 1
    assert noise.std() == pytest.approx(1, rel=1e-3)
    for z in (-4.5, -3.4, -1, 0.3, 2, 3.6, 4.5):
        expected = len(noise) * math.erfc(abs(z) / math.sqrt(2)) / 2
        count = np.count_nonzero(noise > z if z > 0 else noise < z)
        assert abs(count - expected) < 4 * math.sqrt(expected)


@pytest.mark.parametrize(("share", "burst"), [(0.001, None), (0.3, None), (1, None), (0.02, 40)])
def test_the_share_of_flips_is_as_asked(share, burst):
    flipped = Channel(flip=share, burst=burst, seed=0).feed(bitarray(4_000_000)) > 0
    assert flipped.mean() == pytest.approx(share, rel=0.06)
    assert flipped[1:][flipped[:-1]].mean() == pytest.approx(0.49 if burst else share, abs=0.02)


@pytest.mark.parametrize(
    "options", [{"ebn0": math.nan}, {"flip": 2}, {"rate": "1/0"}, {"seed": -1}, {"burst": 0}]
)
def test_bad_channel_settings_are_named(options):
    with pytest.raises(StreamCodecError, match=next(iter(options))):
        Channel(**options)


def test_theory_matches_the_textbook():
    assert uncoded_ber(9.6) == pytest.approx(1e-5, rel=0.05)
    assert coding_gain(Code.parse("ccsds")) == pytest.approx(6.99, abs=0.01)
    assert union_bound(Code.parse("ccsds"), [4.2], hard=False) == pytest.approx([1e-5], rel=0.2)


def test_the_ccsds_code_is_where_the_literature_puts_it():
    (point,) = error_rates("ccsds", ebn0=[3], max_errors=600)
    assert point.ber == pytest.approx(3.6e-4, rel=0.15)
    assert point.frame_errors >= 600


def test_intervals_cover_the_truth_although_errors_come_in_bursts():
    """With no code, the error rate is the channel's."""
    runs = (
        error_rates("1:1", flip=[1e-3], burst=60, format="bits", seed=seed, max_bits=10**6)
        for seed in range(100)
    )
    intervals = [point.ber_interval for (point,) in runs]
    assert sum(low < 1e-3 < high for low, high in intervals) >= 88
    assert np.median([high / low for low, high in intervals]) < 2.5


def test_a_point_with_no_errors_stops_at_its_budget_and_gives_a_bound():
    (point,) = error_rates("ccsds", ebn0=[12], max_bits=102_400)
    assert (point.bits, point.bit_errors) == (102_400, 0)
    assert point.fer_interval == pytest.approx((0, 0.0369), abs=1e-4)


@pytest.mark.parametrize("name", ["ccsds", "dvb-s"])
def test_a_link_counts_lost_frames(name):
    hopeless, clean = error_rates(Link.parse(name), ebn0=[-3, 5], max_bits=100_000)
    assert (hopeless.fer, clean.fer) == (1, 0)


def test_the_seed_alone_fixes_the_result():
    options = {"ebn0": [3.5, 4], "max_errors": 90}
    alone = list(error_rates("ccsds", **options, seed=5))
    with ThreadPoolExecutor(2) as pool:
        assert list(error_rates("ccsds", **options, seed=5, executor=pool)) == alone
    assert list(error_rates("ccsds", **options, seed=6)) != alone
