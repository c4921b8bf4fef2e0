"""Designs side by side, on common draws, and against designs that are drawn by chance."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ThalwegError
from ..network.sites import Sites
from ..parallel import single_blas_thread
from ..progress import QUIET, Progress
from ..seeds import LARGEST_SEED, generator
from .designs import Design
from .frame import NONE, first_rows, stacked
from .goal import Goal
from .objective import Objective
from .problem import Problem, affordable, free_locations
from .spacing import Spacing
from .utilities import utility_named

Sampler = Callable[[np.ndarray, int, int], np.ndarray]
"""Takes coordinates, a sample size and a seed, and returns the positions of a sample."""

REPLICATES = 20
_SECONDS = 0.4
_BATCHES = 8
_BASELINE_STREAM = 3


def random_sample(xy: np.ndarray, size: int, seed: int) -> np.ndarray:
    return generator(seed).permutation(len(xy))[:size]


RANDOM: Mapping[str, Sampler] = {"random": random_sample}


@dataclass(frozen=True, eq=False)
class Baseline:
    """Designs of one kind, with as many sites as the design that they are held against."""

    kind: str
    utility: np.ndarray
    efficiency: np.ndarray
    """Of each, relative to that design."""
    reference: float
    """The design's own utility on the same draws."""
    error: float
    """The Monte Carlo error of the mean efficiency, from the draws and from the designs."""
    draws: int

    @property
    def gain(self) -> tuple[float, float]:
        """By what share the design is more efficient than these on average, and its error."""
        mean = float(self.efficiency.mean())
        return (1 / mean - 1, self.error / mean**2) if mean > 0 else (np.inf, np.nan)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Each array has a value for each design."""

    problem: Problem
    size: np.ndarray
    """The number of locations, apart from the existing ones."""
    utility: np.ndarray
    efficiency: np.ndarray
    """Relative to the best of the designs."""
    error: np.ndarray
    """The Monte Carlo error of the efficiency."""
    baselines: list[list[Baseline]]


def compare_design(
    design: Design,
    samplers: Mapping[str, Sampler] = RANDOM,
    replicates: int = REPLICATES,
    progress: Progress = QUIET,
) -> list[Baseline]:
    """Against samples of the same open candidates, which keep no budget or least distance."""
    problem, pool = design.problem, design.rules.open
    xy = problem.objective.frame.unit_xy[pool]
    samples = _samples(xy, design.size, samplers, replicates, problem.goal.seed)
    samples = {kind: [pool[sample] for sample in drawn] for kind, drawn in samples.items()}
    seconds = 0.0 if design.outcome.stopped else _SECONDS
    with single_blas_thread():
        return _baselines(problem.objective, [design.outcome.design], samples, seconds, progress)[0]


def evaluate_designs(
    goal: Goal,
    designs: Sequence[Sites],
    *,
    existing: Sites | None = None,
    candidates: Sites | None = None,
    samplers: Mapping[str, Sampler] = RANDOM,
    replicates: int = REPLICATES,
    progress: Progress = QUIET,
) -> Evaluation:
    """The utility of each design with `existing`; with `candidates`, baselines from them too.

    Without targets, predictions are judged at the candidates, or else at the designs' sites.
    """
    if not designs or not all(map(len, designs)):
        raise ThalwegError("A design has no sites; give one or more designs that have some.")
    by_row = isinstance(utility_named(goal.utility), Spacing)
    groups = list(designs)
    units = [_units(sites, existing, by_row) for sites in designs]
    sizes = [int(unit.max()) + 1 for unit in units]
    if goal.targets is None:
        union = stacked(groups, goal)
        goal = replace(goal, targets=candidates or union.take(first_rows(union.location)))
    samples: dict[int, dict[str, list[np.ndarray]]] = {}
    if candidates is not None and replicates:
        samples, drawn, unit = _drawn(candidates, existing, sizes, samplers, replicates, goal.seed)
        groups, units = [*groups, drawn], [*units, unit]
    starts = np.cumsum([0, *sizes])
    unit = np.concatenate([np.where(u == NONE, NONE, u + start) for u, start in zip(units, starts)])
    with single_blas_thread():
        problem = Problem.of(goal, stacked(groups, goal), existing, progress, unit)
        objective, chosen = (
            problem.objective,
            [np.arange(*starts[k : k + 2]) for k in range(len(sizes))],
        )
        objective.announce(max(chosen, key=len), len(chosen), progress.part(0, 0))
        values = objective.values(chosen, progress.part(0, 0.5))
        baselines: list[list[Baseline]] = [[] for _ in designs]
        for done, (size, of_size) in enumerate(samples.items()):
            members = [index for index, other in enumerate(sizes) if other == size]
            shifted = {kind: [s + starts[-1] for s in drawn] for kind, drawn in of_size.items()}
            share = progress.part(*(0.5 + k / len(samples) / 2 for k in (done, done + 1)))
            found = _baselines(
                objective, [chosen[k] for k in members], shifted, _SECONDS / len(samples), share
            )
            for index, each in zip(members, found):
                baselines[index] = each
    utility = values @ objective.weights
    problem.require_some_error(utility.max())
    best = int(np.argmax(np.where(objective.is_worthless(utility), -np.inf, utility)))
    errors = [_draw_error(objective, row[None], values[best]) for row in values]
    efficiency = _efficiency(objective, utility, utility[best])
    return Evaluation(problem, np.array(sizes), utility, efficiency, np.array(errors), baselines)


def _units(sites: Sites, existing: Sites | None, by_row: bool) -> np.ndarray:
    """Numbers from 0 for the locations, or the rows, that are not at an existing site."""
    unit = free_locations(sites, existing)
    return np.where(unit == NONE, NONE, np.cumsum(unit != NONE) - 1) if by_row else unit


def _drawn(
    candidates: Sites,
    existing: Sites | None,
    sizes: list[int],
    samplers: Mapping[str, Sampler],
    replicates: int,
    seed: int | None,
) -> tuple[dict[int, dict[str, list[np.ndarray]]], Sites, np.ndarray]:
    """Samples by size and kind, the candidate rows that occur in any, and the units of those."""
    unit = free_locations(candidates, existing)
    xy = candidates.xy[unit != NONE][first_rows(unit[unit != NONE])]
    samples = {n: _samples(xy, n, samplers, replicates, seed) for n in sizes if 0 < n < len(xy)}
    every = [sample for kinds in samples.values() for drawn in kinds.values() for sample in drawn]
    used = np.unique(np.concatenate([unit[:0], *every]))
    for sample in every:
        sample[:] = np.searchsorted(used, sample)
    rows = np.isin(unit, used)
    return samples, candidates.take(rows), np.searchsorted(used, unit[rows])


def _samples(
    xy: np.ndarray, size: int, samplers: Mapping[str, Sampler], replicates: int, seed: int | None
) -> dict[str, list[np.ndarray]]:
    seeds = generator(seed, _BASELINE_STREAM).integers(LARGEST_SEED, size=replicates).tolist()
    kinds = samplers.items() if size and replicates else ()
    return {kind: [np.array(sampler(xy, size, one)) for one in seeds] for kind, sampler in kinds}


def _baselines(
    objective: Objective,
    designs: list[np.ndarray],
    samples: dict[str, list[np.ndarray]],
    seconds: float,
    progress: Progress,
) -> list[list[Baseline]]:
    if not samples:
        return [[] for _ in designs]
    every, objective = (
        [*designs, *(s for drawn in samples.values() for s in drawn)],
        objective.analytic(),
    )
    size, pooled = len(designs[0]), len(np.unique(np.concatenate(every)))
    objective = affordable(objective, objective.value_seconds(size, len(every), pooled), seconds)
    values = objective.values(every, progress)
    kinds = dict(zip(samples, np.split(values[len(designs) :], len(samples))))
    return [
        [_baseline(objective, kind, drawn, own) for kind, drawn in kinds.items()]
        for own in values[: len(designs)]
    ]


def _baseline(objective: Objective, kind: str, values: np.ndarray, own: np.ndarray) -> Baseline:
    utility, reference = values @ objective.weights, float(own @ objective.weights)
    efficiency = _efficiency(objective, utility, reference)
    between = efficiency.std() / np.sqrt(max(len(efficiency) - 1, 1))
    error = np.hypot(between, _draw_error(objective, values, own))
    return Baseline(kind, utility, efficiency, reference, float(error), len(own))


def _efficiency(objective: Objective, utility: np.ndarray, reference: float) -> np.ndarray:
    """0 for a worthless design; NaN relative to one."""
    ratio = np.where(objective.is_worthless(utility), 0.0, objective.efficiency(utility, reference))
    return ratio * (np.nan if objective.is_worthless(reference) else 1.0)


def _draw_error(objective: Objective, values: np.ndarray, reference: np.ndarray) -> float:
    """The standard error of the designs' mean efficiency, from its spread over batches of draws."""
    count, means = min(_BATCHES, len(reference)), []
    for batch in (slice(first, None, count) for first in range(count)):
        weights = objective.weights[batch] / objective.weights[batch].sum()
        means.append(
            _efficiency(objective, values[:, batch] @ weights, reference[batch] @ weights).mean()
        )
    return float(np.std(means) / np.sqrt(max(count - 1, 1)))
