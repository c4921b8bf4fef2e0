"""Utilities that simulate data on a design under each draw, and estimate the parameters again."""

from __future__ import annotations

import copy
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import ThalwegError, counted
from ..model.covariance import kind_of
from ..model.pairs import Pairs
from ..parallel import blocks
from ..progress import QUIET, Progress
from ..seeds import generator
from .expectation import Check, Criterion, Expectation, measure_block, run
from .frame import Frame
from .goal import Goal
from .objective import Objective, Utility
from .plain import checked_inverse, log_det
from .priors import Belief
from .scenario import Scenario

_REACH = np.log(100.0)  # estimates stay within this factor of the truth
_LONGEST_STEP = 1.5
_ITERATIONS = 40
_TOLERANCE = 1e-4  # of the log likelihood
_BLOCK_NUMBERS = 400_000
_TIMED_DRAWS = 16
_NOISE_STREAM = 5


@dataclass(frozen=True)
class Refit(Utility):
    guide: Criterion
    """The analytic utility that makes the short list."""
    at_estimate: Criterion | None = None
    """What is evaluated at the estimates. Without it, their errors are the utility."""

    @property
    def targets(self) -> str:
        return self.guide.targets

    @property
    def is_slow(self) -> bool:
        return True

    @property
    def is_sequential(self) -> bool:
        return self.guide.sequential

    def objective(self, goal: Goal, beliefs: list[Belief], frame: Frame) -> Objective:
        return _Refits(self, goal, self.guide.objective(goal, beliefs, frame))


class _Simulation(NamedTuple):
    truth: Scenario
    design: np.ndarray
    rows: np.ndarray
    noise: np.ndarray
    start: np.ndarray


class _Refits(Objective):
    exact_tables = False

    def __init__(self, utility: Refit, goal: Goal, analytic: Expectation) -> None:
        self._utility, self._goal, self._analytic = utility, goal, analytic
        # Even known parameters need many simulated data sets.
        count = goal.draws if isinstance(goal.draws, int) else 1
        self._scenarios = [
            part.reduced(np.zeros(count, dtype=int)) if len(part) == 1 else part
            for part in analytic.scenarios
        ]
        for part in self._scenarios:
            least = 2 * len(part.covariance.names)
            if utility.at_estimate is None and len(part) < least:
                raise ThalwegError(
                    f"{len(part)} draws cannot show how the estimates vary; take at least {least}."
                )
        weights = [np.full(len(part), part.weight) for part in self._scenarios]
        super().__init__(analytic.frame, np.concatenate(weights), analytic.dimensions)

    def analytic(self) -> Objective:
        return self._analytic

    def require_estimable(self, size: int, progress: Progress = QUIET) -> None:
        self._analytic.require_estimable(size, progress)

    def announce(self, design: np.ndarray, count: int, progress: Progress) -> None:
        sample = copy.copy(self)
        sample._scenarios = [part.take(slice(_TIMED_DRAWS)) for part in self._scenarios]
        sample._goal = replace(self._goal, executor=None)
        began = time.perf_counter()
        sample.values([design], progress)
        seconds = (time.perf_counter() - began) * count * len(self.weights)
        seconds /= sum(map(len, sample._scenarios))
        duration = f"{seconds / 60:,.0f} minutes" if seconds > 100 else f"{seconds + 0.5:.0f} s"
        progress.info(
            f"Simulating and refitting {counted(count, 'design')} on "
            f"{counted(len(self.weights), 'draw')} will take about {duration} on one core."
        )

    def values(self, designs: Sequence[np.ndarray], progress: Progress = QUIET) -> np.ndarray:
        found = []
        for index, scenario in enumerate(self._scenarios):
            simulations = []
            # A fit that began at the truth would flatter a design that learns nothing.
            starts = generator(self._goal.seed, _NOISE_STREAM).normal(size=scenario.scales.shape)
            for design in designs:
                rows = _in_stream_order(scenario, design)
                noise = _noise(scenario, rows, self._goal.seed)
                size = _BLOCK_NUMBERS // (len(rows) ** 2 * len(scenario.covariance.names) + 1)
                simulations += [
                    _Simulation(scenario.take(draws), design, rows, noise[draws], starts[draws])
                    for draws in blocks(len(scenario), min(max(size, 4), 125))
                ]
            share = progress.part(index / len(self._scenarios), (index + 1) / len(self._scenarios))
            task = partial(_simulate, self._utility.at_estimate)
            results = np.concatenate(list(run(task, simulations, share, self._goal.executor)))
            results = results.reshape(len(designs), len(scenario), -1)
            found.append(results[..., 0] if self._utility.at_estimate else _precision(results))
        return np.hstack(found)


def _in_stream_order(scenario: Scenario, design: np.ndarray) -> np.ndarray:
    rows, sites = scenario.frame.rows_of(design), scenario.frame.rows
    return rows[np.lexsort((sites.network.rid[sites.reach[rows]], sites.up_dist[rows]))]


def _noise(scenario: Scenario, rows: np.ndarray, seed: int | None) -> np.ndarray:
    """Normal deviates that belong to places, so that similar designs meet similar data."""
    sites, noise = scenario.frame.rows.take(rows), np.zeros((len(scenario), len(rows)))
    places = np.abs(np.c_[sites.network.rid[sites.reach], np.round(sites.up_dist)]).astype(int)
    visits: Counter[tuple[int, ...]] = Counter()
    for row, place in enumerate(map(tuple, places.tolist())):
        visits[place] += 1
        rng = generator(seed, _NOISE_STREAM, *place, visits[place])
        noise[:, row] = rng.normal(size=len(noise))
    return noise


