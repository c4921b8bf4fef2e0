"""A goal applied to some sites."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import ThalwegError, counted, listing
from ..network.sites import Sites, require_same_network
from ..progress import Progress
from ..seeds import generator
from .frame import NONE, frame_of
from .goal import Goal
from .objective import Objective, Utility
from .priors import Belief, belief_of, weighted
from .utilities import utility_named

MOST_CANDIDATES = 30_000
MOST_TARGETS = 200_000
MOST_ROWS = 5_000
_LEAST_DRAWS = 32
_PRIOR_STREAM = 1


@dataclass(frozen=True, eq=False)
class Problem:
    goal: Goal
    utility: Utility
    beliefs: list[Belief]
    existing: Sites
    candidates: Sites
    unit: np.ndarray
    """The location of each candidate row, from 0; NONE if it has an existing site."""
    objective: Objective

    @classmethod
    def of(
        cls,
        goal: Goal,
        candidates: Sites,
        existing: Sites | None,
        progress: Progress,
        unit: np.ndarray | None = None,
    ) -> Problem:
        """Rows at one location are chosen together, unless `unit` groups them otherwise."""
        utility = utility_named(goal.utility)
        existing = candidates.take(slice(0)) if existing is None else existing
        targets = candidates if goal.targets is None else goal.targets
        require_same_network(candidates, existing, targets)
        _require_count(len(candidates), MOST_CANDIDATES, "candidate sites")
        if utility.needs_targets:
            _require_count(len(targets), MOST_TARGETS, "targets")
        if len(existing):
            _require_count(len(existing), MOST_ROWS, "existing observations")
        if unit is None:
            unit = free_locations(candidates, existing)
            _report_taken(candidates, unit, progress)
        goal = replace(goal, model=utility.models(goal))
        beliefs = beliefs_of(goal, candidates, progress)
        free, wanted = unit != NONE, targets if utility.needs_targets else None
        frame = frame_of(goal, existing, candidates.take(free), unit[free], wanted, progress)
        objective = utility.objective(goal, beliefs, frame)
        return cls(goal, utility, beliefs, existing, candidates, unit, objective)

    def rows_of(self, design: np.ndarray) -> np.ndarray:
        """The candidate rows of a design, in its order."""
        position = np.full(self.objective.frame.count + 1, len(design))
        position[design] = np.arange(len(design))
        order = np.argsort(position[self.unit], kind="stable")
        return order[position[self.unit[order]] < len(design)]

    @property
    def leading_rows(self) -> np.ndarray:
        """The first candidate row of each location."""
        labels, rows = np.unique(self.unit, return_index=True)
        return rows[labels != NONE]

    def prediction_error(self, utility: Any) -> Any:
        """The standard error that a prediction utility stands for: the typical or the largest."""
        summed = self.utility.targets == "sum"
        count = len(self.objective.frame.targets or ()) if summed else 1
        with np.errstate(divide="ignore"):
            return np.sqrt(np.divide(1.0, count * np.asarray(utility)))

    def require_some_error(self, utility: float) -> None:
        """Refuse a prediction utility that is infinite but for rounding."""
        variances = [np.min(each.model.covariance.variance(each.draws)) for each in self.beliefs]
        if self.utility.needs_targets and utility > 1e9 / min(variances):
            raise ThalwegError(
                "Every target is a sampled site, or as good as one, so a model without a nugget "
                "makes no error there; give other targets or add a nugget."
            )


def _require_count(count: int, most: int, what: str) -> None:
    if not 0 < count <= most:
        raise ThalwegError(f"There are {count:,} {what}; give from 1 to {most:,}.")


def free_locations(candidates: Sites, existing: Sites | None) -> np.ndarray:
    """A number from 0 for each location of the candidates; NONE at an existing site."""
    existing = existing or candidates.take(slice(0))
    location = Sites.concatenate([existing, candidates]).location
    taken = location[: len(existing)].max(initial=NONE) + 1
    return np.maximum(location[len(existing) :] - taken, NONE)


def _report_taken(candidates: Sites, unit: np.ndarray, progress: Progress) -> None:
    if (unit == NONE).all():
        raise ThalwegError("Every candidate is at an existing site; give other candidates.")
    if (unit == NONE).any():
        progress.info(
            f"{counted(int((unit == NONE).sum()), 'candidate')} cannot be chosen, being at an "
            f"existing site (pid {listing(candidates.pid[unit == NONE])})."
        )


def beliefs_of(goal: Goal, sites: Sites, progress: Progress) -> list[Belief]:
    beliefs = []
    for model in goal.models:
        if model.observations is not None and not model.fits(sites.network):
            progress.warn(
                "The model was fitted on another network, so its estimates only serve as priors "
                "for this one; check that this is the model that you meant."
            )
        beliefs.append(
            belief_of(model, sites.network, goal.draws, generator(goal.seed, _PRIOR_STREAM))
        )
    if isinstance(goal.draws, Mapping) and beliefs:
        used = {name.casefold() for model in goal.models for name in model.names}
        unused = [name for name in goal.draws if name.casefold() not in used]
        if unused:
            progress.warn(
                f"The model has no parameter {listing(unused)}, so its draws are not used."
            )
    return weighted(beliefs, goal.weights) if beliefs else []


def affordable(objective: Objective, seconds: float, allowed: float) -> Objective:
    """On as many draws as let work that takes `seconds` on all of them take about `allowed`."""
    return objective.thinned(max(_LEAST_DRAWS, int(len(objective.weights) * allowed / seconds)))
