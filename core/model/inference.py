"""Wald tests of a fit's coefficients."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc, fdtrc

from .families import GAUSSIAN
from .record import Model


def wald_test(model: Model, columns: slice) -> tuple[float, float]:
    """The chi-squared statistic and p-value for "these coefficients are all zero".

    As in SSN, Gaussian and pseudo-likelihood fits refer it to F on n - p degrees of freedom,
    which for one coefficient is the t test.
    """
    summary, observations = model.fit
    values = np.array([each.value / each.se for each in model.coefficients[columns]])
    errors = np.array([each.se for each in model.coefficients[columns]])
    correlation = summary.coefficient_covariance[columns, columns] / np.outer(errors, errors)
    statistic = float(values @ np.linalg.lstsq(correlation, values, rcond=None)[0])
    if model.family != GAUSSIAN and not model.pseudo:
        return statistic, float(chdtrc(len(values), statistic))
    freedom = len(observations) - len(model.coefficients)
    return statistic, float(fdtrc(len(values), freedom, statistic / len(values)))
