import copy

import numpy as np
import pytest
from bitarray import bitarray, frozenbitarray
from hypothesis import given
from hypothesis import strategies as st

from streamcodec import Code, Encoder, InputError, StreamCodecError, encode, kernels

from .. import models
from ..helpers import codes, random_bits, under_any_cut, using


@given(
    codes(most_cells=16, most_inputs=4, most_outputs=16),
    st.integers(0, 70),
    st.sampled_from(["zero", "none"]),
)
def test_every_kernel_encodes_like_a_shift_register(code, steps, termination):
    message = random_bits(steps, steps * code.k)
    expected = bitarray(models.encode(code, message.tolist(), termination))
    assert code.encoded_length(len(message), termination) == len(expected)
    for name in kernels.available()[:2]:
        with using(name):
            assert (
                under_any_cut(lambda: Encoder(code, termination=termination), message) == expected
            )


@given(codes(most_cells=5), st.integers(1, 20))
def test_tail_biting_ends_where_it_starts(code, steps):
    message = random_bits(steps, steps * code.k)
    try:
        coded = encode(message, code, termination="tail-biting")
    except InputError:
        assert code.feedback
    else:
        assert coded.tolist() == models.encode(code, message.tolist(), "tail-biting")


def test_all_kinds_of_message_mean_the_same():
    bits = [1, 0, 0, 1, 1, 0, 0, 0]
    kinds = [b"\x98", bytearray(b"\x98"), memoryview(b"\x98\0")[::2], bits, np.array(bits, bool)]
    kinds += [bitarray(bits, endian="little"), frozenbitarray(bits), np.repeat(bits, 2)[::2]]
    for message in kinds:
        assert encode(message, "4:15,13")[:16] == bitarray("11 10 01 00 01 11 10 11")


@pytest.mark.parametrize("chunk", ["0101", [0, 2], 5, None, [[0], [0, 1]], np.array([0.5])])
def test_a_bad_chunk_changes_nothing(chunk):
    encoder = Encoder("4:15,13")
    first = encoder.feed([1, 0])
    with pytest.raises(StreamCodecError):
        encoder.feed(chunk)
    assert first + encoder.feed([0, 1, 1]) == bitarray("11 10 01 00 01")


def test_bits_that_do_not_fill_a_step_are_refused():
    with pytest.raises(InputError, match="2 bits a step"):
        encode([1, 0, 1], "3,3:6,4,0/0,6,7")


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
@pytest.mark.parametrize("termination", ["zero", "tail-biting"])
def test_a_copy_goes_its_own_way_and_reset_drops_the_message(duplicate, termination):
    code = Code.parse("3,3:6,4,0/0,6,7")
    one = Encoder(code, termination=termination)
    start = one.feed([1, 0, 1])
    other = duplicate(one)
    for encoder, rest in ((one, [1, 0, 0]), (other, [0, 1, 1])):
        coded = start + encoder.feed(rest) + encoder.flush()
        assert coded.tolist() == models.encode(code, [1, 0, 1, *rest], termination)
    one.feed([1, 1, 1])
    one.reset()
    assert (one.feed([0, 1] * 2) + one.flush()).tolist() == models.encode(
        code, [0, 1] * 2, termination
    )


def test_a_tail_biting_message_past_the_limit_is_refused():
    with pytest.raises(InputError, match="limit is 67108864 bits"):
        Encoder("3:" + ",".join(["7", "5"] * 8), termination="tail-biting").feed(bytes(9 << 20))
