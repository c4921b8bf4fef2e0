"""Where lines cross."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...parallel import blocks
from ...progress import Progress
from ..lines import Lines
from .graph import COINCIDENT

_SIZE_STEP = 4.0
_BLOCK = 200_000
_SLACK = 1e-9  # of a segment, so that rounding does not hide a crossing at a vertex


class Crossings(NamedTuple):
    line: np.ndarray
    """The two lines of each crossing, shape (n, 2)."""
    along: np.ndarray
    """The metres along each of the two."""
    xy: np.ndarray


def find_crossings(lines: Lines, progress: Progress) -> Crossings:
    """The places that two different lines share, other than where both of them end."""
    found = [_intersect(lines, a, b) for a, b in _close_segments(lines, progress)]
    line, along, xy = map(np.concatenate, zip(*found))
    inside = np.minimum(along, lines.length[line] - along) > 2 * COINCIDENT
    index = np.flatnonzero(inside.any(axis=1))
    if len(index):  # a crossing at a vertex is found from both of its segments
        places = np.column_stack([np.sort(line[index]), xy[index].round(2)])
        index = index[np.unique(places, axis=0, return_index=True)[1]]
    return Crossings(line[index], along[index], xy[index])


def _close_segments(lines: Lines, progress: Progress) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs of segments that may meet, in blocks.

    Segments are indexed by class of size: under one radius for all, a few long segments would
    pair every short one with thousands of others.
    """
    start, end = lines.xy[lines.segments], lines.xy[lines.segments + 1]
    span = np.hypot(*(end - start).T)
    size = np.ceil(np.log(np.maximum(span, 0.1)) / np.log(_SIZE_STEP))
    groups, eastwards = [], np.argsort(start[:, 0])  # so that blocks are strips, mostly far apart
    for members in (eastwards[size[eastwards] == value] for value in np.unique(size)):
        for block in (members[part] for part in blocks(len(members), _BLOCK)):
            progress.check()
            middles = (start[block] + end[block]) / 2
            tree = cKDTree(middles, balanced_tree=False, compact_nodes=False)
            groups.append((lines.segments[block], tree, span[block].max() / 2 + COINCIDENT))
    for one, other in itertools.combinations_with_replacement(groups, 2):
        progress.check()
        (a, tree, radius), (b, other_tree, other_radius) = one, other
        if one is other:
            i, j = tree.query_pairs(2 * radius, output_type="ndarray").T
        else:
            near = tree.sparse_distance_matrix(
                other_tree, radius + other_radius, output_type="ndarray"
            )
            i, j = near["i"], near["j"]
        apart = lines.owner[a[i]] != lines.owner[b[j]]
        yield a[i[apart]], b[j[apart]]


def _intersect(lines: Lines, a: np.ndarray, b: np.ndarray) -> Crossings:
    xy = lines.xy
    u, v, offset = xy[a + 1] - xy[a], xy[b + 1] - xy[b], xy[b] - xy[a]
    area = _cross(u, v)
    area[np.abs(area) <= _SLACK * np.hypot(*u.T) * np.hypot(*v.T)] = np.nan  # parallel
    fraction = np.column_stack([_cross(offset, v), _cross(offset, u)]) / area[:, None]
    hit = (np.abs(fraction - 0.5) <= 0.5 + _SLACK).all(axis=1)
    vertex, fraction = np.column_stack([a, b])[hit], fraction[hit]
    place = xy[a[hit]] + fraction[:, :1] * u[hit]
    return Crossings(lines.owner[vertex], lines.along(vertex, fraction), place)


def _cross(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]
