"""Random effects, exactly, on top of a solver that leaves them out.

Repeated visits reduce to one weighted mean for each place. An effect with few levels, such as
the year, is an update of low rank.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ...errors import counted
from ...memory import require_memory
from ...network.sites import Sites
from ..covariance import RANDOM, Covariance, Values
from ..pairs import level_numbers
from .base import Derivatives, Factor, Singular, Solver


class _Effect:
    """The levels of one field at the observed sites."""

    def __init__(self, field: str, sites: Sites) -> None:
        self._field, self._sites, self.name = field, sites, RANDOM + field
        self.level = level_numbers(field, sites)
        rows = np.arange(len(sites))
        self.sums = csr_matrix((np.ones(len(sites)), (self.level, rows)))
        """Adds up the rows of each level."""

    def at(self, targets: Sites) -> tuple[np.ndarray, np.ndarray]:
        """Each target's observed level or -1, and its level among the targets."""
        observed, own = np.split(
            level_numbers(self._field, self._sites, targets), [len(self._sites)]
        )
        known = np.full(len(observed) + len(own), -1)
        known[observed] = self.level
        return known[own], own

    def loads(self, targets: Sites, weights: np.ndarray) -> tuple[np.ndarray, float]:
        """The summed weight on each observed level, and the squares of those on new levels."""
        level, own = self.at(targets)
        on_observed = np.bincount(level + 1, weights, self.sums.shape[0] + 1)[1:]
        return on_observed, float(np.square(np.bincount(own, weights * (level < 0))).sum())


class VisitSolver(Solver):
    """Adds the one random effect, the place's. `inner` has a site for each `location`, in order."""

    def __init__(self, covariance: Covariance, sites: Sites, inner: Solver) -> None:
        super().__init__(covariance, sites, inner.progress)
        self.inner, self.effect = inner, _Effect(covariance.random[0], sites)
        self.work = inner.work + 2e-7 * len(sites)

    def factor(self, values: Values, diagonal: np.ndarray) -> _VisitFactor:
        return _VisitFactor(self, values, diagonal)


