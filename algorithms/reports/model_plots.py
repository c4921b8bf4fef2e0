"""Plots of the model algorithms' outputs. Each draws from the columns of an output layer."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from ...core.columns import Columns, get_column
from ...core.model.semivariogram import KINDS
from ..styles.symbols import BLUE, GREEN, GREY, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KIND_STYLES = dict(
    zip(
        KINDS,
        (
            ("Flow-connected", BLUE, "o"),
            ("Flow-unconnected", ORANGE, "s"),
            ("Euclidean", GREEN, "^"),
        ),
    )
)


def plot_torgegram(axes: Axes, columns: Columns) -> None:
    """Semivariance against distance, with larger marks for more pairs."""
    kind, distance, gamma, pairs = (
        get_column(columns, name) for name in ("kind", "distance", "gamma", "pairs")
    )
    for name, (label, colour, shape) in _KIND_STYLES.items():
        rows = kind == name
        if rows.any():
            x, y = distance[rows] / 1000, gamma[rows]
            axes.plot(x, y, color=colour, linewidth=0.8, alpha=0.5)
            size = 8 + 60 * pairs[rows] / pairs.max()
            axes.scatter(x, y, s=size, c=colour, marker=shape, label=label)
    axes.set(xlabel="Distance (km)", ylabel="Semivariance", xlim=(0, None))
    if len(kind):
        axes.set_ylim(0, 1.35 * gamma.max() or 1)  # room for the legend
        axes.legend(frameon=False, fontsize="small", loc="upper left", labelspacing=0.2)


def plot_cross_validation(axes: Axes, columns: Columns) -> Any:
    """Observed against leave-one-out. Like the next two it returns the points, in row order."""
    predicted, observed = (get_column(columns, name) for name in ("loo_pred", "observed"))
    ends = [np.nanmin(observed), np.nanmax(observed)]
    axes.plot(ends, ends, color=GREY, linewidth=1)
    axes.set(xlabel="Predicted from the other sites", ylabel="Observed")
    return _points(axes, predicted, observed)


def plot_residuals(axes: Axes, columns: Columns) -> Any:
    """Standardised leave-one-out errors against the predictions."""
    for level, line in ((0, "-"), (-2, ":"), (2, ":")):
        axes.axhline(level, color=GREY, linewidth=1, linestyle=line)
    axes.set(xlabel="Predicted from the other sites", ylabel="Error / standard error")
    return _points(axes, get_column(columns, "loo_pred"), get_column(columns, "loo_z"))


def plot_normality(axes: Axes, columns: Columns) -> Any:
    """Studentised residuals against the quantiles of a normal distribution."""
    residual = get_column(columns, "student")
    known = np.isfinite(residual)
    rank = np.where(known, np.argsort(np.argsort(residual)), np.nan)
    axes.plot([-2.5, 2.5], [-2.5, 2.5], color=GREY, linewidth=1)
    axes.set(xlabel="Normal quantile", ylabel="Studentised residual")
    return _points(axes, ndtri((rank + 0.5) / max(known.sum(), 1)), residual)


def _points(axes: Axes, x: np.ndarray, y: np.ndarray) -> Any:
    size, opacity = (22, 0.8) if len(x) < 500 else (5, 0.35)
    return axes.scatter(x, y, s=size, c=BLUE, alpha=opacity, linewidths=0, zorder=3)
