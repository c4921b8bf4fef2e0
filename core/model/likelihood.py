"""Minus twice the log likelihood, its gradient and its information, for every family.

All three kinds reduce to generalised least squares (GLS) of a working response under the
covariance V of a solver, so each runs on each solver.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .covariance import Values
from .families import IDENTITY
from .sample import Sample
from .solvers.base import Factor, Singular, Solver

_LOG_TWO_PI = math.log(2 * math.pi)
_LEAST_WEIGHT = 1e-9
_STEP = 1e-3  # for derivatives of a family's own functions


class Gls:
    """The GLS fit of `response` on `design`, whose columns are well scaled."""

    def __init__(self, factor: Factor, design: np.ndarray, response: np.ndarray) -> None:
        self.factor, self.design = factor, design
        solved = factor.solve(np.column_stack([response, design]))
        self.solved_design = solved[:, 1:]
        try:
            root = np.linalg.cholesky(design.T @ self.solved_design)
        except np.linalg.LinAlgError:
            raise Singular from None
        self.log_information = 2 * float(np.log(root.diagonal()).sum())
        self.root = np.linalg.inv(root).T
        """`root @ root.T` is the covariance of the coefficients."""
        self.coefficients = self.root @ (self.root.T @ (design.T @ solved[:, 0]))
        self.residual = response - design @ self.coefficients
        self.solved_residual = solved[:, 0] - self.solved_design @ self.coefficients
        self.squares = float(self.residual @ self.solved_residual)

    @cached_property
    def mean_part(self) -> np.ndarray:
        """B in the REML projection P = V^-1 - B B'."""
        return self.solved_design @ self.root

    @cached_property
    def projection_diagonal(self) -> np.ndarray:
        return self.factor.inverse_diagonal - np.square(self.mean_part).sum(axis=1)

    def project(self, right: np.ndarray) -> np.ndarray:
        return self.factor.solve(right) - self.mean_part @ (self.mean_part.T @ right)


@dataclass(frozen=True, eq=False)
class State:
    """The likelihood at one set of values."""

    values: Values
    m2ll: float
    gls: Gls
    coefficients: np.ndarray
    """Of the sample's design."""
    latent: np.ndarray
    """The linear predictor at each site, with its own random part."""
    noise: Any = 0.0
    """What the family adds to the diagonal of V."""
    scale: Any = 1.0
    """The working response and the design were divided by this."""
    bare: Gls | None = None
    """The fit without `noise`, which Laplace's ML needs."""


