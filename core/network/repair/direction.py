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
from .weighing import ROUNDING, against_weights, true_forks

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
_BESIDE_COSINE = 0.7  # above it, a side stream runs the way of the river that it leaves
_HEAD_ON_COSINE = 0.5  # above it on average, a line comes from where the others are heading
_MATCHED = 0.5  # of a line's weight, for the lines that it meets to be the same river
_MOST_GAINED = 1.25  # times its inflows' weight, for a last reach to be just their sum

_FANNING = (
    "The lines fan out from here like a river drawn upstream, so this was taken as the mouth; "
    "give outlets if it is a delta."
)
_TWO_MOUTHS = (
    "Connected lines flow both to here and to another mouth, and neither is plainly wrong, "
    "so both were kept; give outlets to decide."
)
_BARBED = (
    "The stream was drawn as a distributary that ends here, but is so short that it was turned "
    "into a tributary; give an outlet here and one at the main mouth if it is a distributary."
)
_HEAD_ON = (
    "The line was drawn from here, head-on into the streams that it meets, so this was taken as "
    "the mouth; give an outlet where they meet if they all end there."
)


class Outflow(NamedTuple):
    """The nodes where flow ends."""

    sinks: np.ndarray
    principal: np.ndarray
    """Those that are not just the mouth of a side channel."""


def orient(draft: Draft, evidence: Evidence, outlets: np.ndarray, trusted: np.ndarray) -> Outflow:
    """Turn lines towards `outlets`; in pieces without any, towards the `trusted` sinks if any."""
    drawn = draft.graph
    guided = np.isin(drawn.piece, drawn.piece[outlets])
    known = np.concatenate([outlets, trusted[~guided[trusted]], _mouths_below(drawn, outlets)])
    unknown = ~np.isin(drawn.piece, drawn.piece[known])
    backwards = unknown & _drawn_upstream(drawn, evidence)
    graph = drawn.turned(backwards[drawn.start])
    # Lines that all agree are trusted, whatever their weights.
    weighed = (unknown & (graph.last_lines > 1))[graph.start]
    if weighed.any():
        weighed &= against_weights(graph, evidence)
        graph = graph.turned(weighed)
    found = _choose_sinks(draft, graph, evidence, graph.sinks[unknown[graph.sinks]])
    sinks, principal = (np.concatenate([known, nodes]) for nodes in found)

    # Among ways that turn equally many lines, the shortest; a marked minor channel comes last.
    forward = graph.lines.length
    turning = (forward.sum() + 2 * len(forward)) * np.where(evidence.minor, 1.5, 1.0)
    way, _ = graph.route(sinks, forward, forward + turning)
    graph = graph.turned(way[graph.end] == np.arange(len(forward)))
    last = _last_reaches(draft, graph, evidence, found.principal)
    mouth = np.arange(len(graph.xy))
    mouth[graph.end[last]] = graph.start[last]
    turn = (graph.start != drawn.start) ^ last
    reasons = np.select(
        [guided[drawn.start], backwards[drawn.start], weighed],
        [
            "It was drawn away from the outlet",
            "Its whole network was drawn upstream",
            "It was drawn from greater weights to smaller",
        ],
        "It was drawn against the lines around it",
    )
    actions = (f"{reason}, so the line was turned round." for reason in reasons[turn].tolist())
    draft.report_lines("reversed", np.flatnonzero(turn), actions)
    draft.graph = drawn.turned(turn)
    draft.report_nodes("direction", mouth[found.principal[backwards[found.principal]]], _FANNING)
    return Outflow(mouth[sinks], mouth[principal])


def _mouths_below(graph: Graph, outlets: np.ndarray) -> np.ndarray:
    """The mouths of well-drawn rivers whose outlets all lie inside them, such as at a gauge."""
    at_an_end = outlets[(graph.inflows[outlets] == 0) | (graph.outflows[outlets] == 0)]
    pieces = np.setdiff1d(graph.piece[outlets], graph.piece[at_an_end])
    sinks = graph.sinks[np.isin(graph.piece[graph.sinks], pieces)]
    alone = np.bincount(graph.piece[sinks])[graph.piece[sinks]] == 1
    return sinks[alone & (graph.degree[sinks] == 1)]


