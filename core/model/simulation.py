"""Responses drawn from a model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import ThalwegError, counted, listing
from ..memory import require_memory
from ..network.sites import Sites
from ..progress import QUIET, Progress
from ..seeds import generator
from .covariance import RANDOM, check_value, title_of
from .pairs import level_numbers, require_partition, site_column
from .record import Model
from .sample import trials_at
from .solvers import AUTOMATIC, make_solver
from .solvers.base import Singular
from .solvers.neighbours import NeighbourSolver


def simulate(
    model: Model, sites: Sites, count: int = 1, seed: int | None = None, progress: Progress = QUIET
) -> np.ndarray:
    """`count` independent responses at `sites`, as columns, regardless of any observations.

    A model without coefficients has a mean of zero on its link scale. A site that lacks a
    covariate gets NaN.
    """
    for name in model.names:
        if name not in model.estimates:
            raise ThalwegError(f"The model has no value for the {title_of(name)}; give it one.")
        check_value(name, model.values[name])
    if model.pseudo:
        raise ThalwegError(
            "A pseudo-likelihood fit states no distribution to draw from; fit the model again "
            "without pseudo-likelihood."
        )
    if count < 1:
        raise ThalwegError(f"{count} responses cannot be simulated; ask for 1 or more.")
    require_memory(
        80.0 * len(sites) * count,
        f"Simulating {counted(count, 'response')} at {counted(len(sites), 'site')}",
        "ask for fewer",
    )
    rng, values = generator(seed), model.values
    trend = _trend(model, sites, progress)
    linear = np.nan_to_num(trend)[:, None] + _spatial(model, sites, rng, count, progress)
    for field in model.covariance.random:
        level = _levels(sites, field, model.covariance.partition)
        effects = rng.normal(0, values[RANDOM + field] ** 0.5, (level.max() + 1, count))
        linear += effects[level]
    linear += rng.normal(0, values.get("nugget", 0.0) ** 0.5, linear.shape)
    trials = trials_at(model, sites)[:, None]
    response = model.distribution.draw(rng, linear, trials, values.get("dispersion"))
    return np.where(np.isnan(trend)[:, None], np.nan, response)


def _trend(model: Model, sites: Sites, progress: Progress) -> np.ndarray:
    mean, coefficients = model.mean, [each.value for each in model.coefficients]
    if not np.all(np.abs(coefficients) < 1e100):
        raise ThalwegError("A coefficient is not a usable number; give finite ones.")
    trend = mean.offsets(sites) + sum(coefficients[:1])
    if any(coefficients[1:]):
        mean = mean if model.observations else mean.learn(sites)
        if len(coefficients) != len(mean.names):
            raise ThalwegError(
                f"There are {len(coefficients)} coefficients, but the mean needs one for each of "
                f"{listing(mean.names, 12)}; give them in that order."
            )
        trend = trend + mean.design(sites)[:, 1:] @ coefficients[1:]
    elif mean.terms:
        progress.warn("The covariates have no effect, as the model has no coefficients for them.")
    if np.isnan(trend).any():
        progress.warn(
            f"Nothing is simulated at {counted(int(np.isnan(trend).sum()), 'site')} without a "
            f"value of a covariate (pid {listing(sites.pid[np.isnan(trend)])})."
        )
    return trend


def _spatial(
    model: Model, sites: Sites, rng: np.random.Generator, count: int, progress: Progress
) -> np.ndarray:
    """Without the random effects, which would only take the fast solvers away."""
    covariance = replace(model.covariance, random=(), nugget=True)
    values = {**model.values, "nugget": 0.0}
    if covariance.partition:
        require_partition(sites, covariance.partition)
    solver = make_solver(AUTOMATIC, covariance, sites, values, progress)
    if isinstance(solver, NeighbourSolver):
        progress.warn("For so many sites the simulation is a nearest-neighbour approximation.")
    try:
        return solver.draw(values, rng, count)
    except Singular:
        raise ThalwegError(
            "The covariance matrix of these sites is singular; choose a less smooth kernel."
        ) from None


def _levels(sites: Sites, field: str, partition: str | None) -> np.ndarray:
    """A number for each site's level, which a partition splits."""
    site_column(sites, field)  # refuses sites that lack it
    codes = [level_numbers(name, sites) for name in (field, partition) if name]
    return np.unique(codes, axis=1, return_inverse=True)[1].ravel()
