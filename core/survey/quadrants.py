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
    corner, side = frame.bounds()
    # The random offset lets any two points fall in different quadrants.
    corners, side = (corner - side * rng.random(2))[None], 2 * side
    pieces = frame.in_unit_square(corners[0], side)
    source, cell = np.arange(len(frame)), np.zeros(len(frame), dtype=np.int64)
    home = np.zeros(len(positions), dtype=np.int64)  # the cell of each position
    expected = np.array([float(len(positions))])  # sites in each cell
    for level in range(_DEEPEST):
        progress.update(1 - 0.8**level)
        if expected.max() <= _ONE and pieces.is_simple:
            break
        pieces, parent, quadrant = quarter(pieces)
        source, cell = source[parent], 4 * cell[parent] + quadrant
        mass = np.bincount(cell, density[source] * pieces.measure, minlength=4 * len(expected))
        order = _ORDERS[rng.integers(len(_ORDERS), size=len(expected))]
        order = (order + 4 * np.arange(len(expected))[:, None]).ravel()
        share = np.maximum(mass[order], 0).reshape(-1, 4)
        share /= share.sum(axis=1, keepdims=True)
        slot, positions = _find(share, home, positions)
        used, home = np.unique(slot, return_inverse=True)
        expected, side = expected[used // 4] * share.ravel()[used], side / 2
        corners = corners[used // 4] + side * _CORNERS[order[used] % 4]
        # A cell that cannot hold two sites may forget its position, whose digits are running out.
        positions = np.where(expected[home] <= 1, rng.random(len(home)), positions)

        renumbered = np.full(len(mass), -1)
        renumbered[order[used]] = np.arange(len(used))
        cell = renumbered[cell]
        keep = cell >= 0
        if not keep.all():
            pieces, source, cell = pieces.take(keep), source[keep], cell[keep]
    mass = _net_of_holes(density[source] * pieces.measure, cell, pieces.row)
    piece = _choose(mass, cell, home, positions, rng)
    if frame.FINITE:
        return Picks(source[piece], frame.xy[source[piece]])
    return Picks(source[piece], corners[home] + side * pieces.place(piece, rng))


def quarter(pieces: Frame) -> tuple[Frame, np.ndarray, np.ndarray]:
    """Cut the unit square in four: the new pieces, the source of each, and its quadrant."""
    halves, first, east = pieces.halve(0)
    quarters, second, north = halves.halve(1)
    return quarters, first[second], 2 * east[second] + north


def _find(share: np.ndarray, home: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The quarter of its cell in which each position lies, and the position within that."""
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
    ends = np.cumsum((mass / np.bincount(cell, mass)[cell])[order])
    first = np.searchsorted(cell[order], home)
    last = np.searchsorted(cell[order], home, "right") - 1
    return order[np.clip(np.searchsorted(ends, home + at, "right"), first, last)]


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
