"""Plots error-rate curves."""

import contextlib
from collections.abc import Mapping, Sequence

import numpy as np

from ..convolutional.code import Code
from ..errors import ParameterError
from .figures import new_figure, save_figure
from .statistics import Point
from .theory import uncoded_ber, union_bound


def plot_curves(
    path: str, curves: Mapping[str, Sequence[Point]], bound: Code | None, hard: bool, flips: bool
) -> None:
    """Measured curves with their intervals, beside the uncoded one and a code's union bound."""
    figure = new_figure(path, 7, 4.6)
    axes = figure.subplots()
    points = [point for curve in curves.values() for point in curve]
    low, high = min(p.level for p in points), max(p.level for p in points)
    pad = 0.1 * low if flips else 0.25
    levels = np.linspace(low - pad, high + pad, 80).tolist()
    for label, curve in curves.items():
        seen = [point for point in curve if point.bit_errors]
        spans = [
            [p.ber - p.ber_interval[0] for p in seen],
            [p.ber_interval[1] - p.ber for p in seen],
        ]
        bars = axes.errorbar(
            [p.level for p in seen],
            [p.ber for p in seen],
            spans,
            fmt="o-",
            ms=4,
            capsize=2,
            label=label,
        )
        for point in curve:  # where there was no error, only an upper limit is known
            if not point.bit_errors:
                axes.plot(point.level, point.ber_interval[1], "v", color=bars[0].get_color())
    uncoded = levels if flips else [uncoded_ber(level) for level in levels]
    axes.plot(levels, uncoded, color="black", linewidth=1, label="uncoded")
    if bound:
        with contextlib.suppress(ParameterError):  # a catastrophic code has none
            bounds = union_bound(bound, levels, hard, flips)
            axes.plot(levels, bounds, "--", color="grey", linewidth=1, label="union bound")
    floor = min(point.ber or point.ber_interval[1] for point in points)
    axes.set(yscale="log", ylim=(floor / 5, 1), ylabel="bit error rate")
    axes.set_xlabel("share of bits flipped" if flips else "Eb/N0, dB")
    axes.grid(alpha=0.3)
    axes.legend(fontsize=9)
    save_figure(figure, path)
