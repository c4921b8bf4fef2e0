"""Algebra on very many tiny matrices. Rows and columns lead, so numpy's inner loops are long."""

from __future__ import annotations

import numpy as np


def invert(matrix: np.ndarray, least: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The inverse, which overwrites `matrix`, the pivots, and where the matrix is regular.

    `least[k]` has the sign that pivot k should have. A pivot nearer to zero is replaced by it,
    so that every result is finite.
    """
    pivots, regular = np.empty(matrix.shape[1:]), np.ones(matrix.shape[2:], dtype=bool)
    for k, row in enumerate(matrix):
        pivots[k] = row[k]
        sound = row[k] > least[k] if least[k].flat[0] > 0 else row[k] < least[k]
        if not sound.all():
            regular &= sound
            pivots[k] = np.where(sound, row[k], least[k])
            matrix[:, k] *= sound  # the column is rounding noise, and eliminates nothing
        row[k] = 1.0
        row /= pivots[k]
        for other in (matrix[:k], matrix[k + 1 :]):
            factor = other[:, k, None].copy()
            other[:, k] = 0.0
            other -= factor * row
    return matrix, pivots, regular


def log_det(pivots: np.ndarray) -> np.ndarray:
    return np.log(np.abs(pivots)).sum(axis=0)


def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix product, over axes (..., row, column, draw, dropped, added)."""
    return np.einsum("...klbij,...lmbij->...kmbij", left, right)


def trace(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The trace of `times(left, right)`."""
    return np.einsum("...klbij,...lkbij->...bij", left, right)
