"""The covariance structure: which components a model has, and their matrices."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import ThalwegError, listing
from ..network.distances import stream_pairs, stream_pairs_at
from ..network.sites import SAME_PLACE, Sites
from .kernels import KERNELS, Kernel, Shape
from .pairs import Pairs, is_location, require_partition, same_level

Values = Mapping[str, Any]
"""Parameter values by name: numbers, or arrays over draws, which lead the axes of a result."""

NONE = "none"
TITLES = {"tailup": "tail-up", "taildown": "tail-down", "euclid": "Euclidean"}
RANDOM = "random_"


@dataclass(frozen=True)
class Covariance:
    """A sum of tail-up, tail-down and Euclidean terms, random effects and a nugget."""

    tailup: str = NONE
    taildown: str = NONE
    euclid: str = NONE
    nugget: bool = True
    anisotropic: bool = False
    """The Euclidean range holds along `euclid_azimuth`, and `euclid_ratio` times it across."""
    random: tuple[str, ...] = ()
    """Fields whose levels are random effects; their variances are named `random_<field>`."""
    partition: str | None = None
    """A field between whose levels every term is zero."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "random", tuple(dict.fromkeys(self.random)))
        for component, kernels in KERNELS.items():
            if getattr(self, component) not in (NONE, *kernels):
                raise ThalwegError(
                    f"There is no {TITLES[component]} kernel '{getattr(self, component)}'; "
                    f"choose one of {listing((NONE, *kernels), 20)}."
                )
        if self.anisotropic and self.euclid == NONE:
            raise ThalwegError("Anisotropy needs a Euclidean term; choose one or switch it off.")
        if not self.names:
            raise ThalwegError("The model has no variance at all; add a nugget or a spatial term.")

    @cached_property
    def components(self) -> tuple[str, ...]:
        """The spatial terms that are present."""
        return tuple(name for name in KERNELS if getattr(self, name) != NONE)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parameters."""
        return (
            *(f"{component}_{part}" for component in self.components for part in ("sill", "range")),
            *(("euclid_azimuth", "euclid_ratio") if self.anisotropic else ()),
            *(RANDOM + field for field in self.random),
            *(("nugget",) if self.nugget else ()),
        )

    @cached_property
    def variances(self) -> tuple[str, ...]:
        """The parameters that add up to the variance of one observation."""
        return tuple(name for name in self.names if kind_of(name) == "variance")

    @property
    def fields(self) -> tuple[str, ...]:
        return (*self.random, *([self.partition] if self.partition else []))

    def kernel(self, component: str) -> Kernel:
        return KERNELS[component][getattr(self, component)]

    def describe(self) -> str:
        """In words: "exponential tail-up + nugget"."""
        terms = [f"{getattr(self, name)} {TITLES[name]}" for name in self.components]
        if self.anisotropic:
            terms[-1] = f"anisotropic {terms[-1]}"
        terms += [f"random {field}" for field in self.random] + ["nugget"] * self.nugget
        return " + ".join(terms) + (f", within {self.partition}" if self.partition else "")

    def pairs(self, a: Sites, b: Sites | None = None) -> Pairs:
        """The geometry of a block with a row for each site of `a`, a column for each of `b`."""
        b = a if b is None else b
        stream = stream_pairs(a, b) if self._uses_streams else None
        return self._pairs(stream, a, np.arange(len(a))[:, None], b, np.arange(len(b))[None, :])

    def pairs_at(self, a: Sites, index_a: np.ndarray, b: Sites, index_b: np.ndarray) -> Pairs:
        """The geometry of (a[index_a], b[index_b]), for index arrays that broadcast together."""
        stream = stream_pairs_at(a, index_a, b, index_b) if self._uses_streams else None
        return self._pairs(stream, a, index_a, b, index_b)

    def variance(self, values: Values) -> Any:
        """The variance of one observation, nugget included."""
        return sum(values[name] for name in self.variances)

    def between(self, pairs: Pairs, values: Values) -> np.ndarray:
        """The covariances of `pairs`, without the nugget."""
        shape = np.broadcast_shapes(*(np.shape(values[name]) for name in self.names)) + pairs.shape
        total = None
        # In place wherever it can be: designs call this for thousands of draws.
        for component in (name for name in self.components if name != "tailup"):
            term = self._term(component, self.kernel(component).correlation, pairs, values)
            sill = _value(values, f"{component}_sill", pairs)
            term = np.multiply(term, sill, out=term if term.shape == shape else np.empty(shape))
            total = term if total is None else np.add(total, term, out=total)
        total = np.zeros(shape) if total is None else np.ascontiguousarray(total)
        if self.tailup != NONE:
            term = self._flowing(self.kernel("tailup").correlation, pairs, values)
            _add_flowing(total, pairs, term * np.asarray(values["tailup_sill"])[..., None])
        for field in self.random:
            total += _value(values, RANDOM + field, pairs) * _grouped(pairs, field)
        return total

    def matrix(self, pairs: Pairs, values: Values) -> np.ndarray:
        """The covariance matrix of sites paired with themselves, nugget included."""
        total = self.between(pairs, values)
        if self.nugget:
            np.einsum("...ii->...i", total)[...] += np.asarray(values["nugget"])[..., None]
        return total

    def derivatives(self, pairs: Pairs, values: Values) -> dict[str, np.ndarray]:
        """The derivative of `between` by each parameter but the nugget, in the order of `names`.

        Each broadcasts to the shape of `between`. By the nugget, that of `matrix` is the identity.
        """
        found = {RANDOM + field: _grouped(pairs, field).astype(float) for field in self.random}
        for component in self.components:
            kernel, reach = self.kernel(component), _value(values, f"{component}_range", pairs)
            found[f"{component}_sill"] = self._term(component, kernel.correlation, pairs, values)
            slope = self._term(component, kernel.slope, pairs, values)
            slope = slope * (_value(values, f"{component}_sill", pairs) / reach)
            found[f"{component}_range"] = slope
            if component == "euclid" and self.anisotropic:
                ratio = _value(values, "euclid_ratio", pairs)
                along, across = _axes(pairs, values)
                slope = slope * reach / np.maximum(along**2 + across**2, 1e-100)
                found["euclid_azimuth"] = slope * along * across * np.radians(1 / ratio - ratio)
                found["euclid_ratio"] = slope * across**2 / ratio
        return {name: found[name] for name in self.names if name != "nugget"}

    @property
    def _uses_streams(self) -> bool:
        by_place = any(map(is_location, self.fields))
        return by_place or self.tailup != NONE or self.taildown != NONE

    def _pairs(self, stream: Any, a: Sites, index_a: Any, b: Sites, index_b: Any) -> Pairs:
        def same(field: str) -> np.ndarray:
            if is_location(field):
                return (stream.distance <= SAME_PLACE) & (a.reach[index_a] == b.reach[index_b])
            return same_level(field, a, index_a, b, index_b)

        found: dict[str, Any] = {}
        if stream is not None:
            linked = np.isfinite(stream.down_a)
            found["long"] = np.where(linked, np.maximum(stream.down_a, stream.down_b), 0.0)
            if self.tailup != NONE:
                found["weight"] = stream.weight
            if self.taildown != NONE:
                found["short"] = np.where(linked, np.minimum(stream.down_a, stream.down_b), 0.0)
                found["linked"] = None if linked.all() else linked
        if self.euclid != NONE:
            east, north = (a.xy[index_a, axis] - b.xy[index_b, axis] for axis in (0, 1))
            if self.anisotropic:
                found.update(east=east, north=north)
            else:
                found["straight"] = np.sqrt(east * east + north * north)
        if self.partition:
            for sites in (a, b):
                require_partition(sites, self.partition)
            found["together"] = same(self.partition)
        shape = np.broadcast_shapes(np.shape(index_a), np.shape(index_b))
        return Pairs(shape, same={field: same(field) for field in self.random}, **found)

    def _term(self, component: str, shape: Shape, pairs: Pairs, values: Values) -> np.ndarray:
        """A kernel's correlation or slope at all pairs, as a new array."""
        if component == "tailup":
            flowing = self._flowing(shape, pairs, values)
            return _add_flowing(np.zeros(flowing.shape[:-1] + pairs.shape), pairs, flowing)
        rate = 1 / _value(values, f"{component}_range", pairs)
        if component == "euclid":
            distance = np.hypot(*_axes(pairs, values)) if self.anisotropic else pairs.straight
            return _masked(shape(distance * rate), pairs.together)
        if self.kernel(component).by_total_distance:
            return _masked(shape(0.0, pairs.distance * rate), pairs.linked, pairs.together)
        return _masked(shape(pairs.short * rate, pairs.long * rate), pairs.linked, pairs.together)

    def _flowing(self, shape: Shape, pairs: Pairs, values: Values) -> np.ndarray:
        """The tail-up term at the flow-connected pairs, which are few."""
        _, distance, weight = pairs.flowing
        return shape(0.0, distance / np.asarray(values["tailup_range"])[..., None]) * weight


