"""The parameters that a fit estimates: their working scale, bounds and starting values."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..seeds import generator
from .covariance import Values, kind_of
from .extent import longest_straight_distance, longest_stream_distance
from .families import GAUSSIAN
from .record import Model
from .sample import Sample

_NO_CAP = 1e7  # times the longest distance
_LARGEST_LINK_VARIANCE = 50.0  # on a log or logit scale: a factor of a million either way
_LAPLACE_ML_NUGGET = 1e-4  # SSN2's floor; without one that criterion has no minimum


class Space:
    """Points are vectors over `names`: logarithms, but for the azimuth, which is in radians."""

    def __init__(
        self, model: Model, sample: Sample, fixed: Values, method: str, range_cap: float
    ) -> None:
        self.longest = {
            f"{component}_range": _longest(sample, component)
            for component in model.covariance.components
        }
        # The range of a term whose sill is held at 0 has no effect, so it is no parameter.
        idle = (name for name in self.longest if fixed.get(name.replace("_range", "_sill")) == 0)
        self.fixed = {**{name: self.longest[name] for name in idle}, **fixed}
        self.names = [name for name in model.names if name not in self.fixed]
        self.kinds = np.array([kind_of(name) for name in self.names], dtype=str)
        self.variances = self.kinds == "variance"
        self.spread = sample.spread if model.family == GAUSSIAN else max(sample.spread, 1e-12)
        self.caps = {name: d * min(range_cap, _NO_CAP) for name, d in self.longest.items()}
        # The dispersion at which the family's own noise equals `spread`.
        w = sample.on_link_scale + sample.offset
        excess = sample.family.noise(w, sample.trials, 1) - sample.family.noise(w, sample.trials, 2)
        self._dispersion = 2 * float(np.median(excess)) / max(self.spread, 1e-300)
        limits = [self._limits(name, model, method) for name in self.names]
        self.lower, self.upper = (
            self.point({name: pair[side] for name, pair in zip(self.names, limits)})
            for side in (0, 1)
        )

    def _limits(self, name: str, model: Model, method: str) -> tuple[float, float]:
        kind, laplace = kind_of(name), model.family != GAUSSIAN and not model.pseudo
        if kind == "range":
            return min(1e-6 * self.longest[name], self.caps[name] / 10), self.caps[name]
        if kind == "dispersion":
            return 1e-3, float(np.clip(1e4 * self._dispersion, 1e6, 1e10))
        if kind == "variance":
            if laplace and method == "ML" and name == "nugget":
                return _LAPLACE_ML_NUGGET * min(1.0, 100 * self.spread), _LARGEST_LINK_VARIANCE
            if laplace:
                return 1e-9 * min(self.spread, 1.0), _LARGEST_LINK_VARIANCE
            return (1e-9, 1e9) if model.pseudo else (1e-9 * self.spread, 1e7 * self.spread)
        return (1e-3, 1.0) if kind == "ratio" else (-math.inf, math.inf)

    def point(self, values: Mapping[str, float]) -> np.ndarray:
        scales = (math.radians if kind == "azimuth" else math.log for kind in self.kinds)
        return np.array([scale(values[name]) for scale, name in zip(scales, self.names)])

    def values(self, point: np.ndarray) -> dict[str, float]:
        natural = (
            math.degrees(x) % 180 if kind == "azimuth" else math.exp(x)
            for kind, x in zip(self.kinds, point.tolist())
        )
        return {**self.fixed, **dict(zip(self.names, natural))}

    def rates(self, point: np.ndarray) -> np.ndarray:
        """The derivative of each parameter by its working value."""
        return np.exp(np.where(self.kinds == "azimuth", math.log(180 / math.pi), point))

    def clip(self, point: np.ndarray) -> np.ndarray:
        return np.clip(point, self.lower, self.upper)

    def starts(self, count: int) -> list[np.ndarray]:
        """Even shares of the variance at three ranges, then scattered ones, always the same."""
        rng, size, points = generator(0), len(self.names), []
        shared = self.variances | (self.kinds == "dispersion")
        for index in range(count):
            even = index < 3
            share = np.ones(size) if even else rng.exponential(size=size) ** 2 + 0.01
            share /= share[shared].sum() or 1.0
            reach = np.full(size, (0.5, 0.1, 3)[index]) if even else 4 / 400 ** rng.random(size)
            values = {
                name: {
                    "variance": self.spread * share[i],
                    "dispersion": self._dispersion / share[i],
                    "range": self.longest.get(name, 0.0) * reach[i],
                    "azimuth": 180 * rng.random(),
                    "ratio": 0.7 if even else rng.uniform(0.1, 0.9),
                }[kind_of(name)]
                for i, name in enumerate(self.names)
            }
            points.append(self.clip(self.point(values)))
        return points


def _longest(sample: Sample, component: str) -> float:
    measure = longest_straight_distance if component == "euclid" else longest_stream_distance
    return measure(sample.sites) or float(sample.sites.network.up_dist.max()) or 1.0
