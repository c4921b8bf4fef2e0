"""What is left as it was drawn, but deserves a look."""

from __future__ import annotations

import numpy as np

from ...progress import Progress
from ..tree import Tree
from .crossings import find_crossings
from .draft import Draft
from .problems import metres

_LEAST_SEARCH = 50.0  # metres around an outlet
_SEARCH_TOLERANCES = 5.0
_REMEDIES = {
    "ends": "build with repair and a larger snap tolerance",
    "starts": "reverse the line and build again",
}


def report_doubts(
    draft: Draft, tree: Tree, tolerance: float, outlets: np.ndarray, progress: Progress
) -> None:
    """Report open gaps, crossings and unusual junctions. The `outlets` given are not in doubt."""
    graph = draft.graph
    last = np.flatnonzero((tree.parent < 0) & ~np.isin(graph.end, outlets))
    mouths, counts = np.unique(graph.end[last], return_counts=True)
    if np.count_nonzero(tree.parent < 0) > 1:
        search = max(_LEAST_SEARCH, _SEARCH_TOLERANCES * tolerance)
        _report_gaps(draft, tree, mouths, search, "ends", progress)
        heads = np.flatnonzero((graph.inflows == 0) & (graph.outflows == 1))
        _report_gaps(draft, tree, heads, tolerance, "starts", progress)
    actions = (
        f"{count} lines end here and none goes on, so each is the outlet of a network of its own; "
        "if one of them is drawn the wrong way, give an outlet."
        for count in counts[counts > 1]
    )
    draft.report_nodes("converging", mouths[counts > 1], actions)
    below = np.flatnonzero(tree.inflows > 2)
    actions = (f"{n} streams meet here, which needs no repair." for n in tree.inflows[below])
    draft.report("confluence", below, graph.lines.first[below], actions)
    crossings = find_crossings(graph.lines, progress)
    action = "Two lines cross without a junction and were not joined; split them here if they meet."
    draft.report("crossing", crossings.line.min(axis=1), crossings.xy, action)


def _report_gaps(
    draft: Draft, tree: Tree, node: np.ndarray, within: float, verb: str, progress: Progress
) -> None:
    """Report each `node` that is near a network with another mouth."""
    graph = draft.graph
    mouth = graph.end[tree.outlet]
    own = mouth[graph.line_at[node]]
    near = graph.index.nearest(
        graph.xy[node], within, lambda point, line: mouth[line] != own[point], progress
    )
    found = near.line >= 0
    actions = (
        f"The stream {verb} {metres(gap)} from another network and was not joined to it; "
        f"if it should be, {_REMEDIES[verb]}."
        for gap in near.distance[found].round(3).tolist()
    )
    draft.report_nodes("gap", node[found], actions)
