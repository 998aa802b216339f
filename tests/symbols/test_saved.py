"""Binary files as people save them give the message, or a refusal that says what to do."""

import bz2
import io
import lzma
import pickle
import struct
import tarfile

import numpy as np
import pytest

from streamcodec import InputError, encode
from streamcodec.cli.symbols import open_symbols
from streamcodec.symbols import SymbolReader

from ..cli.conftest import command  # noqa: F401
from ..helpers import data_file, noisy, to_s8

# ruff: noqa: F811
MESSAGE = b"Files as people save them. " * 8
VALUES = noisy(encode(MESSAGE, "ccsds"), 0.3)
NOISE = np.random.default_rng(5).normal(0, 0.3, len(VALUES))
RAW = VALUES.astype("<f4").tobytes()


def saved(save, *arrays):
    file = io.BytesIO()
    save(file, *arrays)
    return file.getvalue()


def tar(file, name):
    with tarfile.open(fileobj=file, mode="w") as archive:
        member = tarfile.TarInfo(name)
        member.size = len(RAW)
        archive.addfile(member, io.BytesIO(RAW))


def soft_values(data, asked, size):
    chunks = (data[at : at + size] for at in range(0, len(data), size))
    format, chunks = open_symbols(chunks, asked)
    reader = SymbolReader(format)
    return np.concatenate([piece for chunk in chunks for piece in reader.read(chunk)])


@pytest.mark.parametrize(
    ("name", "format", "cause"),
    [
        ("single.mat", "f32", "MATLAB"),
        ("archive.sigmf", "f32", "SigMF"),
        ("bpsk.c64", "f32", "cf32"),
        ("time_column.csv", "csv", "time column"),
        ("empty_column.csv", "csv", "empty column"),
        ("brackets.csv", "csv", "in brackets"),
    ],
)
def test_a_real_file_that_would_be_misread_is_refused(command, name, format, cause):
    data = data_file(f"cases/saved/{name}").read_bytes()
    status, out, err = command(f"decode --format {format}", data)
    assert (status, out) == (1, b"") and cause in err


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("bpsk.c64", "--format cf32"),
        ("fortran_order.npy", ""),
        ("uint16.npy", ""),
        ("uint16.npy", "--format f32"),
    ],
)
def test_a_real_file_gives_its_message(command, name, flags):
    data, message = (data_file(f"cases/saved/{n}").read_bytes() for n in (name, "message.txt"))
    assert command(f"decode {flags}", data) == (0, message, "")


def test_a_real_capture_cast_to_floats_gives_its_frame(command):
    values = np.fromfile(data_file("captures/meteor_m2.s8"), "i1").astype("<f4")
    line = "receive --interleave 4 --basis conventional --modulation qpsk --format f32"
    frame = bytes.fromhex(data_file("captures/meteor_m2.frames").read_text())
    assert command(line, values.tobytes())[:2] == (0, frame)


CONTAINERS = {
    "MATLAB or": b"MATLAB 5.0 MAT-file, Platform: posix".ljust(184) + RAW,
    "MATLAB file": struct.pack("<5i", 10, 1, len(VALUES), 0, 2) + b"x\0" + RAW,
    "SigMF archive;": saved(tar, "pass/pass.sigmf-data"),
    "SigMF metadata": b'{\n "global": {"core:datatype": "rf32_le"}}',
    "tar archive": saved(tar, "pass.f32"),
    ".npz": saved(np.savez, VALUES),
    "bzip2": bz2.compress(RAW),
    "xz": lzma.compress(RAW),
    "pickle": pickle.dumps(VALUES, 4),
}


@pytest.mark.parametrize("cause", CONTAINERS)
def test_a_container_is_named(command, cause):
    for format in ("f32", "s8", "csv"):
        status, out, err = command(f"decode --format {format}", CONTAINERS[cause])
        assert (status, out) == (1, b"") and cause in err


def test_packed_bits_may_start_like_a_container_only_if_they_are_uncoded_or_declared():
    data = CONTAINERS["tar archive"]
    assert list(open_symbols(iter([data]), None)[1]) == [data]
    assert list(open_symbols(iter([data]), "bits", coded=True)[1]) == [data]
    with pytest.raises(InputError, match=r"tar archive.*--format bits"):
        list(open_symbols(iter([data]), None, coded=True)[1])


@pytest.mark.parametrize(
    ("data", "flags"),
    [
        (to_s8(VALUES).astype("<f4").tobytes(), "--format f32"),
        ((VALUES + 1j * NOISE).astype("<c8").tobytes(), "--format cf32"),
        (saved(np.save, VALUES + 1j * NOISE), ""),
        (saved(np.save, VALUES + 0j), "--format f32"),
        (saved(np.save, VALUES + 5j * NOISE), "--format cf32"),
        (saved(np.save, np.asfortranarray(VALUES.reshape(-1, 2))), ""),
        (saved(np.save, np.asfortranarray(VALUES.reshape(3, -1, 2).astype(">f8"))), ""),
        (saved(np.save, (VALUES * 4000 + 32768).astype("u2")), ""),
        (saved(np.save, (VALUES * 400 + 2048).astype(">u2")), ""),
        (saved(np.save, (VALUES * 4 + 8).clip(0, 15).astype("u1")), ""),
        (saved(np.save, (VALUES * 30 + 128).astype(int)), "--format u8"),
        (saved(np.save, (VALUES * 2 + 4).clip(0, 7).astype(int)), "--format u3"),
        (saved(np.save, to_s8(VALUES)), "--format u8"),
    ],
    ids=lambda value: value if isinstance(value, str) else len(value),
)
def test_an_array_gives_its_message(command, data, flags):
    assert command(f"decode {flags}", data) == (0, MESSAGE, "")


@pytest.mark.parametrize("asked", ["u8", None])
@pytest.mark.parametrize("start", [0, 1, 127])
def test_megabytes_of_silence_do_not_decide_the_format(asked, start):
    array = np.concatenate([np.full(3 << 20, start), VALUES * 30 + 128]).astype(np.uint8)
    for size in (1 << 16, 1 << 30):
        values = soft_values(saved(np.save, array), asked, size)
        assert np.array_equal(values, array.astype(np.int16) - 128)


def test_values_that_outgrow_their_start_are_refused():
    array = np.resize(np.array([1000, 3000], "u2"), 1 << 19)
    array[-1] = 5000
    with pytest.raises(InputError, match="12 bits"):
        soft_values(saved(np.save, array), None, 1 << 16)


def test_a_huge_matrix_by_columns_is_refused_before_it_is_read():
    header = {"descr": "<f4", "fortran_order": True, "shape": (1 << 30, 2)}
    with pytest.raises(InputError, match="1 GiB"):
        soft_values(saved(np.lib.format.write_array_header_1_0, header), None, 1 << 16)
