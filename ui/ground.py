"""The setting in which a plan is changed by hand: the streams, the other sites, and the scores."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..algorithms.design.candidates import what_if
from ..algorithms.shared.job import Job
from ..algorithms.shared.layer import Layer
from ..algorithms.shared.sites import SiteLayer, site_layer
from ..algorithms.sites.reach_fields import usual_reach_fields, with_reach_fields
from ..core.columns import as_labels, get_column, get_numbers
from ..core.model.pieces import Pieces, borrow_columns
from ..core.network.sites import Sites
from ..core.progress import QUIET, Progress
from ..core.survey.sampling import OVER
from .draft import Draft, Spot

_PIECES = 1200


@dataclass(frozen=True, eq=False)
class Score:
    efficiency: float
    errors: np.ndarray
    """The standard error of prediction on each piece of stream; NaN without a model."""
    cost: float | None


@dataclass(frozen=True)
class Plan:
    """What a plan's layers say."""

    sites: frozenset[Spot]
    backups: dict[Spot, Spot]
    spares: tuple[Spot, ...]
    """The oversample of a probability sample, in the order of use."""

    def backup_of(self, site: Spot, draft: Draft) -> Spot | None:
        options = [self.backups[site]] if site in self.backups else self.spares
        free = (spot for spot in options if spot not in draft.sites)
        return next((spot for spot in free if spot.reach not in draft.excluded), None)


class Ground:
    """Made and scored off the main thread; `score` from one thread only."""

    def __init__(self, job: Job, anywhere: bool) -> None:
        """`job` has the parameters of 'Optimise design'; `anywhere` if any place can be sampled."""
        self._what_if, request = what_if(job)
        self.layer, self.network = request.network, request.network.network
        self.candidates = request.candidates
        self.existing = np.empty((0, 2)) if request.existing is None else request.existing.sites.xy
        self._cost = job.text("COST_FIELD")
        self._fields = [*request.goal.site_fields, *filter(None, [self._cost])]
        self.anywhere = anywhere and self.layer.layer.has(*self._fields)
        """Otherwise sites go only to candidates, as no other place has the model's fields."""
        self.spots = spots_of(self.candidates.sites)
        self._rows: dict[Spot, list[int]] = defaultdict(list)
        for row, spot in enumerate(self.spots):
            self._rows[spot].append(row)
        barred = request.constraints.excluded
        self.allowed = np.ones(len(self.spots), dtype=bool) if barred is None else ~barred
        reaches, targets = np.arange(len(self.network)), self._what_if.targets
        pieces = Pieces.cut(self.network, reaches, self.network.length.sum() / _PIECES)
        numbered = replace(targets, columns={"target": np.arange(len(targets), dtype=float)})
        self._target = (
            borrow_columns(pieces.sites, numbered, ["target"]).columns["target"].astype(int)
        )
        self.pieces = pieces.lines()

    def sites_at(self, spots: Collection[Spot]) -> Sites:
        reach, ratio = np.array(sorted(spots), dtype=float).reshape(-1, 2).T
        return Sites.at(self.network, reach, ratio)

    def layer_at(self, spots: Collection[Spot]) -> Layer:
        """As 'Generate sites' would make them, with the attributes of their reaches."""
        sites, names = self.sites_at(spots), usual_reach_fields(self.layer)
        blank = Layer(np.full(len(sites), None))
        attributes = with_reach_fields(blank, self.layer, sites.reach, names, QUIET)
        return site_layer(sites, self.layer.plane, attributes)

    def open_candidates(self, draft: Draft) -> Layer:
        reach = self.candidates.sites.reach
        return self.candidates.layer.take(~np.isin(reach, list(draft.excluded)))

    def read_plan(self, plan: Layer, backups: Layer | None, with_existing: bool) -> Plan:
        """Without the plan's existing sites, unless those are what it chooses among."""
        sites = SiteLayer.of(plan, self.layer, QUIET).sites
        spots, use = spots_of(sites), np.full(len(sites), "")
        for name in ("siteuse", "role"):
            use = as_labels(get_column(sites.columns, name)) if plan.has(name) else use
        chosen = (use != OVER) & ((use != "existing") | with_existing)
        stand_ins = {}
        if backups is not None:
            spare = SiteLayer.of(backups, self.layer, QUIET).sites
            by_pid = dict(zip(get_numbers(plan.columns, "pid"), spots))
            pairs = zip(get_numbers(spare.columns, "replaces"), spots_of(spare))
            stand_ins = {by_pid[pid]: spot for pid, spot in pairs if pid in by_pid}
        return Plan(
            frozenset(spot for spot, kept in zip(spots, chosen) if kept),
            stand_ins,
            tuple(spot for spot, kind in zip(spots, use) if kind == OVER),
        )

    def score(
        self, sites: frozenset[Spot], reference: frozenset[Spot], quick: bool, progress: Progress
    ) -> Score:
        chosen = self._indices(sites)
        efficiency = self._what_if.efficiency(chosen, self._indices(reference), quick, progress)
        errors = self._what_if.standard_errors(chosen, quick)[self._target]
        if self._cost is None:
            return Score(efficiency, errors, None)
        costs = get_numbers(self._what_if.candidates.columns, self._cost)
        return Score(efficiency, errors, float(costs[chosen].sum()))

    def _indices(self, spots: frozenset[Spot]) -> list[int]:
        new = sorted(spot for spot in spots if spot not in self._rows)
        if new:
            columns = self.layer_at(new).columns
            needed = {name: get_column(columns, name) for name in self._fields}
            first = self._what_if.add(self.sites_at(new).with_columns(needed))
            self._rows.update({spot: [first + row] for row, spot in enumerate(new)})
        return [row for spot in spots for row in self._rows[spot]]


def spots_of(sites: Sites) -> list[Spot]:
    return [Spot.at(*pair) for pair in zip(sites.reach, sites.ratio)]
