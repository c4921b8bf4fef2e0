"""A model that is believed in rather than fitted."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ..errors import ThalwegError, listing
from ..model.covariance import Covariance, check_value, kind_of
from ..model.families import GAUSSIAN, LOGIT
from ..model.mean import Mean
from ..model.record import PRIOR_KINDS, Estimate, Model, Prior
from ..progress import QUIET, Progress
from .priors import SPREAD, check_prior, prior_around

_MIXTURE, _CONSTANT = Covariance("exponential", "exponential"), Mean()


def define_model(
    covariance: Covariance = _MIXTURE,
    mean: Mean = _CONSTANT,
    *,
    guesses: Mapping[str, float] | None = None,
    kind: str = "lognormal",
    spread: float = SPREAD,
    priors: Mapping[str, Prior] | None = None,
    family: str = GAUSSIAN,
    typical: float | None = None,
    progress: Progress = QUIET,
) -> Model:
    """A prior of one `kind` around each guess, but for the parameters that have own `priors`.

    What has no guess is scaled to the network when a design is made. `typical` is the usual
    response of a family other than the Gaussian.
    """
    guesses, priors = dict(guesses or {}), dict(priors or {})
    bare = Model(covariance, mean, family)
    unknown = [f"'{name}'" for name in (*guesses, *priors) if name not in bare.names]
    if unknown:
        raise ThalwegError(
            f"The model has no parameter {listing(unknown)}; choose from {listing(bare.names, 20)}."
        )
    if kind not in PRIOR_KINDS:
        raise ThalwegError(f"There is no prior '{kind}'; choose one of {listing(PRIOR_KINDS)}.")
    for name, value in guesses.items():
        check_value(name, value)
        priors.setdefault(name, prior_around(name, value, kind, spread))
    for name, prior in priors.items():
        check_prior(name, prior)
        middle = (prior.low + prior.high) / 2 if math.isnan(prior.centre) else prior.centre
        if middle > 0 or kind_of(name) == "azimuth":
            guesses.setdefault(name, middle)
    for name in bare.names if (kind, spread) != ("lognormal", SPREAD) else ():
        priors.setdefault(name, Prior(kind, spread=spread))
    estimates = {name: Estimate(value) for name, value in guesses.items()}
    return Model(covariance, mean, family, estimates, _intercept(bare, typical, progress), priors)


def typed_prior(kind: str, first: float, second: float) -> Prior:
    """From two numbers: the limits of a uniform, and otherwise the centre and the spread."""
    return Prior(kind, low=first, high=second) if kind == "uniform" else Prior(kind, first, second)


def _intercept(model: Model, typical: float | None, progress: Progress) -> tuple[Estimate, ...]:
    """The noise of counts and proportions depends on their mean; covariates are left at 0."""
    if model.family == GAUSSIAN:
        return ()
    link = model.distribution.link
    if typical is None:
        typical = float(link.inverse(0.0))
        progress.warn(f"No typical response is given, so it is taken to be {typical:g}.")
    if not 0 < typical < (1 if link is LOGIT else math.inf):
        allowed = "a proportion between 0 and 1" if link is LOGIT else "a number above 0"
        raise ThalwegError(f"The typical response cannot be {typical:g}; give {allowed}.")
    return (Estimate(float(link.of(typical))), *[Estimate(0.0)] * (len(model.mean.names) - 1))
