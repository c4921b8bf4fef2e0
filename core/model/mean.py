"""The mean structure: from the attributes of sites to a design matrix."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..columns import as_labels, get_numbers, is_missing, is_text
from ..errors import ThalwegError, listing
from ..network.sites import Sites
from .pairs import site_column

MOST_COEFFICIENTS = 1000
_COLLINEAR = 1e-8


@dataclass(frozen=True)
class Mean:
    """An intercept, covariates and their products. Text fields are categories."""

    covariates: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    """Numeric fields whose numbers only name categories."""
    interactions: tuple[tuple[str, ...], ...] = ()
    offset: str | None = None
    """A field that is added to the linear predictor with a coefficient of 1."""
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The categories of each field, the first being the reference; `learn` finds them."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "categorical", tuple(self.categorical))
        object.__setattr__(self, "interactions", tuple(map(tuple, self.interactions)))
        in_products = {name for term in self.interactions for name in term}
        alone = (name for name in self.categorical if name not in in_products)
        object.__setattr__(self, "covariates", tuple(dict.fromkeys((*self.covariates, *alone))))

    @property
    def terms(self) -> tuple[tuple[str, ...], ...]:
        return (*((name,) for name in self.covariates), *self.interactions)

    @property
    def fields(self) -> tuple[str, ...]:
        """Every field that a site needs."""
        names = [*itertools.chain(*self.terms), *([self.offset] if self.offset else [])]
        return tuple(dict.fromkeys(names))

    @property
    def names(self) -> tuple[str, ...]:
        """The coefficients, in the order of the design matrix."""
        columns = (zip(term, levels) for term in self.terms for levels in self._columns_of(term))
        return (
            "Intercept",
            *(" x ".join(n if x is None else f"{n} = {x}" for n, x in parts) for parts in columns),
        )

    @property
    def spans(self) -> dict[str, slice]:
        """The columns of each term."""
        ends = np.cumsum([1, *(len(list(self._columns_of(term))) for term in self.terms)]).tolist()
        return {" x ".join(t): slice(a, b) for t, a, b in zip(self.terms, ends, ends[1:])}

    def describe(self) -> str:
        terms = [" x ".join(term) for term in self.terms] or ["constant"]
        return " + ".join(terms + ([f"offset {self.offset}"] if self.offset else []))

    def complete(self, sites: Sites, owner: str = "the sites") -> np.ndarray:
        """Which sites have a value in every field."""
        missing = [is_missing(site_column(sites, name, owner)) for name in self.fields]
        return ~np.any([np.zeros(len(sites), dtype=bool), *missing], axis=0)

    def learn(self, sites: Sites) -> Mean:
        """This structure with the categories that occur among `sites`."""
        levels = {}
        for name in dict.fromkeys(itertools.chain(*self.terms)):
            column = site_column(sites, name)
            if is_text(column) or name in self.categorical:
                levels[name] = tuple(as_labels(np.unique(column[~is_missing(column)])))
                if len(levels[name]) < 2:
                    raise ThalwegError(_constant(name))
        learnt = replace(self, levels=levels)
        learnt.check_size()
        return learnt

    def check_size(self) -> None:
        sizes = {name: len(levels) - 1 for name, levels in self.levels.items()}
        count = 1 + sum(math.prod(sizes.get(name, 1) for name in term) for term in self.terms)
        if count > MOST_COEFFICIENTS:
            raise ThalwegError(
                f"The mean has {count:,} coefficients and the limit is {MOST_COEFFICIENTS:,}; "
                "make fields with many categories random effects, or numeric."
            )

    def design(self, sites: Sites, owner: str = "the sites") -> np.ndarray:
        """The design matrix, unscaled, with NaN in the row of a site that lacks a value."""
        coded = {name: self._code(sites, name, owner) for name in itertools.chain(*self.terms)}
        columns: list[Any] = [np.ones(len(sites))]
        with np.errstate(over="ignore", invalid="ignore"):
            for term in self.terms:
                for levels in self._columns_of(term):
                    columns.append(math.prod(coded[n][x] for n, x in zip(term, levels)))
        matrix = np.column_stack(columns)
        return np.where(np.isfinite(matrix), matrix, np.nan)

    def offsets(self, sites: Sites, owner: str = "the sites") -> np.ndarray:
        return numbers(sites, self.offset, owner) if self.offset else np.zeros(len(sites))

    def conditioner(self, design: np.ndarray) -> np.ndarray:
        """The upper triangular T for which `design @ T` has orthonormal columns.

        Working with those makes the scales of covariates harmless. Refuses a column that is
        constant or follows from the others.
        """
        names, centre = self.names, design.mean(axis=0)
        if len(design) < len(names):
            raise ThalwegError(
                f"The mean has {len(names):,} coefficients and there are only {len(design):,} "
                "sites; use fewer covariates or more sites."
            )
        centre[0] = 0.0
        size = np.abs(design - centre).max(axis=0)
        for name in np.array(names)[size <= 1e-12 * np.abs(centre)]:
            raise ThalwegError(_constant(name))
        upper = np.asarray(np.linalg.qr((design - centre) / size, mode="r"))
        for column in np.flatnonzero(np.abs(np.diag(upper)) < _COLLINEAR * len(design) ** 0.5):
            weights = np.abs(np.linalg.solve(upper[:column, :column], upper[:column, column]))
            others = (f"'{names[i]}'" for i in np.flatnonzero(weights > 1e-6) if i)
            raise ThalwegError(
                f"The covariate '{names[column]}' is collinear with {listing(others)}, so their "
                "effects cannot be told apart; remove one of them."
            )
        standardise = np.diag(1 / size)
        standardise[0, 1:] = -centre[1:] / size[1:]
        return standardise @ np.linalg.inv(upper)

    def _columns_of(self, term: tuple[str, ...]) -> Any:
        return itertools.product(
            *(self.levels[n][1:] if n in self.levels else [None] for n in term)
        )

    def _code(self, sites: Sites, name: str, owner: str) -> Mapping[Any, np.ndarray]:
        """A numeric field under the key None, or an indicator for each category."""
        if name not in self.levels:
            return {None: numbers(sites, name, owner)}
        labels = as_labels(site_column(sites, name, owner))
        position: dict[Any, float] = {label: i for i, label in enumerate(self.levels[name])}
        position[None] = np.nan
        codes = np.array([position.get(label, -1) for label in labels], dtype=float)
        if (codes < 0).any():
            unknown = listing(f"'{label}'" for label in dict.fromkeys(labels[codes < 0]))
            raise ThalwegError(
                f"In {owner}, '{name}' has the category {unknown} (pid "
                f"{listing(sites.pid[codes < 0])}), which no observed site has; merge it with "
                "another category or leave those sites out."
            )
        blank = 0 * codes
        return {label: (codes == position[label]) + blank for label in self.levels[name]}


def as_mean(mean: Mean | Sequence[str]) -> Mean:
    """A structure, or just the names of covariates."""
    if isinstance(mean, Mean):
        return mean
    return Mean((mean,) if isinstance(mean, str) else tuple(mean))


def numbers(sites: Sites, name: str, owner: str = "the sites") -> np.ndarray:
    """A numeric field, with NaN for every value that is not usable."""
    column = site_column(sites, name, owner)
    if is_text(column) and is_missing(column).all():
        return np.full(len(sites), np.nan)
    column = get_numbers({name: column}, name, owner)
    return np.where(np.isfinite(column), column, np.nan)


def parse_interactions(text: str) -> tuple[tuple[str, ...], ...]:
    """From "ELEV * SLOPE, ELEV * ELEV"; a colon, as in R, also joins fields."""
    terms = [term.strip() for term in text.replace(";", ",").split(",") if term.strip()]
    parsed = [tuple(name.strip(' "') for name in t.replace(":", "*").split("*")) for t in terms]
    for term, names in zip(terms, parsed):
        if len(names) < 2 or not all(names):
            raise ThalwegError(
                f"'{term}' is not an interaction; join field names with *, as in ELEV * SLOPE."
            )
    return tuple(dict.fromkeys(parsed))


def _constant(name: str) -> str:
    return f"The covariate '{name}' is the same at every site that is used; remove it."