class _VisitFactor(Factor):
    """The means of the places, and the visits' departures from them, are independent."""

    def __init__(self, solver: VisitSolver, values: Values, diagonal: np.ndarray) -> None:
        self._effect = effect = solver.effect
        self._variance, self._precision = values[effect.name], 1 / diagonal
        total = effect.sums @ self._precision
        self._share, self._noise = self._precision / total[effect.level], 1 / total
        self._inner = solver.inner.factor(values, self._variance + self._noise)
        within = float(np.log(diagonal).sum() + np.log(total).sum())
        self.log_determinant = self._inner.log_determinant + within

    def _means(self, right: np.ndarray) -> np.ndarray:
        return self._effect.sums @ (self._share[:, None] * right)

    def solve(self, right: np.ndarray) -> np.ndarray:
        means, place = self._means(right), self._effect.level
        within = self._precision[:, None] * (right - means[place])
        return within + self._share[:, None] * self._inner.solve(means)[place]

    @cached_property
    def inverse_diagonal(self) -> np.ndarray:
        between = self._share**2 * self._inner.inverse_diagonal[self._effect.level]
        return self._precision * (1 - self._share) + between

    def derivatives(self, right: np.ndarray, diagonals: Mapping[str, np.ndarray]) -> Derivatives:
        effect = self._effect
        inner = self._inner.derivatives(
            effect.sums @ right, {effect.name: np.ones_like(self._noise)}
        )
        found = {name: (trace, product[effect.level]) for name, (trace, product) in inner.items()}
        return {**found, **super().derivatives(right, diagonals)}

    def predict(self, targets: Sites, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, place, own = self._means(right), self._effect.at(targets)[0], self._variance
        kriged, variance = self._inner.predict(targets, means)
        # A visit to an observed place also learns that place's effect.
        revisit, precision = place >= 0, self._inner.inverse_diagonal
        learnt = 2 * own - own * (own + 2 * self._noise) * precision
        kriged = kriged + own * revisit[:, None] * self._inner.solve(means)[place]
        return kriged, variance + own - revisit * learnt[place]

    def predict_sum(
        self, targets: Sites, weights: np.ndarray, right: np.ndarray
    ) -> tuple[np.ndarray, float]:
        load, new = self._effect.loads(targets, weights)
        cross = self._variance * load
        columns = np.column_stack([self._means(right), cross])
        kriged, variance = self._inner.predict_sum(targets, weights, columns)
        direct = cross @ self._inner.solve(columns)
        variance += self._variance * (load @ load + new) - 2 * kriged[-1] - direct[-1]
        return (kriged + direct)[:-1], float(variance)


class LevelSolver(Solver):
    """Adds the effects of `fields` to `inner`, which has the same sites."""

    def __init__(self, covariance: Covariance, fields: list[str], inner: Solver) -> None:
        super().__init__(covariance, inner.sites, inner.progress)
        self.inner, self.effects = inner, [_Effect(field, inner.sites) for field in fields]
        self.sizes = [effect.sums.shape[0] for effect in self.effects]
        require_memory(
            200.0 * len(self.sites) * sum(self.sizes),
            f"Random effects with {sum(self.sizes)} levels at {counted(len(self.sites), 'site')}",
            "use fewer levels",
        )
        self.indicators = np.hstack([effect.sums.T.toarray() for effect in self.effects])
        self.work = inner.work * (1 + sum(self.sizes) / 10)

    def factor(self, values: Values, diagonal: np.ndarray) -> _LevelFactor:
        return _LevelFactor(self, values, diagonal)


class _LevelFactor(Factor):
    """Woodbury's identity: the effects are coefficients with a known prior variance."""

    def __init__(self, solver: LevelSolver, values: Values, diagonal: np.ndarray) -> None:
        self._solver, self._values = solver, values
        self._inner = solver.inner.factor(values, diagonal)
        self._solved = self._inner.solve(solver.indicators)
        scale = np.sqrt(np.repeat([values[effect.name] for effect in solver.effects], solver.sizes))
        information = np.outer(scale, scale) * (solver.indicators.T @ self._solved)
        try:
            root = np.linalg.cholesky(np.eye(len(scale)) + information)
        except np.linalg.LinAlgError:
            raise Singular from None
        self._root = scale[:, None] * np.linalg.inv(root).T
        """`root @ root.T` is the covariance of the effects, given the observations."""
        self._part = self._solved @ self._root
        """B in V^-1 = the inner inverse - B B'."""
        added = 2 * float(np.log(root.diagonal()).sum())
        self.log_determinant = self._inner.log_determinant + added

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self._inner.solve(right) - self._part @ (self._part.T @ right)

    @cached_property
    def inverse_diagonal(self) -> np.ndarray:
        return self._inner.inverse_diagonal - np.square(self._part).sum(axis=1)

    def derivatives(self, right: np.ndarray, diagonals: Mapping[str, np.ndarray]) -> Derivatives:
        solver, part, count = self._solver, self._part, right.shape[1]
        inner = self._inner.derivatives(np.hstack([right, part]), {})
        found = {
            name: (trace - float(np.vdot(part, product[:, count:])), product[:, :count])
            for name, (trace, product) in inner.items()
        }
        solved = np.split(self._solved, np.cumsum(solver.sizes[:-1], dtype=int), axis=1)
        for effect, own in zip(solver.effects, solved):
            trace = np.trace(effect.sums @ own) - np.square(effect.sums @ part).sum()
            found[effect.name] = (float(trace), (effect.sums @ right)[effect.level])
        return {**found, **super().derivatives(right, diagonals)}

    def predict(self, targets: Sites, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        solver = self._solver
        kriged, variance = self._inner.predict(targets, np.hstack([right, solver.indicators]))
        loads = []
        for effect, size in zip(solver.effects, solver.sizes):
            level = effect.at(targets)[0]
            loads.append(level[:, None] == np.arange(size))
            variance = variance + self._values[effect.name] * (level < 0)
        kriged, added = self._with_effects(kriged, np.hstack(loads), right)
        return kriged, variance + added

    def predict_sum(
        self, targets: Sites, weights: np.ndarray, right: np.ndarray
    ) -> tuple[np.ndarray, float]:
        solver = self._solver
        columns = np.hstack([right, solver.indicators])
        kriged, variance = self._inner.predict_sum(targets, weights, columns)
        loads = []
        for effect in solver.effects:
            load, new = effect.loads(targets, weights)
            loads.append(load)
            variance += self._values[effect.name] * new
        kriged, added = self._with_effects(kriged, np.hstack(loads), right)
        return kriged, float(variance + added)

    def _with_effects(
        self, kriged: np.ndarray, loads: np.ndarray, right: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """From the inner kriging of `right` and the indicators: as universal kriging does."""
        count = right.shape[1]
        unexplained = (loads - kriged[..., count:]) @ self._root
        kriged = kriged[..., :count] + unexplained @ (self._part.T @ right)
        return kriged, np.square(unexplained).sum(axis=-1)
