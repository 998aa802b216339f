"""A trellis as a list of edges, and encoding and max-log-MAP on it."""

from typing import NamedTuple

import numpy as np

from ...chunks import Array, Buffer


class Tables(NamedTuple):
    """Edge [state, decision] enters ``state``."""

    k: int
    n: int
    memory: int  # cells in the longest register
    limit: int  # the largest size of a symbol
    previous: Array  # [state, decision]
    coded: Array  # [state, decision, n] of 0 and 1
    message: Array  # [state, decision, k] of 0 and 1
    rank: Array  # [state]: the lowest wins a tie for the lightest state
    leaving: Array  # [state, message bits as a number]: that edge's flat index
    tail_next: Array  # [state]: where shifting in zeros leads
    tail_coded: Array  # [state, n]: what that sends

    @property
    def even_registers(self) -> bool:
        return len(self.rank) == 1 << self.k * self.memory


def _bits_of(words: Array, width: int) -> Array:
    return (words[..., None] >> np.arange(width - 1, -1, -1) & 1).astype(np.int32)


def prepare_trellis(
    by_edge: Buffer, by_state: Buffer, k: int, n: int, memory: int, group: int, limit: int, *_: int
) -> Tables:
    previous, label, bits = np.frombuffer(by_edge, np.uint16).astype(np.intp).reshape(3, -1, 1 << k)
    rank, tail_next, tail_label = np.frombuffer(by_state, np.uint16).astype(np.intp).reshape(3, -1)
    leaving = np.empty_like(previous)
    leaving[previous, bits] = np.arange(previous.size).reshape(previous.shape)
    return Tables(
        k=k,
        n=n,
        memory=memory,
        limit=limit,
        previous=previous,
        coded=_bits_of(label, n),
        message=_bits_of(bits, k),
        rank=rank,
        leaving=leaving,
        tail_next=tail_next,
        tail_coded=_bits_of(tail_label, n),
    )


def encode(code: Tables, message: Buffer, out: Buffer, steps: int, state: int) -> int:
    """Encode ``steps`` steps of packed bits from ``state``, and return the state reached."""
    k, span = code.k, -(-8 // code.k)  # the loop below takes a byte or more at a time
    spans = steps // span + 1
    bits = np.zeros(spans * span * k, np.uint8)
    bits[: steps * k] = np.unpackbits(np.frombuffer(message, np.uint8), count=steps * k)
    words = bits.reshape(spans, span, k) @ (1 << np.arange(k - 1, -1, -1))

    def walk(states: Array, inputs: Array) -> Array:
        edges = np.empty((len(states), span), np.intp)
        for step in range(span):
            edges[:, step] = code.leaving[states, inputs[:, step]]
            states = edges[:, step] >> k
        return edges

    # By linearity, a span ends where its start leads with no input, XOR where its input leads.
    every_state = np.arange(len(code.rank))
    coasting = walk(every_state, np.zeros((len(every_state), span), np.intp))[:, -1] >> k
    starts = [state]
    for driven in (walk(np.zeros(spans, np.intp), words)[:-1, -1] >> k).tolist():
        starts.append(coasting.item(starts[-1]) ^ driven)
    edges = walk(np.array(starts), words).ravel()[:steps]
    np.frombuffer(out, np.uint8)[:] = np.packbits(code.coded.reshape(-1, code.n)[edges])
    return int(edges[-1] >> k) if steps else state


def max_log_map(
    code: Tables, symbols: Buffer, priors: Buffer, first: Buffer, last: Buffer, out: Buffer
) -> int:
    """For each message bit, the best score of a path with it set, less the best with it clear.

    A path scores the symbols of its coded ones, the priors of its message ones, ``first`` of the
    state that it starts in and ``last`` of the state that it ends in.
    """
    received = np.frombuffer(symbols, np.int32).reshape(-1, code.n).astype(np.int64)
    known = np.frombuffer(priors, np.int32).reshape(-1, code.k).astype(np.int64)
    result = np.frombuffer(out, np.int32).reshape(-1, code.k)
    lowest = np.iinfo(np.int64).min

    def scores(step: int) -> Array:
        return np.asarray(code.coded @ received[step] + code.message @ known[step])

    forward = [np.frombuffer(first, np.int32).astype(np.int64)]
    for step in range(len(received)):
        forward.append((forward[-1][code.previous] + scores(step)).max(axis=1))
    backward = np.frombuffer(last, np.int32).astype(np.int64)
    for step in reversed(range(len(received))):
        onward = scores(step) + backward[:, None]
        through = (forward[step][code.previous] + onward)[..., None]
        if_one = np.where(code.message, through, lowest).max(axis=(0, 1))
        result[step] = if_one - np.where(code.message, lowest, through).max(axis=(0, 1))
        backward = onward.take(code.leaving).max(axis=1)
    return 0
