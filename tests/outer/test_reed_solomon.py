import ctypes
import ctypes.util

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcodec import ReedSolomon, StreamCodecError, UncorrectableError
from streamcodec.outer.reed_solomon import parse_outer

from ..helpers import data_json, random_bytes

seeds = st.integers(0, 1 << 32)


@st.composite
def rs_codes(draw):
    n, field = draw(st.integers(3, 255)), draw(st.sampled_from([0x187, 0x11D, 0x12B, 0x1F5]))
    return ReedSolomon(
        n,
        n - draw(st.integers(2, min(n - 1, 64))),
        field=field,
        first_root=draw(st.integers(0, 254)),
        root_step=draw(st.sampled_from([1, 2, 7, 11, 254])),
        dual_basis=field == 0x187 and draw(st.booleans()),
    )


def damaged(block, places, rng):
    data = np.frombuffer(block, np.uint8).copy()
    data[places] ^= rng.integers(1, 256, len(places), np.uint8)
    return data.tobytes()


def test_all_15_vectors(kernel):
    cases = data_json("vectors/reed_solomon.json")
    assert len(cases) == 15
    for case in cases:
        given = case["parameters"]
        rs = ReedSolomon(
            given["n"],
            given["k"],
            field=int(str(given["field_poly"]), 0),
            first_root=given["first_root"],
            root_step=given["root_step"],
            dual_basis=given["basis"] == "dual",
            interleave=given["interleave"],
        )
        message, block = bytes.fromhex(case["message"]), bytes.fromhex(case["codeword"])
        assert rs.encode(message) == block
        count = given["nroots"] // 2 * rs.interleave
        assert rs.decode(damaged(block, range(count), np.random.default_rng(0))) == (message, count)


@given(rs_codes(), seeds)
def test_every_mix_within_the_bound_is_mended(rs, seed):
    rng, message = np.random.default_rng(seed), random_bytes(seed, rs.k)
    block = rs.encode(message)
    for erasures in range(rs.n - rs.k + 1):
        for errors in range((rs.n - rs.k - erasures) // 2 + 1):
            places = rng.permutation(rs.n)[: erasures + errors]
            result = rs.decode(damaged(block, places, rng), places[:erasures])
            assert (result.data, result.corrected) == (message, len(places))


@given(st.integers(1, 220), st.integers(1, 3), seeds)
def test_the_fill_of_a_shortened_code_is_never_corrected(k, count, seed):
    """Such a block is a few errors from a full-length codeword, all of them in the fill."""
    message = bytes(223 - k - count) + b"\x5a" * count + random_bytes(seed, k)
    with pytest.raises(UncorrectableError):
        ReedSolomon(k + 32, k).decode(ReedSolomon().encode(message)[223 - k :])


@given(rs_codes(), seeds)
def test_it_agrees_with_libfec(rs, seed):
    if not (path := ctypes.util.find_library("fec")):
        pytest.skip("libfec is not installed")
    libfec, rng, roots = ctypes.CDLL(path), np.random.default_rng(seed), rs.n - rs.k
    rs = ReedSolomon(**{**vars(rs), "dual_basis": False})
    libfec.init_rs_char.restype = ctypes.c_void_p
    theirs = ctypes.c_void_p(
        libfec.init_rs_char(8, rs.field, rs.first_root, rs.root_step, roots, 255 - rs.n)
    )
    message, parity = random_bytes(seed, rs.k), ctypes.create_string_buffer(roots)
    libfec.encode_rs_char(theirs, message, parity)
    assert rs.encode(message) == message + parity.raw
    places = rng.permutation(rs.n)[: rng.integers(roots // 2 + 1)]
    block = damaged(message + parity.raw, places, rng)
    mended = ctypes.create_string_buffer(block, rs.n)
    count = libfec.decode_rs_char(theirs, mended, None, 0)
    libfec.free_rs_char(theirs)
    assert rs.decode(block) == (mended.raw[: rs.k], count)


def test_erasure_positions_may_repeat_and_reach_later_blocks():
    rs, message = ReedSolomon(interleave=2), random_bytes(0, 1000)
    places = list(range(600, 664))
    block = damaged(rs.encode(message), places, np.random.default_rng(0))
    assert rs.decode(block, places * 2).data == message
    with pytest.raises(UncorrectableError, match="bytes 446 to 891") as caught:
        rs.decode(block)
    assert caught.value.partial == message[:446]
    for position in (-1, len(block), 1.5):
        with pytest.raises(ValueError, match="erasure"):
            rs.decode(block, [position])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"n": 256}, "255"),
        ({"k": 255}, "254"),
        ({"field": 0x11B}, "not a primitive"),
        ({"field": 0x100}, "not a primitive"),
        ({"root_step": 3}, "factor"),
        ({"field": 0x11D, "dual_basis": True}, "dual basis"),
        ({"interleave": 0}, "interleave"),
    ],
)
def test_bad_parameters_are_named(arguments, cause):
    with pytest.raises(StreamCodecError, match=cause):
        ReedSolomon(**arguments)


def test_a_spec_reaches_every_parameter():
    spec = "rs:204,188,field=0x11d,first_root=0,root-step=1,basis=conventional"
    assert ReedSolomon(**parse_outer(spec)) == ReedSolomon(
        204, 188, field=285, first_root=0, root_step=1
    )
    for spec in ("rs:255", "bch:1,2", "rs:255,223,colour=1", "rs:255,223,field=x"):
        with pytest.raises(ValueError, match="rs:N,K"):
            parse_outer(spec)
