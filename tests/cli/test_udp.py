import socket
import struct

import pytest

from streamcodec import Link, Transmitter
from streamcodec.cli.ends.datagrams import Reassembler

from ..helpers import noisy, random_bytes, run, sigma_at, to_s8
from .peers import HOST, PATIENCE, await_udp_listener, free_port, take


def reassembled(counts, format="s8"):
    """Each datagram holds its count's last digit twice, and a new stream shows as a bar."""
    stream = Reassembler(8, format, pytest.fail)
    datagrams = [struct.pack("<Q", count) + b"%d" % (count % 10) * 2 for count in counts]
    pieces = [piece or b"|" for datagram in datagrams for piece in stream.take(datagram)]
    return b"".join(pieces), stream.lost


@pytest.mark.parametrize(
    ("counts", "expected", "lost"),
    [
        ([1, 2, 5], b"1122\0\0\0\x0055", 2),
        ([507, 508], b"7788", 0),  # joined late
        ([1, 2, 2, 3], b"112233", 0),
        ([1, 3, 2, 4], b"11\0\x003344", 1),
        ([1, 2, 3, 1, 2], b"112233|1122", 0),  # restarted
        ([5001, 2, 3], b"11|2233", 0),
        ([1, 10**18 + 2, 10**18 + 3], b"11|2233", 0),
    ],
)
def test_counts_keep_the_stream_aligned(counts, expected, lost):
    assert reassembled(counts) == (expected, lost)


def test_an_erasure_is_the_middle_of_the_format():
    assert reassembled([1, 3], "u8") == (b"11\x80\x8033", 1)


@pytest.mark.parametrize("sent", [0, 8, 16])
@pytest.mark.parametrize("given", [0, 8, 16])
def test_the_wrong_header_is_named_once(sent, given):
    warnings = []
    stream = Reassembler(given, "s8", warnings.append)
    for count in range(1, 30):
        stream.take((struct.pack("<QH6x", count, 99)[:sent] + random_bytes(count, 99))[:99])
    assert [text.split("give ")[1] for text in warnings] == [f"--udp-header {sent}"] * (
        sent != given
    )


def test_lost_datagrams_cost_no_more_than_zeroed_symbols(spawn, command, tmp_path):
    link, size = Link.parse("ccsds", interleave=5), 1464
    message = random_bytes(0, 60 * 1115)
    symbols = to_s8(noisy(run(Transmitter(link), message), sigma_at(3, link.rate)))
    port, flags = free_port(socket.SOCK_DGRAM), "--interleave 5 --format s8"
    process = spawn(f"receive udp-listen://:{port} --udp-header 8 {flags} -o {tmp_path}/frames")
    await_udp_listener(port)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for count, at in enumerate(range(0, len(symbols), size), 1):
            if count % 200:
                datagram = struct.pack("<Q", count) + symbols[at : at + size].tobytes()
                sender.sendto(datagram, (HOST, port))
            else:
                symbols[at : at + size] = 0
            if count % 40 == 0:
                await_udp_listener(port, emptied=True)
        for _ in range(3):
            sender.sendto(b"", (HOST, port))
    assert b"4 of 839 datagrams lost" in process.communicate(timeout=PATIENCE)[1]
    from_file = command(f"receive {flags}", symbols.tobytes()).out
    assert (tmp_path / "frames").read_bytes() == from_file
    assert len(from_file) >= 56 * 1115


def test_a_frame_is_one_datagram(spawn, tmp_path):
    frames = [random_bytes(seed, 223) for seed in range(3)]
    (tmp_path / "in").write_bytes(run(Transmitter("ccsds"), b"".join(frames)).tobytes())
    with socket.socket(type=socket.SOCK_DGRAM) as reader:
        reader.bind((HOST, 0))
        process = spawn(f"receive {tmp_path}/in -o udp://{HOST}:{reader.getsockname()[1]}")
        assert process.wait(PATIENCE) == 0
        reader.setblocking(False)
        assert [reader.recv(9999) for _ in frames] == frames
        with pytest.raises(BlockingIOError):
            reader.recv(9999)


def test_two_processes_carry_messages_over_udp(spawn):
    port, flags = free_port(socket.SOCK_DGRAM), "--udp-header 16 --format f32"
    listener = spawn(f"decode udp-listen://:{port} {flags} --keep-open")
    await_udp_listener(port)
    for message in (random_bytes(0, 200), b"again"):
        spawn(f"encode -o udp://{HOST}:{port} {flags}").communicate(message)
        assert take(listener.stdout, len(message)) == message
    listener.terminate()
    assert listener.communicate(timeout=PATIENCE) == (b"", b"")
