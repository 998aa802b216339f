"""The serial list Viterbi algorithm: the lightest paths through a trellis, in order.

A forward pass keeps every node's metric. Going back from the end, any path is then the survivors
with some detours: places where it takes an edge that lost. The next lightest path is an earlier one
with one more detour, so each path found offers the detours that lie before its own last one.
"""

import heapq
import itertools

import numpy as np

from ...chunks import Buffer
from .convolutional import Tables
from .viterbi import costs

_UNREACHED = 1 << 62


def list_paths(
    code: Tables, symbols: Buffer, first: Buffer, last: Buffer, inputs: Buffer, weights: Buffer
) -> int:
    """Write as many paths as ``weights`` has room for, or as there are, and return their number.

    ``symbols`` are int32. ``first`` and ``last`` are what it costs to start and to end in each
    state, or negative where a path cannot. ``inputs`` gets a byte for each step of each path: its
    message bits. Of equal weights, the first to be offered comes first.
    """
    received = np.frombuffer(symbols, np.int32).astype(np.int64).reshape(-1, code.n)
    starts, ends = np.frombuffer(first, np.int64), np.frombuffer(last, np.int64)
    found = np.frombuffer(weights, np.int64)
    paths = np.frombuffer(inputs, np.uint8).reshape(len(found), len(received))
    words = code.message @ (1 << np.arange(code.k)[::-1])

    metrics, candidates = np.where(starts < 0, _UNREACHED, starts), []
    for step in received:
        through = metrics[code.previous] + costs(code.coded, step)
        candidates.append(through.clip(max=_UNREACHED))  # [state, decision]
        metrics = candidates[-1].min(axis=1)

    # A waiting path is its weight, its turn, its parent, and its detour's step, state and decision.
    turns = itertools.count()
    waiting = [
        (int(metrics[state] + ends[state]), next(turns), 0, len(received), state, 0)
        for state in np.flatnonzero((metrics < _UNREACHED) & (ends >= 0)).tolist()
    ]
    heapq.heapify(waiting)
    for number in range(len(found)):
        if not waiting:
            return number
        weight, _, parent, detour, state, decision = heapq.heappop(waiting)
        found[number] = weight
        if detour < len(received):
            paths[number] = paths[parent]
            paths[number, detour], state = words[state, decision], code.previous[state, decision]
        for at in reversed(range(detour)):
            arrivals = candidates[at][state].tolist()
            survivor = arrivals.index(min(arrivals))
            for decision, arrival in enumerate(arrivals):
                if decision != survivor and arrival < _UNREACHED:
                    heavier = weight + arrival - arrivals[survivor]
                    heapq.heappush(waiting, (heavier, next(turns), number, at, state, decision))
            paths[number, at], state = words[state, survivor], code.previous[state, survivor]
    return len(found)
