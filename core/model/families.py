"""Distributions of a response given its linear predictor w.

As in SSN2, k is the dispersion and larger means less variable. `n` is the number of trials of a
binomial response, which counts successes; it is 1 for every other family.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import digamma, expit, gammaln, logit, polygamma, xlogy

from ..errors import ThalwegError, listing

Array = np.ndarray


@dataclass(frozen=True)
class Link:
    name: str
    of: Callable[[Any], Array]
    inverse: Callable[[Any], Array]
    slope: Callable[[Any], Array]
    """The derivative of the inverse."""


def _exp(w: Any) -> Array:
    return np.exp(np.clip(w, -300, 300))


IDENTITY = Link("identity", np.asarray, np.asarray, np.ones_like)
LOG = Link("log", np.log, _exp, _exp)
LOGIT = Link("logit", logit, expit, lambda w: expit(w) * expit(-w))


class Family:
    """The Gaussian family, whose response is w itself; the others override what differs."""

    link = IDENTITY
    has_dispersion = False
    has_trials = False
    support = "numbers"
    """The possible responses, for messages."""

    def allows(self, y: Array, n: Any) -> Array:
        return np.isfinite(y)

    def start(self, y: Array, n: Any) -> Array:
        """A finite w that is close to the response."""
        return self.link.of(y)

    def draw(self, rng: np.random.Generator, w: Array, n: Any, k: Any) -> Array:
        return w

    def variance(self, w: Array, n: Any, k: Any) -> Array:
        """The variance of y / n given w."""
        return np.zeros_like(w)

    def noise(self, w: Array, n: Any, k: Any) -> Array:
        """That variance on the scale of w: what an observation adds to the nugget."""
        return self.variance(w, n, k) / np.maximum(self.link.slope(w) ** 2, 1e-300)

    def log_density(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        raise NotImplementedError

    def score_and_weight(self, y: Array, w: Array, n: Any, k: Any) -> tuple[Array, Array]:
        """The first derivative of the log density by w, and minus the second."""
        raise NotImplementedError

    def deviance(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        """Each observation's deviance from its own best w."""
        raise NotImplementedError


