"""Which rows of a survey's table an estimate may use, so that none biases it unnoticed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..columns import Columns, as_labels, get_column, get_numbers, is_missing
from ..errors import ThalwegError, counted, listing
from ..progress import QUIET, Progress
from .allocation import Groups
from .fieldwork import DENIED, NON_TARGET, SAMPLED, read_statuses
from .sampling import OVER

STATUS_FIELD, EVALUATED_WEIGHT_FIELD = "evalstatus", "wgt_eval"


class Respondents(NamedTuple):
    """The `rows` to estimate from, each with its weight."""

    rows: np.ndarray
    weight: np.ndarray
    in_population: np.ndarray
    """False at non-target sites, which tell how uncertain the population's extent is."""


def respondents(
    columns: Columns,
    response_field: str,
    weight_field: str,
    stratum_field: str | None = None,
    progress: Progress = QUIET,
) -> Respondents:
    """Sort out a table of sites: Thalweg's own, before or after adjustment, or any other."""
    present = {name.casefold() for name in columns}
    answered = ~is_missing(get_column(columns, response_field))
    weight = get_numbers(columns, weight_field).copy()
    names = np.array([f"in row {row + 1}" for row in range(len(weight))], dtype=object)
    if "siteid" in present:
        names = as_labels(get_column(columns, "siteID"))
    faults = ((weight < 0, "negative"), (answered & ~np.isfinite(weight), "empty"))
    for bad, fault in faults:
        if bad.any():
            raise ThalwegError(
                f"The weight '{weight_field}' is {fault} at site {listing(names[bad])}; give it a "
                "positive weight, or 0 to leave it out."
            )
    weight[~np.isfinite(weight)] = 0.0
    non_target = np.zeros(len(weight), dtype=bool)
    if weight_field.casefold() == "wgt" and {STATUS_FIELD, EVALUATED_WEIGHT_FIELD} <= present:
        non_target = _check_adjusted(columns, names, weight)
    elif {"siteuse", "ip"} <= present and weight_field.casefold() in ("wgt", "wgt_sub"):
        weight[_unused_oversample(columns, names, weight, answered, progress)] = 0.0
    elif "siteuse" in present and (weight[_is_oversample(columns) & answered] > 0).any():
        progress.warn(
            f"Oversample sites are included, which is right only if '{weight_field}' was "
            "adjusted for them."
        )
    if len(unweighted := names[answered & (weight == 0) & ~_is_oversample(columns)]):
        progress.warn(
            f"Left out {counted(len(unweighted), 'site')} with a response but a weight of 0 "
            f"(site {listing(unweighted)})."
        )
    if (silent := ~answered & (weight > 0)).any():
        progress.warn(
            f"Left out {counted(int(silent.sum()), 'site')} with no value of '{response_field}' "
            f"(site {listing(names[silent])}), so totals and extents lack the "
            f"{weight[silent].sum() / weight.sum():.1%} of the population that they stand for; "
            "to cover it, mark them denied and run 'Adjust weights after fieldwork'."
        )
    used = answered & (weight > 0)
    if stratum_field is not None:
        strata = as_labels(get_column(columns, stratum_field))
        Groups.of(strata, np.flatnonzero(used | non_target), "stratum")  # names the table's rows
        if unseen := sorted(set(strata) - set(strata[used | non_target]) - {None}):
            progress.warn(
                f"The stratum {listing(unseen)} has no site with a response, so the estimates "
                "leave it out."
            )
    if non_target.any():
        weight[non_target] = get_numbers(columns, EVALUATED_WEIGHT_FIELD)[non_target]
    rows = np.flatnonzero(used | non_target)
    return Respondents(rows, weight[rows], used[rows])


def sites_in_use(columns: Columns, count: int, progress: Progress = QUIET) -> np.ndarray:
    """Of `count` sites, those that were sampled or, before the fieldwork, are planned to be."""
    present = {name.casefold() for name in columns}
    if {STATUS_FIELD, EVALUATED_WEIGHT_FIELD, "wgt"} <= present:
        used, others = get_numbers(columns, "wgt") > 0, "that were not sampled"
    else:
        used = ~_is_oversample(columns) if "siteuse" in present else np.ones(count, dtype=bool)
        others = "of the oversample"
    if used.all() or not used.any():
        return np.arange(count)
    progress.warn(f"Left out the sites {others}: {np.count_nonzero(~used):,} of {count:,}.")
    return np.flatnonzero(used)


def _is_oversample(columns: Columns) -> np.ndarray:
    name = next((name for name in columns if name.casefold() == "siteuse"), None)
    if name is None:
        return np.zeros(len(columns[next(iter(columns))]), dtype=bool)
    return np.array([str(use).casefold() == OVER for use in columns[name]], dtype=bool)


def _check_adjusted(columns: Columns, names: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The non-target sites, provided that no status was changed after the adjustment."""
    status = read_statuses(get_column(columns, STATUS_FIELD), names)
    evaluated = get_numbers(columns, EVALUATED_WEIGHT_FIELD) > 0
    lost = (status == NON_TARGET) | (status == DENIED)
    stale = ((status == SAMPLED) != (weight > 0)) | (lost & ~evaluated)
    if stale.any():
        raise ThalwegError(
            f"The status of site {listing(names[stale])} does not fit its weight; "
            "run 'Adjust weights after fieldwork' again."
        )
    return status == NON_TARGET


def _unused_oversample(
    columns: Columns,
    names: np.ndarray,
    weight: np.ndarray,
    answered: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """The oversample of a sample whose weights are still those of its base sites."""
    over = _is_oversample(columns)
    if not np.allclose((weight * get_numbers(columns, "ip"))[over & (weight > 0)], 1.0, 1e-3):
        return np.zeros(len(over), dtype=bool)  # the user has adjusted the weights
    changed = over & answered & (weight > 0) & (~over & ~answered).any()
    present = {name.casefold() for name in columns}
    if {STATUS_FIELD, "n_base"} <= present:
        status = read_statuses(get_column(columns, STATUS_FIELD), names)
        changed |= (status == NON_TARGET) | (status == DENIED) | (over & (status == SAMPLED))
    if changed.any():
        raise ThalwegError(
            f"Sites were lost or replaced (site {listing(names[changed])}) but the weights are "
            "those of the plan; run 'Adjust weights after fieldwork', with the sites that have "
            "this response marked as sampled, and use the field wgt of its output."
        )
    if {"stratum", "n_base"} <= present:
        strata = Groups.of(get_column(columns, "stratum"), np.arange(len(over)), "stratum")
        if (strata.sums(~over)[strata.index] != get_numbers(columns, "n_base")).any():
            progress.warn(
                "The table does not have one row for each site of the base sample, so totals and "
                "extents are off; for a panel or a part of the sample, first run 'Adjust weights "
                "after fieldwork' on it."
            )
    if over.any():
        say = progress.warn if (over & answered).any() else progress.info
        say(
            f"Left out {counted(int(over.sum()), 'oversample site')}, as the weights are those of "
            "the base sample; if some were used, run 'Adjust weights after fieldwork' first."
        )
    return over
