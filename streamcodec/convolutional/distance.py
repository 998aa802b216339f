"""Free distance, weight spectrum and the catastrophic check.

The code is linear, so distances between codewords are weights of paths measured from the all-zero
path. Puncturing makes the trellis periodic: a node is a column of the pattern and a state.
"""

import functools

import numpy as np

from ..chunks import Array, count_ones
from ..errors import ParameterError
from .trellis import Trellis

_FAR = 1 << 20
_MOST_PATHS = 4_000_000


def _weights(trellis: Trellis) -> Array:
    """[column, state, message bits]: the weight sent on leaving a state."""
    flags = np.frombuffer(trellis.mask, np.uint8).reshape(-1, trellis.n)
    outputs = trellis.label.take(trellis.leaving) ^ trellis.label[0, 0]
    masks = flags @ (1 << np.arange(trellis.n - 1, -1, -1))
    return np.array([count_ones(outputs & int(mask)) for mask in masks])


@functools.lru_cache(maxsize=64)
def silent_loop(trellis: Trellis) -> tuple[int, ...]:
    """The states of a loop that sends only zeros, if there is one besides resting in zero."""
    silent, target = _weights(trellis) == 0, trellis.leaving >> trellis.k
    period = trellis.period
    # Prune nodes until every one that is left has a silent edge in and a silent edge out.
    alive, count = np.ones((period, trellis.states), bool), -1
    while count != (count := int(alive.sum())):
        for column in reversed(range(period)):
            silent[column] &= alive[column][:, None] & alive[(column + 1) % period][target]
            alive[column] = silent[column].any(axis=1)
        for column in range(period):
            reached = np.zeros(trellis.states, bool)
            reached[target[silent[column] & alive[column][:, None]]] = True
            alive[(column + 1) % period] &= reached
    silent[:, 0, 0] = False
    if not silent.any():
        return ()
    column, state, _ = (int(at) for at in np.unravel_index(silent.argmax(), silent.shape))
    visited: dict[tuple[int, int], int] = {}
    while (column, state) not in visited:
        visited[column, state] = len(visited)
        state = int(target[state, silent[column, state].argmax()])
        column = (column + 1) % period
    return tuple(node[1] for node in list(visited)[visited[column, state] :])


def _weights_to_zero(trellis: Trellis, weights: Array) -> Array:
    """[column, state]: the least weight that it takes to reach state zero."""
    target = trellis.leaving >> trellis.k
    rest, total = np.full((trellis.period, trellis.states), _FAR, np.int32), -1
    rest[:, 0] = 0
    while total != (total := int(rest.sum(dtype=np.int64))):
        for column in reversed(range(trellis.period)):
            onward = rest[(column + 1) % trellis.period][target] + weights[column]
            rest[column] = np.minimum(rest[column], onward.min(axis=1))
    return rest


@functools.lru_cache(maxsize=64)
def free_distance(trellis: Trellis) -> int:
    weights = _weights(trellis)
    rest = np.roll(_weights_to_zero(trellis, weights), -1, axis=0)
    return int((weights[:, 0, 1:] + rest[:, trellis.leaving[0, 1:] >> trellis.k]).min())


def spectrum(trellis: Trellis, terms: int) -> list[tuple[int, int, int]]:
    """Extend all error events a step at a time, dropping those that cannot end light enough."""
    if silent_loop(trellis):
        raise ParameterError("a catastrophic code has no spectrum: its error events never end")
    weights, target = _weights(trellis), trellis.leaving >> trellis.k
    rest, least = _weights_to_zero(trellis, weights), free_distance(trellis)
    heaviest, fan = least + terms - 1, 1 << trellis.k
    totals = np.zeros((heaviest + 1, 2), object)  # Python integers: the counts outgrow 64 bits

    # Paths with the same column, state and weight are merged into one [count, wrong bits].
    column = np.arange(trellis.period)
    state, weight = np.zeros((2, trellis.period), np.intp)
    tallies = np.array([[1, 0]] * trellis.period, object)
    while len(state):
        if len(state) * fan > _MOST_PATHS:
            raise ParameterError(
                f"{terms} terms of this code's spectrum are too many; ask for fewer"
            )
        heavier = weight[:, None] + weights[column, state]
        column = (column + 1) % trellis.period
        hopeful = heavier + rest[column[:, None], target[state]] <= heaviest
        hopeful[state == 0, 0] = False
        path, bits = np.nonzero(hopeful)
        column, state, weight = column[path], target[state[path], bits], heavier[path, bits]
        tallies = tallies[path]
        tallies[:, 1] += tallies[:, 0] * count_ones(bits).astype(object)

        going = state != 0
        np.add.at(totals, weight[~going], tallies[~going])
        keys = ((column * trellis.states + state) * (heaviest + 1) + weight)[going]
        _, first, slot = np.unique(keys, return_index=True, return_inverse=True)
        merged = np.zeros((len(first), 2), object)
        np.add.at(merged, slot, tallies[going])
        column, state, weight = (values[going][first] for values in (column, state, weight))
        tallies = merged
    return [(d, int(totals[d, 0]), int(totals[d, 1])) for d in range(least, heaviest + 1)]
