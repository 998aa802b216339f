"""A code's state diagram, and its trellis for a received sequence."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..chunks import Array
from ..convolutional.code import Code, trellis_of
from ..convolutional.trellis import Trellis
from ..errors import ParameterError
from .figures import new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DIAGRAM_EDGES, MOST_TRELLIS_STATES, MOST_TRELLIS_STEPS = 128, 32, 32
_MOST_LABELLED_STATES, _MOST_LABELLED_OUTPUTS = 8, 4  # beyond these, labels would overlap
_PATH_COLOUR, _OTHER_COLOUR = "tab:red", "0.45"


class Lattice(NamedTuple):
    """The decoder's work on a short message. Unreached nodes have weight -1."""

    weights: Array  # [t, state]: Z(t, s)
    survivors: Array  # [t, state]: the flat index of the edge that gives Z(t + 1, s)
    path: list[int]  # edges


def state_diagram(code: Code) -> str:
    """Graphviz DOT. An edge reads "input / output"."""
    trellis = trellis_of(code)
    if trellis.previous.size > MOST_DIAGRAM_EDGES:
        raise ParameterError(
            f"this code is too large to draw: {trellis.previous.size} edges, where "
            f"{MOST_DIAGRAM_EDGES} is the limit"
        )
    lines = [f'digraph "{code}" {{', "  rankdir=LR;", "  node [shape=circle];"]
    for state in np.argsort(trellis.rank):
        for bits, edge in enumerate(trellis.leaving[state]):
            ends = (trellis.state_name(state), trellis.state_name(edge >> code.k))
            label = f"{bits:0{code.k}b} / {trellis.label.flat[edge]:0{code.n}b}"
            style = "" if bits else ", style=dashed"
            lines.append(f'  "{ends[0]}" -> "{ends[1]}" [label="{label}"{style}];')
    return "\n".join([*lines, "}\n"])


def lattice(trellis: Trellis, symbols: Array, has_tail: bool) -> Lattice:
    """From rows of n symbols, each +1, -1 or 0 for a punctured one."""
    signs = trellis.signs(np.arange(trellis.previous.size)[:, None]).reshape(
        *trellis.previous.shape, -1
    )
    weights = [np.where(np.arange(trellis.states), np.inf, 0)]
    survivors = []
    for step, received in enumerate(symbols):
        through = weights[-1][trellis.previous] + (signs * received < 0).sum(axis=2)
        if has_tail and step >= len(symbols) - trellis.memory:
            through.flat[np.setdiff1d(np.arange(through.size), trellis.tail_edge)] = np.inf
        survivors.append(np.arange(trellis.states) << trellis.k | through.argmin(axis=1))
        weights.append(through.min(axis=1))
    state = int(np.lexsort((trellis.rank, weights[-1]))[0])  # the lightest; of equals, the first
    path: list[int] = []
    for edges in reversed(survivors):
        path.insert(0, int(edges[state]))
        state = int(trellis.previous.flat[path[0]])
    return Lattice(np.nan_to_num(weights, posinf=-1).astype(int), np.array(survivors), path)


