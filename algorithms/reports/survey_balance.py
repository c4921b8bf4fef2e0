"""The report on spatial balance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...core.survey.balance import Balance
from ..styles.symbols import BLUE, GREY, RED
from .page import Page

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def balance_sentence(balance: Balance) -> str:
    beaten = [np.mean(balance.zeta < others) for others in (balance.random, balance.grts)]
    return (
        f"These {len(balance.shares):,} sites have a spatial balance of {balance.zeta:.3f} (lower "
        f"is more even), which is better than {beaten[0]:.0%} of random samples and "
        f"{beaten[1]:.0%} of GRTS samples of that size."
    )


def balance_report(balance: Balance, warnings: Sequence[str]) -> str:
    page = Page("Spatial balance")
    page.lead(balance_sentence(balance))
    page.warnings(warnings)
    rows: list[tuple[object, ...]] = [
        ("These sites", balance.zeta, None, None, balance.ratio(balance.zeta))
    ]
    for name, values in (("GRTS samples", balance.grts), ("Random samples", balance.random)):
        mean = float(values.mean())
        rows.append((name, mean, *np.quantile(values, [0.05, 0.95]), balance.ratio(mean)))
    page.table(("", "Balance", "5 % are below", "95 % are below", "Relative to random"), rows)
    page.figure(
        lambda figure: plot_balance(figure.subplots(), balance),
        f"The sites among {len(balance.grts):,} simulated samples of each kind.",
    )
    page.paragraph(
        "Every part of the frame is given to the nearest site, and each site's part is divided by "
        "a fair share. The balance is the variance of these numbers (Stevens and Olsen 2004). "
        f"Here they run from {balance.shares.min():.2f} to {balance.shares.max():.2f}."
    )
    return page.html()


def plot_balance(axes: Axes, balance: Balance) -> None:
    edges = np.histogram_bin_edges(np.concatenate([balance.random, balance.grts]), 30)
    for name, values, colour in (("Random", balance.random, GREY), ("GRTS", balance.grts, BLUE)):
        label = f"{name} samples"
        axes.hist(values, edges, histtype="stepfilled", color=colour, alpha=0.7, label=label)
    axes.axvline(balance.zeta, color=RED, linewidth=2, label="These sites")
    axes.set(xlabel="Spatial balance (lower is more even)", ylabel="Samples", xlim=(0, None))
    axes.legend(frameon=False, ncol=3, loc="lower center", bbox_to_anchor=(0.5, 1.0))
