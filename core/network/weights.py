"""From a cumulative weight, such as watershed area, to each reach's share of its confluence."""

from __future__ import annotations

from collections import defaultdict

import networkx as nx
import numpy as np

from ..progress import Progress
from .lines import Lines
from .network import confluence_shares
from .repair.draft import Draft
from .repair.evidence import Evidence
from .repair.graph import Graph
from .repair.weighing import INHERITS, ROUNDING
from .tree import Tree

_LEAST_SHARE = 1e-3  # of its confluence, for a reach of no weight
_NEGLIGIBLE = 1e-9  # a relative weight that is only rounding
_MOST_FALLING = 0.1  # the links on which a cumulative weight may halve, as below a fork


def weighted_shares(
    draft: Draft, tree: Tree, evidence: Evidence, progress: Progress
) -> np.ndarray | None:
    """Positive shares from weights that may be zero or NaN; None if no weight is positive."""
    weight = evidence.weight
    if not np.any(weight > 0):
        progress.warn("No line has a positive weight, so Shreve order is used in its place.")
        return None
    linked = np.flatnonzero(tree.parent >= 0)
    falling = weight[tree.parent[linked]] < 0.5 * weight[linked]
    if np.count_nonzero(falling) > max(2, _MOST_FALLING * len(linked)):
        progress.warn(
            "The weight often falls downstream, so it does not look cumulative; if it is each "
            "reach's own area, run 'Accumulate downstream' and build again with the result."
        )
    weight = _per_piece(tree, _filled(draft, tree, weight), evidence.feature, draft.graph.lines)
    weight = _without_inherited(draft.graph, tree, weight, progress)
    total = tree.sum_inflows(weight)[tree.parent]
    floor = np.where(total > 0, _LEAST_SHARE * total, tree.shreve)
    return confluence_shares(tree, np.where(weight > _NEGLIGIBLE * total, weight, floor))


def _filled(draft: Draft, tree: Tree, weight: np.ndarray) -> np.ndarray:
    """A zero weight becomes that of the inflows; a missing one, that plus its length's worth."""
    known, missing, length = weight > 0, np.isnan(weight), draft.graph.lines.length
    if known.all():
        return weight
    per_metre = np.median((weight / tree.accumulate(length))[known])
    own = np.where(known, weight, missing * per_metre * length)
    filled = Tree(np.where(known[tree.parent], -1, tree.parent)).accumulate(own)
    for chosen, action in (
        (missing, "is missing or negative, and was estimated from its inflows and its length"),
        (~known & ~missing & (filled > 0), "is zero, so that of its inflows was used"),
        (filled == 0, "is zero, so it was given a very small share of its confluence"),
    ):
        draft.report_lines("weight", np.flatnonzero(chosen), f"The line's weight {action}.")
    return filled


def _per_piece(tree: Tree, weight: np.ndarray, feature: np.ndarray, lines: Lines) -> np.ndarray:
    """The pieces of a feature all carry the weight at its lower end, and get their own.

    That is the weight of the streams that have joined so far, and the rest in step with length.
    """
    parent = tree.parent
    inner = (parent >= 0) & (feature[parent] == feature) & (weight[parent] == weight)
    if not inner.any():
        return weight
    pieces = Tree(np.where(inner, parent, -1))
    joined = pieces.accumulate(tree.sum_inflows(np.where(inner, 0.0, weight)))
    length, lowest = pieces.accumulate(lines.length), pieces.outlet
    rest = weight - joined[lowest]
    own = joined + np.maximum(rest, 0.0) * length / length[lowest]
    # A feature that is lighter than its inflows has no cumulative weight to share out.
    return np.where(inner & (own > 0) & (rest >= -ROUNDING * weight), own, weight)


def _without_inherited(
    graph: Graph, tree: Tree, weight: np.ndarray, progress: Progress
) -> np.ndarray:
    """The weight of what drains to each reach now that minor channels are detached.

    A total area counts the land above a fork in both arms. Down the minor arm it is subtracted,
    until the arm meets the stream that drains that land.
    """
    donors = _donors(graph, tree, weight)
    if not donors:
        return weight
    below = np.flatnonzero(tree.accumulate(np.isin(np.arange(len(tree)), list(donors)).astype(int)))
    flow = nx.DiGraph()
    flow.add_edges_from(zip(below.tolist(), tree.parent[below].tolist()))
    flow.add_edges_from((donor, head) for head, feeding in donors.items() for donor in feeding)
    own, first, size = weight.tolist(), tree.preorder.tolist(), tree.size.tolist()
    foreign: dict[int, list[int]] = {}  # the reaches whose land each counts but does not drain
    for reach in (reach for reach in nx.topological_sort(flow) if reach >= 0):
        progress.check()
        counted = set(donors.get(reach, ())).union(*(foreign[up] for up in flow.pred[reach]))
        foreign[reach], covered = [], 0
        for other in sorted(counted, key=first.__getitem__):
            if first[other] >= covered and not 0 <= first[other] - first[reach] < size[reach]:
                foreign[reach].append(other)
                covered = first[other] + size[other]
        rest = own[reach] - sum(own[other] for other in foreign[reach])
        if foreign[reach]:
            drained = sum(own[up] for up in flow.pred[reach] if tree.parent[up] == reach)
            own[reach] = max(rest if rest > _NEGLIGIBLE * own[reach] else 0.0, drained)
    return np.array(own)


def _donors(graph: Graph, tree: Tree, weight: np.ndarray) -> dict[int, list[int]]:
    """For each detached channel whose weight includes the river above its fork, the inflows."""
    largest = np.zeros(len(graph.xy))
    np.maximum.at(largest, graph.end, weight)
    in_circle = graph.circuit[graph.start] == graph.circuit[graph.end]
    heads = np.flatnonzero(detached_channels(graph, tree) & ~in_circle)
    inheriting = heads[weight[heads] >= INHERITS * largest[graph.start[heads]]]
    # Flows and routed areas are divided already; there a heavy minor channel is chance.
    if 2 * len(inheriting) < len(heads):
        return {}
    inflows = defaultdict(list)
    for line in np.flatnonzero(np.isin(graph.end, graph.start[inheriting])).tolist():
        inflows[graph.end[line]].append(line)
    return {head: inflows[graph.start[head]] for head in inheriting.tolist()}


def detached_channels(graph: Graph, tree: Tree) -> np.ndarray:
    """Which reaches are headwaters of the tree although a line flows to their start."""
    return (tree.inflows == 0) & (graph.inflows[graph.start] > 0)