def draw_trellis(path: str, code: Code, received: Sequence[int], has_tail: bool) -> None:
    trellis = trellis_of(code)
    steps = trellis.steps_in(len(received))
    if trellis.states > MOST_TRELLIS_STATES or steps > MOST_TRELLIS_STEPS:
        raise ParameterError(
            f"this trellis is too large to draw: {trellis.states} states and {steps} steps, where "
            f"the limits are {MOST_TRELLIS_STATES} and {MOST_TRELLIS_STEPS}"
        )
    if trellis.symbols_in(steps) != len(received) or steps <= trellis.memory * has_tail:
        raise ParameterError(f"{len(received)} received bits are not the whole steps of a message")
    symbols: Array = np.zeros(steps * code.n, np.int8)
    symbols[np.resize(np.frombuffer(trellis.mask, bool), len(symbols))] = 2 * np.array(received) - 1
    symbols = symbols.reshape(steps, code.n)
    work = lattice(trellis, symbols, has_tail)
    weights, chosen = work.weights, work.path

    labelled = trellis.states <= _MOST_LABELLED_STATES and code.n <= _MOST_LABELLED_OUTPUTS
    step_inches, row_inches = (0.8 + 0.12 * code.n, 0.66) if labelled else (0.75, 0.42)
    figure = new_figure(
        path, max(1.8 + step_inches * steps, 7.5), 1.9 + row_inches * trellis.states
    )
    axes, row = figure.subplots(), trellis.rank
    _draw_nodes(axes, trellis, work)
    _draw_survivors(axes, trellis, work)
    if labelled:
        _label_survivors(axes, trellis, work, symbols)
    axes.set_xticks(range(steps + 1))
    axes.set_yticks(row, [trellis.state_name(state) for state in range(trellis.states)])
    axes.set(xlim=(-0.5, steps + 0.5), ylim=(trellis.states - 0.4, -0.6), ylabel="state")
    lines = "survivors and their outputs" if labelled else "survivors"
    axes.set_xlabel(
        f"step t.  Circles: Z(t, s).  Lines: {lines}, dashed for input 0.  Red: chosen path.",
        fontsize=9,
    )
    top = axes.secondary_xaxis("top")
    top.set_xticks(np.arange(steps) + 0.5, ["".join("x10"[v] for v in step) for step in symbols])
    top.tick_params(length=0)
    message = chosen[: steps - trellis.memory * has_tail]
    decoded = "".join(f"{trellis.bits.flat[edge]:0{code.k}b}" for edge in message)
    axes.set_title(
        f"{code} decodes this to {decoded}, at weight {weights[-1, chosen[-1] >> code.k]}"
    )
    save_figure(figure, path)


def _draw_nodes(axes: "Axes", trellis: Trellis, work: Lattice) -> None:
    for t, state in zip(*np.nonzero(work.weights >= 0)):
        on_path = state == (work.path[t - 1] >> trellis.k if t else 0)
        colour = _PATH_COLOUR if on_path else _OTHER_COLOUR
        axes.text(
            t,
            trellis.rank[state],
            str(work.weights[t, state]),
            ha="center",
            va="center",
            bbox={"boxstyle": "circle", "fc": "white", "ec": colour, "lw": 1 + on_path},
            gid=f"Z-{t}-{trellis.state_name(state)}",
        )


def _survivors(work: Lattice) -> list[tuple[int, int]]:
    """The step and the edge of each survivor into a node that has been reached."""
    reached = zip(*np.nonzero(work.weights[1:] >= 0))
    return [(int(step), int(work.survivors[step, state])) for step, state in reached]


def _rows_of(trellis: Trellis, edge: int) -> Array:
    """The rows of the picture in which an edge starts and ends."""
    return trellis.rank[[trellis.previous.flat[edge], edge >> trellis.k]]


def _draw_survivors(axes: "Axes", trellis: Trellis, work: Lattice) -> None:
    for step, edge in _survivors(work):
        on_path = edge == work.path[step]
        axes.plot(
            [step, step + 1],
            _rows_of(trellis, edge),
            "-" if trellis.bits.flat[edge] else "--",
            color=_PATH_COLOUR if on_path else _OTHER_COLOUR,
            lw=2.4 if on_path else 0.9,
            zorder=1 + on_path,
        )


def _label_survivors(axes: "Axes", trellis: Trellis, work: Lattice, symbols: Array) -> None:
    """Write each one's outputs close to the node that it enters, which no other survivor does."""
    for step, edge in _survivors(work):
        outputs = f"{trellis.label.flat[edge]:0{trellis.n}b}"
        start, end = _rows_of(trellis, edge)
        back = min(0.28, 0.35 / max(abs(end - start), 1))  # as a share of the edge
        axes.text(
            step + 1 - back,
            end + (start - end) * back,
            "".join(bit if sent else "x" for bit, sent in zip(outputs, symbols[step])),
            ha="center",
            va="center",
            fontsize=7.5,
            color=_PATH_COLOUR if edge == work.path[step] else "0.2",
            bbox={"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none"},
            gid=f"output-{step + 1}-{trellis.state_name(edge >> trellis.k)}",
        )
