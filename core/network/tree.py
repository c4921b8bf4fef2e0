"""A forest of reaches, given by the next reach downstream of each. Nothing here recurses."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order

from ..errors import ThalwegError


class Tree:
    """`parent[i]` is the index of the reach that i flows into, or -1 at an outlet."""

    def __init__(self, parent: np.ndarray) -> None:
        self.parent = np.asarray(parent, dtype=np.int64)
        count = len(self.parent)
        # One extra node, the sea, joins the networks so that a single search orders them all.
        below = np.where(self.parent < 0, count, self.parent)
        graph = csr_matrix((np.ones(count), (below, np.arange(count))), shape=(count + 1,) * 2)
        self.order: np.ndarray = breadth_first_order(graph, count, return_predecessors=False)[1:]
        """Every reach after the one that it flows into."""
        if len(self.order) < count:
            raise ThalwegError(
                "Some reaches flow in a circle and never reach an outlet; "
                "build the network again to repair them."
            )

    def __len__(self) -> int:
        return len(self.parent)

    def sum_to_outlet(self, values: np.ndarray) -> np.ndarray:
        """For each reach, the sum of `values` over it and every reach downstream of it."""
        total, parent = np.asarray(values).tolist(), self.parent.tolist()
        for reach in self.order.tolist():
            if parent[reach] >= 0:
                total[reach] += total[parent[reach]]
        return np.array(total, dtype=np.asarray(values).dtype)

    def accumulate(
        self, values: np.ndarray, combine: Callable[[float, float], float] = operator.add
    ) -> np.ndarray:
        """For each reach, the sum of `values` over it and every reach upstream of it."""
        total, parent = np.asarray(values).tolist(), self.parent.tolist()
        for reach in self.order[::-1].tolist():
            if parent[reach] >= 0:
                total[parent[reach]] = combine(total[parent[reach]], total[reach])
        return np.array(total, dtype=np.asarray(values).dtype)

    def sum_inflows(self, values: np.ndarray) -> np.ndarray:
        """For each reach, the sum of `values` over the reaches that flow directly into it."""
        return np.bincount(self.parent + 1, values, minlength=len(self) + 1)[1:]

    @cached_property
    def inflows(self) -> np.ndarray:
        """How many reaches flow into each: 0 for a headwater, 2 or more below a confluence."""
        return self.sum_inflows(np.ones(len(self))).astype(np.int64)

    @cached_property
    def outlet(self) -> np.ndarray:
        """The outlet reach that each reach drains to."""
        return self.sum_to_outlet(np.where(self.parent < 0, np.arange(len(self)), 0))

    @cached_property
    def size(self) -> np.ndarray:
        """The number of reaches upstream of each, itself included."""
        return self.accumulate(np.ones(len(self), dtype=np.int64))

    @cached_property
    def preorder(self) -> np.ndarray:
        """Ranks in which a reach and all upstream of it fill `size` places from its own."""
        siblings = np.argsort(self.parent, kind="stable")
        parent, size = self.parent[siblings], self.size[siblings]
        before = np.cumsum(size) - size
        offset = np.empty(len(self), dtype=np.int64)
        offset[siblings] = before - before[np.searchsorted(parent, parent)] + (parent >= 0)
        return self.sum_to_outlet(offset)

    def drains_to(self, upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
        """Whether reach `upper` is reach `lower` or lies upstream of it (broadcast)."""
        gap = self.preorder[upper] - self.preorder[lower]
        return (gap >= 0) & (gap < self.size[lower])

    @cached_property
    def shreve(self) -> np.ndarray:
        """The number of sources upstream."""
        return self.accumulate((self.inflows == 0).astype(np.int64))

    @cached_property
    def strahler(self) -> np.ndarray:
        """1 at a source; one more wherever two streams of the highest order meet."""
        highest, ties = [0] * (len(self) + 1), [0] * (len(self) + 1)
        order, parent = [0] * len(self), self.parent.tolist()
        for reach in self.order[::-1].tolist():
            own = order[reach] = max(1, highest[reach] + (ties[reach] > 1))
            below = parent[reach]  # -1 lands on the spare last slot
            if own > highest[below]:
                highest[below], ties[below] = own, 1
            elif own == highest[below]:
                ties[below] += 1
        return np.array(order, dtype=np.int64)
