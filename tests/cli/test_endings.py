"""Signals, cut connections and failed runs lose nothing that could have been kept."""

import signal

import pytest

from streamcodec import Transmitter, encode
from streamcodec.cli import main

from ..helpers import random_bytes, run
from .peers import PATIENCE, reset, serve, take

MESSAGE = random_bytes(0, 3 * 223)
# Without the tail, the last frame comes out only at a flush.
SYMBOLS = run(Transmitter("ccsds"), MESSAGE)[:-12].tobytes()


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_flushes_and_gives_the_totals(spawn, number, status):
    process = spawn("receive --stats")
    process.stdin.write(SYMBOLS)
    process.stdin.flush()
    first = take(process.stdout, 223)
    process.send_signal(number)
    assert process.wait(PATIENCE) == status
    assert first + process.stdout.read() == MESSAGE
    assert b" 3 frames" in process.stderr.read()


def test_a_reset_flushes_gives_the_totals_and_fails(spawn):
    with serve() as server:
        process = spawn(f"receive --stats tcp://127.0.0.1:{server.getsockname()[1]}")
        sender = server.accept()[0]
    sender.sendall(SYMBOLS)
    first = take(process.stdout, 223)
    reset(sender)
    out, err = process.communicate(timeout=PATIENCE)
    assert (process.returncode, first + out) == (1, MESSAGE)
    assert b" 3 frames" in err and b"peer closed" in err


def test_an_interrupted_encoder_does_not_end_its_message(spawn):
    process = spawn("encode")
    process.stdin.write(b"half")
    process.stdin.flush()
    assert take(process.stdout, 8) == encode(b"half", "ccsds").tobytes()[:8]
    process.send_signal(signal.SIGINT)
    assert (process.wait(PATIENCE), process.stdout.read()) == (130, b"")


def test_a_signal_ends_a_run_whose_output_nobody_reads(spawn):
    process = spawn("decode --text /dev/zero")
    take(process.stdout, 1)
    process.terminate()
    assert process.wait(PATIENCE) == 143


@pytest.mark.parametrize(
    ("line", "data", "status", "left"),
    [
        ("receive", bytes(999), 1, b"precious"),
        ("decode --format unpacked", b"\x09", 1, b"precious"),
        ("ber --ebn0 3 --max-bits 0", None, 2, b"precious"),
        ("decode", encode(b"new", "ccsds").tobytes(), 0, b"new"),
        ("decode", encode(b"", "ccsds").tobytes(), 0, b""),
    ],
)
def test_a_file_is_emptied_only_by_output_or_success(tmp_path, line, data, status, left):
    source, sink = tmp_path / "in", tmp_path / "out"
    source.write_bytes(data or b"")
    sink.write_bytes(b"precious")
    with pytest.raises(SystemExit) as ending:
        main([*line.split(), *[str(source)] * bool(data), "-o", str(sink)])
    assert (ending.value.code, sink.read_bytes()) == (status, left)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("receive udp://127.0.0.1:1", "udp-listen://[HOST]:PORT"),
        ("receive zmq-sub://:1", "zmq-sub://HOST:PORT"),
        ("receive udp-listen://:65536", "from 1 to 65535"),
        ("receive /dev/null --udp-header 8", "needs a udp-listen://"),
    ],
)
def test_a_wrong_end_is_wrong_usage(command, line, hint):
    status, _, err = command(line)
    assert (status, hint in err) == (2, True)
