"""A symmetric linear system on a tree, solved in linear time and logarithmically many steps.

Each node has five unknowns. Its LOWER two are coupled to the UPPER two of its parent. A round
eliminates many nodes that have at most one child and do not touch each other, which joins each
one's child to its parent and so keeps the system a tree. The node is the last axis of every
array, so that numpy's loops run over nodes and not over 5 x 5 blocks.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...seeds import generator
from .base import Singular

LOWER, UPPER = slice(0, 2), slice(2, 4)
_LARGEST_ROUND = 4096  # nodes; keeps a round's arrays in the processor's cache


class Contraction:
    """The order of elimination. A spare last node stands for a missing parent or child."""

    def __init__(self, parent: np.ndarray) -> None:
        count = len(parent)
        parent = np.append(np.where(parent < 0, count, parent), count)
        # Random priorities pick a constant share of any chain; the seed is fixed.
        alive, steps = generator(0).permutation(count), []
        while len(alive):
            child = np.full(count + 1, count)
            child[parent[alive]] = alive
            free = alive[np.bincount(parent[alive], minlength=count + 1)[alive] <= 1]
            chosen = np.sort(_apart(free, parent))
            steps.append((chosen, parent[chosen], child[chosen]))
            parent[child[chosen]] = parent[chosen]
            parent[count] = count
            alive = alive[~np.isin(alive, chosen)]
        self.order = np.concatenate([chosen for chosen, _, _ in steps] + [[count]])
        self.rank = np.argsort(self.order)
        self.rounds: list[tuple[slice, np.ndarray, np.ndarray]] = []
        """In ranks: the nodes eliminated, their parents and their children at that time."""
        done = 0
        for chosen, parents, children in steps:
            for start in range(0, len(chosen), _LARGEST_ROUND):
                part = slice(start, min(start + _LARGEST_ROUND, len(chosen)))
                nodes = slice(done + part.start, done + part.stop)
                self.rounds.append((nodes, self.rank[parents[part]], self.rank[children[part]]))
            done += len(chosen)


def _apart(free: np.ndarray, parent: np.ndarray) -> np.ndarray:
    """As many of `free` as can be had with no two being siblings or parent and child."""
    spare, chosen = len(parent) - 1, []
    taken = np.zeros(len(parent), dtype=bool)
    while len(free):
        # Each claims itself and its parent, and stays if it wins both claims.
        owner = np.empty(len(parent), dtype=np.int64)
        owner[np.column_stack([free, parent[free]]).ravel()] = np.repeat(free, 2)
        is_root = parent[free] == spare
        winners = free[(owner[free] == free) & ((owner[parent[free]] == free) | is_root)]
        chosen.append(winners)
        taken[winners] = taken[parent[winners]] = True
        free = free[~taken[free] & (~taken[parent[free]] | is_root)]
    return np.concatenate(chosen)


class TreeSystem:
    """The factors of one system. Arrays are in the contraction's `order`, the spare included."""

    def __init__(self, contraction: Contraction, blocks: np.ndarray, links: np.ndarray) -> None:
        """`blocks` (5, 5, n) and `links` (2, 2, n), each node's to its parent, are overwritten."""
        self._rounds, self._count = contraction.rounds, blocks.shape[-1]
        self._steps: list[tuple[np.ndarray, np.ndarray]] = []
        self.log_determinant = 0.0
        for nodes, parents, children in self._rounds:
            inverse = blocks[..., nodes].copy()
            self.log_determinant += _invert(inverse)
            down, up = links[..., nodes], links.take(children, axis=-1)
            gain = np.concatenate(
                [_times(inverse[:, LOWER], down), _times(inverse[:, UPPER], _turn(up))], axis=1
            )
            to_child = _times(up, gain[UPPER])
            blocks[UPPER, UPPER, parents] -= _times(_turn(down), gain[LOWER, :2])
            blocks[LOWER, LOWER, children] -= to_child[:, 2:]
            links[..., children] = -to_child[:, :2]
            self._steps.append((inverse, gain))

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Overwrite `right` (5, columns, n) with the solution."""
        for (nodes, parents, children), (inverse, gain) in zip(self._rounds, self._steps):
            passed = _times(_turn(gain), right[..., nodes])
            right[..., nodes] = _times(inverse, right[..., nodes])
            right[UPPER, :, parents] -= passed[:2]
            right[LOWER, :, children] -= passed[2:]
        for (nodes, parents, children), (_, gain) in zip(self._rounds[::-1], self._steps[::-1]):
            known = [right[UPPER].take(parents, axis=-1), right[LOWER].take(children, axis=-1)]
            right[..., nodes] -= _times(gain, np.concatenate(known))
        return right

    @cached_property
    def selected_inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """The inverse at the places of `blocks` and of `links`."""
        blocks, links = np.zeros((5, 5, self._count)), np.zeros((2, 2, self._count))
        for (nodes, parents, children), (inverse, gain) in zip(
            self._rounds[::-1], self._steps[::-1]
        ):
            around = np.empty((4, 4, len(parents)))
            around[:2, :2] = blocks[UPPER, UPPER, parents]
            around[2:, 2:] = blocks[LOWER, LOWER, children]
            around[2:, :2] = links[..., children]
            around[:2, 2:] = _turn(around[2:, :2])
            cross = _times(gain, around)
            blocks[..., nodes] = inverse + _times(cross, _turn(gain))
            links[..., children] = -_turn(cross[UPPER, 2:])
            links[..., nodes] = -cross[LOWER, :2]
        return blocks, links


def _times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ijn,jkn->ikn", a, b)


def _turn(a: np.ndarray) -> np.ndarray:
    return a.swapaxes(0, 1)


def _invert(blocks: np.ndarray) -> float:
    """Invert in place by Gauss-Jordan steps, and return the summed log absolute determinants.

    Pivoting on unknowns 0 and 2 together, then 1 and 3, then 4 always meets a negative
    determinant: each is minus a conditional variance, or minus one plus a ratio of variances.
    """
    product = np.ones(blocks.shape[-1])
    for pivot in (slice(0, 3, 2), slice(1, 4, 2), slice(4, 5)):
        corner = blocks[pivot, pivot]
        if len(corner) == 2:
            determinant = corner[0, 0] * corner[1, 1] - corner[0, 1] * corner[1, 0]
            adjugate = np.array([[corner[1, 1], -corner[0, 1]], [-corner[1, 0], corner[0, 0]]])
        else:
            determinant, adjugate = corner[0, 0], np.ones((1, 1, 1))
        if not determinant.max() < 0:
            raise Singular
        product *= -determinant
        inverse = adjugate / determinant
        rows = _times(inverse, blocks[pivot])
        blocks -= _times(blocks[:, pivot], rows)
        blocks[pivot], blocks[:, pivot] = rows, _turn(rows)
        blocks[pivot, pivot] = -inverse
    np.negative(blocks, out=blocks)
    return float(np.log(product).sum())
