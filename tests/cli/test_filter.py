"""The command as a Unix filter and on sockets, in real processes."""

import os
import signal
import socket
import time

import pytest

from streamcodec import Transmitter, encode, kernels

from ..helpers import random_bytes, run
from .peers import free_port, reset, terminal

MESSAGE = random_bytes(0, 100_000)


def test_version_names_the_kernel(spawn):
    assert kernels.current().name.encode() in spawn("--version").communicate()[0]


def test_output_appears_while_the_input_is_open_and_ctrl_c_is_quiet(spawn):
    encoder = spawn("encode")
    decoder = spawn("decode", stdin=encoder.stdout)
    encoder.stdin.write(MESSAGE[:200])
    encoder.stdin.flush()
    assert decoder.stdout.read(130) == MESSAGE[:130]
    decoder.send_signal(signal.SIGINT)
    assert (decoder.wait(30), decoder.stderr.read()) == (130, b"")


def test_a_closed_pipe_is_quiet(spawn):
    process = spawn("encode /dev/zero")
    process.stdout.read(1)
    process.stdout.close()
    assert (process.wait(), process.stderr.read()) == (141, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize("line", ["encode", "info", "--help"])
def test_a_full_disk_is_reported(spawn, line):
    with open("/dev/full", "wb") as full:
        process = spawn(line, stdout=full)
    err = process.communicate(b"x")[1]
    assert (process.returncode, err.count(b"\n")) == (1, 1)
    assert b"No space left" in err


def test_it_will_not_overwrite_its_input(spawn, tmp_path):
    (tmp_path / "a").write_bytes(b"precious")
    (tmp_path / "b").symlink_to("a")
    with open(tmp_path / "a", "rb") as reading, open(tmp_path / "a", "ab") as appending:
        for line, streams in [
            ("a -o b", {}),
            ("-o a", {"stdin": reading}),
            ("a", {"stdout": appending}),
        ]:
            process = spawn(f"encode {line}", cwd=tmp_path, **streams)
            assert (process.wait(), b"also the input" in process.stderr.read()) == (2, True)
    assert (tmp_path / "a").read_bytes() == b"precious"


@pytest.mark.parametrize(
    ("line", "data", "shown"),
    [
        ("encode", b"hi", b""),
        ("decode", encode(b"\x1b\0", "ccsds").tobytes(), b""),
        ("decode", encode(b"hi", "ccsds").tobytes(), b"hi"),
    ],
)
def test_only_text_goes_to_a_terminal(spawn, line, data, shown):
    with terminal() as (screen, read):
        process = spawn(line, stdout=screen)
        err = process.communicate(data)[1]
        assert read() == shown
    assert (process.returncode, b"terminal" in err) == ((0, False) if shown else (2, True))


def test_progress_and_lock_are_shown_only_on_a_terminal(spawn, tmp_path):
    (tmp_path / "long").write_bytes(bytes(1 << 24))
    (tmp_path / "frames").write_bytes(run(Transmitter("ccsds"), MESSAGE).tobytes())
    options = {"cwd": tmp_path, "env": {**os.environ, "TERM": "xterm", "COLUMNS": "140"}}
    for line, text in (("encode long", b"%"), ("receive frames", b"locked: 449 frames")):
        with terminal() as (screen, read):
            spawn(f"{line} -o /dev/null", stderr=screen, **options)
            assert text in read()
        assert spawn(f"{line} -o /dev/null", **options).communicate()[1] == b""


def test_two_processes_carry_a_file_over_tcp(spawn, tmp_path):
    port = free_port()
    (tmp_path / "file").write_bytes(MESSAGE)
    listener = spawn(f"decode tcp-listen://:{port} -o {tmp_path}/copy")
    while b"refused" in spawn(f"encode {tmp_path}/file -o tcp://127.0.0.1:{port}").communicate()[1]:
        assert listener.poll() is None
    assert listener.wait() == 0
    assert (tmp_path / "copy").read_bytes() == MESSAGE


def test_each_network_failure_is_one_line(spawn):
    def check(process, cause):
        err = process.stderr.read().decode()
        assert (process.wait(), err.count("\n")) == (1, 1)
        assert cause in err

    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        check(spawn(f"decode tcp://127.0.0.1:{deaf.getsockname()[1]}"), "refused")
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        check(spawn(f"decode tcp-listen://{address}"), "in use")
        for line in (f"decode tcp://{address}", f"encode /dev/zero -o tcp://{address}"):
            process = spawn(line)
            with server.accept()[0] as peer:
                time.sleep(0.1)
                reset(peer)
            check(process, "peer")
