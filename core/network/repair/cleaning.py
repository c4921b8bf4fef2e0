"""Lines that add nothing: those without length, and copies."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...errors import ThalwegError
from .draft import Draft
from .graph import COINCIDENT, Graph, best_of, components

_SAME_COURSE = 0.1  # metres within which two lines between the same nodes are one
_PROBES = np.linspace(0, 1, 9)[1:-1]


def remove_empty(draft: Draft) -> None:
    graph = draft.graph
    empty = np.flatnonzero((graph.start == graph.end) & (graph.lines.length <= 10 * COINCIDENT))
    if len(empty) == len(graph.lines):
        raise ThalwegError("None of the lines has any length; check the layer and its CRS.")
    draft.report_lines("empty", empty, "The line has no length and was left out.")
    draft.remove(empty)


def remove_duplicates(draft: Draft) -> None:
    copies = find_duplicates(draft.graph)
    draft.report_lines("duplicate", copies, "This stretch lies on top of another and was left out.")
    draft.remove(copies)


def find_duplicates(graph: Graph) -> np.ndarray:
    """All but one of each set of lines with the same course, whatever their vertices."""
    low, high = np.sort([graph.start, graph.end], axis=0)
    _, pair, counts = np.unique(low * len(graph.xy) + high, return_inverse=True, return_counts=True)
    line = np.flatnonzero(counts[pair] > 1)
    if not len(line):
        return line
    lines = graph.lines
    probes = lines.interpolate(line[:, None], lines.length[line, None] * _PROBES)
    # Opposite probes are paired, so that the course reads the same from either end.
    course = np.hstack([np.minimum(probes, probes[:, ::-1]), np.maximum(probes, probes[:, ::-1])])
    keys = np.column_stack([pair[line], course.reshape(len(line), -1)])
    keys, key = np.unique(keys, axis=0, return_inverse=True)
    same = cKDTree(keys).query_pairs(_SAME_COURSE, p=np.inf, output_type="ndarray")
    group = components(len(keys), same[:, 0], same[:, 1])[key.ravel()]
    return np.delete(line, best_of(group, _fit(graph, line, group)))


def _fit(graph: Graph, line: np.ndarray, group: np.ndarray) -> np.ndarray:
    """How well each copy's direction suits the lines around it, the copies apart."""
    single = np.ones(len(graph.lines))
    single[line] = np.bincount(group)[group] == 1
    fed = graph.per_node(graph.end, single) > 0
    drained = graph.per_node(graph.start, single) > 0
    start, end = graph.start[line], graph.end[line]
    return fed[start].astype(int) + drained[end] - drained[start]
