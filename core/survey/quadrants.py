"""Sampling along a random quadrant-recursive line (Stevens and Olsen 2004, section 2)."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ..progress import QUIET, Progress
from .frames import Frame

_DEEPEST = 40  # cells are then a hundredth of a millimetre wide on a frame the size of a continent
_ORDERS = np.array(list(itertools.permutations(range(4))))
_CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
_ONE = 1 + 1e-9


class Picks(NamedTuple):
    """Points of a frame, and the piece on which each lies."""

    piece: np.ndarray
    xy: np.ndarray

    def take(self, index: np.ndarray) -> Picks:
        return Picks(self.piece[index], self.xy[index])


def pick(
    frame: Frame,
    density: np.ndarray,
    positions: np.ndarray,
    rng: np.random.Generator,
    progress: Progress = QUIET,
) -> Picks:
    """Lay the frame along a hierarchically randomised line, and find the points at `positions`.

    Each piece takes a length of `density` times its measure; positions are fractions of the whole
    line. Only the cells that hold a position are divided further.
    """
    found = Picks(np.zeros(len(positions), dtype=np.int64), np.zeros((len(positions), 2)))
    cells = _Cells(frame, density, positions, rng)
    for level in range(_DEEPEST + 1):
        progress.update(1 - 0.8**level)
        settled = cells.settled() | (level == _DEEPEST)
        if 2 * np.count_nonzero(settled) >= len(settled):
            site, piece, xy = cells.resolve(settled)
            found.piece[site], found.xy[site] = piece, frame.xy[piece] if frame.FINITE else xy
            if settled.all():
                break
            cells.keep(~settled)
        cells.divide()
    return found


class _Cells:
    """The quadtree cells of one level that hold sites, with the pieces of the frame in them."""

    def __init__(
        self, frame: Frame, density: np.ndarray, positions: np.ndarray, rng: np.random.Generator
    ) -> None:
        self.density, self.rng = density, rng
        corner, side = frame.bounds()
        # For each cell. The random offset lets any two points fall in different quadrants.
        self.corner, self.side = (corner - side * rng.random(2))[None], 2 * side
        self.expected = np.array([float(len(positions))])
        # For each piece, which is kept in the coordinates of its cell.
        self.pieces = frame.in_unit_square(self.corner[0], self.side)
        self.source, self.cell = np.arange(len(frame)), np.zeros(len(frame), dtype=np.int64)
        # For each site, whose position is a fraction of its cell's part of the line.
        self.site, self.position = np.arange(len(positions)), positions
        self.home = np.zeros(len(positions), dtype=np.int64)

    def settled(self) -> np.ndarray:
        """The cells that cannot hold two sites, and in which a site is easily placed."""
        settled = self.expected <= _ONE
        settled[self.cell[~self.pieces.is_simple]] = False
        return settled

    def divide(self) -> None:
        """Go down a level, with the four quadrants of each cell in a random order of their own."""
        count = len(self.expected)
        halves, first, east = self.pieces.halve(0)
        self.pieces, second, north = halves.halve(1)
        parent = first[second]
        self.source = self.source[parent]
        self.cell = 4 * self.cell[parent] + 2 * east[second] + north
        share = np.maximum(np.bincount(self.cell, self._mass(), 4 * count), 0).reshape(-1, 4)
        share /= share.sum(axis=1, keepdims=True)
        order = _ORDERS[self.rng.integers(len(_ORDERS), size=count)]
        slot, within = _find(np.take_along_axis(share, order, axis=1), self.home, self.position)
        self.home = 4 * self.home + order.ravel()[slot]
        self.side /= 2
        self.corner = (self.corner[:, None] + self.side * _CORNERS).reshape(-1, 2)
        self.expected = (self.expected[:, None] * share).ravel()
        # A cell that cannot hold two sites may forget its position, whose digits are running out.
        alone = self.expected[self.home] <= 1
        self.position = np.where(alone, self.rng.random(len(alone)), within)
        self.keep(np.bincount(self.home, minlength=4 * count) > 0)

    def keep(self, cells: np.ndarray) -> None:
        number, pieces, sites = np.cumsum(cells) - 1, cells[self.cell], cells[self.home]
        self.corner, self.expected = self.corner[cells], self.expected[cells]
        if not pieces.all():
            self.pieces, self.source = self.pieces.take(pieces), self.source[pieces]
        self.cell, self.home = number[self.cell[pieces]], number[self.home[sites]]
        self.site, self.position = self.site[sites], self.position[sites]

    def resolve(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sites in `cells`, the frame's piece at each, and its coordinates."""
        sites = cells[self.home]
        home = self.home[sites]
        mass = _net_of_holes(self._mass() * cells[self.cell], self.cell, self.pieces.row)
        piece = _choose(mass, self.cell, home, self.position[sites], self.rng)
        xy = self.corner[home] + self.side * self.pieces.place(piece, self.rng)
        return self.site[sites], self.source[piece], xy

    def _mass(self) -> np.ndarray:
        return self.density[self.source] * self.pieces.measure


def _find(share: np.ndarray, home: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The quarter of the line in which each position lies, and the position within that."""
    ends = np.cumsum(share, axis=1)
    ends /= ends[:, -1:]
    slot = 4 * home + (ends[home] <= at[:, None]).sum(axis=1)
    within = 1 - (ends.ravel()[slot] - at) / share.ravel()[slot]
    return slot, np.clip(within, 0.0, np.nextafter(1.0, 0.0))


def _net_of_holes(mass: np.ndarray, cell: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Give all that a row has in a cell to one of its pieces, if holes must be subtracted."""
    if mass.min() >= 0:
        return mass
    _, first, group = np.unique(cell * (row.max() + 1) + row, True, True)
    net = np.zeros(len(mass))
    net[first] = np.maximum(np.bincount(group, mass), 0)
    return net


def _choose(
    mass: np.ndarray, cell: np.ndarray, home: np.ndarray, at: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The piece at each position, with the pieces of a cell in random order."""
    order = rng.permutation(np.flatnonzero(mass > 0))
    order = order[np.argsort(cell[order], kind="stable")]
    ends = np.cumsum(mass[order] / np.bincount(cell, mass)[cell[order]])
    first = np.searchsorted(cell[order], home)
    last = np.searchsorted(cell[order], home, "right") - 1
    return order[np.clip(np.searchsorted(ends, ends[last] - 1 + at, "right"), first, last)]


def reverse_hierarchical_order(count: int) -> np.ndarray:
    """An order of a list's places in which every run of them is spread over the whole list.

    The places are those 0, 1/2, 1/4, 3/4, 1/8, ... of the way along. The first 4, 16, 64, ... are
    those of the paper's Table 1; reversing binary digits spreads the numbers in between better.
    """
    fractions = np.zeros(1)
    while len(fractions) < count:
        fractions = np.concatenate([fractions, fractions + 0.5 / len(fractions)])
    places = (fractions * count).astype(np.int64)
    return places[np.sort(np.unique(places, return_index=True)[1])]
