"""Random dendritic and trellis networks, after Som et al. (2014), grown in the plane."""

from __future__ import annotations

import cmath
import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..errors import ThalwegError, listing
from ..progress import QUIET, Progress
from ..seeds import generator
from .lines import Lines
from .network import Network, confluence_shares
from .tree import Tree

MOST_REACHES = 200_001
_SHORTEST, _LONGEST = 0.5, 2.5  # units; the paper's uniform distribution of lengths
MEAN_UNITS = (_SHORTEST + _LONGEST) / 2
_CLEARANCE = 0.2  # units between reaches that do not meet
_CELL = _LONGEST + _CLEARANCE
_TRIES = 4


@dataclass(frozen=True)
class Shape:
    """How a network forks: a headwater gets a stem and a branch, on opposite sides."""

    main_stem: float
    """The probability that a fork extends the main stem, and not any headwater."""
    stem_turn: tuple[float, float]
    branch_turn: tuple[float, float]
    """Ranges in degrees."""
    straightening: float
    """The part of its heading that a stream gives up at a fork, to run up the valley."""


# With 101 reaches the longest stream distance averages 33 and 56 units; the paper's are 31 and 55.
SHAPES = {
    "dendritic": Shape(0.0, (10, 30), (35, 65), 0.15),
    "trellis": Shape(0.6, (0, 4), (80, 95), 0.03),
}
WEIGHTINGS = ("shreve", "equal")


def simulate_network(
    reaches: int = 101,
    shape: str = "dendritic",
    *,
    weighting: str = "shreve",
    unit: float = 1000.0,
    seed: int | None = None,
    progress: Progress = QUIET,
) -> Network:
    """A network of straight `reaches` that never cross, 0.5 to 2.5 times `unit` metres long.

    The outlet is at (0, 0) and the river comes from the north. Every confluence joins two
    reaches, so an even count has one reach that merely continues another.
    """
    for value, options in ((shape, SHAPES), (weighting, WEIGHTINGS)):
        if value not in options:
            raise ThalwegError(f"'{value}' is not known; choose among {listing(options)}.")
    if not 1 <= reaches <= MOST_REACHES:
        raise ThalwegError(
            f"A simulated network cannot have {reaches:,} reaches; ask for 1 to {MOST_REACHES:,}."
        )
    if not 0 < unit < math.inf:
        raise ThalwegError(f"Reaches cannot be {unit:g} m long; give a positive length.")
    rng = generator(seed)
    lengths = rng.uniform(_SHORTEST, _LONGEST, reaches).tolist()
    river = _River(SHAPES[shape], rng)
    for length in lengths[: 2 - reaches % 2]:
        river.extend(length)
    while (count := len(river.parent)) < reaches:
        river.fork(lengths[count], lengths[count + 1])
        progress.update(count / reaches)
    ends = unit * np.column_stack([river.top, river.foot]).ravel()
    lines = Lines(np.column_stack([ends.real, ends.imag]), 2 * np.arange(reaches + 1))
    tree = Tree(np.array(river.parent))
    share = confluence_shares(tree, np.ones(reaches)) if weighting == "equal" else None
    return Network.of(tree.parent, lines, share=share)


class _River:
    """A network that grows upstream. Points are complex numbers."""

    def __init__(self, shape: Shape, rng: np.random.Generator) -> None:
        self.shape, self.rng = shape, rng
        self.parent: list[int] = []
        self.foot: list[complex] = []
        self.top: list[complex] = []
        self.cells: dict[tuple[int, int], list[int]] = defaultdict(list)
        self.main = -1
        """The head of the main stem."""
        self.heads: list[int] = []
        """The other headwaters that may still have room to fork."""

    def extend(self, length: float) -> None:
        foot = self.top[-1] if self.top else 0j
        self.main = self._add(self.main, foot, foot + 1j * length)

    def fork(self, stem: float, branch: float) -> None:
        """Add two reaches of these lengths to a headwater that has room for them."""
        while True:
            pick = int(self.rng.integers(len(self.heads) + 1))
            if pick == len(self.heads) or self.rng.random() < self.shape.main_stem:
                if added := self._fork_at(self.main, stem, branch):
                    self.main = added[0]
                    self.heads.append(added[1])
                    return
                if not self.heads:
                    self._reopen()
            else:
                self.heads[pick], self.heads[-1] = self.heads[-1], self.heads[pick]
                if added := self._fork_at(self.heads.pop(), stem, branch):
                    self.heads.extend(added)
                    return

    def _reopen(self) -> None:
        """Give the headwaters that were found hemmed in another chance."""
        self.heads = sorted(set(range(len(self.parent))) - {*self.parent, self.main})

    def _fork_at(self, head: int, stem: float, branch: float) -> list[int]:
        start, shape = self.top[head], self.shape
        heading = cmath.phase((start - self.foot[head]) / 1j) * (1 - shape.straightening)
        for side, *spread in self.rng.random((_TRIES, 3)).tolist():
            signs = (1, -1) if side < 0.5 else (-1, 1)
            turns = [
                math.radians(sign * (low + part * (high - low)))
                for sign, part, (low, high) in zip(
                    signs, spread, (shape.stem_turn, shape.branch_turn)
                )
            ]
            tops = [start + 1j * cmath.rect(r, heading + a) for r, a in zip((stem, branch), turns)]
            if all(self._has_room(head, start, top) for top in tops):
                return [self._add(head, start, top) for top in tops]
        return []

    def _has_room(self, parent: int, foot: complex, top: complex) -> bool:
        column, row = _cell(foot, top)
        around = itertools.product(range(column - 1, column + 2), range(row - 1, row + 2))
        return all(
            other == parent or _apart(foot, top, self.foot[other], self.top[other])
            for cell in around
            for other in self.cells.get(cell, ())
        )

    def _add(self, parent: int, foot: complex, top: complex) -> int:
        self.cells[_cell(foot, top)].append(len(self.parent))
        self.parent.append(parent)
        self.foot.append(foot)
        self.top.append(top)
        return len(self.parent) - 1


def _cell(a: complex, b: complex) -> tuple[int, int]:
    middle = (a + b) / (2 * _CELL)
    return math.floor(middle.real), math.floor(middle.imag)


def _apart(a: complex, b: complex, c: complex, d: complex) -> bool:
    """Whether the segments ab and cd keep the clearance."""
    if abs(a + b - c - d) > abs(b - a) + abs(d - c) + 2 * _CLEARANCE:
        return True
    straddles = 0
    for start, end, points in ((a, b, (c, d)), (c, d, (a, b))):
        # In this frame the segment runs from 0 to 1 on the real axis.
        p, q = ((point - start) / (end - start) for point in points)
        if any(abs(z - min(max(z.real, 0), 1)) * abs(end - start) < _CLEARANCE for z in (p, q)):
            return False
        straddles += p.imag * q.imag < 0
    return straddles < 2
