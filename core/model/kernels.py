"""Correlation shapes, as functions of distance over range.

Ranges follow Ver Hoef et al. (2014); kernels that only SSN2 has keep its scale. Each kernel
comes with its `slope`, the derivative of the correlation by the logarithm of the range.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import erfc, j0, j1

Shape = Callable[..., np.ndarray]


@dataclass(frozen=True)
class Kernel:
    """A stream kernel takes (a, b), a Euclidean one takes r."""

    correlation: Shape
    slope: Shape
    ssn2_range: Callable[[float], float] = float
    """The number by which SSN2 states a range."""
    by_total_distance: bool = False
    """Whether a stream kernel depends on a + b alone, which saves work."""


# Stream kernels: a <= b are the distances from two sites down to their junction. Flow-connected
# sites have a = 0, which is also the tail-up form.


def _exponential(a: Any, b: Any) -> np.ndarray:
    exponent = -3.0 * (a + b)
    return np.exp(exponent, out=np.asarray(exponent))


def _exponential_slope(a: Any, b: Any) -> np.ndarray:
    return 3 * (a + b) * _exponential(a, b)


def _linear(a: Any, b: Any) -> np.ndarray:
    return np.maximum(1 - b, 0.0)


def _linear_slope(a: Any, b: Any) -> np.ndarray:
    return b * (b < 1)


def _spherical(a: Any, b: Any) -> np.ndarray:
    return np.maximum(1 - b, 0.0) ** 2 * (1 - 1.5 * a + 0.5 * b)


def _spherical_slope(a: Any, b: Any) -> np.ndarray:
    return 1.5 * np.maximum(1 - b, 0.0) * (a + b + b * (b - 3 * a))


def _mariah(a: Any, b: Any) -> np.ndarray:
    # (log(1 + 90b) - log(1 + 90a)) / 90(b - a), in a form that holds as b approaches a.
    gap = np.maximum(90 * (b - a) / (1 + 90 * a), 1e-300)
    return np.log1p(gap) / (gap * (1 + 90 * a))


def _mariah_slope(a: Any, b: Any) -> np.ndarray:
    return _mariah(a, b) - 1 / ((1 + 90 * a) * (1 + 90 * b))


def _epanechnikov_terms(a: Any, b: Any) -> tuple[Any, Any, Any]:
    """The terms of degree one, two and three of the paper's polynomial."""
    return 17 * b - 15 * a, b * (10 * a - 2 * b) - 20 * a * a, b * (b * (5 * a - b) - 10 * a * a)


def _epanechnikov(a: Any, b: Any) -> np.ndarray:
    return np.maximum(1 - b, 0.0) ** 2 * (1 + sum(_epanechnikov_terms(a, b)) / 16)


def _epanechnikov_slope(a: Any, b: Any) -> np.ndarray:
    rest, (one, two, three) = np.maximum(1 - b, 0.0), _epanechnikov_terms(a, b)
    return rest * (2 * b * (16 + one + two + three) - rest * (one + 2 * two + 3 * three)) / 16


def _gaussian(a: Any, b: Any) -> np.ndarray:
    return np.exp(-((b - a) ** 2)) * erfc(a + b)


def _gaussian_slope(a: Any, b: Any) -> np.ndarray:
    tail = 2 / math.sqrt(math.pi) * (a + b) * np.exp(-2 * (a * a + b * b))
    return 2 * (b - a) ** 2 * _gaussian(a, b) + tail


STREAM_KERNELS = {
    "exponential": Kernel(_exponential, _exponential_slope, lambda metres: metres / 3, True),
    "linear": Kernel(_linear, _linear_slope),
    "spherical": Kernel(_spherical, _spherical_slope),
    "mariah": Kernel(_mariah, _mariah_slope),
    "epanechnikov": Kernel(_epanechnikov, _epanechnikov_slope),
    "gaussian": Kernel(_gaussian, _gaussian_slope),
}


def _along_a_line(kernel: Kernel) -> Kernel:
    return Kernel(
        lambda r: kernel.correlation(0.0, r), lambda r: kernel.slope(0.0, r), kernel.ssn2_range
    )


def _polynomial(*coefficients: float) -> Kernel:
    """A polynomial in r, from the constant up, that reaches 0 with slope 0 at r = 1."""
    shape = np.polynomial.Polynomial(coefficients)
    slope = shape.deriv() * np.polynomial.Polynomial([0, -1])
    return Kernel(lambda r: shape(np.minimum(r, 1.0)), lambda r: slope(np.minimum(r, 1.0)))


def _power(exponent: float, factor: float = 1.0) -> Kernel:
    """(1 + factor r^2) to the power of minus `exponent`."""
    return Kernel(
        lambda r: (1 + factor * r * r) ** -exponent,
        lambda r: 2 * exponent * factor * r * r * (1 + factor * r * r) ** (-exponent - 1),
        lambda metres: metres / math.sqrt(factor),
    )


def _bell(r: Any) -> np.ndarray:
    return np.exp(-3 * r * r)


def _circular_slope(r: Any) -> np.ndarray:
    return 4 / np.pi * r * np.sqrt(np.maximum(1 - r * r, 0.0))


def _circular(r: Any) -> np.ndarray:
    return 2 / np.pi * np.arccos(np.minimum(r, 1.0)) - _circular_slope(r) / 2


def _wave(r: Any) -> np.ndarray:
    return np.sinc(r / np.pi)


EUCLID_KERNELS = {
    "exponential": _along_a_line(STREAM_KERNELS["exponential"]),
    "spherical": _along_a_line(STREAM_KERNELS["spherical"]),
    "gaussian": Kernel(_bell, lambda r: 6 * r * r * _bell(r), lambda metres: metres / 3**0.5),
    "cauchy": _power(1.0, 4.4),
    "circular": Kernel(_circular, _circular_slope),
    "cubic": _polynomial(1, 0, -7, 8.75, 0, -3.5, 0, 0.75),
    "pentaspherical": _polynomial(1, -1.875, 0, 1.25, 0, -0.375),
    "wave": Kernel(_wave, lambda r: _wave(r) - np.cos(r)),
    "jbessel": Kernel(j0, lambda r: r * j1(r), lambda metres: 1 / metres),
    "gravity": _power(0.5),
    "magnetic": _power(1.5),
}

KERNELS = {"tailup": STREAM_KERNELS, "taildown": STREAM_KERNELS, "euclid": EUCLID_KERNELS}
"""The kernels of each spatial component."""
