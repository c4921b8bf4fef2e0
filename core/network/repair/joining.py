"""Closing gaps, trimming overshoots and splitting lines where a tributary meets them."""

from __future__ import annotations

import itertools

import numpy as np
from networkx.utils import UnionFind

from ...progress import Progress
from ..lines import Lines
from .cleaning import remove_duplicates, remove_empty
from .crossings import find_crossings
from .draft import Draft
from .graph import COINCIDENT, Graph, best_of
from .loose_ends import Joins, LooseEnds
from .outlets import locate_outlets
from .problems import metres

_LONGEST_OVERSHOOT = 3.0  # tolerances along the line, as it may cross at a shallow angle


def join_ends(
    draft: Draft, tolerance: float, outlets: np.ndarray, progress: Progress, mouths_only: bool
) -> None:
    """Join loose ends to lines within `tolerance`, in rounds, until none is left to join.

    Every join uses up a loose end, and a round makes most of those that remain, so rounds are few.
    """
    junctions = np.empty(0, dtype=complex)
    for done in itertools.count(1):
        graph = draft.graph
        mended = np.isin(graph.xy @ [1, 1j], junctions)
        ends = LooseEnds(graph, tolerance, locate_outlets(graph, outlets), mended, progress)
        proposals = [ends.mouths()] if mouths_only else ends.proposals()
        joins = next((joins for joins in proposals if len(joins.node)), None)
        if joins is None:
            return
        joins = _compatible(graph, joins)
        places = _join(draft, joins, tolerance, progress)[joins.target >= 0]
        junctions = np.concatenate([junctions, places @ [1, 1j]])
        progress.check()
        remove_empty(draft)
        remove_duplicates(draft)
        progress.update(1 - 0.7**done)


def _compatible(graph: Graph, joins: Joins) -> Joins:
    """The joins that can be made together, shortest first; the others wait for the next round."""
    joins = joins.take(np.argsort(joins.distance, kind="stable"))
    pieces, moved, fixed, chosen = UnionFind(), set(), set(), []
    far_end = (graph.start + graph.end)[graph.line_at[joins.node]] - joins.node
    own_piece, other_piece = graph.piece[joins.node], graph.piece[graph.end[joins.line]]
    columns = (joins.node, joins.target, far_end, own_piece, other_piece)
    for index, (node, target, far, own, other) in enumerate(zip(*(c.tolist() for c in columns))):
        closes_loop = pieces[own] == pieces[other]
        if node in fixed or target in moved or (closes_loop and (own != other or far in moved)):
            continue
        pieces.union(own, other)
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
    cuts = np.flatnonzero(inside)[np.lexsort([along[inside], joins.line[inside]])]
    distinct = (np.diff(joins.line[cuts], prepend=-1) > 0) | (
        np.diff(along[cuts], prepend=0) > COINCIDENT
    )
    cuts = cuts[distinct]
    action = "Another line meets this one between its ends, so it was split here."
    draft.report("split", joins.line[cuts], place[cuts], action)

    draft.replace(*_redrawn(graph, joins._replace(along=along, distance=shift), place, cuts))
    return place


def _overshoots(
    graph: Graph, joins: Joins, longest: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Where along its target each join lies, and the length that runs past it, if it crosses."""
    along, tail = joins.along.copy(), np.zeros(len(joins.node))
    single = (graph.inflows + graph.outflows)[joins.node] == 1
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


def _redrawn(
    graph: Graph, joins: Joins, place: np.ndarray, cuts: np.ndarray
) -> tuple[Lines, np.ndarray]:
    """The lines with each loose node at its `place`, and the line that each came from.

    They are split at the joins `cuts`, which are in order along the lines.
    """
    lines = graph.lines
    line = np.sort(np.concatenate([np.arange(len(lines)), joins.line[cuts]]))
    is_first, is_last = np.diff(line, prepend=-1) > 0, np.diff(line, append=len(lines)) > 0
    span, corners = np.empty((2, len(line))), np.empty((2, len(line), 2))
    join_of = np.full(len(graph.xy), -1)
    join_of[joins.node] = np.arange(len(joins.node))
    for side, outer, node, xy, end, inwards in (
        (0, is_first, graph.start, lines.first, 0.0, 1),
        (1, is_last, graph.end, lines.last, lines.length, -1),
    ):
        join = join_of[node]
        # Vertices nearer to an end than it moves are dropped, or the line would double back.
        span[side, outer] = end + inwards * np.where(join < 0, -np.inf, joins.distance[join])
        corners[side, outer] = np.where(join[:, None] < 0, xy, place[join])
        span[side, ~outer], corners[side, ~outer] = joins.along[cuts], place[cuts]
    return _sections(lines, line, span, corners), line


def _sections(lines: Lines, line: np.ndarray, span: np.ndarray, corners: np.ndarray) -> Lines:
    """New lines between two `corners`, through the inner vertices of `line` within `span`."""
    first, last = lines.offsets[line], lines.offsets[line + 1] - 1
    bounds = lines.chainage[first] + span + [[COINCIDENT], [-COINCIDENT]]
    low, high = np.clip(np.searchsorted(lines.chainage, bounds), first + 1, last)
    counts = np.maximum(high - low, 0) + 2
    offsets = np.concatenate([[0], np.cumsum(counts)])
    xy = lines.xy[np.arange(offsets[-1]) + np.repeat(low - 1 - offsets[:-1], counts)]
    xy[offsets[:-1]], xy[offsets[1:] - 1] = corners
    return Lines(xy, offsets, lines.ruler)
