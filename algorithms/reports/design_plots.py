"""Plots of designs. Those that the dock shows too take the columns of an output table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...core.columns import Columns, get_column, get_numbers
from ...core.design.comparison import Evaluation
from ...core.network.network import Network
from ..styles.network import WATER
from ..styles.symbols import BLUE, GREY, RED
from .page import plot_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

THIS = "this"
"""The kind of the design itself in a comparison table."""
_COLOURS = {"random": GREY, "GRTS": BLUE}


def plot_streams(axes: Axes, network: Network) -> None:
    """The background of a map, with a scale bar."""
    lines, order = network.lines, network.tree.strahler
    for level in np.unique(order):
        part = lines.take(np.flatnonzero(order == level))
        broken = np.insert(part.xy, part.offsets[1:], np.nan, axis=0)
        axes.plot(*broken.T, color=WATER, linewidth=0.2 + 0.25 * level, zorder=1)
    low, span = lines.xy.min(axis=0), np.ptp(lines.xy, axis=0).max()
    bar = max(
        step * 10 ** np.floor(np.log10(span / 5))
        for step in (1, 2, 5)
        if step * 10 ** np.floor(np.log10(span / 5)) <= span / 5
    )
    level = low[1] - 0.03 * span
    axes.plot([low[0], low[0] + bar], [level, level], color=GREY, linewidth=2)
    label = f" {bar / 1000:g} km" if bar >= 1000 else f" {bar:g} m"
    axes.text(low[0] + bar, level, label, va="center", fontsize="small", color=GREY)
    axes.set_aspect("equal")
    axes.set_axis_off()


def plot_curve(axes: Axes, columns: Columns, chosen: int | None = None) -> None:
    """From a CURVE table; `chosen` marks a size."""
    size, efficiency = get_numbers(columns, "n"), 100 * get_numbers(columns, "efficiency")
    axes.plot(size, efficiency, color=BLUE, linewidth=1.8, marker="." * (len(size) <= 30))
    axes.plot(size[size == chosen], efficiency[size == chosen], "D", color=RED)
    axes.set(xlabel="Sites", ylabel="Efficiency (%)")
    axes.set_ylim(0, 1.05 * np.nanmax(np.r_[efficiency[np.isfinite(efficiency)], 100]))
    axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.25)


def plot_comparison(axes: Axes, columns: Columns) -> None:
    """From a COMPARISON table."""
    kind, efficiency = get_column(columns, "kind"), 100 * get_numbers(columns, "efficiency")
    kinds = list(dict.fromkeys(kind))
    for line, name in enumerate(kinds):
        values = efficiency[kind == name]
        if name == THIS:
            axes.axvline(100, color=RED, linewidth=0.8, linestyle=":")
            axes.plot(values, np.full(len(values), line), "D", color=RED)
        else:
            _strip(axes, values, line, name)
    axes.set_yticks(range(len(kinds)))
    axes.set_yticklabels(["This design" if k == THIS else k[0].upper() + k[1:] for k in kinds])
    axes.set(xlabel="Efficiency relative to this design (%)", ylim=(max(len(kinds), 1) - 0.5, -0.5))
    axes.grid(axis="x", alpha=0.25)


def _strip(axes: Axes, values: np.ndarray, line: float, kind: str, label: str = "") -> None:
    jitter = 0.12 * np.sin(2.4 * np.arange(len(values)))
    colour = _COLOURS.get(kind, GREY)
    axes.plot(values, line + jitter, "o", color=colour, markersize=4, alpha=0.7, label=label)


def plot_evaluation(axes: Axes, found: Evaluation, names: Sequence[str]) -> None:
    labelled = set()
    for line, (efficiency, baselines) in enumerate(zip(100 * found.efficiency, found.baselines)):
        for shift, each in zip((-0.18, 0.18), baselines):
            label = "" if each.kind in labelled else f"{each.kind} designs of its size"
            _strip(axes, efficiency * each.efficiency, line + shift, each.kind, label)
            labelled.add(each.kind)
    axes.plot(100 * found.efficiency, range(len(names)), "D", color=RED, label="the design")
    axes.set_yticks(range(len(names)))
    axes.set_yticklabels([plot_text(name[:30]) for name in names])
    axes.set(xlabel="Efficiency relative to the best design (%)", ylim=(len(names) - 0.5, -0.5))
    axes.grid(axis="x", alpha=0.25)
    axes.legend(
        frameon=False, fontsize="small", ncol=3, loc="lower center", bbox_to_anchor=(0.5, 1)
    )


def plot_trace(axes: Axes, efficiencies: Sequence[np.ndarray]) -> None:
    """One line for each start."""
    best = max(efficiencies, key=lambda steps: steps[-1])
    for steps in efficiencies:
        colour, order = (RED, 3) if steps is best else (GREY, 2)
        axes.plot(100 * steps, color=colour, linewidth=1.2, marker=".", zorder=order)
    axes.set(xlabel="Improvements", ylabel="Efficiency (%)")
    axes.locator_params(axis="x", integer=True)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.25)
