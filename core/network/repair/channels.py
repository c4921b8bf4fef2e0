"""Keeping one channel below every fork."""

from __future__ import annotations

import numpy as np

from .direction import Outflow
from .draft import Draft
from .evidence import Evidence
from .graph import Graph, best_of

_CLEARLY_HEAVIER = 1.05  # two arms that both inherit the area upstream differ by less


def link_reaches(
    draft: Draft, evidence: Evidence, outflow: Outflow, detached: np.ndarray
) -> np.ndarray:
    """The next line downstream of each, -1 at an outlet.

    All flow into a fork goes on by its main channel, and the others start afresh as headwaters.
    Those `detached` by an earlier build stay so, and are not reported again.
    """
    graph = draft.graph
    count = len(graph.lines)
    circling = graph.circuit[graph.start] == graph.circuit[graph.end]
    in_circle = np.isin(graph.start, graph.start[circling])
    # An earlier build may have had to follow a marked channel to get out of a circle.
    overruled = in_circle & np.isin(graph.start, graph.start[detached])
    criteria = _criteria(draft, evidence, outflow, evidence.minor & ~overruled, detached)
    main = best_of(graph.start, *criteria.values())
    # The best channel at each fork is followed unless it leads in a circle.
    cost = np.where(in_circle, 2.0 * count, np.inf)
    cost[main] = 1.0
    way, _ = graph.route(outflow.sinks, cost)

    kept = way[graph.start]
    minor = (kept != np.arange(count)) & ~detached
    fed = (graph.inflows[graph.start] > 0) | evidence.minor
    line = np.flatnonzero(minor & circling)
    action = (
        "The line leads back to its own start, so it was detached there; "
        "check whether a line of the circle is drawn the wrong way."
    )
    draft.report("cycle", line, graph.lines.first[line], action)
    line = np.flatnonzero(minor & ~circling & fed & (kept >= 0))
    reasons = np.array([*criteria, "nothing but the order of the lines"])
    better = [score[kept[line]] > score[line] for score in criteria.values()]
    reason = reasons[np.argmax([*better, np.ones(len(line), dtype=bool)], axis=0)]
    actions = (
        f"The river divides, and this is the minor channel by {text}; it was detached at its "
        "upstream end and stays in the network."
        for text in reason
    )
    draft.report("divergence", line, graph.lines.first[line], actions)
    line = np.flatnonzero(minor & ~circling & ~fed & (kept >= 0))
    action = "Several lines start at this point; each was kept as a headwater."
    draft.report("direction", line, graph.lines.first[line], action)
    return way[graph.end]


def _criteria(
    draft: Draft, evidence: Evidence, outflow: Outflow, marked: np.ndarray, detached: np.ndarray
) -> dict[str, np.ndarray]:
    """Scores of each line as the main channel from its start, the most telling first."""
    graph = draft.graph
    if graph.outflows.max() <= 1:
        return {"geometry": graph.start != graph.end}
    weight, heaviest = np.nan_to_num(evidence.weight), np.zeros(len(graph.xy))
    np.maximum.at(heaviest, graph.start, weight)
    named = evidence.name > 0
    _, distance = graph.route(outflow.principal, graph.lines.length)
    distance = distance[graph.end] + graph.lines.length
    return {
        "the divergence field": ~marked,
        "the earlier build": ~detached,
        "weight": weight * _CLEARLY_HEAVIER >= heaviest[graph.start],
        "name": named.astype(int) + (named & _carries_on(graph, evidence.name)),
        "where it leads": np.isfinite(distance),
        "its branching off another line": _carries_on(graph, draft.source),
        "a slightly lower weight": weight,
        "its longer way to the outlet": -distance.round(3),
        "its sharper turn": graph.alignment,
    }


def _carries_on(graph: Graph, label: np.ndarray) -> np.ndarray:
    """Whether a line with the same `label` flows into each line's start."""
    return np.isin(label * len(graph.xy) + graph.start, label * len(graph.xy) + graph.end)
