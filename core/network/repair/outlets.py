"""The nodes that the user's outlet points stand for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...errors import ThalwegError, counted
from ...progress import Progress
from .draft import Draft
from .graph import Graph, components
from .problems import metres

FARTHEST = 1000.0
"""The metres that an outlet may lie from the nearest line."""


class Outlets(NamedTuple):
    node: np.ndarray
    """For each point, -1 if it is too far from the lines."""
    distance: np.ndarray
    """From each point to the nearest line."""

    @property
    def nodes(self) -> np.ndarray:
        return np.unique(self.node[self.node >= 0])


def locate_outlets(graph: Graph, xy: np.ndarray) -> Outlets:
    """A point beside a stream that ends freely means that end; any other, its line's nearer node.

    So a click anywhere on the last reach will do, and cuts nothing off.
    """
    if not len(xy):
        return Outlets(np.empty(0, dtype=np.int64), np.empty(0))
    nearest = graph.index.nearest(xy)
    line = nearest.line
    upper = nearest.along < graph.lines.length[line] / 2
    node = np.where(upper, graph.start[line], graph.end[line])
    # A point at a junction means the junction, although it is also beside the lines there.
    beside = np.hypot(*(graph.xy[node] - xy).T) > 1.5 * nearest.distance + 1.0
    degree = graph.inflows + graph.outflows
    of_line, of_node = _unbranched_runs(graph)
    free = np.flatnonzero(degree == 1)
    if len(free):
        # The run's number is a third coordinate, so steep that only the same run is in reach.
        apart = 10 * (np.ptp(graph.xy) + FARTHEST)
        ends = cKDTree(np.column_stack([graph.xy[free], apart * of_node[free]]))
        end = free[ends.query(np.column_stack([np.nan_to_num(xy), apart * of_line[line]]))[1]]
        node = np.where(beside & (of_node[end] == of_line[line]), end, node)
    return Outlets(np.where(nearest.distance <= FARTHEST, node, -1), nearest.distance)


def _unbranched_runs(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """A number for each line and each node, the same from one junction to the next."""
    count, node = len(graph.lines), np.concatenate([graph.start, graph.end])
    plain = (graph.inflows + graph.outflows)[node] <= 2
    line = np.tile(np.arange(count), 2)
    run = components(count + len(graph.xy), line[plain], count + node[plain])
    return run[:count], run[count:]


def accept_outlets(draft: Draft, xy: np.ndarray, progress: Progress) -> np.ndarray:
    """The outlet nodes, with points that are far away or inside a network reported."""
    graph, outlets = draft.graph, locate_outlets(draft.graph, xy)
    far = outlets.node < 0
    if len(xy) and far.all():
        raise ThalwegError(
            f"No outlet is within {metres(FARTHEST)} of a line; put the points on the river "
            "mouths, and check the CRS of both layers."
        )
    if far.any():
        progress.warn(
            f"Ignored {counted(int(far.sum()), 'outlet')} more than {metres(FARTHEST)} from "
            "the nearest line."
        )
        action = f"The outlet is more than {metres(FARTHEST)} from any line and was ignored."
        draft.report("outlet", outlets.node[far], xy[far], action)
    nodes = outlets.nodes
    draft.report_nodes(
        "outlet",
        nodes[(graph.outflows[nodes] > 0) & ((graph.inflows + graph.outflows)[nodes] > 1)],
        "An outlet was given inside the network, and flow now ends at this node from every side "
        "that has no other outlet; move the point if the mouth is elsewhere.",
    )
    return nodes
