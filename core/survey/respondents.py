"""Which rows of a survey's table an estimate may use, so that none biases it unnoticed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..columns import Columns, as_labels, get_column, get_numbers, is_missing
from ..errors import ThalwegError, counted, listing
from ..progress import QUIET, Progress
from .groups import Groups
from .fieldwork import DENIED, NON_TARGET, SAMPLED, read_statuses, site_names
from .sampling import OVER

STATUS_FIELD, EVALUATED_WEIGHT_FIELD = "evalstatus", "wgt_eval"
_ADJUST = "run 'Adjust weights after fieldwork'"


class Respondents(NamedTuple):
    """The `rows` to estimate from, each with its weight."""

    rows: np.ndarray
    weight: np.ndarray
    in_population: np.ndarray
    """False at non-target sites, which tell how uncertain the population's extent is."""


class SurveyTable:
    """A table of `count` sites: Thalweg's own, before or after adjustment, or any other."""

    def __init__(self, columns: Columns, count: int, progress: Progress = QUIET) -> None:
        self.columns, self.progress = columns, progress
        self.names = site_names(columns, count)
        self.is_adjusted = self._has(STATUS_FIELD, EVALUATED_WEIGHT_FIELD, "wgt")
        uses = get_column(columns, "siteuse") if self._has("siteuse") else [None] * count
        self.over = np.array([str(use).casefold() == OVER for use in uses], dtype=bool)

    def in_use(self) -> np.ndarray:
        """The rows that were sampled or, before the fieldwork, are planned to be."""
        used, others = ~self.over, "of the oversample"
        if self.is_adjusted:
            used, others = get_numbers(self.columns, "wgt") > 0, "that were not sampled"
        if used.all() or not used.any():
            return np.arange(len(used))
        self.progress.warn(f"Left out the sites {others}: {np.sum(~used):,} of {len(used):,}.")
        return np.flatnonzero(used)

    def respondents(
        self, response_field: str, weight_field: str, stratum_field: str | None = None
    ) -> Respondents:
        answered = ~is_missing(get_column(self.columns, response_field))
        weight = self._weights(weight_field, answered)
        non_target = np.zeros(len(weight), dtype=bool)
        if self.is_adjusted and weight_field.casefold() == "wgt":
            non_target = self._non_target(weight)
        elif self._is_planned(weight_field, weight):
            self._review_plan(answered, weight)
            weight[self.over] = 0.0
        elif weight_field != EVALUATED_WEIGHT_FIELD and weight[self.over & answered].any():
            self.progress.warn(
                f"Oversample sites are included, which is right only if '{weight_field}' was "
                "adjusted for them."
            )
        self._report_losses(response_field, answered, weight)
        used = answered & (weight > 0)
        rows = np.flatnonzero(used | non_target)
        if stratum_field is not None:
            self._check_strata(get_column(self.columns, stratum_field), rows)
        if non_target.any():
            weight[non_target] = get_numbers(self.columns, EVALUATED_WEIGHT_FIELD)[non_target]
        return Respondents(rows, weight[rows], used[rows])

    def _has(self, *fields: str) -> bool:
        return {name.casefold() for name in self.columns}.issuperset(fields)

    def _statuses(self) -> np.ndarray:
        return read_statuses(get_column(self.columns, STATUS_FIELD), self.names)

    def _weights(self, field: str, answered: np.ndarray) -> np.ndarray:
        weight = get_numbers(self.columns, field)
        for bad, fault in ((weight < 0, "negative"), (answered & ~np.isfinite(weight), "empty")):
            if bad.any():
                raise ThalwegError(
                    f"The weight '{field}' is {fault} at {listing(self.names[bad])}; give it a "
                    "positive weight, or 0 to leave it out."
                )
        return np.where(np.isfinite(weight), weight, 0.0)

    def _non_target(self, weight: np.ndarray) -> np.ndarray:
        """The non-target sites, provided that no status was changed after the adjustment."""
        status = self._statuses()
        evaluated = get_numbers(self.columns, EVALUATED_WEIGHT_FIELD) > 0
        stale = (status == SAMPLED) != (weight > 0)
        stale |= ((status == NON_TARGET) | (status == DENIED)) & ~evaluated
        if stale.any():
            raise ThalwegError(
                f"The status of {listing(self.names[stale])} does not fit its weight; "
                f"{_ADJUST} again."
            )
        return status == NON_TARGET

    def _is_planned(self, field: str, weight: np.ndarray) -> bool:
        """Whether the weights are still those that the sample was drawn with."""
        if not self._has("siteuse", "ip") or field.casefold() not in ("wgt", "wgt_sub"):
            return False
        products = weight[weight > 0] * get_numbers(self.columns, "ip")[weight > 0]
        return field.casefold() == "wgt_sub" or bool(np.allclose(products, 1.0, rtol=1e-3))

    def _review_plan(self, answered: np.ndarray, weight: np.ndarray) -> None:
        """Planned weights fit only the whole base sample."""
        over = self.over
        changed = over & answered & (weight > 0) & (~over & ~answered).any()
        if self._has(STATUS_FIELD, "n_base"):
            status = self._statuses()
            lost = (status == NON_TARGET) | (status == DENIED)
            changed |= (weight > 0) & np.where(over, status == SAMPLED, lost)
        if changed.any():
            raise ThalwegError(
                f"Sites were lost or replaced ({listing(self.names[changed])}) but the weights are "
                f"those of the plan; {_ADJUST}, with the sites that have this response marked as "
                "sampled, and use the field wgt of its output."
            )
        if self._has("stratum", "n_base"):
            strata = Groups.of(get_column(self.columns, "stratum"), np.arange(len(over)), "stratum")
            if (strata.sums(~over)[strata.index] != get_numbers(self.columns, "n_base")).any():
                self.progress.warn(
                    "The table does not have one row for each site of the base sample, so totals "
                    f"and extents are off; for a panel or a part of the sample, first {_ADJUST}."
                )
        if over.any():
            say = self.progress.warn if (over & answered).any() else self.progress.info
            say(
                f"Left out {counted(int(over.sum()), 'oversample site')}, as the weights are those "
                f"of the base sample; if some were used, first {_ADJUST}."
            )

    def _report_losses(self, field: str, answered: np.ndarray, weight: np.ndarray) -> None:
        if len(unweighted := self.names[answered & (weight == 0) & ~self.over]):
            self.progress.warn(
                f"Left out {counted(len(unweighted), 'site')} with a response but a weight of 0 "
                f"({listing(unweighted)})."
            )
        if (silent := ~answered & (weight > 0)).any():
            self.progress.warn(
                f"Left out {counted(int(silent.sum()), 'site')} with no value of '{field}' "
                f"({listing(self.names[silent])}), so totals and extents lack the "
                f"{weight[silent].sum() / weight.sum():.1%} of the population that they stand for; "
                f"to cover it, mark them denied and {_ADJUST}."
            )

    def _check_strata(self, column: np.ndarray, rows: np.ndarray) -> None:
        seen = Groups.of(column, rows, "stratum").names
        if unseen := sorted(set(as_labels(column)) - {*seen, None}):
            self.progress.warn(
                f"The stratum {listing(unseen)} has no site with a response, so the estimates "
                "leave it out."
            )
