import pytest
from bitarray import bitarray

from streamcodec import InputError, ReedSolomon, RSDecoder, RSEncoder, UncorrectableError

from ..helpers import random_bytes, run, under_any_cut

RS = ReedSolomon()
MESSAGE = random_bytes(0, 700)
BROKEN = RS.encode(MESSAGE)[:300] + bytes(40) + RS.encode(MESSAGE)[340:]


@pytest.mark.parametrize("depth", [1, 5])
def test_every_length_up_to_two_blocks_comes_back(depth):
    rs, message = ReedSolomon(interleave=depth), random_bytes(0, 2 * 223 * depth)
    encoder, decoder = RSEncoder(rs), RSDecoder(rs)
    for length in range(len(message) + 1):
        coded = run(encoder, message[:length], [400])
        assert len(coded) == length + -(-length // (223 * depth)) * 32 * depth
        assert run(decoder, coded, [500]) == message[:length]


def test_depth_5_survives_any_burst_of_80_bytes():
    rs, message = ReedSolomon(interleave=5), random_bytes(0, 1115 + 333)
    coded = under_any_cut(lambda: RSEncoder(rs), message)
    for start in range(0, len(coded) - 80, 7):
        burst = bytes(byte ^ 0xFF for byte in coded[start : start + 80])
        assert run(RSDecoder(rs), coded[:start] + burst + coded[start + 80 :]) == message


def test_a_failure_raises_with_the_good_data_and_the_stream_can_go_on():
    decoder = RSDecoder(RS)
    with pytest.raises(UncorrectableError, match="bytes 223 to 445") as caught:
        decoder.feed(BROKEN)
    assert caught.value.partial == MESSAGE[:223]
    assert decoder.flush() == MESSAGE[446:]


def test_keep_and_drop_go_on_and_count():
    kept = under_any_cut(lambda: RSDecoder(RS, "keep"), BROKEN)
    assert kept == MESSAGE[:268] + bytes(40) + MESSAGE[308:]
    ranges = []
    decoder = RSDecoder(RS, on_failure="drop", on_damage=ranges.append)
    assert run(decoder, BROKEN) == MESSAGE[:223] + MESSAGE[446:]
    assert (decoder.stats.blocks, decoder.stats.failed, ranges) == (4, 1, [range(223, 446)])


def test_an_end_inside_the_parity_or_a_byte_is_an_error():
    decoder = RSDecoder(RS, "keep")
    assert decoder.feed(RS.encode(MESSAGE)[:270]) == MESSAGE[:223]
    with pytest.raises(InputError, match="cut short"):
        decoder.flush()
    with pytest.raises(InputError, match="whole bytes"):
        run(RSEncoder(RS), bitarray("101"))
