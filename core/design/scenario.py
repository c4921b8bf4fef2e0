"""One model's draws, bound to the rows of a frame."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import ThalwegError, listing
from ..model.covariance import Covariance, kind_of
from ..model.families import GAUSSIAN, LOG
from ..model.mean import Mean, numbers
from ..model.pairs import Pairs
from ..model.record import Model
from ..network.sites import Sites
from .frame import Frame, first_rows, unit_rows
from .lazy import lazy
from .priors import Belief, Draws

_DEGREES = 90.0  # the unit of an azimuth's slope, as large as a log unit is for the others


@dataclass(frozen=True, eq=False)
class Scenario:
    """Covariates are made orthonormal and slopes are by log parameter, so no scale matters."""

    model: Model
    draws: Draws
    weight: float
    """That of each draw in the expected utility."""
    frame: Frame
    conditioner: np.ndarray
    """The triangular matrix that turns the unscaled covariates into `x` and `target_x`."""
    x: np.ndarray
    target_x: np.ndarray
    predictor: np.ndarray
    """Each row's linear predictor and trials, which set the noise of counts and proportions."""
    trials: np.ndarray
    repeats: np.ndarray
    """How many like visits each row stands for."""
    precision: np.ndarray
    """What is known beforehand of the coefficients, and of the covariance parameters."""
    information: np.ndarray

    def __len__(self) -> int:
        return len(next(iter(self.draws.values())))

    @property
    def covariance(self) -> Covariance:
        return self.model.covariance

    @property
    def x_offset(self) -> float:
        """What the log determinant of an information matrix gains on the unscaled covariates."""
        return -2 * float(np.log(np.abs(np.diag(self.conditioner))).sum())

    @lazy
    def unit_rows(self) -> np.ndarray:
        return unit_rows(self.frame.unit)

    def take(self, draws: Any) -> Scenario:
        return replace(self, draws={name: values[draws] for name, values in self.draws.items()})

    def reduced(self, draws: np.ndarray) -> Scenario:
        """Other draws, as many or as few, that carry the weight of these between them."""
        return replace(self.take(draws), weight=self.weight * len(self) / len(draws))

    @lazy
    def variance(self) -> np.ndarray:
        return np.asarray(self.covariance.variance(self.draws))

    @property
    def nugget(self) -> np.ndarray:
        return self.draws.get("nugget", np.zeros(len(self)))

    def noise(self, rows: np.ndarray) -> np.ndarray:
        """What each row adds to the diagonal, with the axes (draw, row)."""
        dispersion = self.draws.get("dispersion", np.ones(len(self)))[:, None]
        sampling = self.model.distribution.noise(
            self.predictor[rows], self.trials[rows], dispersion
        )
        return (self.nugget[:, None] + sampling) / self.repeats[rows]

    @lazy
    def scales(self) -> np.ndarray:
        """The step that each slope stands for, with the axes (draw, parameter)."""
        steps = [
            np.full(len(self), _DEGREES)
            if kind_of(name) == "azimuth"
            else np.where(self.draws[name] > 0, self.draws[name], self.variance)
            for name in self.covariance.names
        ]
        return np.column_stack(steps)

    @property
    def known_information(self) -> np.ndarray:
        """`information` in the units of the slopes, with the axes (draw, parameter, parameter)."""
        scales = self.scales
        return self.information * scales[:, None] * scales[:, :, None]

    def matrices(self, pairs: Pairs, slopes: bool) -> np.ndarray:
        """The covariances without noise, then their slopes, along the second axis."""
        if not slopes:
            return self.covariance.between(pairs, self.draws)[:, None]
        names = self.covariance.names
        stack = np.zeros((len(self), 1 + len(names), *pairs.shape))
        steps = self.scales.reshape(len(self), -1, *[1] * len(pairs.shape))
        for index, (name, slope) in enumerate(
            self.covariance.derivatives(pairs, self.draws).items()
        ):
            np.multiply(slope, steps[:, index], out=stack[:, 1 + index])
            if kind_of(name) == "variance":
                stack[:, 0] += slope * self.draws[name].reshape(steps[:, 0].shape)
        return stack

    def diagonals(self, rows: np.ndarray, slopes: bool) -> np.ndarray:
        """What `matrices` leaves out where a row meets itself: axes (draw, matrix, row)."""
        stack = np.zeros((len(self), 1 + slopes * len(self.covariance.names), len(rows)))
        stack[:, 0] = self.noise(rows)
        if slopes and self.covariance.nugget:
            stack[:, -1] = self.scales[:, -1:]
        return stack