class _Binomial(Family):
    link, has_trials = LOGIT, True
    support = "0 or 1, or whole numbers of successes up to the field of trials"

    def allows(self, y: Array, n: Any) -> Array:
        return _is_count(y) & (y <= n)

    def start(self, y: Array, n: Any) -> Array:
        return logit((y + 0.5) / (n + 1))

    def draw(self, rng: np.random.Generator, w: Array, n: Any, k: Any) -> Array:
        return rng.binomial(np.asarray(n, dtype=np.int64), expit(w)).astype(float)

    def variance(self, w: Array, n: Any, k: Any) -> Array:
        return LOGIT.slope(w) / n

    def log_density(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        ways = gammaln(n + 1) - gammaln(y + 1) - gammaln(n - y + 1)
        return ways + y * w - n * np.logaddexp(0, w)

    def score_and_weight(self, y: Array, w: Array, n: Any, k: Any) -> tuple[Array, Array]:
        return y * expit(-w) - (n - y) * expit(w), n * LOGIT.slope(w)

    def deviance(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        return 2 * (xlogy(y, y / n) + xlogy(n - y, 1 - y / n) - y * w + n * np.logaddexp(0, w))


class _Poisson(Family):
    link, support = LOG, "whole numbers from 0"

    def allows(self, y: Array, n: Any) -> Array:
        return _is_count(y)

    def start(self, y: Array, n: Any) -> Array:
        return np.log(y + 0.5)

    def draw(self, rng: np.random.Generator, w: Array, n: Any, k: Any) -> Array:
        if np.max(w) > 40:
            raise ThalwegError(
                "The model gives counts above 1e17; check its coefficients and variances, "
                "which are on the log scale."
            )
        return rng.poisson(_exp(w)).astype(float)

    def variance(self, w: Array, n: Any, k: Any) -> Array:
        return _exp(w)

    def log_density(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        return y * w - _exp(w) - gammaln(y + 1)

    def score_and_weight(self, y: Array, w: Array, n: Any, k: Any) -> tuple[Array, Array]:
        return y - _exp(w), _exp(w)

    def deviance(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        return 2 * (xlogy(y, y) - y * w - y + _exp(w))


class _NegativeBinomial(_Poisson):
    has_dispersion = True

    def draw(self, rng: np.random.Generator, w: Array, n: Any, k: Any) -> Array:
        return super().draw(rng, w + np.log(rng.gamma(k, 1 / k, w.shape) + 1e-300), n, k)

    def variance(self, w: Array, n: Any, k: Any) -> Array:
        return _exp(w) + _exp(w) ** 2 / k

    def log_density(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        odds = w - np.log(k)
        ways = gammaln(y + k) - gammaln(k) - gammaln(y + 1)
        return ways + y * odds - (y + k) * np.logaddexp(0, odds)

    def score_and_weight(self, y: Array, w: Array, n: Any, k: Any) -> tuple[Array, Array]:
        odds = w - np.log(k)
        return y * expit(-odds) - k * expit(odds), (y + k) * LOGIT.slope(odds)

    def deviance(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        return 2 * (xlogy(y, y) - y * w - (y + k) * np.log((y + k) / (_exp(w) + k)))


class _Gamma(Family):
    link, has_dispersion, support = LOG, True, "numbers above 0"

    def allows(self, y: Array, n: Any) -> Array:
        return y > 0

    def draw(self, rng: np.random.Generator, w: Array, n: Any, k: Any) -> Array:
        return np.maximum(rng.gamma(k, _exp(w) / k), 1e-300)

    def variance(self, w: Array, n: Any, k: Any) -> Array:
        return _exp(w) ** 2 / k

    def log_density(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        return k * np.log(k) - k - gammaln(k) - np.log(y) - k * self.deviance(y, w, n, k) / 2

    def score_and_weight(self, y: Array, w: Array, n: Any, k: Any) -> tuple[Array, Array]:
        ratio = y / _exp(w)
        return k * (ratio - 1), k * ratio

    def deviance(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        return 2 * (y / _exp(w) - 1 - np.log(y) + w)


class _InverseGaussian(_Gamma):
    """With shape k times the mean, so that the variance is the gamma family's."""

    def draw(self, rng: np.random.Generator, w: Array, n: Any, k: Any) -> Array:
        return _exp(w) * rng.wald(1.0, k, w.shape)

    def log_density(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        misfit = k * (y - _exp(w)) ** 2 / (y * _exp(w))
        return (w + np.log(k / (2 * np.pi)) - 3 * np.log(y) - misfit) / 2

    def score_and_weight(self, y: Array, w: Array, n: Any, k: Any) -> tuple[Array, Array]:
        ratio = y / _exp(w)
        return (1 + k * (ratio - 1 / ratio)) / 2, k * (ratio + 1 / ratio) / 2

    def deviance(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        return (y / _exp(w) - 1) ** 2 / y


class _Beta(Family):
    link, has_dispersion, support = LOGIT, True, "proportions above 0 and below 1"

    def allows(self, y: Array, n: Any) -> Array:
        return (y > 0) & (y < 1)

    def draw(self, rng: np.random.Generator, w: Array, n: Any, k: Any) -> Array:
        return np.clip(rng.beta(*_beta_shapes(w, k)), 1e-12, 1 - 1e-12)

    def variance(self, w: Array, n: Any, k: Any) -> Array:
        return LOGIT.slope(w) / (1 + k)

    def log_density(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        a, b = _beta_shapes(w, k)
        return gammaln(k) - gammaln(a) - gammaln(b) + (a - 1) * np.log(y) + (b - 1) * np.log1p(-y)

    def score_and_weight(self, y: Array, w: Array, n: Any, k: Any) -> tuple[Array, Array]:
        a, b = _beta_shapes(w, k)
        score = a * b / k * (logit(y) - digamma(a) + digamma(b))
        expected = (a * b / k) ** 2 * (polygamma(1, a) + polygamma(1, b))
        # Far from the response this density is not log-concave, and a weight must be positive.
        return score, np.maximum(expected - score * (b - a) / k, 0.01 * expected)

    def deviance(self, y: Array, w: Array, n: Any, k: Any) -> Array:
        gain = self.log_density(y, logit(y), n, k) - self.log_density(y, w, n, k)
        return 2 * np.maximum(gain, 0.0)  # the best mean is near y, not at it


def _beta_shapes(w: Array, k: Any) -> tuple[Array, Array]:
    w = np.clip(w, -100, 100)
    return k * expit(w), k * expit(-w)


def _is_count(y: Array) -> Array:
    return (y >= 0) & (y == np.round(y))


GAUSSIAN = "gaussian"
FAMILIES: dict[str, Family] = {
    GAUSSIAN: Family(),
    "binomial": _Binomial(),
    "poisson": _Poisson(),
    "nbinomial": _NegativeBinomial(),
    "gamma": _Gamma(),
    "inverse_gaussian": _InverseGaussian(),
    "beta": _Beta(),
}


def family_named(name: str) -> Family:
    if name not in FAMILIES:
        raise ThalwegError(f"There is no family '{name}'; choose one of {listing(FAMILIES, 20)}.")
    return FAMILIES[name]
