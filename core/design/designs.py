"""Choosing a design: by a search, by dropping sites, or by adding them until there are enough."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import ThalwegError, counted
from ..network.sites import Sites
from ..parallel import single_blas_thread
from ..progress import QUIET, Progress
from .constraints import Constraints, Rules, feasible_design, rules_of
from .curves import Curve, grow, shrink
from .exchange import Options
from .frame import NONE, Frame
from .goal import Goal
from .problem import MOST_ROWS, Problem, affordable
from .search import Outcome, Search, Watch
from .spacing import Spacing

_CURVE_SECONDS = 90.0
_TABLE_SECONDS = 40.0
_SIDE_SECONDS = 0.3  # for figures that describe a design and do not choose it
_NO_CONSTRAINTS, _NO_WATCH = Constraints(), Watch()


@dataclass(frozen=True, eq=False)
class Design:
    """The chosen locations, the most important first. Arrays have a value for each of `rows`."""

    problem: Problem
    rules: Rules
    outcome: Outcome
    utility: float
    """Of the existing and the chosen sites together, on all draws."""
    rows: np.ndarray
    """Of the candidates."""
    rank: np.ndarray
    loss: np.ndarray
    """The share of efficiency that is lost without the location."""
    backup: np.ndarray
    """The first candidate row of its best replacement; -1 if there is none."""
    backup_loss: np.ndarray
    existing_loss: np.ndarray
    """For each existing row."""
    curve: Curve

    @property
    def sites(self) -> Sites:
        return self.problem.candidates.take(self.rows)

    @property
    def size(self) -> int:
        return len(self.outcome.design)

    @property
    def cost(self) -> float:
        return float(self.rules.cost[self.outcome.design].sum())


def optimise_design(
    goal: Goal,
    candidates: Sites,
    size: int | None = None,
    *,
    existing: Sites | None = None,
    constraints: Constraints = _NO_CONSTRAINTS,
    starts: int | None = None,
    watch: Watch = _NO_WATCH,
    progress: Progress = QUIET,
) -> Design:
    """The best `size` candidate locations to add to `existing`, or the best within a budget.

    No single swap improves the result, unless the utility simulates and refits.
    """
    with single_blas_thread():
        problem = Problem.of(goal, candidates, existing, progress)
        if size is None and isinstance(problem.utility, Spacing):
            raise ThalwegError("More sites are never better spaced, so give a number of sites.")
        rules = rules_of(problem, constraints, size, progress)
        problem.objective.require_estimable(rules.largest, progress.part(0, 0))
        fallback = feasible_design(rules, constraints, progress)
        search = Search(
            problem.objective, rules, goal.seed, _by_rows(watch, problem), progress.part(0, 0.9)
        )
        outcome = search.run(fallback, starts, goal.executor)
        problem.objective.release()
        return _described(problem, rules, outcome, None, progress.part(0.9, 1))


def reduce_design(
    goal: Goal,
    sites: Sites,
    size: int,
    *,
    kept: Any = None,
    watch: Watch = _NO_WATCH,
    progress: Progress = QUIET,
) -> Design:
    """Drop one location at a time until `size` are left. `kept` marks rows that must stay."""
    with single_blas_thread():
        problem = Problem.of(goal, sites, None, progress)
        objective, every = problem.objective, np.arange(problem.objective.frame.count)
        if size > len(every):
            raise ThalwegError(
                f"{counted(size, 'site')} cannot be kept of {counted(len(every), 'location')}; "
                "ask to keep fewer."
            )
        rules = rules_of(problem, Constraints(pinned=kept), size, progress)
        objective.require_estimable(size, progress.part(0, 0))
        _require_worth(problem, objective.analytic().thinned(2).value(every, progress.part(0, 0)))
        curve = shrink(
            objective,
            every,
            size,
            rules.pinned,
            _CURVE_SECONDS,
            _by_rows(watch, problem),
            progress.part(0, 0.9),
        )
        left = int(curve.size[0])
        if left > size and not watch.should_stop():
            raise ThalwegError(
                f"With fewer than {left:,} of these sites the model can no longer be estimated; "
                "keep more sites or simplify the model."
            )
        outcome = Outcome(curve.order[:left], "dropping one site at a time", stopped=left > size)
        return _described(problem, replace(rules, size=left), outcome, curve, progress.part(0.9, 1))


def grow_design(
    goal: Goal,
    candidates: Sites,
    most: int,
    *,
    existing: Sites | None = None,
    constraints: Constraints = _NO_CONSTRAINTS,
    efficiency: float | None = None,
    error: float | None = None,
    watch: Watch = _NO_WATCH,
    progress: Progress = QUIET,
) -> Design:
    """Add one location at a time, up to `most`, and return the first design that is good enough.

    That is one with an `efficiency` relative to the largest, or a prediction `error`.
    """
    with single_blas_thread():
        problem = Problem.of(goal, candidates, existing, progress)
        if problem.utility.is_slow:
            raise ThalwegError("This utility is too slow for a curve; choose its analytic form.")
        if error is not None and not problem.utility.needs_targets:
            raise ThalwegError(
                "This utility has no prediction error to aim at; choose K, or give an efficiency."
            )
        # Only the first design must keep the constraints; the curve ends where no more fit.
        pinned = (
            [] if constraints.pinned is None else problem.unit[np.asarray(constraints.pinned, bool)]
        )
        first = max(len(set(pinned) - {NONE}), 1)
        rules = rules_of(problem, constraints, min(first, most), progress)
        rules = replace(rules, size=min(most, MOST_ROWS, replace(rules, size=None).largest))
        problem.objective.require_estimable(rules.largest, progress.part(0, 0))
        improved = _by_rows(watch, problem).improved
        curve = grow(
            problem.objective, rules, _CURVE_SECONDS, goal.seed, improved, progress.part(0, 0.8)
        )
        if len(curve.order) < most:
            progress.warn(f"The curve ends at {counted(len(curve.order), 'site')}, as no more fit.")
        enough = curve.efficiency >= (efficiency or 0.0)
        if error is not None:
            enough &= problem.prediction_error(curve.utility) <= error
        if not enough.any():
            progress.warn(
                f"Even {counted(len(curve.order), 'new site')} fall short of what is wanted; "
                "allow more sites or settle for less."
            )
        asked = enough.any() and (efficiency is not None or error is not None)
        size = int(curve.size[enough][0]) if asked else len(curve.order)
        outcome = Outcome(curve.order[:size], "adding one site at a time")
        return _described(problem, replace(rules, size=size), outcome, curve, progress.part(0.8, 1))


def _by_rows(watch: Watch, problem: Problem) -> Watch:
    return replace(watch, improved=lambda design: watch.improved(problem.rows_of(design)))


def _require_worth(problem: Problem, value: float) -> None:
    problem.require_some_error(value)
    if problem.objective.is_worthless(value):
        raise ThalwegError(
            "The information matrix of the best design found is singular under some draws; ask "
            "for more sites, narrow the priors, simplify the model or choose the utility K."
        )


def _described(
    problem: Problem, rules: Rules, outcome: Outcome, curve: Curve | None, progress: Progress
) -> Design:
    objective, design, options = problem.objective, outcome.design, outcome.options
    # The plain evaluation rounds less than a table does, so it is preferred unless it is slow.
    costly = objective.value_seconds(len(design), 1, len(design)) > 2 * _SIDE_SECONDS
    if options is not None and objective.exact_tables and costly:
        utility = options.value
    else:
        utility = objective.value(design, progress.part(0, 0.3))
    _require_worth(problem, utility)
    if options is None:
        tables = objective.analytic()
        seconds = tables.seconds(len(design), len(design), len(rules.open), held=False)
        tables = affordable(tables, seconds, 0.0 if outcome.stopped else _TABLE_SECONDS)
        options = Options.of(tables, rules, design, rules.open, progress.part(0.3, 0.6))
    losses = 1 - objective.efficiency(options.table[1:], options.value)
    fitting = rules.fits(design, design, options.added)[1:] & ~objective.is_worthless(
        options.table[1:]
    )
    fitting[:, 0] = False
    column = np.where(fitting, losses, np.inf).argmin(axis=1)
    backup = np.r_[NONE, problem.leading_rows[options.added]][column]
    backup_loss = np.where(column > 0, losses[np.arange(len(design)), column], np.nan)
    loss = np.where(np.isfinite(losses[:, 0]), losses[:, 0], np.nan)
    order = np.argsort(-loss, kind="stable")
    rows = problem.rows_of(design[order])
    rank = np.nonzero(problem.unit[rows][:, None] == design[order])[1]
    if curve is None:
        curve = shrink(
            objective.analytic(),
            design,
            0,
            design[:0],
            _SIDE_SECONDS,
            _NO_WATCH,
            progress.part(0.6, 0.8),
        )
    loss, backup, backup_loss = (values[order][rank] for values in (loss, backup, backup_loss))
    kept = _existing_losses(problem, design, progress.part(0.8, 1))
    return Design(
        problem, rules, outcome, utility, rows, rank + 1, loss, backup, backup_loss, kept, curve
    )


def _existing_losses(problem: Problem, design: np.ndarray, progress: Progress) -> np.ndarray:
    """The search conditions on the existing sites, so dropping them takes a frame of its own."""
    frame, count = problem.objective.frame, len(problem.existing)
    if not count:
        return np.zeros(0)
    rows = frame.rows.take(frame.rows_of(design))
    frame = Frame(rows, 0, rows.location, frame.targets)
    objective = problem.utility.objective(problem.goal, problem.beliefs, frame).analytic()
    every, existing = np.arange(frame.count), np.unique(rows.location[:count])
    seconds = objective.seconds(len(every), len(existing), 0, held=False)
    objective = affordable(objective, seconds, 2 * _SIDE_SECONDS)
    if objective.seconds(len(every), len(existing), 0, held=False) > _CURVE_SECONDS:
        progress.info("There are too many existing observations to find the loss of each.")
        return np.full(count, np.nan)
    table = objective.table(every, existing, every[:0], progress)[:, 0]
    return 1 - objective.efficiency(table[1:], table[0])[rows.location[:count]]
