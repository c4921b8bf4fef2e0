"""Each utility straight from its definition, for any stack of draws and designs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .frame import NONE
from .lazy import lazy
from .setup import Setup

_JITTER = 1e-14  # keeps LAPACK from raising at a singular matrix, which is recognised afterwards
_MOST_INFLATION = 1e11
_LEAST_INFORMATION = 1e-26


def checked_inverse(matrix: np.ndarray, least: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """The inverses of positive definite matrices, 0 for others, and which are the former."""
    diagonal = np.einsum("...ii->...i", matrix)
    scale = np.where(diagonal > least, diagonal, np.inf) ** -0.5
    outer = scale[..., None] * scale[..., None, :]
    correlation = matrix * outer
    np.einsum("...ii->...i", correlation)[...] += _JITTER
    inverse = np.linalg.inv(correlation)
    inflation = np.einsum("...ii->...i", inverse)
    regular = np.all((inflation > 0) & (inflation < _MOST_INFLATION), axis=-1)
    inverse *= outer
    inverse[~regular] = 0.0
    return inverse, regular


def log_det(matrix: np.ndarray, regular: np.ndarray) -> np.ndarray:
    return np.where(regular, np.linalg.slogdet(matrix)[1], -np.inf)


def _turned(matrix: np.ndarray) -> np.ndarray:
    return matrix.swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class Kriging:
    """Designs of `setup`, given by their `rows` (design, row), which NONE pads.

    Arrays lead with the axes (draw, design).
    """

    setup: Setup
    rows: np.ndarray

    def _within(self, matrices: slice) -> np.ndarray:
        rows = self.rows[:, self.setup.terms :]
        stack = self.setup.stack.rows[:, matrices]
        picked = stack[:, :, rows[:, :, None], rows[:, None, :]] * (rows != NONE)[:, :, None]
        return np.ascontiguousarray(picked.swapaxes(1, 2))

    @lazy
    def covariance(self) -> np.ndarray:
        padding = self.rows[:, self.setup.terms :, None] == NONE
        return self._within(slice(1))[:, :, 0] + padding * np.eye(padding.shape[1])

    @lazy
    def slopes(self) -> np.ndarray:
        return self._within(slice(1, None))

    @lazy
    def x(self) -> np.ndarray:
        terms = self.setup.terms
        return _turned(self.setup.stack.rows[:, 0, :terms])[:, self.rows[:, terms:]]

    @lazy
    def inverse(self) -> tuple[np.ndarray, np.ndarray]:
        return checked_inverse(self.covariance)

    @lazy
    def whitened_x(self) -> np.ndarray:
        return self.inverse[0] @ self.x

    @lazy
    def precision(self) -> np.ndarray:
        """The information on the coefficients, with what was known before."""
        terms = self.setup.terms
        return _turned(self.x) @ self.whitened_x - self.setup.stack.rows[:, :1, :terms, :terms]

    @lazy
    def coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of their estimates, and whether there are any."""
        covariance, regular = checked_inverse(self.precision)
        return covariance, regular & self.inverse[1]

    @lazy
    def projection(self) -> np.ndarray:
        return self.inverse[0] - self.whitened_x @ self.coefficients[0] @ _turned(self.whitened_x)

    @lazy
    def information(self) -> np.ndarray:
        """The REML information on the covariance parameters, with what was known before."""
        products = self.projection[:, :, None] @ self.slopes
        flat = products.reshape(*products.shape[:3], -1)
        known = self.setup.scenario.known_information[:, None]
        return known + flat @ _turned(_turned(products).reshape(flat.shape)) / 2

    @lazy
    def parameters(self) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of their estimates, and whether there are any."""
        covariance, regular = checked_inverse(self.information, _LEAST_INFORMATION)
        return covariance, regular & self.coefficients[1]

    @lazy
    def to_targets(self) -> np.ndarray:
        return self.setup.targets[:, :, self.rows[:, self.setup.terms :]].swapaxes(1, 2)

    @lazy
    def _predictor(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The weights of simple kriging, their shift for the unknown mean, and the variances."""
        across = self.to_targets[:, :, 0]
        weights = self.inverse[0] @ across
        gap = self.setup.targets[:, :1, : self.setup.terms] - _turned(self.x) @ weights
        shift = self.coefficients[0] @ gap
        variance = self.setup.target_variance[:, None] + np.einsum("...kt,...kt->...t", gap, shift)
        variance -= np.einsum("...kt,...kt->...t", across, weights)
        return weights, shift, np.maximum(variance, 0.0)

    @property
    def variances(self) -> np.ndarray:
        return np.where(self.coefficients[1][..., None], self._predictor[2], np.inf)

    def _excess(self, images: np.ndarray, signature: str) -> np.ndarray:
        """What estimating the covariance parameters adds to the variance of a linear estimate.

        The slopes of its weights are the projection times `images`, and Q S Q = Q.
        """
        slopes = self.projection[:, :, None] @ images
        mixed = self.parameters[0] @ slopes.reshape(*slopes.shape[:3], -1)
        return np.einsum(signature, images, mixed.reshape(slopes.shape))

    @property
    def empirical_variances(self) -> np.ndarray:
        weights = self._predictor[0] + self.whitened_x @ self._predictor[1]
        images = self.to_targets[:, :, 1:] - self.slopes @ weights[:, :, None]
        variances = self.variances + self._excess(images, "...akt,...akt->...t")
        return np.where(self.parameters[1][..., None], variances, np.inf)

    @property
    def empirical_coefficients(self) -> np.ndarray:
        images = self.slopes @ (self.whitened_x @ self.coefficients[0])[:, :, None]
        return self.coefficients[0] + self._excess(images, "...aks,...akt->...st")


def reciprocal(variance: np.ndarray) -> np.ndarray:
    return 1 / np.maximum(variance, 1e-300)


def summed_variance(kriging: Kriging) -> np.ndarray:
    return reciprocal(kriging.variances.sum(axis=-1))


def largest_variance(kriging: Kriging) -> np.ndarray:
    return reciprocal(kriging.variances.max(axis=-1))


def summed_empirical_variance(kriging: Kriging) -> np.ndarray:
    return reciprocal(kriging.empirical_variances.sum(axis=-1))


def largest_empirical_variance(kriging: Kriging) -> np.ndarray:
    return reciprocal(kriging.empirical_variances.max(axis=-1))


def coefficient_information(kriging: Kriging) -> np.ndarray:
    return log_det(kriging.precision, kriging.coefficients[1]) + kriging.setup.scenario.x_offset


def parameter_information(kriging: Kriging) -> np.ndarray:
    steps = np.log(kriging.setup.scenario.scales).sum(axis=1)[:, None]
    return log_det(kriging.information, kriging.parameters[1]) - 2 * steps


def joint_information(kriging: Kriging) -> np.ndarray:
    return coefficient_information(kriging) + parameter_information(kriging)


def empirical_coefficient_information(kriging: Kriging) -> np.ndarray:
    value = kriging.setup.scenario.x_offset - np.linalg.slogdet(kriging.empirical_coefficients)[1]
    return np.where(kriging.parameters[1], value, -np.inf)
