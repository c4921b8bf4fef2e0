"""Which loose ends may be joined to which lines.

A mouth is a node that no line leaves, and a head one that no line enters. A mouth near another
stream is nearly always a gap. A head near one is nearly always just a head, so it needs more
evidence.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...progress import Progress
from ..tree import Tree
from .graph import COINCIDENT, Graph, best_of
from .outlets import FEWEST_AGREEING

_TOUCHING = 0.1  # of the tolerance: too close to be chance
_SLIP = 0.02  # of its own length: the same, for lines that are short beside the tolerance
_LOOP_GAP = 0.25  # of its own length: the most that a line is stretched to close a loop


class Joins(NamedTuple):
    """Loose `node`s, each with the place on a `line` where it would go."""

    node: np.ndarray
    line: np.ndarray
    along: np.ndarray
    target: np.ndarray
    """The node at that place, -1 if it is inside the line."""
    distance: np.ndarray

    def take(self, index: np.ndarray) -> Joins:
        return Joins(*(values[index] for values in self))

    def plus(self, other: Joins) -> Joins:
        return Joins(*map(np.concatenate, zip(self, other)))


class LooseEnds:
    """The loose ends of a graph, other than the `outlets`, which stay where they are.

    `mended` marks the nodes where ends have been joined already.
    """

    def __init__(
        self,
        graph: Graph,
        tolerance: float,
        outlets: np.ndarray,
        mended: np.ndarray,
        progress: Progress,
    ) -> None:
        self.graph, self.tolerance, self.progress = graph, max(tolerance, COINCIDENT), progress
        self.touching = max(_TOUCHING * tolerance, COINCIDENT)
        self.is_outlet = np.isin(np.arange(len(graph.xy)), outlets)
        self.is_mouth = (graph.outflows == 0) & (graph.inflows > 0)
        self.is_head = (graph.inflows == 0) & (graph.outflows > 0)
        self.mended, self.drains = mended, graph.per_piece(self.is_outlet) > 0

    def proposals(self) -> Iterator[Joins]:
        """Sets of joins, the surest first."""
        strays = self._stray_heads()
        yield self.mouths().plus(strays.take(strays.distance <= self.touching))
        yield strays
        yield self._within_reason(self._side_mouths().plus(self._side_heads()))
        yield self._halves()

    def mouths(self) -> Joins:
        """Mouths near another piece."""
        return self._search(self.is_mouth, self._apart)

    def _apart(self, node: np.ndarray, other: np.ndarray) -> np.ndarray:
        return self.graph.piece[node] != self.graph.piece[other]

    def _stray_heads(self) -> Joins:
        """Heads near a larger piece, where their own may well be drawn the wrong way."""
        graph = self.graph
        # Who gives outlets does not trust the drawn direction, so then it takes more to be sound.
        sources = FEWEST_AGREEING if self.is_outlet.any() else 2
        sound = self.drains | graph.well_drawn(sources)
        length = graph.per_piece(graph.per_node(graph.start, graph.lines.length))
        size = np.where(self.drains, np.inf, length)
        return self._search(
            self.is_head & ~sound,
            lambda node, other: self._apart(node, other) & (size[other] >= size[node]),
        )

    def _side_mouths(self) -> Joins:
        """Mouths near a line that drains somewhere else, as where one arm of a braid has a gap."""
        graph = self.graph
        dead_end = self.is_mouth & (graph.per_piece(graph.outflows > 1) > 0)
        if not dead_end.any():
            return self._search(dead_end, np.not_equal)
        way, _ = graph.route(graph.sinks, graph.lines.length)
        sink = Tree(graph.next_nodes(way)).outlet
        return self._search(dead_end, lambda node, other: sink[other] != node)

    def _side_heads(self) -> Joins:
        """Heads that all but touch a line, or lie beside a junction that had gaps already."""
        within = self.tolerance if self.mended.any() else self.touching
        joins = self._search(self.is_head, np.not_equal, within)
        beside = (joins.target >= 0) & (self.mended[joins.target] | self.mended[joins.node])
        graph = self.graph
        at_home = graph.piece[joins.node] == graph.piece[graph.end[joins.line]]
        slip = np.minimum(self.touching, _SLIP * graph.lines.length[graph.line_at[joins.node]])
        return joins.take(beside | (joins.distance <= np.maximum(at_home * slip, COINCIDENT)))

    def _halves(self) -> Joins:
        """Junctions whose ends were all loose, and have been joined in two separate groups."""
        graph, node = self.graph, np.flatnonzero(self.mended & ~self.is_outlet)
        pairs = cKDTree(graph.xy[node]).query_pairs(self.tolerance, output_type="ndarray")
        node, target = node[pairs].T
        distance = np.hypot(*(graph.xy[node] - graph.xy[target]).T)
        joins = Joins(node, graph.line_at[target], np.zeros(len(node)), target, distance)
        two_rivers = self._apart(node, target) & self.drains[node] & self.drains[target]
        joins = self._within_reason(joins.take(~two_rivers))
        return joins.take(best_of(joins.node, -joins.distance))

    def _within_reason(self, joins: Joins) -> Joins:
        """Without the joins that would bend a short line, or any line, back on itself."""
        graph, count = self.graph, len(self.graph.xy)
        shortest = np.full(count, np.inf)
        for node in (graph.start, graph.end):
            np.minimum.at(shortest, node, graph.lines.length)
        linked = [graph.start * count + graph.end, graph.end * count + graph.start]
        ring = (joins.target >= 0) & np.isin(joins.node * count + joins.target, linked)
        return joins.take(~ring & (joins.distance <= _LOOP_GAP * shortest[joins.node]))

    def _search(
        self,
        loose: np.ndarray,
        suits: Callable[[np.ndarray, np.ndarray], np.ndarray],
        within: float | None = None,
    ) -> Joins:
        """For each `loose` node, the nearest line, not its own, whose end node `suits` it."""
        graph, node = self.graph, np.flatnonzero(loose & ~self.is_outlet)

        def allowed(point: np.ndarray, line: np.ndarray) -> np.ndarray:
            own = (graph.start[line] == node[point]) | (graph.end[line] == node[point])
            return ~own & suits(node[point], graph.end[line])

        self.progress.check()  # the index may have to be built
        near = graph.index.nearest(graph.xy[node], within or self.tolerance, allowed, self.progress)
        found = near.line >= 0
        return self._aim(node[found], near.line[found], near.along[found], near.distance[found])

    def _aim(self, node: np.ndarray, line: np.ndarray, along: np.ndarray, gap: np.ndarray) -> Joins:
        """Aim at the line's end if that is about as near, which avoids slivers and false heads."""
        graph = self.graph
        length = graph.lines.length[line]
        end = np.where(along < length / 2, graph.start[line], graph.end[line])
        to_end = np.hypot(*(graph.xy[end] - graph.xy[node]).T)
        continues = np.where(self.is_mouth[node], self.is_head[end], self.is_mouth[end])
        # A loose end, or a break between two lines, is where the junction was meant to be,
        # unless the node plainly meets the line elsewhere.
        meant = (self.is_mouth | self.is_head | (graph.degree == 2))[end] & ~self.is_outlet[end]
        meant &= (gap > COINCIDENT) | (to_end <= 3 * self.touching)
        ragged = meant | self.mended[end] | self.mended[node]
        about_as_near = to_end <= np.maximum(2 * gap, _TOUCHING * self.touching)
        at_end = (to_end <= self.tolerance) & (continues | ragged | about_as_near)
        at_end |= np.minimum(along, length - along) <= 2 * COINCIDENT
        return Joins(node, line, along, np.where(at_end, end, -1), np.where(at_end, to_end, gap))
