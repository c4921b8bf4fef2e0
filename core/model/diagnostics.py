"""Residuals, influence and leave-one-out prediction, all in closed form."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ellipj, ellipkm1, ndtri

from ..progress import QUIET, Progress
from .families import IDENTITY
from .likelihood import State
from .record import Model
from .sample import Sample
from .solvers.base import Solver

COVERAGE_LEVELS = (80, 90, 95)
_WHITENING_ERROR = 1e-9


def leave_one_out(sample: Sample, state: State) -> dict[str, np.ndarray]:
    """Each site predicted from the others, with the coefficients estimated again.

    For other families than the Gaussian this holds the others' working values at the fit's.
    """
    gls, link = state.gls, sample.family.link
    # A site that alone determines a coefficient cannot be predicted without it.
    determined = gls.projection_diagonal > 1e-9 * gls.factor.inverse_diagonal
    variance = 1 / np.where(determined, gls.projection_diagonal, np.nan)
    error, own = gls.solved_residual * variance, variance - state.noise
    linear = state.latent - gls.solved_residual * own * state.scale
    return {
        "observed": sample.y / sample.trials,
        "loo_pred": link.inverse(linear),
        "loo_se": np.sqrt(np.maximum(own, 0.0)) * state.scale * link.slope(linear),
        "loo_z": error / np.sqrt(variance),
    }


def fit_statistics(sample: Sample, state: State) -> dict[str, float]:
    """The generalised R2 and the summaries of leave-one-out prediction."""
    gls, found = state.gls, leave_one_out(sample, state)
    slopes, root = state.coefficients[1:], gls.root[1:]
    explained = float(slopes @ np.linalg.solve(root @ root.T, slopes))
    statistics = {"r2": explained / (explained + gls.squares) if explained else 0.0}
    known = np.isfinite(found["loo_pred"])
    observed, predicted, se, z = (column[known] for column in found.values())
    if known.any():
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            statistics["bias"] = np.mean(predicted - observed)
            statistics["rmspe"] = np.sqrt(np.mean((predicted - observed) ** 2))
            statistics["loo_r2"] = 1 - statistics["rmspe"] ** 2 / np.var(observed)
    if sample.family.link is IDENTITY and known.any():
        statistics.update(std_bias=-z.mean(), rav=np.sqrt(np.mean(se**2)), std_mspe=np.mean(z**2))
        for level in COVERAGE_LEVELS:
            statistics[f"cover{level}"] = np.mean(np.abs(z) < ndtri(0.5 + level / 200))
    if np.ndim(state.noise):
        dispersion = state.values.get("dispersion", 1.0)
        deviance = sample.family.deviance(sample.y, state.latent, sample.trials, dispersion)
        statistics["deviance"] = deviance.sum()
    return {name: float(v) if np.isfinite(v) else math.nan for name, v in statistics.items()}


def variance_shares(model: Model) -> dict[str, float]:
    """The generalised R2 under "covariates", then the rest split among the variances."""
    explained = model.fit[0].statistics.get("r2", 0.0)
    values, names = model.values, model.covariance.variances
    total = model.covariance.variance(values) or 1.0
    return {"covariates": explained, **{n: (1 - explained) * values[n] / total for n in names}}


def influence(
    sample: Sample, solver: Solver, state: State, progress: Progress = QUIET
) -> dict[str, np.ndarray]:
    """The classical diagnostics of the model made independent by the symmetric root of V."""
    gls = state.gls
    whitened = whiten(solver, state, np.column_stack([gls.residual, gls.design]), progress)
    hat = np.square(np.linalg.qr(whitened[:, 1:])[0]).sum(axis=1)
    rest = np.where(hat < 1 - 1e-7, 1 - hat, np.nan)
    studentised = whitened[:, 0] / np.sqrt(rest)
    fitted = sample.family.link.inverse(sample.design @ state.coefficients + sample.offset)
    return {
        "fitted": fitted,
        "residual": sample.y / sample.trials - fitted,
        "whitened": whitened[:, 0],
        "student": studentised,
        "leverage": hat,
        "cooks_d": studentised**2 * hat / (gls.design.shape[1] * rest),
    }


def whiten(solver: Solver, state: State, right: np.ndarray, progress: Progress) -> np.ndarray:
    """V^-1/2 `right` from a few solves with a larger diagonal, so that any solver can do it.

    V^-1/2 = 2/pi times the integral of (V + t^2)^-1 over t. With t an elliptic function of the
    variable, the midpoint rule converges geometrically (Hale, Higham and Trefethen 2008).
    """
    diagonal = np.full(len(right), float(state.values.get("nugget", 0.0))) + state.noise
    lowest = max(diagonal.min(), 1 / state.gls.factor.inverse_diagonal.sum())
    highest = len(right) * solver.covariance.variance(state.values) + diagonal.max()
    parameter = 1 - min(max(lowest / highest, 1e-15), 0.5)
    ratio = 1 - parameter
    half = math.ceil(math.log(4 / _WHITENING_ERROR) * math.log(16 / ratio) / (4 * math.pi**2))
    width = ellipkm1(ratio) / (2 * half)
    sn, cn, dn, _ = ellipj((np.arange(half) + 0.5) * width, parameter)
    nodes, weights = sn / cn, width * dn / cn**2
    # The upper half mirrors the lower, where the elliptic functions are accurate.
    mirrored = 1 / (nodes * math.sqrt(ratio))
    nodes, weights = np.append(nodes, mirrored), np.append(weights, weights * mirrored / nodes)
    total = np.zeros_like(right)
    for done, (node, weight) in enumerate(zip(nodes, weights)):
        progress.update(done / len(nodes))
        total += weight * solver.factor(state.values, diagonal + lowest * node**2).solve(right)
    return 2 / math.pi * math.sqrt(lowest) * total