def _last_reaches(draft: Draft, graph: Graph, evidence: Evidence, sinks: np.ndarray) -> np.ndarray:
    """Which lines seem to converge on one of `sinks`, but are the way out from it."""
    end, weight = graph.end, evidence.weight
    headwater = graph.degree[graph.start] == 1
    last = headwater & np.isin(end, sinks) & (graph.inflows[end] > 1) & (graph.outflows[end] == 0)
    if not last.any():
        return last
    others, arriving = graph.per_node(end, weight)[end] - weight, graph.headings[1]
    fed = graph.per_node(end, ~headwater)[end] > 0
    opposed = -(arriving * (graph.flow[end] - arriving)).sum(axis=1)
    head_on = opposed > _HEAD_ON_COSINE * (graph.inflows[end] - 1)
    heavy, light = weight >= (1 - ROUNDING) * others, weight < (1 - ROUNDING) * others
    last &= ~light & (head_on | (fed & heavy & (weight <= _MOST_GAINED * others)))
    last &= graph.per_node(end, last)[end] == 1
    draft.report_nodes("direction", graph.start[last & ~heavy], _HEAD_ON)
    return last


def _drawn_upstream(graph: Graph, evidence: Evidence) -> np.ndarray:
    """For each node, whether its piece branches like a river, but in the direction drawn."""
    mouths, heads = graph.per_piece(graph.outflows == 0), graph.per_piece(graph.inflows == 0)
    forks = graph.per_piece(graph.outflows > 1)
    marked = graph.per_piece(true_forks(graph, evidence))
    return (mouths >= _FEWEST_FANNING) & (mouths > 2 * heads) & (2 * marked < forks)


def _choose_sinks(draft: Draft, graph: Graph, evidence: Evidence, sinks: np.ndarray) -> Outflow:
    """The `sinks` of `graph` that are not plainly the work of reversed lines."""
    piece = graph.piece[sinks]
    if len(np.unique(piece)) == len(sinks):
        return Outflow(sinks, sinks)
    cost = 1.0 + _CONFLUENCE * ((graph.inflows > 1) & (graph.outflows > 0))[graph.end]
    cosine = graph.alignment * (graph.outflows > 1)[graph.start]
    at_fork = np.where(cosine > 0, _STRAIGHT_ON * cosine**2, _DOUBLES_BACK * -cosine)
    confirmed = _TRUE_FORK * _true_arms(graph, evidence)
    meeting = np.minimum(graph.inflows[sinks], 3)

    def ways_to(roots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        way, _ = graph.route(roots, np.ones(len(cost)), 2 * len(cost) * (cost + confirmed))
        return way, graph.next_nodes(way), (way >= 0) & (graph.end[way] == np.arange(len(way)))

    # Moving the outlet from one sink to another turns just the lines between them.
    way, below, against = ways_to(sinks[best_of(piece, -meeting)])
    change = np.where(way < 0, 0.0, np.where(against, -1, 1) * (cost + at_fork)[way])
    price = Tree(below).sum_to_outlet(change)[sinks] + _AGAINST_OUTLET[meeting]
    roots = sinks[best_of(piece, -price - _LIGHT_OUTLET * _lightness(graph, evidence, sinks))]

    # Each other sink lies at the end of a run of lines drawn away from the root, from a fork.
    at_fork += confirmed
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
    draft.report_nodes("direction", sinks[side & (turned < _TRUE_FORK)], _TWO_MOUTHS)
    leaving, stem = graph.headings[0], way[below]
    beside = leaves_fork & (graph.start[stem] == below)
    beside &= (leaving[way] * leaving[stem]).sum(axis=1) > _BESIDE_COSINE
    barbed = plain & (meeting == 1) & (runs.sum_to_outlet(beside.astype(int))[sinks] > 0)
    draft.report_nodes("direction", sinks[barbed], _BARBED)
    return Outflow(np.union1d(roots, sinks[side]), roots)


def _true_arms(graph: Graph, evidence: Evidence) -> np.ndarray:
    """Which lines leave a fork that the attributes confirm."""
    # The way out of a braid, drawn backwards, can pass for one; but an arm does not end where as
    # much again flows in.
    others = graph.per_node(graph.end, evidence.weight)[graph.end] - evidence.weight
    met = (graph.outflows[graph.end] == 0) & (others > _MATCHED * evidence.weight)
    return true_forks(graph, evidence)[graph.start] & ~met


def _lightness(graph: Graph, evidence: Evidence, sinks: np.ndarray) -> np.ndarray:
    """From 0 for the sink of greatest weight in its piece to 1 for one of no weight."""
    weight, heaviest = np.zeros(len(graph.xy)), np.zeros(len(graph.xy))
    np.fmax.at(weight, graph.end, evidence.weight)
    np.maximum.at(heaviest, graph.piece[sinks], weight[sinks])
    return 1.0 - weight[sinks] / np.maximum(heaviest[graph.piece[sinks]], np.finfo(float).tiny)
