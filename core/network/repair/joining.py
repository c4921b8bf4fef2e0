"""Closing gaps, trimming overshoots and splitting lines where a tributary meets them."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import minimum_spanning_tree

from ...progress import Progress
from ..lines import as_complex
from .cleaning import remove_duplicates, remove_empty
from .crossings import find_crossings
from .draft import Draft
from .graph import COINCIDENT, Graph, best_of
from .loose_ends import Joins, LooseEnds
from .outlets import locate_outlets
from .problems import metres
from .redrawing import Moves, redraw

_LONGEST_OVERSHOOT = 3.0  # tolerances along the line, as it may cross at a shallow angle


def join_ends(
    draft: Draft, tolerance: float, outlets: np.ndarray, progress: Progress, mouths_only: bool
) -> None:
    """Join loose ends to lines within `tolerance`, in rounds, until none is left to join.

    Every join uses up a loose end or a node, and a round makes most of those that remain.
    """
    junctions = np.empty(0, dtype=complex)
    for done in itertools.count(1):
        graph = draft.graph
        mended = np.isin(as_complex(graph.xy), junctions)
        ends = LooseEnds(graph, tolerance, locate_outlets(graph, outlets), mended, progress)
        proposals = [ends.mouths()] if mouths_only else ends.proposals()
        joins = next((joins for joins in proposals if len(joins.node)), None)
        if joins is None:
            return
        joins = _compatible(graph, joins)
        progress.check()
        places = _join(draft, joins, tolerance, progress)[joins.target >= 0]
        junctions = np.concatenate([junctions, as_complex(places)])
        progress.check()
        remove_empty(draft)
        remove_duplicates(draft)
        progress.update(1 - 0.7**done)


def _compatible(graph: Graph, joins: Joins) -> Joins:
    """The joins that can be made together, shortest first; the others wait for the next round."""
    joins = joins.take(np.argsort(joins.distance, kind="stable"))
    own, other = graph.piece[joins.node], graph.piece[graph.end[joins.line]]
    # Of the joins between pieces, only a spanning forest: the others would close loops.
    low, high, count = np.minimum(own, other), np.maximum(own, other), graph.piece.max() + 1
    first = np.unique(low * count + high, return_index=True)[1]
    ranks = csr_matrix((first + 1.0, (low[first], high[first])), shape=(count, count))
    spanning = minimum_spanning_tree(ranks).data - 1
    joins = joins.take((own == other) | np.isin(np.arange(len(own)), spanning))
    far_end = (graph.start + graph.end)[graph.line_at[joins.node]] - joins.node
    at_home = graph.piece[joins.node] == graph.piece[graph.end[joins.line]]
    moved, fixed, chosen = set(), set(), []
    columns = (joins.node, joins.target, np.where(at_home, far_end, -1))
    for index, (node, target, far) in enumerate(zip(*(column.tolist() for column in columns))):
        if not (node in fixed or target in moved or far in moved):
            moved.add(node)
            fixed.add(target)
            chosen.append(index)
    return joins.take(np.array(chosen))


def _join(draft: Draft, joins: Joins, tolerance: float, progress: Progress) -> np.ndarray:
    """Move each loose node to its junction, and return the junctions."""
    graph, lines = draft.graph, draft.graph.lines
    along, tail = _overshoots(graph, joins, _LONGEST_OVERSHOOT * tolerance, progress)
    inside, crossed = joins.target < 0, tail > COINCIDENT
    place = np.where(inside[:, None], lines.interpolate(joins.line, along), graph.xy[joins.target])
    shift = np.where(crossed, tail, joins.distance)
    own = graph.line_at[joins.node]
    for kind, chosen, action in (
        ("overshoot", crossed, "The line ran {} past another and was cut back to it."),
        (
            "snapped",
            ~crossed & (shift > COINCIDENT),
            "The end of the line was {} from another line and was moved onto it.",
        ),
    ):
        actions = (action.format(metres(distance)) for distance in shift[chosen].tolist())
        draft.report(kind, own[chosen], place[chosen], actions)
    progress.check()
    # Vertices nearer to an end than it moves are dropped, or the line would double back.
    moves, reason = Moves(joins.node, place, shift), "Another line meets this one between its ends"
    redraw(draft, joins.line[inside], along[inside], reason, moves)
    return place


def _overshoots(
    graph: Graph, joins: Joins, longest: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Where along its target each join lies, and the length that runs past it, if it crosses."""
    along, tail = joins.along.copy(), np.zeros(len(joins.node))
    single = graph.degree[joins.node] == 1
    tried = np.flatnonzero(single & (joins.target < 0) & (joins.distance > COINCIDENT))
    if not len(tried):
        return along, tail
    involved = np.union1d(graph.line_at[joins.node[tried]], joins.line[tried])
    crossings = find_crossings(graph.lines.take(involved), progress)
    own, other = np.vstack([involved[crossings.line], involved[crossings.line[:, ::-1]]]).T
    on_own, on_other = np.vstack([crossings.along, crossings.along[:, ::-1]]).T
    join_of, length = np.full(len(graph.xy), -1), graph.lines.length
    join_of[joins.node[tried]] = tried
    for node, past in ((graph.start, on_own), (graph.end, length[own] - on_own)):
        join = join_of[node[own]]
        fits = (join >= 0) & (joins.line[join] == other) & (past <= longest)
        fits &= past < length[own] - 2 * COINCIDENT
        fits &= np.minimum(on_other, length[other] - on_other) > 2 * COINCIDENT
        best = np.flatnonzero(fits)[best_of(join[fits], -past[fits])]
        along[join[best]], tail[join[best]] = on_other[best], past[best]
    return along, tail
