"""A fitted model brought back to its network: predictions and diagnostics."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri, roots_hermitenorm

from ..columns import as_labels, is_missing
from ..errors import ThalwegError, counted, listing
from ..network.network import Network
from ..network.sites import Sites
from ..parallel import blocks
from ..progress import QUIET, Progress
from .checks import singular_error
from .diagnostics import influence, leave_one_out
from .families import GAUSSIAN
from .likelihood import likelihood_of
from .pairs import POSITIONAL, follows_position, has_column, is_location, site_column
from .record import Model
from .sample import Sample
from .solvers import make_solver
from .solvers.base import Singular

TARGETS = "the prediction sites"
_CHUNK = 50_000
_NODES, _CHANCES = roots_hermitenorm(20)
_CHANCES /= _CHANCES.sum()

Predictions = dict[str, np.ndarray]


def krige(
    model: Model,
    targets: Sites,
    *,
    level: float = 0.95,
    threshold: float | None = None,
    progress: Progress = QUIET,
) -> Predictions:
    """`pred`, `pred_se`, `lower` and `upper` at each target, and `p_exceed` for a `threshold`.

    A target that lacks a covariate gets NaN, with a warning.
    """
    kriging = Kriging(model, targets.network, progress)
    found = kriging.at(targets, level, threshold, progress)
    kriging.report_gaps(targets.pid[np.isnan(found["pred"])], len(targets), progress)
    return found


def block_krige(
    model: Model,
    targets: Sites,
    weights: np.ndarray | None = None,
    *,
    level: float = 0.95,
    threshold: float | None = None,
    progress: Progress = QUIET,
) -> dict[str, float]:
    """The same for the mean over `targets`, and `n_points`, the number of them that it covers."""
    kriging = Kriging(model, targets.network, progress)
    kriging.report_gaps(targets.pid[~kriging.complete(targets)], len(targets), progress)
    return kriging.mean_over(targets, weights, level, threshold)


def diagnose(model: Model, network: Network, progress: Progress = QUIET) -> Predictions:
    """Residuals, influence and leave-one-out predictions, in the order of the observations."""
    return Kriging(model, network, progress).diagnostics(progress)


class Kriging:
    """Factors the observations once, for any number of predictions."""

    def __init__(self, model: Model, network: Network, progress: Progress = QUIET) -> None:
        self.model = model
        self._observed = model.observed(network, progress)
        self._sample = sample = Sample.of(model, self._observed)
        solver = model.fit[0].solver
        with self._explained():
            self._solver = make_solver(
                solver, model.covariance, sample.sites, model.values, progress
            )
            likelihood = likelihood_of(sample, self._solver, "REML", model.pseudo)
            likelihood.settle(model.values)
            self._state = likelihood.evaluate(model.values)
        self._known = np.column_stack([self._state.gls.residual, self._state.gls.design])
        self._nugget = model.values.get("nugget", 0.0)
        self._fields = (*model.mean.fields, *model.covariance.fields)
        self._positional = {
            name: follows_position(self._observed, name)
            for name in self._fields
            if name.casefold() in POSITIONAL and not is_location(name)
        }

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Singular:
            raise singular_error(self.model, self._observed) from None

    def diagnostics(self, progress: Progress = QUIET) -> Predictions:
        sample, state = self._sample, self._state
        with self._explained():
            found = {
                **leave_one_out(sample, state),
                **influence(sample, self._solver, state, progress),
            }
        if np.ndim(state.noise):
            found["latent"] = state.latent
        unsorted = np.argsort(sample.rows)
        return {name: column[unsorted] for name, column in found.items()}

    def complete(self, targets: Sites) -> np.ndarray:
        """Which targets have what a prediction needs."""
        complete = np.ones(len(targets), dtype=bool)
        for name in self.model.target_fields:
            if not has_column(targets, name):
                raise ThalwegError(
                    f"The model needs the field '{name}', which {TARGETS} lack; add it to them, "
                    "or fit the model without it."
                )
            complete &= ~is_missing(site_column(targets, name))
        return complete

    def can_predict(self, targets: Sites) -> np.ndarray:
        """Which targets are complete and have only categories that were observed."""
        able = self.complete(targets)
        for name, levels in self.model.mean.levels.items():
            able &= np.isin(as_labels(site_column(targets, name)).astype(str), levels)
        return able

    def report_gaps(
        self,
        labels: np.ndarray,
        total: int,
        progress: Progress,
        noun: str = "site",
        key: str = "pid",
    ) -> None:
        """Warn of the targets that are not complete, and refuse if that is all `total` of them."""
        fields = " or ".join(f"'{name}'" for name in self.model.target_fields)
        if len(labels) == total > 0:
            raise ThalwegError(f"Every {noun} lacks a value of {fields}; fill those in to predict.")
        if len(labels):
            progress.warn(
                f"No prediction is made for {counted(len(labels), noun)} without a value of "
                f"{fields} ({key} {listing(np.unique(labels))})."
            )

    def at(
        self,
        targets: Sites,
        level: float = 0.95,
        threshold: float | None = None,
        progress: Progress = QUIET,
    ) -> Predictions:
        rows, usable = self._usable(targets)
        for name in self.model.covariance.random:
            if not has_column(targets, name):
                progress.info(f"Without the field '{name}', each site is a new level of it.")
        mean, variance = np.full((2, len(targets)), np.nan)
        # A solver may factor the observations again with each part, so parts are no smaller.
        for part in blocks(len(rows), max(_CHUNK, len(self._sample))):
            progress.update(part.start / len(rows))
            mean[rows[part]], variance[rows[part]] = self._linear(usable.take(part))
        return self._on_response_scale(mean, variance, level, threshold)

    def mean_over(
        self,
        targets: Sites,
        weights: np.ndarray | None = None,
        level: float = 0.95,
        threshold: float | None = None,
    ) -> dict[str, float]:
        """Under a link function it is the mean on the response scale, with a first-order error."""
        rows, usable = self._usable(targets)
        weights = np.ones(len(rows)) if weights is None else np.asarray(weights, dtype=float)[rows]
        if not (np.all(weights >= 0) and np.isfinite(weights).all()):
            raise ThalwegError("A weight is negative or missing; give weights of 0 or more.")
        mean = variance = np.nan
        if weights.sum() > 0:
            weights, link = weights / weights.sum(), self.model.distribution.link
            design, trend, scale = self._trend(usable)
            if self.model.family != GAUSSIAN:
                # Unlike one prediction, a mean over many tends to their expected values.
                linear, spread = self._linear(usable)
                likely = linear[:, None] + np.sqrt(spread.clip(0))[:, None] * _NODES
                mean = float(link.of(weights @ link.inverse(likely) @ _CHANCES))
                weights = weights * (link.slope(likely) @ _CHANCES) / link.slope(mean)
            with self._explained():
                kriged, variance = self._state.gls.factor.predict_sum(
                    usable, weights * scale, self._known
                )
            variance += self._nugget * np.square(weights * scale).sum()
            variance += np.square((weights @ design - kriged[1:]) @ self._state.gls.root).sum()
            if self.model.family == GAUSSIAN:
                mean = weights @ trend + kriged[0]
        found = self._on_response_scale(np.array([mean]), np.array([variance]), level, threshold)
        return {"n_points": len(rows), **{name: float(column[0]) for name, column in found.items()}}

    def _usable(self, targets: Sites) -> tuple[np.ndarray, Sites]:
        rows = np.flatnonzero(self.complete(targets))
        columns = {n: site_column(targets, n) for n in self._fields if has_column(targets, n)}
        usable = replace(targets, columns=columns).take(rows)
        # A field such as upDist must mean at the targets what it meant at the observations.
        for name, was_ours in self._positional.items():
            if len(usable) and follows_position(usable, name) != was_ours:
                if not was_ours:
                    raise ThalwegError(
                        f"At {TARGETS} '{name}' is this network's, but the model was fitted to "
                        "other values of that name; rename that field or snap the observed sites "
                        "anew, and fit again."
                    )
                kept = {other: column for other, column in usable.columns.items() if other != name}
                usable = replace(usable, columns=kept)
        return rows, usable

    def _trend(self, targets: Sites) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The design, the fixed part of the linear predictor, and the scale of the random part."""
        model = self.model
        design = model.mean.design(targets, TARGETS) @ self._sample.transform
        trend = design @ self._state.coefficients + model.mean.offsets(targets, TARGETS)
        if not model.pseudo:
            return design, trend, np.ones(len(targets))
        trials = self._sample.trials.mean()
        return design, trend, np.sqrt(model.distribution.noise(trend, trials, 1.0))

    def _linear(self, targets: Sites) -> tuple[np.ndarray, np.ndarray]:
        """Universal kriging of the linear predictor, and its variance."""
        design, trend, scale = self._trend(targets)
        with self._explained():
            kriged, variance = self._state.gls.factor.predict(targets, self._known)
        kriged = kriged * scale[:, None]
        of_mean = np.square((design - kriged[:, 1:]) @ self._state.gls.root).sum(axis=1)
        return trend + kriged[:, 0], (variance + self._nugget) * scale**2 + of_mean

    def _on_response_scale(
        self, mean: np.ndarray, variance: np.ndarray, level: float, threshold: float | None
    ) -> Predictions:
        if not 0 < level < 1:
            raise ThalwegError(f"The confidence level cannot be {level:.0%}; give one such as 95%.")
        link, se = self.model.distribution.link, np.sqrt(np.maximum(variance, 0.0))
        reach = ndtri(0.5 + level / 2) * se
        found = {
            "pred": link.inverse(mean),
            "pred_se": se * link.slope(mean),
            "lower": link.inverse(mean - reach),
            "upper": link.inverse(mean + reach),
        }
        if self.model.family != GAUSSIAN:
            found.update(link=mean, link_se=se)
        if threshold is not None:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                limit = float(link.of(threshold))
                if np.isnan(limit):
                    raise ThalwegError(
                        f"No {self.model.family} prediction can be {threshold:g}; give a "
                        "threshold on their scale, which for proportions is 0 to 1."
                    )
                found["p_exceed"] = ndtr((mean - limit) / np.maximum(se, 1e-300))
        return found