def _precision(errors: np.ndarray) -> np.ndarray:
    """Values for each draw whose mean is -log det of the errors' mean square, and whose spread
    is that figure's Monte Carlo error."""
    finite = np.isfinite(errors).all(axis=(1, 2))
    errors = np.where(finite[:, None, None], errors, 0.0)
    square = errors.swapaxes(1, 2) @ errors / errors.shape[1]
    inverse, regular = checked_inverse(square)
    values = (
        errors.shape[2]
        - ((errors @ inverse) * errors).sum(axis=2)
        - log_det(square, regular)[:, None]
    )
    return np.where(np.isfinite(values), values, -np.inf)


def _simulate(
    criterion: Criterion | None,
    simulation: _Simulation,
    check: Check,
) -> np.ndarray:
    """For each draw, `criterion` at the estimates, or their errors on the scale of the slopes."""
    truth, design, rows, noise, start = simulation
    pairs = truth.covariance.pairs(truth.frame.rows.take(rows))
    response = np.linalg.cholesky(_matrices(truth, pairs, rows)[:, 0]) @ noise[..., None]
    errors = estimation_errors(truth, pairs, rows, response, start, check)
    if criterion is None:
        estimable = len(rows) > np.linalg.matrix_rank(truth.x[rows]) == truth.x.shape[1]
        return errors if estimable else np.full(errors.shape, np.inf)
    return measure_block(
        criterion.plain,
        criterion.plain_needs,
        design[None],
        len(truth),
        shifted(truth, errors),
        check,
    )


def _matrices(scenario: Scenario, pairs: Pairs, rows: np.ndarray) -> np.ndarray:
    stack = scenario.matrices(pairs, slopes=True)
    np.einsum("bfkk->bfk", stack)[...] += scenario.diagonals(rows, slopes=True)
    return stack


def shifted(truth: Scenario, errors: np.ndarray) -> Scenario:
    """The draws moved by `errors`, which are on the scale of the slopes."""
    draws = dict(truth.draws)
    for name, error, scale in zip(truth.covariance.names, errors.T, truth.scales.T):
        turned = kind_of(name) == "azimuth"
        draws[name] = draws[name] + scale * error if turned else draws[name] * np.exp(error)
    return replace(truth, draws=draws)


def _limits(truth: Scenario) -> tuple[np.ndarray, np.ndarray]:
    low, high = (np.full(truth.scales.shape, sign * _REACH) for sign in (-1, 1))
    for index, name in enumerate(truth.covariance.names):
        if kind_of(name) == "azimuth":
            low[:, index], high[:, index] = -1.0, 1.0
        elif kind_of(name) == "ratio":
            high[:, index] = -np.log(truth.draws[name])
    return low, high


def estimation_errors(
    truth: Scenario,
    pairs: Pairs,
    rows: np.ndarray,
    response: np.ndarray,
    start: np.ndarray,
    check: Check,
) -> np.ndarray:
    """REML for all draws at once, by damped average-information steps from the errors `start`."""
    low, high = _limits(truth)
    errors, damping = np.clip(start, low, high), np.full(len(low), 0.1)
    likelihood, score, information = _likelihood(shifted(truth, errors), pairs, rows, response)
    active = np.flatnonzero(np.isfinite(likelihood))
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        check()
        free = ~(((errors <= low) & (score < 0)) | ((errors >= high) & (score > 0)))[active]
        system = information[active] * free[:, None] * free[..., None]
        system += damping[active, None, None] * np.eye(low.shape[1])
        step = np.linalg.solve(system, (score[active] * free)[..., None])[..., 0]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0)
        trial = np.clip(errors[active] + step, low[active], high[active])
        found = _likelihood(shifted(truth.take(active), trial), pairs, rows, response[active])
        gain = found[0] - likelihood[active]
        better = active[gain > 0]
        for kept, new in zip((likelihood, score, information, errors), (*found, trial)):
            kept[better] = new[gain > 0]
        damping[active] = np.maximum(damping[active] * np.where(gain > 0, 0.25, 10.0), 1e-6)
        active = active[np.abs(gain) > _TOLERANCE]
    return errors


def _likelihood(
    scenario: Scenario, pairs: Pairs, rows: np.ndarray, response: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The restricted log likelihood but for a constant, its gradient and average information."""
    stack, x = _matrices(scenario, pairs, rows), scenario.x[rows]
    inverse, regular = checked_inverse(stack[:, 0])
    whitened = inverse @ x
    precision = x.T @ whitened
    coefficients, estimable = checked_inverse(precision)
    projection = inverse - whitened @ coefficients @ whitened.swapaxes(1, 2)
    residual = projection @ response
    images = (stack[:, 1:] @ residual[:, None])[..., 0]
    traces = stack[:, 1:].reshape(*images.shape[:2], -1) @ projection.reshape(len(stack), -1, 1)
    deviance = log_det(stack[:, 0], regular) + log_det(precision, estimable)
    deviance += (response * residual).sum(axis=(1, 2))
    return (
        np.where(np.isfinite(deviance), -deviance / 2, -np.inf),
        (images @ residual - traces)[..., 0] / 2,
        images @ projection @ images.swapaxes(1, 2) / 2,
    )