def kind_of(name: str) -> str:
    """What a parameter is: "variance", "range", "azimuth", "ratio" or "dispersion"."""
    if name.startswith(RANDOM) or name.endswith("_sill") or name == "nugget":
        return "variance"
    return name.rpartition("_")[2]


def title_of(name: str) -> str:
    """How messages and reports name a parameter: "tail-up range"."""
    if name.startswith(RANDOM):
        return f"variance of {name[len(RANDOM) :]}"
    component, _, part = name.partition("_")
    return f"{TITLES[component]} {part}" if part else name


def check_value(name: str, value: float) -> None:
    """Refuse a number that the parameter `name` cannot take."""
    allowed, words = {
        "variance": (0 <= value < 1e100, "of 0 or more"),
        "azimuth": (abs(value) <= 360, "of degrees from 0 to 180"),
        "ratio": (1e-9 <= value <= 1, "above 0 and at most 1"),
    }.get(kind_of(name), (1e-30 < value < 1e30, "above 0"))
    if not allowed:
        raise ThalwegError(f"The {title_of(name)} cannot be {value:g}; give a number {words}.")


def _value(values: Values, name: str, pairs: Pairs) -> Any:
    value = values[name]
    return np.reshape(value, np.shape(value) + (1,) * len(pairs.shape)) if np.ndim(value) else value


def _masked(array: np.ndarray, *masks: Any) -> np.ndarray:
    for mask in masks:
        if mask is not None:
            array *= mask
    return array


def _add_flowing(total: np.ndarray, pairs: Pairs, term: np.ndarray) -> np.ndarray:
    draws = total.shape[: total.ndim - len(pairs.shape)]
    total.reshape(*draws, math.prod(pairs.shape))[..., pairs.flowing[0]] += term
    return total


def _grouped(pairs: Pairs, field: str) -> np.ndarray:
    return pairs.same[field] if pairs.together is None else pairs.same[field] & pairs.together


def _axes(pairs: Pairs, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Separations along the major axis and, stretched to match, across it."""
    angle = np.radians(_value(values, "euclid_azimuth", pairs))
    along = pairs.east * np.sin(angle) + pairs.north * np.cos(angle)
    across = pairs.east * np.cos(angle) - pairs.north * np.sin(angle)
    return along, across / _value(values, "euclid_ratio", pairs)
