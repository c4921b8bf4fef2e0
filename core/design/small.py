"""Algebra on very many tiny matrices. Rows and columns lead, so numpy's inner loops are long."""

from __future__ import annotations

import numpy as np


def invert(matrix: np.ndarray, least: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The inverse, the log of the absolute determinant, and where the matrix is regular.

    `least[k]` has the sign that pivot k should have. A pivot nearer to zero is replaced by it,
    so that every result is finite. The inverse overwrites `matrix`.
    """
    log_det = np.zeros(matrix.shape[2:])
    regular = np.ones(matrix.shape[2:], dtype=bool)
    for k in range(len(matrix)):
        excess = matrix[k, k] / least[k]
        regular &= excess > 1
        pivot = np.fmax(excess, 1.0) * least[k]
        log_det += np.log(np.abs(pivot))
        # A failed pivot eliminates nothing: its column is rounding noise.
        column = matrix[:, k] * (excess > 1)
        row = matrix[k] / pivot
        matrix -= column[:, None] * row
        matrix[k], matrix[:, k], matrix[k, k] = row, -column / pivot, 1 / pivot
    return matrix, log_det, regular


def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix product, over axes (..., row, column, draw, dropped, added)."""
    return np.einsum("...klbij,...lmbij->...kmbij", left, right)


def trace(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The trace of `times(left, right)`."""
    return np.einsum("...klbij,...lkbij->...bij", left, right)
