"""Finding the lowest point of a likelihood that may have several minima, ridges and bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from ..progress import QUIET, Progress
from .likelihood import Likelihood, State
from .solvers.base import Singular
from .space import Space

_TOLERANCE = 1e-6  # of minus twice the log likelihood
_WORTHWHILE = 1e-3
_MOST_STEPS = 200
_SCOUTING_STEPS = 6
_WIDEST_STEP = 3.0
_MEMORY = 6
_BUDGET = 0.6  # in the units of `Solver.work`, for the trial descents


@dataclass(frozen=True, eq=False)
class Trial:
    point: np.ndarray
    m2ll: float
    converged: bool = False


class Search:
    def __init__(self, likelihood: Likelihood, space: Space, progress: Progress) -> None:
        self.likelihood, self.space, self.progress = likelihood, space, progress
        self._effort = _BUDGET / likelihood.solver.work
        self._tolerance = _TOLERANCE * max(1.0, len(likelihood.sample) / 100)
        held = [space.fixed.get(name) for name in likelihood.solver.covariance.variances]
        self._rescalable = likelihood.scales_freely and not any(held) and space.variances.any()

    def explore(self) -> Trial:
        """Short descents from many starts, full ones from the best of those, then `refine`."""
        scouts = int(np.clip(self._effort / 40, 3, 24))
        starts = [self._rescaled(point) for point in self.space.starts(3 * scouts)]
        starts = starts[:1] + sorted(starts[1:], key=_height)[: scouts - 1]
        trials = []
        for done, start in enumerate(starts):
            self.progress.update(0.6 * done / scouts)
            trials.append(self.descend(start.point, _SCOUTING_STEPS))
        finalists = sorted(trials, key=_height)[: 1 + scouts // 4]
        best = min((self.descend(trial.point) for trial in finalists), key=_height)
        self.progress.update(0.8)
        return self.refine(best)

    def refine(self, best: Trial) -> Trial:
        """Leave the minimum for as long as a jump in one term finds a lower place."""
        for _ in range(5):
            jump = min(self._jumps(best.point), key=_height, default=best)
            if not jump.m2ll < best.m2ll - _WORTHWHILE:
                break
            best = self.descend(jump.point)
        return best

    def descend(
        self, point: np.ndarray, steps: int = _MOST_STEPS, progress: Progress = QUIET
    ) -> Trial:
        """Newton steps within a box of trust, on the information corrected by recent steps."""
        radius, state = 1.5, self._state(point)
        if state is None:
            return Trial(point, math.inf)
        gradient, information = self.slopes(state, point)
        heights = [state.m2ll]
        history: list[tuple[np.ndarray, np.ndarray]] = []
        for done in range(steps):
            progress.update(1 - 0.8**done)
            unit = self._unit(point)
            recent = [(step / unit, change * unit) for step, change in history[-_MEMORY:]]
            hessian = _corrected(information, recent)
            step, target = self._step(point, gradient, hessian, radius)
            promised, length = -step @ (gradient + hessian @ step / 2), np.abs(target - point).max()
            stalled = len(heights) > 10 and heights[-10] - heights[-1] < 100 * self._tolerance
            if stalled or (promised < self._tolerance and not history):
                return Trial(point, heights[-1], True)
            if promised < self._tolerance:
                history = []  # the corrections may have overstated the curvature
                continue
            state = None  # frees its matrices before the next are made
            state = self._state(target)
            gain = -math.inf if state is None else heights[-1] - state.m2ll
            if gain < 0.1 * promised:
                radius = length / 3
            elif gain > 0.5 * promised:
                radius = min(max(radius, 2 * length), _WIDEST_STEP)
            if state is not None and gain > 0:
                point, before = target, gradient / unit
                gradient, information = self.slopes(state, point)
                heights.append(state.m2ll)
                history.append((step * unit, gradient / self._unit(point) - before))
        return Trial(point, heights[-1])

    def _unit(self, point: np.ndarray) -> np.ndarray:
        return np.exp(point * self.space.variances)

    def _step(
        self, point: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best step of the quadratic model, and where it leads.

        Variances step by shares of themselves and not by logarithms: V is linear in them, so
        the ridges along which they trade places are straight.
        """
        space, shares = self.space, self.space.variances
        limits = ((bound - point).clip(-radius, radius) for bound in (space.lower, space.upper))
        step = _box_minimum(gradient, hessian, *(np.where(shares, np.expm1(x), x) for x in limits))
        return step, space.clip(point + np.where(shares, np.log1p(step * shares), step))

    def to_bounds(self, best: Trial, information: np.ndarray) -> Trial:
        """Put at its bound each parameter that the data would as soon have there."""
        space, nugget = self.space, np.array(self.space.names) == "nugget"
        variances = np.linalg.inv(information + 1e-9 * np.eye(len(information))).diagonal()
        for index in np.flatnonzero((np.abs(variances) > 1) & (space.kinds != "azimuth")):
            bound = best.point.copy()
            bound[index] = (space.lower if space.variances[index] else space.upper)[index]
            options = [bound] if bound[index] != best.point[index] else []
            if options and space.variances[index] and nugget.any() and not nugget[index]:
                # A term with a very short range may only be standing in for the nugget.
                options.append(np.where(nugget, np.logaddexp(bound, best.point[index]), bound))
            for point in map(space.clip, options):
                m2ll = self._m2ll(point)
                if m2ll <= best.m2ll + 100 * self._tolerance:
                    best = Trial(point, m2ll, best.converged)
                    break
        return best

    def slopes(self, state: State, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient, information = self.likelihood.slopes(state, self.space.names)
        rates = self.space.rates(point)
        return gradient * rates, information * np.outer(rates, rates)

    def _state(self, point: np.ndarray) -> State | None:
        self.progress.check()
        try:
            state = self.likelihood.evaluate(self.space.values(point))
        except Singular:
            return None
        return state if math.isfinite(state.m2ll) else None

    def _m2ll(self, point: np.ndarray) -> float:
        state = self._state(point)
        return math.inf if state is None else state.m2ll

    def _rescaled(self, point: np.ndarray) -> Trial:
        """With all variances multiplied by the best factor, where that has a closed form."""
        state = self._state(point)
        if state is None:
            return Trial(point, math.inf)
        factor = state.gls.squares / self.likelihood.freedom
        if not (self._rescalable and factor > 0):
            return Trial(point, state.m2ll)
        m2ll = state.m2ll - self.likelihood.freedom * (factor - 1 - math.log(factor))
        return Trial(self.space.clip(point + self.space.variances * math.log(factor)), m2ll)

    def _jumps(self, point: np.ndarray) -> Iterator[Trial]:
        """A descent sees nothing of a term that has vanished, nor past a kink in a range."""
        space, count = self.space, int(np.clip(self._effort / 30, 4, 24))
        if not space.variances.any() and "range" not in space.kinds:
            return
        state = self._state(point)
        if state is None:
            return
        small = -math.log(30 * np.median(state.gls.factor.inverse_diagonal))
        del state
        for index, name in enumerate(space.names):
            sill = np.array(space.names) == name.replace("_range", "_sill")
            if space.kinds[index] != "range":
                continue
            top = min(space.upper[index], math.log(10 * space.longest[name]))
            spaced = np.linspace(top - math.log(2000), top, count)
            vanished = bool((point[sill] < small).any())
            nearby = point[index] + np.linspace(-0.7, 0.7, 2 * (count // 4))
            for place in spaced if vanished else (*spaced, *nearby):
                jump = np.where(sill & vanished, small, point)
                jump[index] = place
                yield self._rescaled(space.clip(jump))
        for index in np.flatnonzero(space.variances & (point < small)):
            yield self._rescaled(space.clip(np.where(np.arange(len(point)) == index, small, point)))


def _height(trial: Trial) -> float:
    return trial.m2ll


def _corrected(hessian: np.ndarray, history: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """BFGS updates, damped as Powell does so that the matrix stays positive."""
    for step, change in history:
        expected = hessian @ step
        assumed, seen = step @ expected, step @ change
        if assumed > 1e-14:
            blend = 1.0 if seen >= 0.2 * assumed else 0.8 * assumed / (assumed - seen)
            change = blend * change + (1 - blend) * expected
            hessian = hessian + np.outer(change, change) / (step @ change)
            hessian -= np.outer(expected, expected) / assumed
    return hessian


def _box_minimum(
    gradient: np.ndarray, hessian: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The minimum of a quadratic between limits, as a bounded least-squares problem."""
    scale = np.sqrt(np.maximum(hessian.diagonal(), 1e-3 * np.abs(gradient) + 1e-12))
    values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
    root = np.sqrt(np.maximum(values, 1e-8))
    matrix, target = root[:, None] * vectors.T, -(vectors.T @ (gradient / scale)) / root
    limits = (low * scale, np.maximum(high, low + 1e-12) * scale)
    return np.clip(lsq_linear(matrix, target, limits, "bvls", tol=1e-15).x / scale, low, high)
