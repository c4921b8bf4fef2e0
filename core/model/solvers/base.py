"""What fitting, diagnostics and kriging ask of the covariance matrix V of the observations."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy.sparse.linalg import splu

from ...network.sites import Sites
from ...progress import Progress
from ..covariance import Covariance, Values

Derivatives = dict[str, tuple[float, np.ndarray]]


class Singular(ArithmeticError):
    """V is not positive definite to working precision."""


class Factor:
    """V at given values. Right-hand sides have a row per site and any number of columns."""

    log_determinant: float
    inverse_diagonal: Any

    def solve(self, right: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def derivatives(self, right: np.ndarray, diagonals: Mapping[str, np.ndarray]) -> Derivatives:
        """For each parameter, with D the derivative of V: the trace of V^-1 D, and D @ `right`.

        `diagonals` holds the derivatives by parameters that act on the diagonal alone.
        """
        return {
            name: (float(self.inverse_diagonal @ diagonal), diagonal[:, None] * right)
            for name, diagonal in diagonals.items()
        }

    def predict(self, targets: Sites, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Simple kriging of each column of `right`, and its variance without the nugget."""
        raise NotImplementedError

    def predict_sum(
        self, targets: Sites, weights: np.ndarray, right: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The same for one weighted sum over the targets."""
        raise NotImplementedError


class Solver:
    """The work on V that depends on the sites alone."""

    NAME: ClassVar[str]
    work: float
    """Roughly the seconds of one likelihood with its gradient; it sets how widely fits search."""

    def __init__(self, covariance: Covariance, sites: Sites, progress: Progress) -> None:
        self.covariance, self.sites = covariance, sites
        self.progress = Progress(is_cancelled=progress.is_cancelled)

    def factor(self, values: Values, diagonal: np.ndarray) -> Factor:
        """V is `covariance.between` at `values` plus `diagonal`, which includes any nugget."""
        raise NotImplementedError

    def draw(self, values: Values, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` columns with the covariance `covariance.between`."""
        raise NotImplementedError


def triangular_solver(matrix: Any) -> Any:
    """Solves with a sparse triangular matrix: SuperLU, told to neither reorder nor pivot."""
    return splu(matrix.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)


def shared_variance(covariance: Covariance, values: Values) -> float:
    """The variance at a site without the nugget."""
    return float(sum(values[name] for name in covariance.variances if name != "nugget"))


def jitter(covariance: Covariance, values: Values) -> float:
    """A diagonal too small to matter, which lets a semi-definite matrix be factored."""
    return 1e-10 * shared_variance(covariance, values) + 1e-200
