"""What covariances need to know of pairs of sites, whatever the parameter values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..columns import as_labels, get_column, is_missing, is_text
from ..errors import ThalwegError, listing
from ..network.sites import Sites

LOCATION = "locid"
"""Each layer numbers `locID` afresh, so as a grouping it means "at the same place"."""

POSITIONAL = {
    "rid": lambda sites: sites.network.rid[sites.reach],
    "netid": lambda sites: sites.network.net_id[sites.reach],
    "updist": lambda sites: sites.up_dist,
    "afv": lambda sites: sites.network.afv[sites.reach],
    LOCATION: lambda sites: sites.location + 1,
}
"""The site fields that follow from the position, in lower case."""


@dataclass(frozen=True, eq=False)
class Pairs:
    """Arrays of one `shape`, from `Covariance.pairs`. What the structure does not use is None."""

    shape: tuple[int, ...]
    short: Any = None
    """The shorter of the two distances down to the common junction; 0 across networks."""
    long: Any = None
    weight: Any = None
    """The tail-up weight."""
    linked: Any = None
    """Whether the two are on one network."""
    straight: Any = None
    """The Euclidean distance."""
    east: Any = None
    north: Any = None
    together: Any = None
    """Whether the two share their level of the partition factor."""
    same: Mapping[str, np.ndarray] = field(default_factory=dict)
    """For each random effect, whether the two share their level."""

    @cached_property
    def distance(self) -> np.ndarray:
        """Along the streams."""
        return self.short + self.long

    @cached_property
    def flowing(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The flat index, distance and weight of each pair that has a tail-up term."""
        present = self.weight > 0
        index = np.flatnonzero(present if self.together is None else present & self.together)
        return index, self.long.take(index), self.weight.take(index)

    def take(self, index: Any) -> Pairs:
        """The pairs at a numpy `index`, such as `np.ix_(rows, columns)`."""
        arrays = {item.name: getattr(self, item.name) for item in fields(self)}
        taken = {name: a[index] for name, a in arrays.items() if isinstance(a, np.ndarray)}
        shape = np.broadcast_to(False, self.shape)[index].shape
        return Pairs(shape, same={name: a[index] for name, a in self.same.items()}, **taken)


def is_location(name: str) -> bool:
    return name.casefold() == LOCATION


def has_column(sites: Sites, name: str) -> bool:
    return name.casefold() in {*POSITIONAL, *(key.casefold() for key in sites.columns)}


def site_column(sites: Sites, name: str, owner: str = "the sites") -> np.ndarray:
    """An attribute, or else a site field that follows from the position, such as `upDist`."""
    key = name.casefold()
    if key in POSITIONAL and all(key != other.casefold() for other in sites.columns):
        return np.asarray(POSITIONAL[key](sites), dtype=float)
    return get_column(sites.columns, name, owner)


def follows_position(sites: Sites, name: str) -> bool:
    """Whether a field that is named like a `POSITIONAL` one holds its values."""
    column, own = site_column(sites, name), POSITIONAL[name.casefold()](sites)
    if is_text(column):
        return bool(np.all(column == as_labels(own.astype(float))))
    # Other programs measure a little differently, and shapefiles round.
    slack = {"updist": 0.005 * sites.network.up_dist.max(), "afv": 1e-4}.get(name.casefold(), 0.0)
    return bool(np.all(np.abs(column - own) <= slack))


def same_level(name: str, a: Sites, index_a: Any, b: Sites, index_b: Any) -> np.ndarray:
    """Whether pairs agree in a field. A site without a value is a level of its own."""
    itself = (index_a == index_b) & (a is b)
    if not (has_column(a, name) and has_column(b, name)):
        return itself
    left, right = site_column(a, name)[index_a], site_column(b, name)[index_b]
    if is_text(left) or is_text(right):
        codes: dict[Any, float] = {None: np.nan}
        left, right = (
            np.reshape([codes.setdefault(x, len(codes)) for x in as_labels(c.ravel())], c.shape)
            for c in (left, right)
        )
    return (left == right) | itself


def level_numbers(name: str, *groups: Sites) -> np.ndarray:
    """A number from 0 for the level of each site of `groups`; one without a value has its own."""
    if is_location(name):
        return Sites.concatenate([replace(sites, columns={}) for sites in groups]).location
    columns = (
        site_column(sites, name) if has_column(sites, name) else np.full(len(sites), np.nan)
        for sites in groups
    )
    labels = np.concatenate([as_labels(column) for column in columns])
    shared = np.unique(labels.astype(str), return_inverse=True)[1]
    own = -1 - np.arange(len(labels))
    return np.unique(np.where(is_missing(labels), own, shared), return_inverse=True)[1]


def require_partition(sites: Sites, name: str) -> None:
    missing = is_missing(site_column(sites, name))
    if missing.any():
        raise ThalwegError(
            f"The partition factor '{name}' is empty at pid {listing(sites.pid[missing])}; "
            "fill it in or leave those sites out."
        )
