"""Lines as the edges of a directed graph, which may still have forks and loops."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from ..lines import Lines
from ..nearest import LineIndex

COINCIDENT = 0.001
"""Ends within these metres of each other are one node."""
_HEADING_METRES = 100.0  # a line's heading at a node is taken over this length, past any wiggle


@dataclass(frozen=True, eq=False)
class Graph:
    """Line i runs from node `start[i]` to node `end[i]`. Nodes are numbered by position."""

    lines: Lines
    start: np.ndarray
    end: np.ndarray
    xy: np.ndarray
    """Of each node."""

    @classmethod
    def of(cls, lines: Lines) -> Graph:
        ends = np.vstack([lines.first, lines.last])
        places, place = np.unique(ends[:, 0] + 1j * ends[:, 1], return_inverse=True)
        xy = np.column_stack([places.real, places.imag])
        pairs = cKDTree(xy, balanced_tree=False).query_pairs(COINCIDENT, output_type="ndarray")
        node = components(len(xy), pairs[:, 0], pairs[:, 1])
        start, end = node[place].reshape(2, -1)
        return cls(lines, start, end, xy[np.unique(node, return_index=True)[1]])

    def turned(self, turn: np.ndarray) -> Graph:
        """With the lines marked in `turn` drawn the other way."""
        if not turn.any():
            return self
        start, end = np.where(turn, [self.end, self.start], [self.start, self.end])
        return Graph(self.lines.take(np.arange(len(turn)), turn), start, end, self.xy)

    def per_node(self, node: np.ndarray, values: np.ndarray | float = 1.0) -> np.ndarray:
        """The sum of the lines' `values` at their `start` or `end`. Closed rings lead nowhere."""
        return np.bincount(node, np.where(self.start != self.end, values, 0), len(self.xy))

    @cached_property
    def inflows(self) -> np.ndarray:
        return self.per_node(self.end).astype(np.int64)

    @cached_property
    def outflows(self) -> np.ndarray:
        return self.per_node(self.start).astype(np.int64)

    @cached_property
    def degree(self) -> np.ndarray:
        return self.inflows + self.outflows

    @cached_property
    def line_at(self) -> np.ndarray:
        """For each node, a line that ends there or else one that starts there."""
        line = np.empty(len(self.xy), dtype=np.int64)
        line[self.start] = np.arange(len(self.lines))
        line[self.end] = np.arange(len(self.lines))
        return line

    @cached_property
    def piece(self) -> np.ndarray:
        """For each node, the number of its connected piece, whatever the directions."""
        return components(len(self.xy), self.start, self.end)

    def per_piece(self, values: np.ndarray) -> np.ndarray:
        """For each node, the sum of the nodes' `values` over its piece."""
        return np.bincount(self.piece, values)[self.piece]

    @cached_property
    def last_lines(self) -> np.ndarray:
        """For each node, how many lines of its piece lead to no other."""
        return self.per_piece(self.inflows * (self.outflows == 0))

    def well_drawn(self, sources: int) -> np.ndarray:
        """For each node, whether its piece has at least so many `sources` and one last line."""
        return (self.last_lines == 1) & (self.per_piece(self.inflows == 0) >= sources)

    @cached_property
    def circuit(self) -> np.ndarray:
        """A number that nodes share if each can be reached from the other."""
        return components(len(self.xy), self.start, self.end, "strong")

    @cached_property
    def sinks(self) -> np.ndarray:
        """The nodes where flow ends; of a circle with no way out, that with most inflows."""
        leaving = self.circuit[self.start] != self.circuit[self.end]
        nodes = best_of(self.circuit, self.inflows)
        return np.sort(nodes[~np.isin(self.circuit[nodes], self.circuit[self.start[leaving]])])

    @cached_property
    def index(self) -> LineIndex:
        return LineIndex(self.lines)

    @cached_property
    def headings(self) -> tuple[np.ndarray, np.ndarray]:
        """The unit vectors with which each line leaves its start and arrives at its end."""
        lines, every = self.lines, np.arange(len(self.lines))
        span = np.minimum(lines.length, _HEADING_METRES)
        leaving = _unit(lines.interpolate(every, span) - lines.first)
        return leaving, _unit(lines.last - lines.interpolate(every, lines.length - span))

    @cached_property
    def flow(self) -> np.ndarray:
        """For each node, the sum of the headings with which lines arrive there."""
        return np.column_stack([self.per_node(self.end, axis) for axis in self.headings[1].T])

    @cached_property
    def alignment(self) -> np.ndarray:
        """The cosine between each line's first heading and that of the flow into its start."""
        return (self.headings[0] * _unit(self.flow)[self.start]).sum(axis=1)

    def route(
        self, sinks: np.ndarray, forward: np.ndarray, backward: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The first line, and the cost, of each node's cheapest way to any of `sinks`.

        A line costs `forward` as drawn and `backward`, if given, against that; both are positive.
        The line is -1 at a sink and where there is no way.
        """
        # Lines are vertices too, which tells parallel ones apart. The search runs up from a sea.
        count = len(self.xy)
        line, sea = count + np.arange(len(self.lines)), count + len(self.lines)
        steps = [(np.full(len(sinks), sea), sinks, np.ones(len(sinks)))]
        steps += [(self.end, line, forward), (line, self.start, np.ones(len(line)))]
        if backward is not None:
            steps += [(self.start, line, backward), (line, self.end, np.ones(len(line)))]
        below, above, cost = map(np.concatenate, zip(*steps))
        matrix = csr_matrix((cost, (below, above)), shape=(sea + 1, sea + 1))
        total, previous = dijkstra(matrix, indices=sea, return_predecessors=True)
        previous = previous[:count].astype(np.int64)
        return np.where((previous >= count) & (previous < sea), previous - count, -1), total[:count]

    def next_nodes(self, way: np.ndarray) -> np.ndarray:
        """The node at the other end of each node's `way`, -1 where it has none."""
        return np.where(way < 0, -1, (self.start + self.end)[way] - np.arange(len(way)))


def components(count: int, a: np.ndarray, b: np.ndarray, connection: str = "weak") -> np.ndarray:
    """The connected component of each of `count` vertices, given the edges from `a` to `b`."""
    matrix = csr_matrix((np.ones(len(a)), (a, b)), shape=(count, count))
    return connected_components(matrix, connection=connection)[1].astype(np.int64)


def best_of(group: np.ndarray, *scores: np.ndarray) -> np.ndarray:
    """The index of each group's member with the highest scores; later scores break ties."""
    order = np.lexsort([*(-np.asarray(score, dtype=float) for score in scores[::-1]), group])
    return order[np.unique(group[order], return_index=True)[1]]


def _unit(vectors: np.ndarray) -> np.ndarray:
    norm = np.hypot(*vectors.T)
    return vectors / np.where(norm > 0, norm, 1.0)[:, None]
