"""Ranking fitted models, and finding a good covariance for those who cannot choose one."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..columns import get_numbers
from ..errors import Cancelled, ThalwegError
from ..network.sites import Sites
from ..progress import QUIET, Progress
from .covariance import NONE, Covariance
from .fitting import fit_model
from .kernels import KERNELS
from .mean import Mean
from .record import Model
from .solvers import choose_solver
from .solvers.neighbours import NeighbourSolver

AIC, CROSS_VALIDATION = CRITERIA = ("AIC", "cross-validation")
_OTHER_KERNELS = {
    "tailup": ("spherical", "linear", "mariah"),
    "taildown": ("spherical", "linear", "mariah"),
    "euclid": ("spherical", "gaussian"),
}


def compare_models(
    models: Sequence[Model], criterion: str = AIC, progress: Progress = QUIET
) -> dict[str, np.ndarray]:
    """A row for each model, in the order given; `rank` is 1 for the best."""
    _check_criterion(criterion)
    if not models:
        raise ThalwegError("There are no models to compare; choose two or more.")
    summaries = [model.fit[0] for model in models]
    for number, model in enumerate(models, 1):
        if not _same_data(models[0], model):
            raise ThalwegError(
                f"Models 1 and {number} were fitted to different observations, so they cannot be "
                "ranked; fit them to the same response at the same sites, leaving out those that "
                "lack any model's covariates."
            )
    obstacle = _likelihood_obstacle(models)
    if obstacle and criterion == AIC:
        raise ThalwegError(f"{obstacle}, or compare them by cross-validation.")
    if obstacle:
        progress.info(f"The likelihoods are left out. {obstacle}.")
    m2ll, aic = np.array([(s.m2ll, s.aic) for s in summaries]).T + (np.nan if obstacle else 0.0)
    statistics = {
        name: np.array([summary.statistics.get(name, np.nan) for summary in summaries])
        for name in ("rmspe", "bias", "loo_r2", "cover95", "r2")
    }
    score = aic if criterion == AIC else statistics["rmspe"]
    support = np.exp((aic.min() - aic) / 2)
    return {
        "rank": np.argsort(np.argsort(score, kind="stable")) + 1,
        "mean": np.array([model.mean.describe() for model in models], dtype=object),
        "covariance": np.array([model.covariance.describe() for model in models], dtype=object),
        "family": np.array([model.family for model in models], dtype=object),
        "method": np.array([summary.method for summary in summaries], dtype=object),
        "m2ll": m2ll,
        "aic": aic,
        "delta_aic": aic - aic.min(),
        "aic_weight": support / support.sum(),
        **statistics,
    }


def _check_criterion(criterion: str) -> None:
    if criterion not in CRITERIA:
        raise ThalwegError(f"There is no criterion '{criterion}'; choose AIC or cross-validation.")


def _same_data(a: Model, b: Model) -> bool:
    def table(model: Model) -> np.ndarray:
        stored = model.fit[1]
        response = get_numbers(stored.columns, model.response or "")
        rows = np.column_stack([response, stored.ratio.round(6), stored.rid])
        return rows[np.lexsort(rows.T)]

    same_size = len(a.fit[1]) == len(b.fit[1])
    return same_size and bool(np.allclose(table(a), table(b), rtol=1e-9, atol=0))


def _likelihood_obstacle(models: Sequence[Model]) -> str:
    """Why the likelihoods cannot be compared, with a remedy; empty if they can."""
    methods = {model.fit[0].method for model in models}
    means = set(map(_mean_key, models))
    if any(model.pseudo for model in models):
        return "A pseudo-likelihood cannot rank models; fit them without it"
    if len({model.distribution.support for model in models}) > 1:
        return "The likelihoods of these families have different constants; fit one family"
    if len(methods) > 1:
        return "REML and ML likelihoods cannot be compared; fit all the models by one method"
    if methods == {"REML"} and len(means) > 1:
        return "REML likelihoods cannot be compared across different covariates; fit them by ML"
    return ""


def _mean_key(model: Model) -> tuple[Any, ...]:
    """Equal for equal design matrices, in any order. Rescaling a covariate changes REML too."""

    def factor(name: str) -> str:
        if name in model.mean.levels:
            return f"{name.casefold()} {sorted(model.mean.levels[name])}"
        return f"{name.casefold()} {np.ptp(get_numbers(model.fit[1].columns, name)):.6g}"

    return tuple(sorted(tuple(sorted(map(factor, term))) for term in model.mean.terms))


def select_model(
    sites: Sites,
    response: str,
    mean: Mean | Sequence[str] = (),
    *,
    random: Sequence[str] = (),
    partition: str | None = None,
    criterion: str = AIC,
    progress: Progress = QUIET,
    **options: Any,
) -> list[Model]:
    """The fits of the sensible covariance mixtures, best first; `options` are `fit_model`'s.

    It tries every set of exponential terms, then other kernels for each term of the best.
    """
    _check_criterion(criterion)
    if options.get("pseudo") and criterion == AIC:
        raise ThalwegError("A pseudo-likelihood has no AIC; rank by cross-validation.")
    base = Covariance(random=tuple(random), partition=partition)
    fits: list[Model] = []
    said: list[str] = []
    planned = 2 ** len(KERNELS) + sum(map(len, _OTHER_KERNELS.values()))

    def score(model: Model) -> float:
        summary = model.fit[0]
        return summary.aic if criterion == AIC else summary.statistics.get("rmspe", np.inf)

    def attempt(covariance: Covariance) -> None:
        if fits and _is_approximate(covariance, sites) and not _is_approximate(base, sites):
            progress.warn(
                "There are too many sites to fit every mixture exactly; some are left out."
            )
            return
        step = progress.part(len(fits) / planned, (len(fits) + 1) / planned)
        step = replace(step, warn=(lambda _: None) if fits else said.append)
        try:
            fits.append(fit_model(sites, response, mean, covariance, progress=step, **options))
        except ThalwegError as error:
            # What stops the simplest model is a fault of the data.
            if isinstance(error, Cancelled) or not fits:
                raise
            progress.info(f"Skipped {covariance.describe()}: {error}")
        else:
            progress.info(f"{covariance.describe()}: {criterion} {score(fits[-1]):.6g}")

    for kernels in itertools.product((NONE, "exponential"), repeat=len(KERNELS)):
        attempt(_with_kernels(base, dict(zip(KERNELS, kernels))))
    for component, others in _OTHER_KERNELS.items():
        best = min(fits, key=score).covariance
        for kernel in others if component in best.components else ():
            attempt(_with_kernels(best, {component: kernel}))
    about_data = [message for message in said if message not in fits[0].fit[0].notes]
    fits.sort(key=score)
    for message in (*about_data, *fits[0].fit[0].notes):
        progress.warn(message)
    return fits


def _with_kernels(covariance: Covariance, kernels: dict[str, Any]) -> Covariance:
    return replace(covariance, **kernels)


def _is_approximate(covariance: Covariance, sites: Sites) -> bool:
    return choose_solver(covariance, sites) == NeighbourSolver.NAME
