"""Stream distances, flow connection and tail-up weights between sites."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .network import Network
from .sites import Sites, require_same_network


@dataclass(frozen=True, eq=False)
class StreamPairs:
    """How sites a and b lie to each other. Distances are infinite across networks."""

    down_a: np.ndarray
    """From a down to the pair's common junction; 0 if a is downstream of b."""
    down_b: np.ndarray
    connected: np.ndarray
    """Whether water flows from one site to the other."""
    weight: np.ndarray
    """The tail-up weight sqrt(afv upstream / afv downstream); 0 unless flow-connected."""

    @cached_property
    def distance(self) -> np.ndarray:
        return self.down_a + self.down_b


def stream_pairs(a: Sites, b: Sites | None = None) -> StreamPairs:
    """Matrices with a row for each site of `a` and a column for each of `b` (default: `a`)."""
    b = a if b is None else b
    network = require_same_network(a, b)
    # Sites crowd on reaches, so relate the distinct reaches and spread the answer.
    reach_a, rows = np.unique(a.reach, return_inverse=True)
    reach_b, columns = np.unique(b.reach, return_inverse=True)
    junction, weight = (
        matrix.take(columns, axis=1).take(rows, axis=0)
        for matrix in _relate_reaches(network, reach_a[:, None], reach_b[None, :])
    )
    return _pairs(a.up_dist[:, None], b.up_dist[None, :], junction, weight)


def stream_pairs_at(a: Sites, index_a: np.ndarray, b: Sites, index_b: np.ndarray) -> StreamPairs:
    """The pairs (a[index_a], b[index_b]), for index arrays that broadcast together."""
    network = require_same_network(a, b)
    junction, weight = _relate_reaches(network, a.reach[index_a], b.reach[index_b])
    return _pairs(a.up_dist[index_a], b.up_dist[index_b], junction, weight)


def _relate_reaches(network: Network, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, ...]:
    """The junction's distance from the outlet (infinite if flow-connected), and the weight."""
    tree, table = network.tree, network.junction_table
    rank_a, rank_b = tree.preorder[a], tree.preorder[b]
    low, high = np.minimum(rank_a, rank_b) + 1, np.maximum(rank_a, rank_b) + 1
    level = np.frexp(np.maximum(high - low, 1))[1] - 1
    junction = np.minimum(table[level, low], table[level, high - (1 << level)])
    connected = tree.drains_to(a, b) | tree.drains_to(b, a)
    weight = np.exp(-0.5 * np.abs(network.log_afv[a] - network.log_afv[b]))
    return np.where(connected, np.inf, junction), np.where(connected, weight, 0.0)


def _pairs(
    up_a: np.ndarray, up_b: np.ndarray, junction: np.ndarray, weight: np.ndarray
) -> StreamPairs:
    # Flow-connected sites meet at the lower of the two.
    meeting = np.minimum(np.minimum(up_a, up_b), junction)
    return StreamPairs(up_a - meeting, up_b - meeting, junction == np.inf, weight)
