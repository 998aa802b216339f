import threading

import numpy as np
import pytest
from bitarray import bitarray

from streamcodec import (
    Chain,
    Decoder,
    Encoder,
    ReedSolomon,
    RSDecoder,
    RSEncoder,
    Stage,
    StreamCodecError,
    UncorrectableError,
)

from .helpers import random_bytes, run, under_any_cut


class Reverser:
    """Holds everything back, so that the order of flushes shows."""

    def __init__(self):
        self.held = b""

    def feed(self, chunk):
        assert isinstance(chunk, bytes)
        self.held += chunk
        return b""

    def flush(self):
        held, self.held = self.held, b""
        return held[::-1]


def test_bits_and_bytes_pass_between_stages_without_glue():
    rs, message = ReedSolomon(interleave=2), random_bytes(0, 1000)

    def chain():
        sending = Chain(Reverser(), RSEncoder(rs), Encoder("ccsds-3/4"))
        return Chain(sending, Decoder("ccsds-3/4"), Reverser(), Reverser(), RSDecoder(rs))

    assert under_any_cut(chain, message) == message[::-1]
    assert isinstance(Reverser(), Stage)


def test_good_output_passes_a_failing_stage():
    rs, message = ReedSolomon(), random_bytes(1, 446)
    coded = rs.encode(message)
    with pytest.raises(UncorrectableError) as caught:
        Chain(RSDecoder(rs), Encoder("1:1")).feed(coded[:255] + random_bytes(2, 255))
    assert caught.value.partial.tobytes() == message[:223]


@pytest.mark.parametrize("stages", [(), (Encoder,), (b"x",), (Reverser(),) * 2])
def test_a_chain_takes_only_distinct_stages(stages):
    with pytest.raises(StreamCodecError):
        Chain(*stages)


def test_a_second_thread_raises_and_changes_nothing():
    inside, leave = threading.Event(), threading.Event()

    class Slow(list):
        def __array__(self, *_, **__):
            inside.set()
            leave.wait(30)
            return np.array([1, 0, 0, 1, 1])

    encoder, outputs = Encoder("4:15,13"), []
    thread = threading.Thread(target=lambda: outputs.append(encoder.feed(Slow())))
    thread.start()
    assert inside.wait(30)
    with pytest.raises(RuntimeError, match="another thread"):
        encoder.feed(b"x")
    leave.set()
    thread.join()
    assert outputs[0] + encoder.flush() == bitarray("11 10 01 00 01 11 10 11")


def test_different_codecs_do_not_disturb_each_other_in_threads():
    message, results = random_bytes(3, 20_000), {}

    def work(code, rs):
        chain = Chain(RSEncoder(rs), Encoder(code), Decoder(code), RSDecoder(rs))
        results[code] = run(chain, message, [301])

    pairs = [("ccsds", ReedSolomon()), ("gsm", ReedSolomon(204, 188, field=0x11D, root_step=1))]
    threads = [threading.Thread(target=work, args=pair) for pair in pairs]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert results == {"ccsds": message, "gsm": message}


def test_any_error_in_flush_still_ends_the_message_of_later_stages():
    class Picky:
        def feed(self, chunk):
            self.last = chunk
            return chunk

        def flush(self):
            if self.last == b"first":
                raise KeyError
            return b""

    chain = Chain(Picky(), RSEncoder(ReedSolomon()))
    with pytest.raises(KeyError):
        run(chain, b"first")
    assert run(chain, b"second")[:-32] == b"second"
