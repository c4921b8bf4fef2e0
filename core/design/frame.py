"""The observations that designs are made of: rows, grouped into locations to choose from."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..columns import as_labels, is_missing
from ..errors import ThalwegError, listing
from ..model.pairs import has_column, require_partition, site_column
from ..network.sites import Sites
from ..progress import Progress
from .goal import Goal
from .lazy import lazy

NONE = -1
"""In place of a row or a location."""
NO_UNITS = np.arange(0)
MOST_VISITS = 100
_LEVEL = "level of "  # marks a grouping's codes, as the field itself may also be a covariate


@dataclass(frozen=True, eq=False)
class Frame:
    """The rows that every design has, then those of the candidates. A unit is a location."""

    rows: Sites
    fixed: int
    unit: np.ndarray
    """The unit of each row, from 0; NONE for a fixed row."""
    targets: Sites | None = None

    @property
    def count(self) -> int:
        return int(self.unit.max(initial=NONE)) + 1

    @lazy
    def unit_xy(self) -> np.ndarray:
        return self.rows.xy[self.fixed + first_rows(self.unit[self.fixed :])]

    def rows_of(self, design: np.ndarray) -> np.ndarray:
        """The rows of a design, the fixed ones included."""
        return np.flatnonzero((self.unit == NONE) | np.isin(self.unit, design))

    def coded(self, rows: np.ndarray, groupings: tuple[str, ...]) -> Frame:
        """Some rows, whose only columns are the level numbers of `groupings`."""

        def bare(sites: Sites) -> Sites:
            names = (name for name in groupings if _LEVEL + name in sites.columns)
            return replace(sites, columns={name: sites.columns[_LEVEL + name] for name in names})

        unit, targets = self.unit[rows], self.targets and bare(self.targets)
        return Frame(bare(self.rows).take(rows), int((unit == NONE).sum()), unit, targets)


def unit_rows(unit: np.ndarray) -> np.ndarray:
    """The rows of each unit, padded with NONE; a last line of NONE stands for no unit."""
    rows = np.flatnonzero(unit != NONE)
    rows = rows[np.argsort(unit[rows], kind="stable")]
    visit = _rank_within(unit[rows])
    table = np.full((unit.max(initial=NONE) + 2, visit.max(initial=0) + 1), NONE)
    table[unit[rows], visit] = rows
    return table


def first_rows(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_index=True)[1]


def frame_of(
    goal: Goal,
    existing: Sites,
    candidates: Sites,
    unit: np.ndarray,
    targets: Sites | None,
    progress: Progress,
) -> Frame:
    """Check the fields, and add the rows of planned visits."""
    most = goal.visits * np.bincount(unit, minlength=1).max()
    if goal.visits < 1 or most > MOST_VISITS:
        raise ThalwegError(f"A location cannot have {most:,} visits; give each 1 to {MOST_VISITS}.")
    needed, predictors = goal.site_fields, goal.covariates
    rows = Sites.concatenate(
        [
            _with_fields(existing, needed, "the existing sites"),
            _with_fields(candidates, needed, "the candidate sites"),
        ][not len(existing) :]
    )
    again = first_rows(existing.location) if goal.revisit and len(existing) else unit[:0]
    chosen = len(existing) + np.arange(len(candidates))
    source = np.r_[np.arange(len(existing)), np.r_[again, chosen].repeat(goal.visits)]
    visit = np.r_[
        np.full(len(existing), NONE), np.arange(len(source) - len(existing)) % goal.visits
    ]
    fixed = len(existing) + len(again) * goal.visits
    frame = Frame(
        rows.take(source),
        fixed,
        np.r_[np.full(fixed, NONE), unit.repeat(goal.visits)],
        None if targets is None else _with_fields(targets, predictors, "the targets"),
    )
    for name in goal.groupings:
        groups = [existing, candidates, *([] if targets is None else [targets])]
        frame = _with_levels(frame, goal, name, groups, source, visit, progress)
    return frame


def stacked(groups: list[Sites], goal: Goal) -> Sites:
    """All rows of `groups`, keeping the goal's fields even where only some groups have them."""
    for name in (*goal.site_fields, *goal.groupings):
        if any(has_column(sites, name) for sites in groups):
            columns = [
                site_column(sites, name) if has_column(sites, name) else np.full(len(sites), np.nan)
                for sites in groups
            ]
            groups = [sites.with_columns({name: column}) for sites, column in zip(groups, columns)]
    return Sites.concatenate(groups)


def _with_fields(sites: Sites, names: list[str], owner: str) -> Sites:
    columns = {}
    for name in names if len(sites) else ():
        if not has_column(sites, name):
            raise ThalwegError(
                f"The model needs the field '{name}', which {owner} lack; add it to them, or "
                "to the network's reaches."
            )
        columns[name] = column = site_column(sites, name)
        missing = is_missing(column)
        if missing.any():
            raise ThalwegError(
                f"The field '{name}' of {owner} is empty at pid {listing(sites.pid[missing])}; "
                "fill it in or leave those sites out."
            )
    return replace(sites, columns={**sites.columns, **columns})


def _with_levels(
    frame: Frame,
    goal: Goal,
    name: str,
    groups: list[Sites],
    source: np.ndarray,
    visit: np.ndarray,
    progress: Progress,
) -> Frame:
    """Code a grouping field, making up the levels of rows that have none."""
    if any(model.covariance.partition == name for model in goal.models):
        for sites in filter(len, groups):
            require_partition(sites, name)
    known: dict[object, float] = {None: np.nan}
    codes = [
        np.array([known.setdefault(x, len(known)) for x in _labels(sites, name)], dtype=float)
        for sites in groups
    ]
    levels = np.r_[codes[0], codes[1]][source]
    network = frame.rows.network
    seen = [model.observed(network) for model in goal.models if model.fits(network)]
    if any(_changes_between_visits(sites, name) for sites in (*groups[:2], *seen)):
        # An occasion, such as the year: planned visits happen together, and on new occasions.
        planned = np.unique(codes[1])
        first = planned[0] if len(planned) == 1 else np.nan
        levels[(visit == 0) & (frame.unit == NONE)] = first
        levels[visit > 0] = np.nan
        place = frame.rows.location + np.maximum(frame.unit, 0) * len(source)
        order = np.flatnonzero(visit >= 0)[np.argsort(place[visit >= 0], kind="stable")]
        made_up, assumed = -1 - source, "each round of visits is"
        made_up[order] = _rank_within(place[order])
    else:
        made_up, assumed = frame.rows.location, "each location is"
    missing = np.isnan(levels)
    if missing.any():
        progress.info(f"Where sites have no '{name}', {assumed} taken as a new level of it.")
    levels[missing] = len(known) + len(source) + made_up[missing]
    targets = frame.targets and frame.targets.with_columns({_LEVEL + name: codes[2]})
    return replace(frame, rows=frame.rows.with_columns({_LEVEL + name: levels}), targets=targets)


def _labels(sites: Sites, name: str) -> np.ndarray:
    present = has_column(sites, name)
    return as_labels(site_column(sites, name)) if present else np.full(len(sites), None)


def _changes_between_visits(sites: Sites, name: str) -> bool:
    if not len(sites):
        return False
    pairs = {pair for pair in zip(sites.location, _labels(sites, name)) if pair[1] is not None}
    return len(pairs) > len({location for location, _ in pairs})


def _rank_within(ordered: np.ndarray) -> np.ndarray:
    return np.arange(len(ordered)) - np.searchsorted(ordered, ordered)
