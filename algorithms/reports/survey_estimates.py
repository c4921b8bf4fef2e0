"""The report of design-based estimates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...core.errors import counted
from ...core.survey.estimates import Estimate, Estimates
from ..styles.symbols import BLUE, ORANGE
from .page import Page, format_value, plot_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PLOTS, _MOST_BARS = 9, 30


def estimates_sentence(whole: Estimates, field: str, confidence: float) -> str:
    interval, sites = f"{100 * confidence:g} % interval", counted(whole.sites, "site")
    if "mean" in whole.statistics:
        mean = whole["mean"]
        value, lower, upper = (format_value(v[0]) for v in (mean.value, mean.lower, mean.upper))
        return f"From {sites}, the mean of {field} is {value} ({interval}: {lower} to {upper})."
    shares = whole["proportion"]
    top = int(shares.value.argmax())
    return (
        f"From {sites}, the commonest {field} is '{shares.at[top]}', with {shares.value[top]:.1%} "
        f"of the population ({interval}: {shares.lower[top]:.1%} to {shares.upper[top]:.1%})."
    )


def estimates_report(
    results: Sequence[Estimates],
    field: str,
    subpopulation_field: str | None,
    variance: str,
    confidence: float,
    warnings: Sequence[str],
) -> str:
    page = Page(f"Survey estimates: {field}")
    page.lead(estimates_sentence(results[0], field, confidence))
    page.warnings(warnings)
    level, is_local = f"{100 * confidence:g}\N{NO-BREAK SPACE}%", variance == "local"
    header = ["", "Estimate", "Standard error", f"Lower {level}", f"Upper {level}", "Error by srs"]
    width = len(header) if is_local else len(header) - 1
    for index, result in enumerate(results):
        part = f"{subpopulation_field} = {result.subpopulation}" if index else "Whole population"
        page.heading(f"{part} ({counted(result.sites, 'site')})")
        page.table(header[:width], [row[:width] for row in _rows(result)])
        if index < _MOST_PLOTS and "cdf" in result.statistics:
            dashes = " Dashed lines bound the srs band." if is_local else ""
            page.figure(
                partial(_draw_cdf, result["cdf"], field, is_local),
                f"The distribution, with the {level} interval at each value.{dashes}",
            )
        elif index < _MOST_PLOTS and (bars := len(result["proportion"].at)) <= _MOST_BARS:
            page.figure(
                partial(_draw_shares, result["proportion"]),
                f"The share of each category, with its {level} interval.",
                (7.5, 1.0 + 0.35 * bars),
            )
    page.heading("Method")
    errors = "compare each site with its neighbours" if is_local else "treat sites as independent"
    page.paragraph(
        "Each site counts by its weight, and extents are in the unit of the weights. Standard "
        f"errors {errors}; those of percentiles are always the simple-random (srs) ones. None "
        "has a finite population correction. The table of estimates has every value of the "
        "distribution."
    )
    if is_local and subpopulation_field:
        page.paragraph(
            "The errors of a subpopulation allow for the chance in how many sites fell in it. "
            "spsurvey's local errors take that number as fixed, so they are mostly smaller, and "
            "for totals far too small."
        )
    return page.html()


def plot_cdf(axes: Axes, cdf: Estimate, field: str, with_srs: bool = False) -> None:
    at = np.array([cdf.at[0], *cdf.at])

    def percent(shares: np.ndarray) -> np.ndarray:
        return 100 * np.clip(np.concatenate([[0.0], shares]), 0, 1)

    band = percent(cdf.lower), percent(cdf.upper)
    axes.fill_between(at, *band, step="post", color=BLUE, alpha=0.22, linewidth=0)
    for bound in cdf.srs_interval if with_srs else ():
        axes.step(at, percent(bound), where="post", color=ORANGE, linewidth=0.9, linestyle="--")
    axes.step(at, percent(cdf.value), where="post", color=BLUE, linewidth=1.8)
    axes.set(xlabel=plot_text(field), ylabel="% of the population at or below", ylim=(0, 102))
    axes.grid(alpha=0.25)


def plot_shares(axes: Axes, shares: Estimate) -> None:
    place = np.arange(len(shares.at))
    margins = 100 * np.nan_to_num([shares.value - shares.lower, shares.upper - shares.value])
    axes.barh(place, 100 * shares.value, 0.6, xerr=margins, color=BLUE, ecolor=ORANGE, capsize=3)
    axes.set_yticks(place)
    axes.set_yticklabels([plot_text(name[:40]) for name in shares.at])
    axes.invert_yaxis()
    axes.set_xlabel("% of the population")


def _draw_cdf(cdf: Estimate, field: str, with_srs: bool, figure: Figure) -> None:
    plot_cdf(figure.subplots(), cdf, field, with_srs)


def _draw_shares(shares: Estimate, figure: Figure) -> None:
    plot_shares(figure.subplots(), shares)


_LABELS = {
    "mean": "Mean",
    "total": "Total",
    "proportion": "Share of {}",
    "category_extent": "Extent of {}",
    "extent": "Extent of the population",
    "percentile": "Percentile {:g}",
}


def _rows(result: Estimates) -> list[tuple[object, ...]]:
    return [
        (label.format(at), *numbers)
        for name, label in _LABELS.items()
        if (found := result.statistics.get(name)) is not None
        for at, *numbers in zip(
            found.at, found.value, found.se, found.lower, found.upper, found.se_srs
        )
    ]
