"""Which rows of a survey's table an estimate may use, so that none biases it unnoticed."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ..columns import Columns, as_labels, get_column, get_numbers, is_missing, is_text
from ..errors import ThalwegError, counted, listing
from ..progress import QUIET, Progress
from .fieldwork import (
    DENIED,
    EVALUATED_WEIGHT_FIELD,
    NON_TARGET,
    SAMPLED,
    STATUS_FIELD,
    UNUSED,
    Fieldwork,
    read_statuses,
    site_names,
)
from .groups import Groups
from .sampling import OVER

_ADJUST = "run 'Adjust weights after fieldwork'"
_NUMBER = re.compile(r"[<>]?\s*[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_NEAR_CENSUS = 0.5  # the mean inclusion probability


class Respondents(NamedTuple):
    """The `rows` to estimate from, with the arguments of `survey_estimates` for them."""

    rows: np.ndarray
    weight: np.ndarray
    strata: np.ndarray | None
    fieldwork: Fieldwork | None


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

    @property
    def is_unequal(self) -> bool:
        """Whether the sites were drawn with clearly unequal probabilities."""
        ip = self._probabilities()
        return ip is not None and not np.allclose(ip, ip[0], rtol=0.1, atol=0)

    def response(self, field: str, categorical: bool = False) -> np.ndarray:
        """Numbers or categories. Measurements that were read as text would pass for categories."""
        column = get_column(self.columns, field)
        if categorical:
            return as_labels(column)
        texts = [text for text in column if text is not None] if is_text(column) else []
        if 2 * sum(bool(_NUMBER.fullmatch(text)) for text in texts) > len(texts):
            odd = [text for text in texts if text[0] in "<>" or not _NUMBER.fullmatch(text)]
            raise ThalwegError(
                f"The field '{field}' holds numbers as text, such as '{(odd or texts)[0]}'; "
                "convert it to a numeric field, or tick that its numbers are categories."
            )
        return column

    def subpopulations(self, field: str) -> np.ndarray:
        """Sites without a value form a part of their own, so that the parts add up to the whole."""
        column = get_column(self.columns, field)
        if not is_missing(column).any():
            return column
        return np.array([label or "(no value)" for label in as_labels(column)], dtype=object)

    def respondents(
        self, response_field: str, weight_field: str, stratum_field: str | None = None
    ) -> Respondents:
        answered = ~is_missing(get_column(self.columns, response_field))
        weight, status = self._weights(weight_field, answered), None
        if self._is_final(weight_field, weight):
            status = self._final_statuses(weight)
            self._review_unmarked(response_field, answered, weight)
        elif self._is_planned(weight_field, weight):
            self._review_plan(answered, weight)
            weight[self.over] = 0.0
        elif weight_field != EVALUATED_WEIGHT_FIELD and weight[self.over & answered].any():
            self.progress.warn(
                f"Oversample sites are included, which is right only if '{weight_field}' was "
                "adjusted for them."
            )
        self._report_losses(response_field, answered, weight)
        used = measured = answered & (weight > 0)
        if (ip := self._probabilities()) is not None and ip @ used > _NEAR_CENSUS * used.sum():
            self.progress.warn(
                "The sample is a large part of its frame and no finite population correction is "
                "made, so the errors are too large."
            )
        fieldwork = None
        if status is not None and (lost := _is_lost(status)).any():
            used = measured | lost
            evaluated = get_numbers(self.columns, EVALUATED_WEIGHT_FIELD)
            fieldwork = Fieldwork(status[used], evaluated[used])
        rows = np.flatnonzero(used)
        strata = self._strata(stratum_field, rows, measured)
        return Respondents(rows, weight[rows], strata, fieldwork)

    def _has(self, *fields: str) -> bool:
        return {name.casefold() for name in self.columns}.issuperset(fields)

    def _statuses(self) -> np.ndarray:
        return read_statuses(get_column(self.columns, STATUS_FIELD), self.names)

    def _weights(self, field: str, answered: np.ndarray) -> np.ndarray:
        weight = get_numbers(self.columns, field)
        faults = (
            (weight < 0, "negative"),
            (np.isinf(weight), "infinite"),
            (answered & np.isnan(weight), "empty"),
        )
        for bad, fault in faults:
            if bad.any():
                raise ThalwegError(
                    f"The weight '{field}' is {fault} at {listing(self.names[bad])}; give it a "
                    "positive weight, or 0 to leave it out."
                )
        return np.nan_to_num(weight)

    def _probabilities(self) -> np.ndarray | None:
        if not self._has("siteuse", "ip") or is_text(ip := get_column(self.columns, "ip")):
            return None
        return ip if np.all((ip > 0) & (ip <= 1)) else None

    def _is_final(self, field: str, weight: np.ndarray) -> bool:
        """Whether these are the adjusted weights, perhaps in another unit."""
        return self.is_adjusted and (
            field.casefold() == "wgt"
            or np.array_equal(weight > 0, get_numbers(self.columns, "wgt") > 0)
        )

    def _final_statuses(self, weight: np.ndarray) -> np.ndarray:
        """The statuses, provided that none was changed after the adjustment."""
        status, evaluated = self._statuses(), get_numbers(self.columns, EVALUATED_WEIGHT_FIELD)
        stale = (status == SAMPLED) != (weight > 0)
        stale |= (status != UNUSED) != (np.isfinite(evaluated) & (evaluated > 0))
        if stale.any():
            raise ThalwegError(
                f"The status of {listing(self.names[stale])} does not fit its weight; "
                f"{_ADJUST} again."
            )
        return status

    def _review_unmarked(self, field: str, answered: np.ndarray, weight: np.ndarray) -> None:
        """A value at every site came with the frame; one at a few replacements was measured."""
        if not answered.all() and len(unmarked := self.names[self.over & answered & (weight == 0)]):
            self.progress.warn(
                f"Left out {counted(len(unmarked), 'oversample site')} with a value of '{field}' "
                f"but not marked as sampled ({listing(unmarked)}); if they were, mark them and "
                f"{_ADJUST} again."
            )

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
            changed |= (weight > 0) & np.where(over, status == SAMPLED, _is_lost(status))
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
                    "and extents are off unless it is one whole subpopulation; for a panel or "
                    f"another part of the sample, first {_ADJUST}."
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

    def _strata(
        self, field: str | None, rows: np.ndarray, measured: np.ndarray
    ) -> np.ndarray | None:
        if field is None and self._has("siteuse", "stratum", "n_base"):
            field = "stratum"
        if field is None:
            if self._has("stratum") and len({*as_labels(get_column(self.columns, "stratum"))}) > 1:
                self.progress.warn(
                    "The field 'stratum' is not used; if the sample was drawn in those strata, "
                    "choose it as the stratum field."
                )
            return None
        column = get_column(self.columns, field)
        Groups.of(column, rows, "stratum")  # refuses an empty one by its row in the whole table
        labels = as_labels(column)
        if unseen := sorted({*labels} - {*labels[measured], None}):
            self.progress.warn(
                f"The stratum {listing(unseen)} has no site with a response, so the estimates "
                "leave it out."
            )
        return column[rows]


def _is_lost(status: np.ndarray) -> np.ndarray:
    return (status == NON_TARGET) | (status == DENIED)