def scenario_of(
    belief: Belief, frame: Frame, effort: str | None, known: tuple[str, ...], merge: bool
) -> Scenario:
    """`known` names what the fit's information is added for: "coefficients" or "parameters".

    With `merge`, visits that the model cannot tell apart become one row with less noise.
    """
    model = belief.model
    if model.pseudo:
        raise ThalwegError(
            "A pseudo-likelihood fit cannot be used for a design; fit the model by Laplace's "
            "approximation."
        )
    mean = learnt_mean(model, frame)
    unscaled = mean.design(frame.rows)
    predictor, trials = _sampling(model, mean, frame.rows, unscaled, effort)
    if model.family == GAUSSIAN and not np.all(belief.draws.get("nugget", 0) > 0):
        _require_distinct(model, frame)
    names, terms = model.covariance.names, len(mean.names)
    precision, information = np.zeros((terms, terms)), np.zeros((len(names), len(names)))
    if known and model.summary is None:
        raise ThalwegError(
            "A sequential utility adds the information of a fit, and this model has none; "
            "use a model from 'Fit model', or the utility without 'sequential'."
        )
    if model.summary and "parameters" in known:
        information = model.summary.information[: len(names), : len(names)]
    if model.summary and "coefficients" in known:
        scale = np.sqrt(np.diag(model.summary.coefficient_covariance))
        correlation = model.summary.coefficient_covariance / np.outer(scale, scale)
        conditioner, precision = scale[:, None] * np.linalg.cholesky(correlation), np.eye(terms)
    else:
        conditioner = mean.conditioner(unscaled) * np.sqrt(len(unscaled))
    rows, repeats = np.arange(len(unscaled)), np.ones(len(unscaled))
    if merge:
        key = np.c_[_identity(model, frame), unscaled, predictor, trials]
        rows, repeats = np.unique(key, axis=0, return_index=True, return_counts=True)[1:]
        rows, repeats = np.sort(rows), repeats[np.argsort(rows)]
    targets = frame.targets
    return Scenario(
        replace(model, mean=mean, observations=None, summary=None),
        belief.draws,
        belief.weight / len(belief),
        frame.coded(rows, model.covariance.fields),
        conditioner,
        unscaled[rows] @ conditioner,
        np.zeros((0, terms))
        if targets is None
        else mean.design(targets, "the targets") @ conditioner,
        predictor[rows],
        trials[rows],
        repeats,
        precision,
        information,
    )


def learnt_mean(model: Model, frame: Frame) -> Mean:
    """A model without observations has the categories of the sites."""
    if model.observations is not None or model.mean.levels:
        return model.mean
    return model.mean.learn(frame.rows)


def _sampling(
    model: Model, mean: Mean, rows: Sites, design: np.ndarray, effort: str | None
) -> tuple[np.ndarray, np.ndarray]:
    predictor, trials = np.zeros(len(rows)), np.ones(len(rows))
    if model.family == GAUSSIAN:
        return predictor, trials
    coefficients = np.array([estimate.value for estimate in model.coefficients])
    if len(coefficients) == design.shape[1]:
        predictor = design @ coefficients
    elif len(coefficients):
        predictor += coefficients[0]
    field = effort or model.trials
    amount = numbers(rows, field) if field else trials
    if not np.all(amount > 0):
        raise ThalwegError(
            f"The effort '{field}' is not above 0 at pid {listing(rows.pid[~(amount > 0)])}; "
            "give the trials or the exposure of each site."
        )
    predictor = predictor + mean.offsets(rows)
    if model.distribution.link.name == LOG.name:
        return predictor + np.log(amount), trials
    return predictor, amount


def _identity(model: Model, frame: Frame) -> np.ndarray:
    """Rows that agree in these columns have one value of the field without its nugget."""
    levels = frame.coded(np.arange(len(frame.rows)), model.covariance.fields).rows.columns.values()
    return np.column_stack([frame.unit, frame.rows.location, *levels])


def _require_distinct(model: Model, frame: Frame) -> None:
    labels = np.unique(_identity(model, frame), axis=0, return_inverse=True)[1].ravel()
    repeated = np.setdiff1d(np.arange(len(labels)), first_rows(labels))
    if len(repeated):
        raise ThalwegError(
            f"The site with pid {listing(np.unique(frame.rows.pid[repeated]))} repeats a location, "
            "which a model without a nugget cannot explain; add a nugget, or keep one visit to "
            "each location."
        )
