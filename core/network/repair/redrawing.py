"""Moving the ends of lines, and cutting lines in pieces."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..lines import Lines
from .draft import Draft
from .graph import COINCIDENT


class Moves(NamedTuple):
    """Each `node` goes to `xy`, and its lines lose the vertices within `trim` metres of it."""

    node: np.ndarray
    xy: np.ndarray
    trim: np.ndarray


_NO_MOVES = Moves(np.empty(0, dtype=np.int64), np.empty((0, 2)), np.empty(0))


def redraw(
    draft: Draft, cut: np.ndarray, along: np.ndarray, reason: str, moves: Moves = _NO_MOVES
) -> None:
    """Split the lines `cut` at so many metres `along` them, for a `reason`, and make `moves`."""
    graph, lines = draft.graph, draft.graph.lines
    order = np.lexsort([along, cut])
    cut, along = cut[order], along[order]
    distinct = (np.diff(cut, prepend=-1) > 0) | (np.diff(along, prepend=0) > COINCIDENT)
    cut, along = cut[distinct], along[distinct]
    place = lines.interpolate(cut, along)
    draft.report("split", cut, place, f"{reason}, so it was split here.")

    line = np.sort(np.concatenate([np.arange(len(lines)), cut]))
    is_first, is_last = np.diff(line, prepend=-1) > 0, np.diff(line, append=len(lines)) > 0
    span, corners = np.empty((2, len(line))), np.empty((2, len(line), 2))
    trim, moved_to = np.full(len(graph.xy), -np.inf), np.empty_like(graph.xy)
    trim[moves.node], moved_to[moves.node] = moves.trim, moves.xy
    for side, outer, node, xy, end, inwards in (
        (0, is_first, graph.start, lines.first, 0.0, 1),
        (1, is_last, graph.end, lines.last, lines.length, -1),
    ):
        span[side, outer] = end + inwards * trim[node]
        corners[side, outer] = np.where(trim[node, None] < 0, xy, moved_to[node])
        span[side, ~outer], corners[side, ~outer] = along, place
    draft.replace(_sections(lines, line, span, corners), line)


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
