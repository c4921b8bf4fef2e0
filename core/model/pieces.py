"""Reaches cut into short pieces, to predict along streams and not at points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..columns import is_missing
from ..errors import ThalwegError
from ..network.lines import Lines
from ..network.network import Network
from ..network.sites import Sites
from .pairs import site_column

MOST_PIECES = 2_000_000


@dataclass(frozen=True, eq=False)
class Pieces:
    """Each has a site at its middle, and spans `span` of its reach's length."""

    sites: Sites
    span: np.ndarray

    @classmethod
    def cut(cls, network: Network, reaches: np.ndarray, longest: float) -> Pieces:
        """Each of `reaches` in equal pieces of at most `longest` metres, going downstream."""
        length = network.length[reaches]
        if not length.sum() < MOST_PIECES * longest:
            raise ThalwegError(
                f"Pieces of {longest:g} m would be more than the limit of {MOST_PIECES:,}; "
                f"give a length of at least {np.ceil(length.sum() / MOST_PIECES):,.0f} m."
            )
        counts = np.maximum(np.ceil(length / longest), 1).astype(np.int64)
        remaining = np.repeat(np.cumsum(counts), counts) - np.arange(counts.sum())
        span = np.repeat(1 / counts, counts)
        return cls(Sites.at(network, np.repeat(reaches, counts), (remaining - 0.5) * span), span)

    def take(self, index: np.ndarray) -> Pieces:
        return Pieces(self.sites.take(index), self.span[index])

    @property
    def length(self) -> np.ndarray:
        return self.span * self.sites.network.length[self.sites.reach]

    def lines(self) -> Lines:
        """The course of each piece."""
        lines, reach = self.sites.network.lines, self.sites.reach
        start, end = (
            (1 - self.sites.ratio + side * self.span / 2) * lines.length[reach] for side in (-1, 1)
        )
        first, last = (lines.locate(reach, along)[0] for along in (start, end))
        counts = last - first + 2
        offsets = np.concatenate([[0], np.cumsum(counts)])
        xy = lines.xy[np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], counts)]
        xy[offsets[:-1]] = lines.interpolate(reach, start)
        xy[offsets[1:] - 1] = lines.interpolate(reach, end)
        return Lines(xy, offsets, lines.ruler)


def borrow_columns(sites: Sites, donors: Sites, names: Sequence[str]) -> Sites:
    """Give each site the values of the nearest donor on its reach, or else on the map."""
    columns = {}
    for name in names:
        column = site_column(donors, name, "the points with covariates")
        known = np.flatnonzero(~is_missing(column))
        if not len(known):
            raise ThalwegError(f"The field '{name}' is empty at every point; fill it in.")
        # A ratio is at most 1, so this spacing keeps the reaches apart.
        places = [(3.0 * each.reach + each.ratio)[:, None] for each in (donors, sites)]
        gap, nearest = cKDTree(places[0][known]).query(places[1])
        nearest[gap > 1] = cKDTree(donors.xy[known]).query(sites.xy[gap > 1])[1]
        columns[name] = column[known[nearest]]
    return sites.with_columns(columns)
