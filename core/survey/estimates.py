"""Design-based estimates for a population and its parts (Stevens and Olsen 2004, section 4.1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from ..columns import as_column, is_missing, is_text
from ..errors import ThalwegError, counted, listing
from ..parallel import blocks
from ..progress import QUIET, Progress
from .fieldwork import NON_TARGET, SAMPLED, UNUSED, Fieldwork
from .frames import Frame
from .groups import Groups
from .variance import Design

VARIANCES = ("local", "srs")
PERCENTS = (5.0, 10.0, 25.0, 50.0, 75.0, 90.0, 95.0)
MOST_SITES, MOST_CLASSES = 100_000, 200
_MOST_CDF_VALUES = 500
_LARGEST = 1e38  # rasters mark missing values with 3.4e38 or more
_BLOCK_CELLS = 1_000_000
_TABLE: dict[str, type] = {
    "subpop": object,
    "statistic": object,
    "value": float,
    "category": object,
    "n": int,
    **dict.fromkeys(("estimate", "se", "lower", "upper", "se_srs"), float),
}


@dataclass(frozen=True, eq=False)
class Estimate:
    """One statistic at each of its levels. `se` and the interval follow the chosen variance."""

    value: np.ndarray
    se: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    se_srs: np.ndarray
    srs_interval: tuple[np.ndarray, np.ndarray]
    at: Sequence[Any] = (None,)
    """The response values of a CDF, the percents of percentiles, or the categories."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """The statistics of the whole population (`subpopulation` None) or of one part.

    All have "extent". A numeric response adds "mean", "total", "percentile", "cdf" and
    "cdf_extent"; a categorical one "proportion" and "category_extent".
    """

    subpopulation: str | None
    sites: int
    statistics: dict[str, Estimate]

    def __getitem__(self, name: str) -> Estimate:
        return self.statistics[name]


def survey_estimates(
    response: Any,
    weight: Any,
    xy: Any = None,
    *,
    strata: Any = None,
    subpopulations: Any = None,
    fieldwork: Fieldwork | None = None,
    variance: str = "local",
    percents: Sequence[float] = PERCENTS,
    confidence: float = 0.95,
    progress: Progress = QUIET,
) -> list[Estimates]:
    """Estimates for the whole population, then for each subpopulation.

    Every argument has a value for each site; a text `response` is categorical. With `fieldwork`,
    the result of `adjust_weights`, only sampled sites need a response and a weight: non-target
    and denied ones add to the errors, and unused ones are ignored.
    """
    response, weight = as_column(response), np.asarray(weight, dtype=float)
    fieldwork = fieldwork or Fieldwork(np.full(weight.shape, SAMPLED), weight)
    _check_options(variance, percents, confidence)
    _check_sample(response, weight, fieldwork)
    if variance == "local" and np.shape(xy)[:1] != weight.shape:
        raise ThalwegError(
            "The local variance needs coordinates; give them for each site, or choose srs."
        )
    sampled = fieldwork.status == SAMPLED
    rows, evaluated = np.flatnonzero(sampled), np.flatnonzero(fieldwork.status != UNUSED)
    design = Design(
        np.where(sampled, weight, 0.0)[evaluated],
        fieldwork.evaluated_weight[evaluated],
        fieldwork.status[evaluated] != NON_TARGET,
        Groups.of(strata, evaluated, "stratum"),
        Frame.of_points(np.asarray(xy)[evaluated]).xy if variance == "local" else None,
        progress,
    )
    domains: dict[str | None, np.ndarray] = {None: rows}
    if subpopulations is not None:
        parts = Groups.of(subpopulations, rows, "subpopulation", MOST_CLASSES)
        domains.update({name: rows[parts.index == i] for i, name in enumerate(parts.names)})
    is_category = is_text(response)
    categories = Groups.of(response, rows, "response", MOST_CLASSES).names if is_category else []

    results = []
    for done, (name, members) in enumerate(domains.items()):
        progress.update(done / len(domains))
        domain = _Domain(design, np.searchsorted(evaluated, members), confidence)
        if categories:
            found = domain.by_category(response[members], categories)
        else:
            found = domain.by_value(response[members], percents)
        found["extent"] = domain.total(np.ones((len(members), 1)))
        results.append(Estimates(name, len(members), found))
    if lone := [str(result.subpopulation) for result in results if result.sites == 1]:
        progress.warn(
            f"The subpopulation {listing(lone)} has one site, too few for a standard error."
        )
    if design.went_negative:
        progress.warn("Some local variances came out negative, and the srs ones are used for them.")
    return results


def estimate_table(results: Sequence[Estimates]) -> dict[str, np.ndarray]:
    """All estimates in columns, with a row for each; `value` and `category` say at what level."""
    rows = [
        (
            result.subpopulation,
            name,
            *((None, at) if isinstance(at, str) else (at, None)),
            result.sites,
            *numbers,
        )
        for result in results
        for name, found in result.statistics.items()
        for at, *numbers in zip(
            found.at, found.value, found.se, found.lower, found.upper, found.se_srs
        )
    ]
    return {name: np.array(cells, kind) for (name, kind), cells in zip(_TABLE.items(), zip(*rows))}


def _check_options(variance: str, percents: Sequence[float], confidence: float) -> None:
    if variance not in VARIANCES:
        raise ThalwegError(f"There is no variance '{variance}'; choose local or srs.")
    if not 0 < confidence < 1:
        raise ThalwegError(f"The confidence cannot be {confidence:.0%}; give one such as 95 %.")
    if not all(0 <= percent <= 100 for percent in percents):
        raise ThalwegError(f"{listing(percents)} are not all percentiles; give 0 to 100.")


def _check_sample(response: np.ndarray, weight: np.ndarray, fieldwork: Fieldwork) -> None:
    inside = fieldwork.status == SAMPLED
    if not response.shape == weight.shape == inside.shape:
        raise ThalwegError("The responses and weights differ in number; give one for each site.")
    if len(weight) > MOST_SITES:
        raise ThalwegError(
            f"The sample has {len(weight):,} sites and the limit is {MOST_SITES:,}; "
            "estimate one stratum or region at a time."
        )
    faults = (
        (~(np.isfinite(weight) & (weight > 0)) & inside, "has no positive weight"),
        (is_missing(response) & inside, "has no response"),
    )
    for bad, fault in faults:
        if bad.any():
            raise ThalwegError(
                f"Site {listing(np.flatnonzero(bad) + 1)} {fault}; give it one or leave it out."
            )
    numbers = weight[inside] if is_text(response) else np.array([weight, response])[:, inside]
    if (largest := np.abs(numbers).max(initial=0)) > _LARGEST:
        raise ThalwegError(
            f"A response or weight is {largest:g} in size; if that stands for no data, empty it."
        )
    if inside.sum() < 2:
        raise ThalwegError(
            f"Nothing can be estimated from {counted(int(inside.sum()), 'site')}; "
            "give at least 2 that have a response and a weight."
        )


class _Domain:
    """A part of the population. Sites outside it count as zeros, since its size is random too."""

    def __init__(self, design: Design, members: np.ndarray, confidence: float) -> None:
        self.design, self.members, self.weight = design, members, design.weight[members]
        self.tail, self.whole_strata = (1 + confidence) / 2, design.strata_within(members)
        self.degrees_of_freedom = len(members) - len(np.unique(design.strata.index[members]))

    def by_value(self, response: np.ndarray, percents: Sequence[float]) -> dict[str, Estimate]:
        levels = np.unique(response)
        spaced = np.linspace(0, len(levels) - 1, min(len(levels), _MOST_CDF_VALUES))
        levels = levels[spaced.round().astype(int)]
        at_most = response[:, None] <= levels
        return {
            "mean": self.mean(response[:, None]),
            "total": self.total(response[:, None]),
            "percentile": self.percentiles(response, percents),
            "cdf": self.mean(at_most, levels.tolist()),
            "cdf_extent": self.total(at_most, levels.tolist()),
        }

    def by_category(self, response: np.ndarray, names: list[str]) -> dict[str, Estimate]:
        within = response[:, None] == np.array(names, dtype=object)
        return {
            "proportion": self.mean(within, names),
            "category_extent": self.total(within, names),
        }

    def total(self, values: np.ndarray, at: Sequence[Any] = (None,)) -> Estimate:
        total, errors = self._sum(values, about_mean=False)
        return self._estimate(total, errors, at, (0 if values.dtype == bool else -np.inf, np.inf))

    def mean(self, values: np.ndarray, at: Sequence[Any] = (None,)) -> Estimate:
        mean, errors = (part / self.weight.sum() for part in self._sum(values, about_mean=True))
        limits = (0, 1) if values.dtype == bool else (-np.inf, np.inf)
        return self._estimate(mean, errors, at, limits)

    def percentiles(self, response: np.ndarray, percents: Sequence[float]) -> Estimate:
        """With Woodruff's interval: that of the CDF at the percentile, read back off the CDF."""
        levels, level = np.unique(response, return_inverse=True)
        cdf = np.cumsum(np.bincount(level, self.weight)) / self.weight.sum()
        share = np.asarray(percents, dtype=float) / 100
        value = np.interp(share, cdf, levels)
        # A percentile that falls on an observed value may be rounded to just below it.
        above = response[:, None] > np.interp(share + 1e-12, cdf, levels)
        quantile = stdtrit(self.degrees_of_freedom or np.nan, self.tail)
        margin = quantile * self.mean(above).se_srs
        lower, upper = (np.interp(share + sign * margin, cdf, levels) for sign in (-1, 1))
        se = (upper - lower) / (2 * quantile)
        return Estimate(
            value, se, lower, upper, se, (lower, upper), [float(percent) for percent in percents]
        )

    def _sum(self, values: np.ndarray, about_mean: bool) -> tuple[np.ndarray, np.ndarray]:
        """The weighted sum of each column, and the two errors of it or of its residuals."""
        count, columns = len(self.design.weight), values.shape[1]
        total, variances = np.zeros(columns), np.zeros((2, columns))
        for block in blocks(columns, _BLOCK_CELLS // count):
            total[block] = self.weight @ values[:, block]
            spread = np.zeros((count, len(total[block])))
            spread[self.members] = values[:, block] - about_mean * total[block] / self.weight.sum()
            variances[:, block] = self.design.variances(spread, self.whole_strata & about_mean)
        if about_mean and len(self.members) == 1:
            variances[:] = np.nan
        return total, np.sqrt(variances)

    def _estimate(
        self, value: np.ndarray, errors: np.ndarray, at: Sequence[Any], limits: tuple[float, float]
    ) -> Estimate:
        margins = ndtri(self.tail) * errors
        lower, upper = np.clip([value - margins, value + margins], *limits)
        value = np.clip(value, *limits)
        return Estimate(value, errors[0], lower[0], upper[0], errors[1], (lower[1], upper[1]), at)
