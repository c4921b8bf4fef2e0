"""Finding the lowest point of a likelihood that may have several minima, ridges and bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..progress import QUIET, Progress
from .likelihood import Likelihood, State
from .quadratic import box_minimum, corrected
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
        # Several minima come from the ranges, above all those of kernels that end at theirs.
        covariance = self.likelihood.solver.covariance
        rough = any(getattr(covariance, name) != "exponential" for name in covariance.components)
        wanted = 2 + (8 if rough else 4) * np.count_nonzero(~self.space.variances)
        scouts = int(min(max(self._effort / 40, 3), wanted))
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
            jumps = (self._rescaled(self.space.clip(point)) for point in self._jumps(best.point))
            jump = min(jumps, key=_height, default=best)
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
            hessian = corrected(information, recent)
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
        step = box_minimum(gradient, hessian, *(np.where(shares, np.expm1(x), x) for x in limits))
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

    def _jumps(self, point: np.ndarray) -> Iterator[np.ndarray]:
        """A descent sees nothing of a term that has vanished, nor past a kink in a range."""
        space, count = self.space, int(np.clip(self._effort / 30, 4, 20))
        names, small = np.array(space.names), self._small_variance(point)
        nugget, vanished = names == "nugget", space.variances & (point < small)
        for name in names[vanished]:
            yield np.where(names == name, small, point)
        for index in np.flatnonzero(space.kinds == "range"):
            name = space.names[index]
            reach, sill = names == name, names == name.replace("_range", "_sill")
            top = min(space.upper[index], math.log(10 * space.longest[name]))
            spaced = np.linspace(top - math.log(5000), top, count)
            if not vanished[sill].any():
                nearby = point[index] + np.linspace(-0.7, 0.7, 2 * (count // 4))
                yield from (np.where(reach, place, point) for place in (*spaced, *nearby))
                continue
            yield from (np.where(reach, place, np.where(sill, small, point)) for place in spaced)
            if nugget.any():
                # With a short range the term may do the nugget's work better.
                swapped = np.where(sill, point[nugget], np.where(nugget, point[sill], point))
                yield from (np.where(reach, place, swapped) for place in spaced[: count // 3])

    def _small_variance(self, point: np.ndarray) -> float:
        """The log of a small share of what a site's neighbours leave unexplained."""
        state = self._state(point)
        if state is None:
            return -math.inf
        return -math.log(30 * np.median(state.gls.factor.inverse_diagonal))


def _height(trial: Trial) -> float:
    return trial.m2ll
