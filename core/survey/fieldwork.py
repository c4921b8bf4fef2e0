"""After fieldwork: the next replacement sites, and weights for the sites that were really used.

The method is the inverse sampling of Stevens and Olsen (2004, section 4.2).
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns import Columns, as_column, as_labels, get_column, get_numbers
from ..errors import ThalwegError, counted, listing
from ..progress import QUIET, Progress
from .groups import Groups

SAMPLED, NON_TARGET, DENIED, UNUSED = STATUSES = ("sampled", "non-target", "denied", "unused")
STATUS_FIELD, EVALUATED_WEIGHT_FIELD = "evalstatus", "wgt_eval"
DESIGN_FIELDS = ("siteID", "order", "stratum", "ip", "ip_over", "n_base")
"""The fields of a drawn sample that the adjustment reads."""

_SPELLINGS = {
    **{status.replace("-", ""): status for status in STATUSES},
    "targetsampled": SAMPLED,
    "nottarget": NON_TARGET,
    "inaccessible": DENIED,
    "noaccess": DENIED,
    "accessdenied": DENIED,
    "landownerdenial": DENIED,
    "nonresponse": DENIED,
    "notevaluated": UNUSED,
    "notneeded": UNUSED,
}


@dataclass(frozen=True)
class Tally:
    """The state of the fieldwork in one stratum. Extents are in the unit of the weights."""

    stratum: str
    planned: int
    sampled: int
    non_target: int
    denied: int
    to_visit: int
    frame_extent: float
    target_extent: float


@dataclass(frozen=True, eq=False)
class Fieldwork:
    """What became of each site."""

    status: np.ndarray
    """One of `STATUSES` for each site."""
    evaluated_weight: np.ndarray
    """The part of the frame that each evaluated site stands for; 0 if unused."""


@dataclass(frozen=True, eq=False)
class Adjustment(Fieldwork):
    weight: np.ndarray
    """The part of the target population that each sampled site stands for; 0 for the others."""
    is_next: np.ndarray
    """The oversample sites to visit next."""
    tallies: list[Tally]


def site_names(columns: Columns, count: int) -> np.ndarray:
    """How messages name each site: by its `siteID`, or else its row."""
    ids = next((as_labels(columns[key]) for key in columns if key.casefold() == "siteid"), None)
    names = [f"row {row + 1}" for row in range(count)]
    for row, label in enumerate(() if ids is None else ids):
        if label is not None:
            names[row] = label if label.casefold().startswith("site") else f"site {label}"
    return np.array(names, dtype=object)


def read_statuses(values: Any, names: np.ndarray) -> np.ndarray:
    """Statuses as people type them, as `STATUSES`. Empty means unused."""
    labels = as_labels(as_column(values))
    keys = (re.sub(r"[\W_]", "", (label or UNUSED).casefold()) for label in labels)
    status = [_SPELLINGS.get(key) for key in keys]
    if None in status:
        row = status.index(None)
        raise ThalwegError(
            f"The status '{labels[row]}' of {names[row]} is not known; write sampled, "
            "non-target, denied or unused, or leave it empty for unused."
        )
    return np.array(status, dtype=object)


def adjust_weights(
    sample: Columns, status: Any, *, classes: Any = None, progress: Progress = QUIET
) -> Adjustment:
    """Adjust a `sample`, given by its `DESIGN_FIELDS`, to the `status` of each site.

    Sampled sites take over the weight of denied ones in their stratum and, if given, class.
    """
    names = site_names(sample, len(get_column(sample, "siteID", "the sample")))
    order, ip, ip_over, base_size = _design(sample, names)
    status = read_statuses(status, names)
    sampled, denied, evaluated = status == SAMPLED, status == DENIED, status != UNUSED
    if not evaluated.any():
        raise ThalwegError(
            "No site has a status yet; mark those that were evaluated as sampled, non-target or "
            "denied."
        )
    strata = Groups.of(get_column(sample, "stratum", "the sample"), np.arange(len(ip)), "stratum")
    over = order > base_size
    base_used, over_used = (strata.sums(evaluated & part)[strata.index] for part in (~over, over))
    # The probability of being among the sites that were evaluated, given how many there are.
    chance = ip * base_used / base_size + ip_over * over_used
    if len(impossible := names[evaluated & (chance <= 0)]):
        raise ThalwegError(
            f"No base site was evaluated in the stratum of {listing(impossible)}; "
            "include the base sample and its statuses."
        )
    evaluated_weight = np.divide(1.0, chance, out=np.zeros(len(ip)), where=evaluated)
    weight = _spread_denied(evaluated_weight, sampled, denied, strata, classes, progress)

    is_next, tallies = np.zeros(len(ip), dtype=bool), []
    for index, name in enumerate(strata.names):
        progress.check()
        rows = np.flatnonzero(strata.index == index)
        rows = rows[np.argsort(order[rows])]
        waiting = np.count_nonzero(~evaluated[rows] & ~over[rows])
        planned = np.count_nonzero(~over[rows])
        needed = max(planned - waiting - np.count_nonzero(sampled[rows]), 0)
        spare = rows[over[rows] & ~evaluated[rows]]
        is_next[spare[:needed]] = True
        _review(name, names[rows], evaluated[rows], needed - len(spare), progress)
        counts = Counter(status[rows])
        tally = Tally(
            stratum=name,
            planned=planned,
            sampled=counts[SAMPLED],
            non_target=counts[NON_TARGET],
            denied=counts[DENIED],
            to_visit=waiting + min(needed, len(spare)),
            frame_extent=float(evaluated_weight[rows].sum()),
            target_extent=float(evaluated_weight[rows] @ (sampled | denied)[rows]),
        )
        tallies.append(tally)
    return Adjustment(status, evaluated_weight, weight, is_next, tallies)


def _design(sample: Columns, names: np.ndarray) -> list[np.ndarray]:
    fields = ("order", "ip", "ip_over", "n_base")
    columns = [get_numbers(sample, name, "the sample") for name in fields]
    for name, column in zip(fields, columns):
        valid = np.isfinite(column) & (column >= 0 if name == "ip_over" else column > 0)
        if not valid.all():
            raise ThalwegError(
                f"The field '{name}' is empty or wrong at {listing(names[~valid])}; "
                "use the sample as it was drawn, without added sites."
            )
    labels, counts = np.unique(names.astype(str), return_counts=True)
    if counts.max() > 1:
        raise ThalwegError(
            f"The sample has {listing(labels[counts > 1])} more than once; "
            "keep one row for each site."
        )
    return columns


def _spread_denied(
    weight: np.ndarray,
    sampled: np.ndarray,
    denied: np.ndarray,
    strata: Groups,
    classes: Any,
    progress: Progress,
) -> np.ndarray:
    rows = np.flatnonzero(sampled | denied)
    alike = Groups.of(classes, rows, "class")
    cells, cell = np.unique(
        strata.index[rows] * len(alike.names) + alike.index, return_inverse=True
    )
    target = np.bincount(cell, weight[rows])
    reached = np.bincount(cell, (weight * sampled)[rows])
    for stratum, kind in zip(*np.divmod(cells[reached == 0], len(alike.names))):
        where = "" if classes is None else f"the class '{alike.names[kind]}' of "
        progress.warn(
            f"Every target site in {where}the stratum '{strata.names[stratum]}' was denied, so "
            "no site stands for it and estimates will leave it out."
        )
    result = np.zeros(len(weight))
    result[rows] = (weight * sampled)[rows] * (target / np.where(reached > 0, reached, 1.0))[cell]
    return result


def _review(
    stratum: str,
    names: np.ndarray,
    evaluated: np.ndarray,
    shortfall: int,
    progress: Progress,
) -> None:
    """Warn of what makes the weights of a stratum doubtful; its sites are in order of use."""
    if not evaluated.any():
        progress.warn(
            f"No site of the stratum '{stratum}' has a status, so estimates will leave it out."
        )
        return
    last = np.flatnonzero(evaluated)[-1]
    if len(skipped := names[:last][~evaluated[:last]]):
        progress.warn(
            f"Later sites were evaluated before {listing(skipped)}; final weights hold only if no "
            "site is passed over, so visit each, or mark it denied if it is out of reach."
        )
    if shortfall > 0:
        progress.warn(
            f"The oversample of the stratum '{stratum}' is {counted(shortfall, 'site')} short of "
            "replacing all that were lost; the weights allow for the smaller sample."
        )
