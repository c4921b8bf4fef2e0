"""Priors on the covariance parameters, and draws from them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from ..columns import as_column, get_numbers
from ..errors import ThalwegError, listing
from ..model.covariance import check_value, kind_of, title_of
from ..model.record import PRIOR_KINDS, Model, Prior
from ..network.network import Network

MOST_DRAWS = 100_000
WIDEST = 1.0
"""The log sd of a parameter that a fit says little about: 95 % within a factor of 7."""
SPREAD = 0.5
"""The log sd around a guess: 95 % within a factor of 2.7."""
_SMALL_SHARE = 0.01  # of the variance, or of the network's extent
_HERDED = 256

Draws = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Belief:
    """A model with draws of its parameters, ordered so that the first few stand for all."""

    model: Model
    draws: Draws
    weight: float = 1.0
    priors: Mapping[str, tuple[Prior, str]] | None = None
    """Each prior with its origin in words; None if the draws were given."""

    def __len__(self) -> int:
        return len(next(iter(self.draws.values())))


def belief_of(
    model: Model, network: Network, draws: int | Mapping[str, Any], rng: np.random.Generator
) -> Belief:
    """`draws` is how many to take from the model's priors, or a table of them by parameter."""
    if isinstance(draws, Mapping):
        return Belief(model, _representative_first(_given_draws(model, draws)))
    if not 1 <= draws <= MOST_DRAWS:
        raise ThalwegError(f"{draws:,} draws cannot be taken; give 1 to {MOST_DRAWS:,}.")
    priors = priors_of(model, network)
    count = 1 if all(prior.kind == "fixed" for prior, _ in priors.values()) else draws
    # A Latin hypercube: each parameter's draws cover its prior evenly.
    strata = {name: (rng.permutation(count) + rng.uniform(size=count)) / count for name in priors}
    table = {name: _quantiles(name, prior, strata[name]) for name, (prior, _) in priors.items()}
    return Belief(model, _representative_first(table), priors=priors)


def priors_of(model: Model, network: Network) -> dict[str, tuple[Prior, str]]:
    """The prior of each parameter, with where it comes from."""
    priors = {}
    for name in model.names:
        if name in model.priors:
            prior, origin = model.priors[name], "as defined"
        elif model.summary is not None:
            prior, origin = _fitted_prior(model, name, network)
        elif name in model.estimates and model.estimates[name].fixed:
            prior, origin = Prior("fixed", model.values[name]), "as defined"
        else:
            prior, origin = Prior("lognormal"), "as defined"
        if math.isnan(prior.centre) and not (prior.kind == "uniform" and prior.high < math.inf):
            if name not in model.values:
                origin = "default" + " for this network" * (kind_of(name) == "range")
            centre = model.values.get(name, _default_centre(model, name, network))
            spread = SPREAD if math.isnan(prior.spread) else prior.spread
            prior = prior_around(name, centre, prior.kind, spread)
        check_prior(name, prior)
        priors[name] = prior, origin
    return priors


def prior_around(name: str, centre: float, kind: str, spread: float) -> Prior:
    """A prior of any kind whose standard deviation is about `spread` times its `centre`."""
    if kind == "fixed" or spread == 0 or (centre == 0 and kind_of(name) != "azimuth"):
        return Prior("fixed", centre)
    if kind_of(name) == "azimuth":
        return Prior("uniform", centre, low=centre - 90 * spread, high=centre + 90 * spread)
    high = 1.0 if kind_of(name) == "ratio" else math.inf
    if kind == "uniform":
        reach = min(math.sqrt(3) * spread, 0.95) * centre
        return Prior(kind, centre, low=centre - reach, high=min(centre + reach, high))
    return Prior(kind, centre, spread if kind == "lognormal" else spread * centre, high=high)


def check_prior(name: str, prior: Prior) -> None:
    """Refuse a prior that cannot be drawn from."""
    if prior.kind not in PRIOR_KINDS:
        raise ThalwegError(
            f"There is no prior '{prior.kind}' for the {title_of(name)}; "
            f"choose one of {listing(PRIOR_KINDS)}."
        )
    if prior.kind == "uniform":
        valid, remedy = prior.low < prior.high < math.inf, "a lower and a higher limit"
    elif prior.kind == "fixed":
        valid, remedy = math.isfinite(prior.centre), "its value"
    elif prior.kind == "lognormal":
        valid = prior.centre > 0 and 0 < prior.spread <= 5 and 0 <= prior.low < prior.high
        remedy = "a positive median and a log standard deviation above 0 and at most 5"
    else:
        valid = math.isfinite(prior.centre) and prior.spread > 0 and prior.low < prior.high
        remedy = "a mean and a positive standard deviation"
    if not valid:
        raise ThalwegError(
            f"The {prior.kind} prior of the {title_of(name)} is not usable; give {remedy}."
        )
    for value in _quantiles(name, prior, np.array([1e-6, 1 - 1e-6])):
        check_value(name, float(value))


