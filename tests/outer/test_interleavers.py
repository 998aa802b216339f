import copy

import numpy as np
import pytest
from bitarray import bitarray
from hypothesis import given
from hypothesis import strategies as st

from streamcodec import StreamCodecError
from streamcodec.outer.interleavers import Deinterleaver, Interleaver
from streamcodec.outer.scramblers import Randomizer, scramble

from .. import models
from ..helpers import random_bits, random_bytes, run, signs, under_any_cut

KINDS = {
    "bits": random_bits,
    "bytes": random_bytes,
    "soft": lambda seed, count: np.random.default_rng(seed).standard_normal(count, np.float32),
}


def test_a_block_is_written_in_rows_and_read_in_columns():
    assert run(Interleaver("block:2,3"), b"abcdefghij") == b"adbecf" + b"gjhi"


def test_forney_delays_each_element_by_its_branch():
    sent = under_any_cut(lambda: Interleaver("forney:3,2"), np.arange(1, 41))
    expected = np.zeros(40 + 12, int)
    for at in range(40):
        expected[at + 3 * 2 * (at % 3)] = at + 1
    assert sent.tolist() == expected.tolist()


@given(
    st.sampled_from(["block:8,30", "block:1,1", "forney:12,17", "forney:1,5", "forney:2,1"]),
    st.sampled_from(list(KINDS)),
    st.integers(1, 3000) | st.sampled_from([240, 70_000]),
    st.integers(50, 999),
)
def test_a_pair_gives_back_any_length(spec, kind, count, size):
    data = KINDS[kind](count, count)
    back = run(Deinterleaver(spec), run(Interleaver(spec), data, [size, 0]), [1, size + 7])
    assert type(back) is type(data) and list(back) == list(data)


@pytest.mark.parametrize("name", ["short", "long"])
def test_a_randomizer_xors_its_sequence_with_each_kind_of_chunk(name):
    expected = bitarray(models.randomizer(name, 4000))
    assert under_any_cut(lambda: Randomizer(name), bitarray(4000)) == expected
    assert run(Randomizer(name), bytes(500), [7]) == expected.tobytes()
    assert list(run(Randomizer(name), -np.ones(4000), [33])) == list(signs(expected))
    assert Randomizer(name).feed(np.full(4000, -128, np.int8)).max() == 127


def test_any_sequence_can_be_given():
    assert run(Randomizer("hex:A5 0F"), bytes(5), [1]).hex() == "a50fa50fa5"
    assert run(Randomizer("lfsr:100:2,3"), bitarray(14)) == bitarray("1001011" * 2)


def test_a_scrambler_feeds_back_what_it_sent():
    bits, sent = random_bits(0, 300).tolist(), random_bits(1, 17).tolist()
    earlier = np.array(sent, np.uint8)
    for bit in bits:
        sent.append(bit ^ sent[-12] ^ sent[-17])
    assert scramble(np.array(bits, np.uint8), (12, 17), earlier).tolist() == sent[17:]


@pytest.mark.parametrize(
    "stage", [Randomizer("short"), Interleaver("block:3,4"), Deinterleaver("forney:2,1")], ids=repr
)
def test_copies_are_independent_and_reset_drops_the_message(stage):
    whole = run(eval(repr(stage)), b"abcdefghijklmnopq")
    first = stage.feed(b"abcde")
    assert first + run(copy.copy(stage), b"fghijklmnopq") == whole
    assert first + stage.feed(b"fghijklmnopq") + copy.copy(stage).flush() == whole
    stage.reset()
    assert run(stage, b"abcdefghijklmnopq") == whole


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: Interleaver("block:0,3"), "ROWS,COLUMNS"),
        (lambda: Interleaver("forney:999,999"), "past the limit"),
        (lambda: Randomizer("lfsr:111:1,4"), "the longest is 3"),
        (lambda: Randomizer("medium"), "one of short"),
        (lambda: Randomizer().feed(np.zeros(3, np.uint8)), "bits or bytes"),
        (lambda: Randomizer().feed(np.array([0, 1, 1, 0])), "bits or bytes"),
        (lambda: Randomizer().feed([0, 1, 1, 0]), "bits or bytes"),
        (lambda: list(map(Interleaver("block:2,2").feed, [b"a", bitarray(1)])), "began"),
    ],
)
def test_mistakes_are_named(mistake, cause):
    with pytest.raises(StreamCodecError, match=cause):
        mistake()
