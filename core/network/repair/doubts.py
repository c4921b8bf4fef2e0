"""What is left as it was drawn, but deserves a look."""

from __future__ import annotations

import numpy as np

from ...progress import Progress
from ..tree import Tree
from .crossings import find_crossings
from .draft import Draft
from .graph import COINCIDENT
from .problems import metres

_LEAST_SEARCH = 50.0  # metres around an outlet
_SEARCH_TOLERANCES = 5.0


def report_doubts(
    draft: Draft, tree: Tree, tolerance: float, outlets: np.ndarray, progress: Progress
) -> None:
    """Report open gaps, crossings and unusual junctions. The `outlets` given are not in doubt."""
    graph = draft.graph
    last = np.flatnonzero((tree.parent < 0) & ~np.isin(graph.end, outlets))
    mouths, first, counts = np.unique(graph.end[last], return_index=True, return_counts=True)
    _report_gaps(draft, tree, last[first], tolerance, progress)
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
    draft: Draft, tree: Tree, last: np.ndarray, tolerance: float, progress: Progress
) -> None:
    """Report each outlet reach of `last` that ends near a network with another mouth."""
    graph = draft.graph
    mouth = graph.end[tree.outlet]
    near = graph.index.nearest(
        graph.lines.last[last],
        max(_LEAST_SEARCH, _SEARCH_TOLERANCES * tolerance),
        lambda point, line: mouth[line] != mouth[last[point]],
        progress,
    )
    found = near.line >= 0
    actions = (
        f"The stream ends {metres(gap)} from another network and was not joined to it; "
        "if it should be, build with repair and a larger snap tolerance."
        if gap > COINCIDENT
        else "The stream ends on another network and was not joined to it."
        for gap in near.distance[found].tolist()
    )
    draft.report("gap", last[found], graph.lines.last[last[found]], actions)
