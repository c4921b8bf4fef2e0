"""Which way each line flows.

Everything follows from where flow ends: given those nodes, as few lines are turned as will let
every node reach one. Without outlets from the user, they are chosen among the nodes where flow
ends as drawn.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tree import Tree
from .draft import Draft
from .evidence import Evidence
from .graph import Graph, best_of

# What speaks against turning a line, in units of one plain line.
_CONFLUENCE = 3.0  # it ends at a confluence as drawn
_STRAIGHT_ON = 4.0  # it leaves a fork in the direction of the flow
_DOUBLES_BACK = -0.9  # it leaves a fork against the flow, as a reversed tributary does
_TRUE_FORK = 1000.0  # the attributes say that the river divides there
_LIGHT_OUTLET = 30.0  # against an outlet of no weight, beside the heaviest
# By the lines that end at a sink (none, 1, 2, more): a dead end of several is seldom an outlet.
_AGAINST_OUTLET = np.array([0.0, 0.0, 6.0, 30.0])
_MOST_TURNED = np.array([0.0, 20.0, 40.0, 400.0])
_PLAINLY_FEWER = 0.5
_FEWEST_FANNING = 4  # mouths, for a piece to be taken as drawn upstream and not as a delta


class Outflow(NamedTuple):
    """The nodes where flow ends."""

    sinks: np.ndarray
    principal: np.ndarray
    """Those that are not just the mouth of a side channel."""


def orient(draft: Draft, evidence: Evidence, outlets: np.ndarray, trusted: np.ndarray) -> Outflow:
    """Turn lines towards `outlets`; in pieces without any, towards the `trusted` sinks if any."""
    drawn = draft.graph
    guided = np.isin(drawn.piece, drawn.piece[outlets])
    known = np.concatenate([outlets, trusted[~guided[trusted]]])
    unknown = ~np.isin(drawn.piece, drawn.piece[known])
    backwards = unknown & _drawn_upstream(drawn, evidence)
    graph = drawn.turned(backwards[drawn.start])
    found, doubtful = _choose_sinks(graph, evidence, graph.sinks[unknown[graph.sinks]])
    outflow = Outflow(*(np.concatenate([known, nodes]) for nodes in found))

    # Among ways that turn equally many lines, the shortest; a marked minor channel comes last.
    forward = graph.lines.length
    turning = (forward.sum() + 2 * len(forward)) * np.where(evidence.minor, 1.5, 1.0)
    way, _ = graph.route(outflow.sinks, forward, forward + turning)
    turn = (way[graph.end] == np.arange(len(forward))) ^ backwards[drawn.start]
    for chosen, reason in (
        (guided, "It was drawn away from the outlet"),
        (backwards, "Its whole network was drawn upstream"),
        (~guided & ~backwards, "It was drawn against the lines around it"),
    ):
        action = f"{reason}, so the line was turned round."
        draft.report_lines("reversed", np.flatnonzero(turn & chosen[drawn.start]), action)
    draft.graph = drawn.turned(turn)
    draft.report_nodes(
        "direction",
        found.principal[backwards[found.principal]],
        "The lines fan out from here like a river drawn upstream, so this was taken as the mouth; "
        "give outlets if it is a delta.",
    )
    draft.report_nodes(
        "direction",
        doubtful,
        "Connected lines flow both to here and to another mouth, and neither is plainly wrong, "
        "so both were kept; give outlets to decide.",
    )
    return outflow


def _drawn_upstream(graph: Graph, evidence: Evidence) -> np.ndarray:
    """For each node, whether its piece branches like a river, but in the direction drawn."""
    mouths, heads = graph.per_piece(graph.outflows == 0), graph.per_piece(graph.inflows == 0)
    forks = graph.per_piece(graph.outflows > 1)
    marked = graph.per_piece(_true_forks(graph, evidence))
    return (mouths >= _FEWEST_FANNING) & (mouths > 2 * heads) & (2 * marked < forks)


def _true_forks(graph: Graph, evidence: Evidence) -> np.ndarray:
    """The nodes where the attributes show that the river divides."""
    weight = evidence.weight
    above = graph.per_node(graph.end, weight)
    largest, smallest = np.zeros(len(graph.xy)), np.full(len(graph.xy), np.inf)
    np.fmax.at(largest, graph.start, weight)
    np.fmin.at(smallest, graph.start, weight)
    # If one arm were a tributary drawn backwards, the other would carry it and the inflow.
    both_inherit = (smallest >= 0.9 * above) & (largest < 0.75 * (above + smallest))
    divided = np.abs(graph.per_node(graph.start, weight) - above) < 0.1 * smallest
    marked = graph.per_node(graph.start, evidence.minor) > 0
    return (graph.outflows > 1) & (graph.inflows > 0) & (marked | both_inherit | divided)


def _choose_sinks(
    graph: Graph, evidence: Evidence, sinks: np.ndarray
) -> tuple[Outflow, np.ndarray]:
    """The drawn `sinks` that are not plainly the work of reversed lines, and those in doubt."""
    piece = graph.piece[sinks]
    if len(np.unique(piece)) == len(sinks):
        return Outflow(sinks, sinks), sinks[:0]
    cost = 1.0 + _CONFLUENCE * ((graph.inflows > 1) & (graph.outflows > 0))[graph.end]
    cosine = graph.alignment * (graph.outflows > 1)[graph.start]
    at_fork = np.where(cosine > 0, _STRAIGHT_ON * cosine**2, _DOUBLES_BACK * -cosine)
    at_fork += _TRUE_FORK * _true_forks(graph, evidence)[graph.start]
    meeting = np.minimum(graph.inflows[sinks], 3)

    def ways_to(roots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        way, _ = graph.route(roots, np.ones(len(cost)), 2 * len(cost) * cost)
        return way, graph.next_nodes(way), (way >= 0) & (graph.end[way] == np.arange(len(way)))

    # Moving the outlet from one sink to another turns just the lines between them.
    way, below, against = ways_to(sinks[best_of(piece, -meeting)])
    change = np.where(way < 0, 0.0, np.where(against, -1, 1) * (cost + at_fork)[way])
    price = Tree(below).sum_to_outlet(change)[sinks] + _AGAINST_OUTLET[meeting]
    roots = sinks[best_of(piece, -price - _LIGHT_OUTLET * _lightness(graph, evidence, sinks))]

    # Each other sink lies at the end of a run of lines drawn away from the root, from a fork.
    way, below, against = ways_to(roots)
    runs = Tree(np.where(against, below, -1))
    leaves_fork = against & ~against[below]
    turned = runs.sum_to_outlet(against * cost[way] + leaves_fork * at_fork[way])[sinks]
    fork = runs.outlet[sinks]
    onward = Tree(below).sum_to_outlet(((way >= 0) & ~against) * cost[way])[fork]
    onward += at_fork[way[fork]]
    plain = turned <= _MOST_TURNED[meeting]
    plain &= (meeting > 1) | (turned <= _PLAINLY_FEWER * onward)
    side = ~plain & ~np.isin(sinks, roots)
    return Outflow(np.union1d(roots, sinks[side]), roots), sinks[side & (turned < _TRUE_FORK)]


def _lightness(graph: Graph, evidence: Evidence, sinks: np.ndarray) -> np.ndarray:
    """From 0 for the sink of greatest weight in its piece to 1 for one of no weight."""
    weight, heaviest = np.zeros(len(graph.xy)), np.zeros(len(graph.xy))
    np.fmax.at(weight, graph.end, evidence.weight)
    np.maximum.at(heaviest, graph.piece[sinks], weight[sinks])
    return 1.0 - weight[sinks] / np.maximum(heaviest[graph.piece[sinks]], np.finfo(float).tiny)
