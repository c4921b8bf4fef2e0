"""A stream network as arrays over its reaches."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import ThalwegError
from .lines import Lines
from .nearest import LineIndex
from .tree import Tree


@dataclass(frozen=True, eq=False)
class Network:
    """One or several dendritic networks. Reaches are addressed by index; `rid` only labels them."""

    tree: Tree
    lines: Lines
    """Each drawn downstream."""
    length: np.ndarray
    up_dist: np.ndarray
    """From the outlet to the reach's upstream end."""
    share: np.ndarray
    """The reach's part of the flow at its confluence, in (0, 1]."""
    rid: np.ndarray
    net_id: np.ndarray

    @classmethod
    def of(
        cls,
        parent: Any,
        lines: Lines,
        *,
        share: Any = None,
        length: Any = None,
        up_dist: Any = None,
        rid: Any = None,
        net_id: Any = None,
    ) -> Network:
        """From known topology. What is left out is derived; shares then follow Shreve order."""
        tree = Tree(parent)
        length = np.asarray(lines.length if length is None else length, dtype=float)
        share = confluence_shares(tree, tree.shreve) if share is None else np.asarray(share, float)
        if not np.all((share > 0) & np.isfinite(share)):
            raise ThalwegError(
                "Some reaches have no positive share of their confluence; build the network again."
            )
        if up_dist is None:
            up_dist = tree.sum_to_outlet(length)
        if rid is None:
            rid = np.arange(1, len(tree) + 1)
        if net_id is None:
            net_id = np.unique(tree.outlet, return_inverse=True)[1] + 1
        labels = (np.asarray(label, dtype=np.int64) for label in (rid, net_id))
        return cls(tree, lines, length, np.asarray(up_dist, dtype=float), share, *labels)

    def __len__(self) -> int:
        return len(self.tree)

    @property
    def parent(self) -> np.ndarray:
        """The index of the next reach downstream, -1 at an outlet."""
        return self.tree.parent

    @property
    def network_count(self) -> int:
        return int(np.count_nonzero(self.parent < 0))

    @cached_property
    def log_afv(self) -> np.ndarray:
        """The log of the additive function; `afv` itself underflows on long rivers."""
        return self.tree.sum_to_outlet(np.log(self.share))

    @property
    def afv(self) -> np.ndarray:
        """The additive function value: the product of the shares from the outlet up."""
        return np.maximum(np.exp(self.log_afv), np.finfo(float).tiny)

    def index_of(self, rid: Any) -> np.ndarray:
        """The index of the reach with each `rid`, -1 where there is none."""
        return find_labels(self.rid, rid)

    def point_at(self, reach: np.ndarray, ratio: np.ndarray) -> np.ndarray:
        """Coordinates on reaches; `ratio` is 0 at the downstream end and 1 at the upstream end."""
        return self.lines.interpolate(reach, (1.0 - ratio) * self.lines.length[reach])

    @cached_property
    def line_index(self) -> LineIndex:
        return LineIndex(self.lines)

    @cached_property
    def junction_table(self) -> np.ndarray:
        """Row k: the lowest downstream end among 2**k consecutive reaches in preorder.

        Between two reaches in preorder, the lowest downstream end is their common junction. It is
        minus infinity if an outlet lies between them, that is, across networks.
        """
        table = np.full((max(1, len(self).bit_length()), len(self) + 1), np.inf)
        table[0, self.tree.preorder] = np.where(self.parent < 0, -np.inf, self.up_dist[self.parent])
        for level in range(1, len(table)):
            half = 1 << (level - 1)
            np.minimum(table[level - 1, :-half], table[level - 1, half:], out=table[level, :-half])
        return table


def confluence_shares(tree: Tree, weight: np.ndarray) -> np.ndarray:
    """Each reach's positive `weight` over that of all reaches ending with it; 1 at an outlet."""
    total = np.where(tree.parent < 0, weight, tree.sum_inflows(weight)[tree.parent])
    return weight / total


def find_labels(labels: np.ndarray, wanted: Any) -> np.ndarray:
    """The position in `labels` of each of `wanted`, -1 where it is absent."""
    order = np.argsort(labels, kind="stable")
    found = order[np.minimum(np.searchsorted(labels[order], wanted), len(labels) - 1)]
    return np.where(labels[found] == wanted, found, -1)
