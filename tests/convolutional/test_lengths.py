import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcodec import InputError, ParameterError, decode, decode_soft, encode

from ..helpers import codes, signs

SEVEN_A_BYTE = "3,3,3:7,4,1,2/2,5,7,4/0,2,5,7:11,11,11,10"


def test_a_length_that_packing_hides_is_an_error_that_keeps_the_data():
    coded = encode(b"hello", SEVEN_A_BYTE, termination="none")
    with pytest.raises(InputError, match="messages of 5 and 6 bytes") as caught:
        decode(coded.tobytes(), SEVEN_A_BYTE, termination="none")
    assert len(caught.value.partial) == 48
    assert len(decode(coded, SEVEN_A_BYTE, termination="none")) == 42


@given(codes() | st.just(SEVEN_A_BYTE), st.sampled_from(["zero", "none"]))
def test_a_packed_length_is_right_unless_another_packs_to_the_same_size(code, termination):
    packed = [encode(bytes(size), code, termination=termination).tobytes() for size in range(10)]
    for size in range(1, 9):
        if len(packed[size]) in (len(packed[size - 1]), len(packed[size + 1])):
            with pytest.raises(InputError, match="cannot be told"):
                decode(packed[size], code, termination=termination)
        else:
            assert len(decode(packed[size], code, termination=termination)) == 8 * size


def test_soft_output_of_a_truncated_block_knows_its_start():
    received = signs("11001001011111011001110011100001")
    soft = decode_soft(received, "3:7,5", termination="truncated")
    assert "".join(str(int(value > 0)) for value in soft) == "1011001110001011"


@pytest.mark.parametrize(("code", "limit"), [("3:7,5", 2**25), ("cassini", 2**17)])
def test_a_soft_block_too_long_for_memory_names_the_limit(code, limit):
    with pytest.raises(ParameterError, match=f"limited to {limit} steps"):
        decode_soft(np.zeros(1 << 27, np.uint8).data, code, format="bits")