class Likelihood:
    """Of a Gaussian response."""

    scales_freely = True
    """Whether multiplying all variances by a number multiplies V by it."""

    def __init__(self, sample: Sample, solver: Solver, restricted: bool) -> None:
        self.sample, self.solver, self.restricted = sample, solver, restricted
        self.freedom = len(sample) - restricted * sample.design.shape[1]
        # The likelihood is that of the user's design, not of the orthonormal one.
        self._log_transform = 2 * float(np.log(np.abs(sample.transform.diagonal())).sum())
        self._linear, self._scale = self._plain_fit(), np.ones(len(sample))
        self._working = sample.y - sample.offset

    def _plain_fit(self) -> np.ndarray:
        """Coefficients that ignore correlation. Working from them keeps large means harmless."""
        return self.sample.design.T @ self.sample.on_link_scale

    def _factor(self, values: Values, noise: Any = 0.0) -> Factor:
        diagonal = np.full(len(self.sample), float(values.get("nugget", 0.0))) + noise
        return self.solver.factor(values, diagonal)

    def evaluate(self, values: Values) -> State:
        design, scale = self.sample.design, self._scale
        response = (self._working - design @ self._linear) / scale
        gls = Gls(self._factor(values), design / scale[:, None], response)
        m2ll = gls.squares + gls.factor.log_determinant + self.freedom * _LOG_TWO_PI
        m2ll += 2 * float(np.log(scale).sum())
        m2ll += self.restricted * (gls.log_information - self._log_transform)
        latent = self._working + self.sample.offset
        return State(values, m2ll, gls, self._linear + gls.coefficients, latent, scale=scale)

    def slopes(self, state: State, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The gradient by `names`, and the average information as a stand-in for the Hessian."""
        return self._slopes(state.gls, names, self.restricted, {})[:2]

    def _slopes(
        self, gls: Gls, names: Sequence[str], restricted: bool, diagonals: Mapping[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        right = np.column_stack([gls.solved_residual, *([gls.mean_part] if restricted else [])])
        found = gls.factor.derivatives(right, {"nugget": np.ones(len(right)), **diagonals})
        gradient = np.array([found[name][0] - np.vdot(right, found[name][1]) for name in names])
        pushes = np.column_stack([found[name][1][:, 0] for name in names])
        projected = gls.project(pushes)
        information = pushes.T @ projected
        return gradient, (information + information.T) / 2, projected

    def settle(self, values: Values) -> bool:
        """Bring the working response up to date with `values`; whether it already was."""
        return True


class PseudoLikelihood(Likelihood):
    """Wolfinger and O'Connell's, as SSN computes it: linearised about the fixed effects alone."""

    def __init__(self, sample: Sample, solver: Solver, restricted: bool) -> None:
        super().__init__(sample, solver, restricted)
        self._linearise(self._linear)

    def _plain_fit(self) -> np.ndarray:
        return independent_fit(self.sample)[0]

    def _linearise(self, coefficients: np.ndarray) -> None:
        sample, self._linear = self.sample, coefficients
        linear = sample.design @ coefficients
        score, weight = _score_and_weight(sample, linear + sample.offset, 1.0)
        self._working, self._scale = linear + score / weight, weight**-0.5

    def settle(self, values: Values) -> bool:
        before = self._linear
        for _ in range(200):
            change = self.evaluate(values).gls.coefficients
            size = float(np.abs(self.sample.design @ change).max())
            self._linearise(self._linear + change / max(size, 1.0))
            if size < 1e-10:
                return bool(np.abs(self.sample.design @ (self._linear - before)).max() < 1e-4)
        return False


class LaplaceLikelihood(Likelihood):
    """The linear predictor w is integrated out about its mode, as in SSN2.

    A Newton step for the mode is GLS of w + score / weight with 1 / weight added to the diagonal,
    and the determinants of that fit are those that Laplace's formula needs.
    """

    scales_freely = False

    def __init__(self, sample: Sample, solver: Solver, restricted: bool) -> None:
        super().__init__(sample, solver, restricted)
        self._plain = sample.design @ self._linear + sample.offset
        self._mode = sample.on_link_scale + sample.offset

    def _plain_fit(self) -> np.ndarray:
        return independent_fit(self.sample)[0]

    def _misfit(self, w: np.ndarray, solved: np.ndarray, dispersion: float) -> float:
        """Minus twice the log joint density but for constants; `solved` is P w without noise."""
        sample = self.sample
        density = sample.family.log_density(sample.y, w, sample.trials, dispersion)
        return float(solved @ (w - self._plain) - 2 * density.sum())

    def evaluate(self, values: Values) -> State:
        sample, dispersion = self.sample, values.get("dispersion", 1.0)
        # Steps start from the last mode, but are judged from the plain fit, which suits any V.
        about, w, solved = self._mode, self._plain, np.zeros(len(sample))
        misfit = self._misfit(w, solved, dispersion)
        for _ in range(100):
            score, weight = _score_and_weight(sample, about, dispersion)
            working = about - self._plain + score / weight
            gls = Gls(self._factor(values, 1 / weight), sample.design, working)
            new_w, new_solved = about + (score - gls.solved_residual) / weight, gls.solved_residual
            moved = np.abs(new_w - about).max()
            if not np.isfinite(moved):
                raise Singular
            new_misfit = self._misfit(new_w, new_solved, dispersion)
            while moved > 0.1 and not new_misfit <= misfit and np.abs(new_w - w).max() > 0.1:
                new_w, new_solved = (w + new_w) / 2, (solved + new_solved) / 2
                new_misfit = self._misfit(new_w, new_solved, dispersion)
            about, w, solved, misfit = new_w, new_w, new_solved, new_misfit
            if moved < 1e-6:
                break
        else:
            raise Singular
        self._mode = w
        m2ll = misfit + float(np.log(weight).sum()) + gls.factor.log_determinant
        m2ll += gls.log_information + self.freedom * _LOG_TWO_PI
        bare = None if self.restricted else Gls(self._factor(values), sample.design, working)
        m2ll -= self._log_transform if bare is None else bare.log_information
        return State(values, m2ll, gls, self._linear + gls.coefficients, w, 1 / weight, bare=bare)

    def slopes(self, state: State, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        sample, gls, w, noise = self.sample, state.gls, state.latent, state.noise
        dispersion = state.values.get("dispersion", 1.0)

        def difference(by_mode: float, by_dispersion: float) -> np.ndarray:
            """Of the score, the weight and the log density."""
            ends = [(w + s * by_mode, dispersion * math.exp(s * by_dispersion)) for s in (1, -1)]
            above, below = (
                np.array([*_score_and_weight(sample, *end), _log_density(sample, *end)])
                for end in ends
            )
            return (above - below) / (2 * _STEP)

        # The determinant changes with the weights, and so with the mode, which moves with V.
        uncertainty = noise - noise**2 * gls.projection_diagonal
        pull = uncertainty * difference(_STEP, 0)[1] * noise
        diagonals = {}
        if "dispersion" in names:
            score, weight, density = difference(0, _STEP) / dispersion
            diagonals["dispersion"] = -weight * noise**2
        gradient, information, projected = self._slopes(gls, names, True, diagonals)
        gradient += pull @ projected
        if state.bare is not None:
            part = state.bare.mean_part
            found = state.bare.factor.derivatives(part, {"nugget": np.ones(len(part))})
            gradient += [np.vdot(part, found[name][1]) if name in found else 0 for name in names]
        if diagonals:
            shift = score - gls.project((noise * score)[:, None])[:, 0]
            total = uncertainty @ weight - 2 * density.sum() + pull @ shift
            gradient[list(names).index("dispersion")] = total
        return gradient, information


def likelihood_of(sample: Sample, solver: Solver, method: str, pseudo: bool) -> Likelihood:
    kind = PseudoLikelihood if pseudo else LaplaceLikelihood
    return (Likelihood if sample.family.link is IDENTITY else kind)(
        sample, solver, method == "REML"
    )


def independent_fit(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of the ordinary generalised linear model, and the last Newton step.

    The step stays large where the likelihood has no maximum, as for a separated 0/1 response.
    """
    design = sample.design
    coefficients = step = design.T @ sample.on_link_scale
    for _ in range(25):
        w = design @ coefficients + sample.offset
        score, weight = sample.family.score_and_weight(sample.y, w, sample.trials, 10.0)
        root = np.sqrt(np.maximum(weight, 1e-200))
        step = np.linalg.lstsq(design * root[:, None], score / root, rcond=None)[0]
        size, density = np.abs(design @ step).max(), _log_density(sample, w, 10.0).sum()
        part = 1.0
        while part * size > 1 and not (
            _log_density(sample, w + part * design @ step, 10.0).sum() >= density
        ):
            part /= 2
        coefficients = coefficients + part * step
        if size < 1e-9:
            break
    return coefficients, step


def _score_and_weight(sample: Sample, w: np.ndarray, k: float) -> tuple[np.ndarray, np.ndarray]:
    score, weight = sample.family.score_and_weight(sample.y, w, sample.trials, k)
    return score, np.maximum(weight, _LEAST_WEIGHT)


def _log_density(sample: Sample, w: np.ndarray, k: float) -> np.ndarray:
    return sample.family.log_density(sample.y, w, sample.trials, k)
