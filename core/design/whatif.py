"""Editing a design by hand: what any set of sites is worth, quickly enough to follow a drag."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import Cancelled, ThalwegError
from ..network.sites import Sites
from ..parallel import single_blas_thread
from ..progress import QUIET, Progress
from .expectation import Criterion, Expectation
from .frame import Frame, frame_of, stacked
from .goal import Goal
from .objective import Objective
from .problem import Problem
from .scenario import Scenario, learnt_mean
from .setup import Needs, prepare
from .swaps import Base
from .utilities import K_MAX

QUICK_DRAWS = 6
_REMEMBERED = 32
_SILENT = Progress(warn=QUIET.info)  # what there is to say was said of the whole problem

Chosen = Sequence[int]


@dataclass(frozen=True, eq=False)
class Assessment:
    utility: float
    errors: np.ndarray
    """The standard error of prediction at each target; NaN without a model."""


class WhatIf:
    """A design is any collection of positions in `candidates`, which `add` can extend.

    Quick answers use a few draws and are comparable with each other. While one site moves and the
    others stay, they come from a rank-one update. Ask for them from one thread only.
    """

    def __init__(
        self,
        goal: Goal,
        candidates: Sites,
        existing: Sites | None = None,
        progress: Progress = QUIET,
    ) -> None:
        problem = Problem.of(goal, candidates, existing, progress)
        self.candidates, self.targets = candidates, goal.targets or candidates
        self._existing, self._whole = problem.existing, problem.objective.analytic()
        self._utility = getattr(problem.utility, "guide", problem.utility)
        self._goal = replace(problem.goal, executor=None)
        models = [
            replace(b.model, mean=learnt_mean(b.model, self._whole.frame)) for b in problem.beliefs
        ]
        self._beliefs = [replace(belief, model=m) for belief, m in zip(problem.beliefs, models)]
        needs = self._utility.needs if isinstance(self._utility, Criterion) else Needs()
        self._kriging = replace(K_MAX, needs=Needs("each", latent=needs.latent))
        self._reduce: Any = {"sum": np.sum, "each": np.max}.get(needs.targets * (not needs.slopes))
        self._known: dict[tuple[frozenset[int], bool], Assessment] = {}
        self._last: frozenset[int] = frozenset()
        self._lifted: tuple[frozenset[int], list[Base]] | None = None

    def add(self, sites: Sites) -> int:
        """Make candidates of sites anywhere on the network; returns the position of the first."""
        checked = frame_of(
            self._goal, sites.take(slice(0)), sites, np.arange(len(sites)), None, _SILENT
        )
        for belief in self._beliefs:
            belief.model.mean.design(checked.rows)  # refuses a category that the model lacks
        first = len(self.candidates)
        self.candidates = stacked([self.candidates, sites], self._goal)
        return first

    def efficiency(
        self, chosen: Chosen, reference: Chosen, quick: bool = True, progress: Progress = QUIET
    ) -> float:
        """Of `chosen` relative to `reference`, both with the existing sites; 0 if singular."""
        base = self.assess(reference, quick, progress.part(0, 0.5)).utility
        value = self.assess(chosen, quick, progress.part(0.5, 1)).utility
        return (
            0.0 if self._whole.is_worthless(value) else float(self._whole.efficiency(value, base))
        )

    def standard_errors(self, chosen: Chosen, quick: bool = True) -> np.ndarray:
        return self.assess(chosen, quick).errors

    def assess(self, chosen: Chosen, quick: bool = True, progress: Progress = QUIET) -> Assessment:
        key = frozenset(map(int, chosen)), quick
        found = self._known.get(key)
        if found is None:
            with single_blas_thread():
                found = self._assess(key[0], quick, progress)
            if quick:
                self._last = key[0]
        recent = [item for item in list(self._known.items()) if item[0] != key]
        self._known = dict([*recent[-_REMEMBERED:], (key, found)])
        return found

    def _frame(self, rows: list[int]) -> Frame:
        sites = self.candidates.take(np.array(rows, dtype=int))
        wanted = self.targets if self._beliefs else None
        return frame_of(self._goal, self._existing, sites, np.arange(len(rows)), wanted, _SILENT)

    def _objective(self, utility: Any, frame: Frame, quick: bool) -> Any:
        objective = utility.objective(self._goal, self._beliefs, frame)
        return objective.thinned(QUICK_DRAWS) if quick else objective

    def _assess(self, chosen: frozenset[int], quick: bool, progress: Progress) -> Assessment:
        new = sorted(chosen - self._last)
        moving = quick and len(new) == 1 and len(chosen) == len(self._last)
        rows = [*sorted(chosen - {*new}), *new]
        design, utility = np.arange(len(rows)), -np.inf
        errors = np.full(len(self.targets), np.nan)
        if not len(rows) + len(self._existing):
            return Assessment(utility, errors)
        frame = self._frame(rows)
        try:
            if self._beliefs:
                kriging = self._objective(self._kriging, frame, quick)
                if moving and kriging.lacking(design[:-1]) is None:
                    variances = self._after_move(kriging, frozenset(rows[:-1]))
                else:
                    variances = kriging.measure(_variances, [design], progress)[0]
                errors = np.sqrt(kriging.weights @ variances)
            if self._reduce is not None:
                utility = kriging.weights @ (
                    1 / np.maximum(self._reduce(variances, axis=1), 1e-300)
                )
            else:
                objective: Objective = self._objective(self._utility, frame, quick)
                utility = objective.value(design, progress)
        except Cancelled:
            raise
        except ThalwegError:  # too few or too alike sites for the model
            utility = -np.inf
        return Assessment(float(utility), np.where(np.isfinite(errors), errors, np.nan))

    def _after_move(self, kriging: Expectation, others: frozenset[int]) -> np.ndarray:
        """The variances when the last unit joins the others, whose matrices are kept."""
        design = np.arange(len(others))
        if self._lifted is None or self._lifted[0] != others:
            needs = kriging.criterion.needs
            parts = [
                replace(part, frame=replace(part.frame, fixed=0)) for part in kriging.scenarios
            ]
            self._lifted = others, [_lift(part, design, needs) for part in parts]
        return np.vstack([_added(*pair) for pair in zip(self._lifted[1], kriging.scenarios)])


def _variances(kriging: Any) -> np.ndarray:
    return np.asarray(kriging.variances)


def _lift(scenario: Scenario, design: np.ndarray, needs: Needs) -> Base:
    """All rows but those of the last unit, as one unit, in their order."""
    frame = replace(scenario.frame, unit=(scenario.frame.unit == len(design)).astype(int))
    only = np.arange(1)
    setup = prepare(replace(scenario, frame=frame), only, only[:0], needs, QUIET.check)
    return Base(setup, only, only[:0], QUIET.check)


def _added(base: Base, scenario: Scenario) -> np.ndarray:
    """The variances at the targets once the rows of `scenario` that `base` lacks are added."""
    sites, covariance, draws = scenario.frame.rows, scenario.covariance, scenario.draws
    held = len(base.rows) - base.setup.terms
    rows = np.arange(held, len(sites))
    new = sites.take(rows)
    across = covariance.between(covariance.pairs(new, sites), draws)
    x = scenario.x[rows] @ np.linalg.solve(scenario.conditioner, base.setup.scenario.conditioner)
    bordered = np.concatenate([np.broadcast_to(x, (len(across), *x.shape)), across[..., :held]], 2)
    spread = across[..., held:] - bordered @ base.inverse[:, 0] @ bordered.swapaxes(1, 2)
    noise = scenario.noise(rows) + 1e-12 * scenario.variance[:, None]
    spread += noise[..., None] * np.eye(len(rows))
    errors = covariance.between(covariance.pairs(new, scenario.frame.targets), draws)
    errors -= bordered @ base.target_weights[:, 0]
    explained = np.einsum("bvt,bvt->bt", errors, np.linalg.inv(spread) @ errors)
    return np.maximum(base.target_variance - explained, 0.0)
