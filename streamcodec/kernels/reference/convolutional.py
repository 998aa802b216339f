"""Encoding, Viterbi decoding and max-log-MAP on a trellis given as a list of edges."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ...chunks import Array


class Tables(NamedTuple):
    """Edge [state, decision] enters ``state``."""

    k: int
    n: int
    previous: Array  # [state, decision]
    coded: Array  # [state, decision, n] of 0 and 1
    message: Array  # [state, decision, k] of 0 and 1
    rank: Array  # [state]: the lowest wins a tie for the lightest state
    leaving: Array  # [state, message bits as a number]: that edge's flat index


def _bits_of(words: Array, width: int) -> Array:
    return (words[..., None] >> np.arange(width - 1, -1, -1) & 1).astype(np.int32)


def prepare_trellis(edges: Any, rank: Any, k: int, n: int, *_arithmetic: int) -> Tables:
    previous, label, bits = np.frombuffer(edges, np.uint16).astype(np.intp).reshape(3, -1, 1 << k)
    leaving = np.empty_like(previous)
    leaving[previous, bits] = np.arange(previous.size).reshape(previous.shape)
    ranks = np.frombuffer(rank, np.uint16)
    return Tables(k, n, previous, _bits_of(label, n), _bits_of(bits, k), ranks, leaving)


def encode(code: Tables, message: Any, out: Any, steps: int, state: int) -> int:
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


def viterbi(
    code: Tables,
    symbols: Any,
    metrics: Any,
    out: Any,
    report: Any,
    first_step: int,
    first_bit: int,
    stride: int,
    depth: int,
    blocks: int,
) -> int:
    """Decide ``blocks`` blocks of ``stride`` steps in each row, and return the corrections made.

    Each block is traced back from ``depth`` steps beyond its end. An edge costs the magnitudes of
    the symbols that disagree with it, and ties go to the lower decision. ``metrics`` (modulo 2**32)
    moves from the first block's start to the last block's end. A row of ``report`` gives the state
    to trace from (-1 for the lightest), and receives the path's first state and its corrections.
    """
    reports = np.frombuffer(report, np.int32).reshape(-1, 3)
    rows, row = len(reports), np.arange(len(reports))
    received = np.frombuffer(symbols, np.int8).reshape(rows, -1)[:, first_step * code.n :]
    received = received[:, : (blocks * stride + depth) * code.n].reshape(rows, -1, code.n)
    stored = np.frombuffer(metrics, np.int32).reshape(rows, -1)
    packed = np.frombuffer(out, np.uint8).reshape(rows, -1)
    weights = (stored - stored[:, :1]).astype(np.int64) + stored[:, :1]
    coded = code.coded.reshape(-1, code.n).T.astype(np.float32)
    decisions: deque[Array] = deque(maxlen=stride + depth)
    path = np.empty((rows, blocks * stride), np.intp)

    for step in range(1, blocks * stride + depth + 1):
        values = received[:, step - 1].astype(np.float32)  # small integers, so still exact
        costs = (np.maximum(values, 0).sum(axis=1, keepdims=True) - values @ coded).astype(np.int64)
        candidates = weights[:, code.previous] + costs.reshape(rows, *code.previous.shape)
        decisions.append(candidates.argmin(axis=2).astype(np.uint8))
        weights = candidates.min(axis=2)
        if step == blocks * stride:
            stored[:] = weights.astype(np.int32)
        if step > depth and (step - depth) % stride == 0:
            lightest = (weights * 65536 + code.rank).argmin(axis=1)
            state = np.where(reports[:, 0] < 0, lightest, reports[:, 0])
            for back, choices in enumerate(reversed(decisions), 1):
                edge = state << code.k | choices[row, state]
                state = code.previous.take(edge)
                if back > depth:
                    path[:, step - back] = edge

    bits = np.unpackbits(packed, axis=1)
    decided = code.message.reshape(-1, code.k)[path].reshape(rows, -1)
    bits[:, first_bit : first_bit + decided.shape[1]] = decided
    packed[:] = np.packbits(bits, axis=1)
    signs = 2 * code.coded.reshape(-1, code.n)[path] - 1
    reports[:, 1] = code.previous.take(path[:, 0])
    reports[:, 2] = (signs * received[:, : blocks * stride] < 0).sum(axis=(1, 2))
    return int(reports[:, 2].sum())


def max_log_map(code: Tables, symbols: Any, priors: Any, first: Any, last: Any, out: Any) -> int:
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
