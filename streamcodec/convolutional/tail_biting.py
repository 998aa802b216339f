"""Finds the nearest tail-biting codeword.

One pass from flat metrics gives, for each state, a lower bound on the weight of the best path that
both starts and ends there. Usually the lightest path already bites its tail. If not, states are
tried in order of their bounds, until no bound is below the best weight found.
"""

import numpy as np

from ..chunks import Array
from .search import Decided, Search

_LEAST_TRIALS = 64
_MOST_NODES = 1 << 33  # beyond the least trials, stop when a message has cost this much
_BYTES_AT_ONCE = 1 << 24


def decode_tail_biting(search: Search, symbols: Array) -> Decided:
    trellis = search.trellis
    steps = symbols.shape[1] // trellis.n
    result = search.whole(symbols, np.zeros((len(symbols), trellis.states), np.int32))
    if not steps:
        return result
    trellis.biting_starts(steps)  # raises at lengths that the encoder refuses too
    rows = np.flatnonzero(result.origins != search.lightest(result.metrics))
    base = result.metrics[rows, 0]
    bounds = result.metrics[rows] - base[:, None]
    order = np.argsort(bounds, axis=1, kind="stable")
    bounds = np.take_along_axis(bounds, order, axis=1)
    best = np.full(len(rows), np.iinfo(np.int32).max)

    trials = min(max(_LEAST_TRIALS, _MOST_NODES // (steps * trellis.states)), trellis.states)
    at_once = max(_BYTES_AT_ONCE // (symbols.shape[1] + 4 * trellis.states), 1)
    tried = 0
    while tried < trials and (bounds[:, tried] < best).any():
        stop = min(2 * tried + 1, trials)
        open_rows, places = np.nonzero(bounds[:, tried:stop] < best[:, None])
        for first in range(0, len(places), at_once):
            row = open_rows[first : first + at_once]
            states = order[row, tried + places[first : first + at_once]]
            trial = search.whole(symbols[rows[row]], search.start(states, known=True), states)
            weights = trial.metrics[np.arange(len(row)), states] - base[row]
            ranked = np.lexsort((weights, row))
            winners = ranked[np.unique(row[ranked], return_index=True)[1]]
            winners = winners[weights[winners] < best[row[winners]]]
            best[row[winners]] = weights[winners]
            result.packed[rows[row[winners]]] = trial.packed[winners]
            result.corrected[rows[row[winners]]] = trial.corrected[winners]
        tried = stop
    return result
