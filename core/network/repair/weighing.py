"""What a cumulative weight says about the direction of flow."""

from __future__ import annotations

import numpy as np

from .evidence import Evidence
from .graph import Graph, best_of

ROUNDING = 0.01
"""The share by which a weight may fall short of the sum of its inflows."""
INHERITS = 0.9
"""The share of the weight above a fork at which an arm is taken to count all of it."""
_LEAST_CREDIBLE = 0.7  # of a piece's verdicts, for its weights to be cumulative at all


def against_weights(graph: Graph, evidence: Evidence) -> np.ndarray:
    """Which lines are drawn against their weights.

    A line that outweighs all others at a node together must leave it, and they must enter. Forks
    and weights that are not cumulative give verdicts that contradict each other, which are ignored.
    """
    count, nodes = len(graph.lines), len(graph.xy)
    node = np.concatenate([graph.start, graph.end])
    weight = np.tile(np.where(evidence.minor, np.nan, evidence.weight), 2)
    heaviest = best_of(node, np.nan_to_num(weight))
    top = weight[heaviest]
    rest = np.bincount(node, weight) - top
    leaves = np.isin(np.arange(2 * count), heaviest)
    wrong = leaves != (np.arange(2 * count) < count)
    # A confluence drawn wholly backwards differs from a fork only by the land that it adds.
    like_fork = np.bincount(node, ~wrong) == 0
    least = np.where(like_fork | (graph.degree == 2), 1 + 1e-9, 1 - ROUNDING)
    speaks = (graph.degree > 1) & (rest > 0) & (top > least * rest)

    def votes(heard: np.ndarray) -> np.ndarray:
        return (heard[node] * np.where(wrong, 1, -1)).reshape(2, count)

    disputed = np.tile(votes(speaks).prod(axis=0) < 0, 2)
    credible = speaks & (np.bincount(node, disputed, nodes) == 0)
    credible &= graph.per_piece(credible) >= _LEAST_CREDIBLE * graph.per_piece(speaks)
    # Two rivers that end at one point would pass for one, with the larger drawn backwards.
    lone = (graph.degree[graph.start] == 1) & leaves[count:]
    credible[graph.end[lone & (graph.outflows[graph.end] == 0)]] = False
    return (votes(credible).sum(axis=0) > 0) & ~(lone & (graph.degree[graph.end] == 2))


def true_forks(graph: Graph, evidence: Evidence) -> np.ndarray:
    """The nodes where the attributes show that the river divides."""
    weight = evidence.weight
    above = graph.per_node(graph.end, weight)
    largest, smallest = np.zeros(len(graph.xy)), np.full(len(graph.xy), np.inf)
    np.fmax.at(largest, graph.start, weight)
    np.fmin.at(smallest, graph.start, weight)
    # If one arm were a tributary drawn backwards, the other would carry it and the inflow.
    both_inherit = (smallest >= INHERITS * above) & (largest < 0.75 * (above + smallest))
    divided = np.abs(graph.per_node(graph.start, weight) - above) < 0.1 * smallest
    # A second main channel is a line drawn backwards.
    minor = graph.per_node(graph.start, evidence.minor)
    shown = np.where(minor > 0, graph.outflows - minor <= 1, both_inherit | divided)
    return (graph.outflows > 1) & (graph.inflows > 0) & shown