def _quantiles(name: str, prior: Prior, share: np.ndarray) -> np.ndarray:
    if prior.kind == "fixed":
        return np.full(len(share), prior.centre)
    if prior.kind == "uniform":
        values = prior.low + share * (prior.high - prior.low)
    else:
        logged = prior.kind == "lognormal"
        numbers = np.array([prior.centre, prior.low, prior.high])
        centre, *limits = np.log(np.maximum(numbers, 1e-300)) if logged else numbers
        low, high = ndtr((np.array(limits) - centre) / prior.spread)
        values = centre + prior.spread * ndtri(low + share * (high - low))
        values = np.exp(values) if logged else values
    return values % 180 if kind_of(name) == "azimuth" else values


def _extent(name: str, network: Network) -> float:
    """About half the longest distance of the kind that the range `name` measures."""
    if name.startswith("euclid"):
        return float(np.hypot(*np.ptp(network.lines.xy, axis=0))) / 2
    return float(network.up_dist.max())


def _default_centre(model: Model, name: str, network: Network) -> float:
    """Variances are in proportion to those that were given, and otherwise add up to about 1."""
    kind = kind_of(name)
    if kind == "range":
        return _extent(name, network) / 2
    if kind != "variance":
        return {"azimuth": 90.0, "ratio": 0.5, "dispersion": 5.0}[kind]
    variances = model.covariance.variances
    shares = {key: 1.0 if key.endswith("_sill") else 0.25 for key in variances}
    given = [key for key in variances if model.values.get(key, 0) > 0]
    total = sum(model.values[key] for key in given) or 1.0
    return total * shares[name] / sum(shares[key] for key in given or variances)


def _fitted_prior(model: Model, name: str, network: Network) -> tuple[Prior, str]:
    estimate, kind = model.estimates[name], kind_of(name)
    if estimate.fixed:
        return Prior("fixed", estimate.value), "held fixed in the fit"
    spread = estimate.se / (52.0 if kind == "azimuth" else max(estimate.value, 1e-300))
    if not estimate.bound and 0 < spread <= WIDEST:
        return prior_around(name, estimate.value, "lognormal", spread), "estimate and its error"
    centre = estimate.value
    # A prior around zero would be certain that the term is absent, whatever its width.
    if kind == "variance":
        centre = max(centre, _undetectable(model, name))
    elif kind == "range":
        centre = max(centre, _SMALL_SHARE * _extent(name, network))
    reason = f"at its {estimate.bound} bound" if estimate.bound else "barely identified"
    return prior_around(name, centre, "lognormal", WIDEST), f"{reason} in the fit"


def _undetectable(model: Model, name: str) -> float:
    """A variance so small that the fit could not have told it from zero."""
    small = _SMALL_SHARE * float(model.covariance.variance(model.values))
    index = model.names.index(name)
    information = model.summary.information[index, index] if model.summary else 0.0
    return min(small, 0.5 / math.sqrt(information)) if information > 0 else small


def _given_draws(model: Model, table: Mapping[str, Any]) -> Draws:
    columns = {name: as_column(values) for name, values in table.items()}
    present = {name.casefold() for name in columns}
    lacking = [name for name in model.names if name.casefold() not in present]
    if lacking:
        raise ThalwegError(
            f"The table of draws has no column {listing(lacking, 8)}; "
            "give it one for each parameter of the model."
        )
    draws = {name: get_numbers(columns, name, "the table of draws") for name in model.names}
    for name, values in draws.items():
        if not 1 <= len(values) <= MOST_DRAWS:
            raise ThalwegError(f"The table has {len(values):,} draws; give 1 to {MOST_DRAWS:,}.")
        if np.isnan(values).any():
            rows = listing(np.flatnonzero(np.isnan(values)) + 1)
            raise ThalwegError(f"The table of draws has no {name} in row {rows}; fill it in.")
        check_value(name, values.min())
        check_value(name, values.max())
    if np.min(model.covariance.variance(draws)) <= 0:
        raise ThalwegError("Every variance of one of the draws is 0; remove that row.")
    return draws


def _representative_first(draws: Draws) -> Draws:
    """Kernel herding: each next draw is the one that brings those so far closest to all."""
    ranks = [np.unique(values, return_inverse=True)[1] for values in draws.values()]
    points = np.column_stack([ndtri((rank + 0.5) / (rank.max() + 1)) for rank in ranks])
    pool = points[: 8 * _HERDED]
    distance = cdist(pool, pool)
    to_all, to_chosen = distance.mean(axis=1), np.zeros(len(pool))
    first = []
    for count in range(min(len(pool), _HERDED)):
        first.append(int(np.argmin(to_all - to_chosen / (count + 1))))
        to_chosen += distance[first[-1]]
        to_all[first[-1]] = np.inf
    order = np.r_[first, np.setdiff1d(np.arange(len(points)), first)]
    return {name: values[order] for name, values in draws.items()}


def weighted(beliefs: list[Belief], weights: Any) -> list[Belief]:
    """The beliefs with weights that add up to 1; equal ones if `weights` is None."""
    shares = np.ones(len(beliefs)) if weights is None else np.asarray(weights, dtype=float)
    if shares.shape != (len(beliefs),) or not np.all((shares > 0) & np.isfinite(shares)):
        raise ThalwegError(
            f"The weights do not fit the {len(beliefs)} models; give one positive number for each."
        )
    return [replace(b, weight=float(w / shares.sum())) for b, w in zip(beliefs, shares)]
