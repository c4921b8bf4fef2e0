"""The nodes that the user's outlet points stand for."""

from __future__ import annotations

import numpy as np

from ...errors import ThalwegError, counted
from ...progress import Progress
from .draft import Draft
from .graph import Graph, components
from .problems import metres
from .redrawing import redraw

FARTHEST = 1000.0
"""The metres that an outlet may lie from the nearest line."""
FEWEST_AGREEING = 4
"""The sources that must drain to one mouth, for that not to be chance."""


def locate_outlets(graph: Graph, xy: np.ndarray) -> np.ndarray:
    """The node that each point stands for, -1 if it is too far from the lines.

    A point beside a stream that ends freely means that end, so a click anywhere on the last reach
    will do and cuts nothing off. Any other point means the nearer node of its line.
    """
    node = np.full(len(xy), -1)
    if not len(xy):
        return node
    nearest = graph.index.nearest(xy, FARTHEST)
    found = nearest.line >= 0
    xy, line = xy[found], nearest.line[found]
    upper = nearest.along[found] < graph.lines.length[line] / 2
    near = np.where(upper, graph.start[line], graph.end[line])
    free = _free_ends(graph, xy, line)
    to_near, to_free = (np.hypot(*(graph.xy[end] - xy).T) for end in (near, free))
    # A point at a junction means the junction, although it is also beside the lines there.
    at_junction = (to_near <= 1.5 * nearest.distance[found] + 1.0) & (2 * to_near < to_free)
    at_junction &= (graph.inflows[near] != 1) | (graph.outflows[near] != 1)
    node[found] = np.where(at_junction | (free < 0), near, free)
    return node


def _free_ends(graph: Graph, xy: np.ndarray, line: np.ndarray) -> np.ndarray:
    """The free end, nearest to `xy`, of the unbranched stream that each `line` is in; or -1."""
    count, degree = len(graph.lines), graph.degree
    owner, node = np.tile(np.arange(count), 2), np.concatenate([graph.start, graph.end])
    plain = degree[node] <= 2
    stream = components(count + len(degree), owner[plain], count + node[plain])
    free = np.flatnonzero(degree == 1)
    if not len(free):
        return np.full(len(line), -1)
    free = free[np.argsort(stream[count + free], kind="stable")]
    # A stream has at most two free ends, which are neighbours in this order.
    first = np.searchsorted(stream[count + free], stream[line])
    ends = free[np.minimum([first, first + 1], len(free) - 1)]
    fits = stream[count + ends] == stream[line]
    distance = np.where(fits, np.linalg.norm(graph.xy[ends] - xy, axis=2), np.inf)
    return np.where(fits[0], np.where(distance[0] <= distance[1], *ends), -1)


def split_at_outlets(draft: Draft, xy: np.ndarray, tolerance: float) -> None:
    """Make a node for each outlet that lies inside the network, over `tolerance` from any."""
    graph = draft.graph
    node, nearest = locate_outlets(graph, xy), graph.index.nearest(xy, FARTHEST)
    inner = np.flatnonzero((node >= 0) & (graph.degree[node] > 1))
    line, along = nearest.line[inner], nearest.along[inner]
    to_end = np.minimum(along, graph.lines.length[line] - along)
    apart = to_end > np.maximum(1.5 * nearest.distance[inner] + 1.0, tolerance)
    apart &= graph.start[line] != graph.end[line]
    if apart.any():
        redraw(draft, line[apart], along[apart], "An outlet was given on this line")


def accept_outlets(draft: Draft, xy: np.ndarray, progress: Progress) -> np.ndarray:
    """The outlet nodes, with points that are far away or inside a network reported."""
    graph, node = draft.graph, locate_outlets(draft.graph, xy)
    far = node < 0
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
        draft.report("outlet", node[far], xy[far], action)
    nodes = np.unique(node[~far])
    draft.report_nodes(
        "outlet",
        nodes[(graph.outflows[nodes] > 0) & (graph.degree[nodes] > 1)],
        "An outlet was given inside the network, and flow now ends here; "
        "move the point if the mouth is elsewhere.",
    )
    unlikely = graph.well_drawn(FEWEST_AGREEING)[node] | (
        np.hypot(*(graph.xy[node] - xy).T) > FARTHEST
    )
    draft.report_nodes(
        "outlet",
        np.unique(node[~far & unlikely & (graph.inflows[node] == 0)]),
        "An outlet was given on a stream that is drawn from here, so this was taken as the mouth; "
        "move the point if this is a source.",
    )
    return nodes
