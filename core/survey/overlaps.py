"""Lines or polygons that lie on top of each other, and so count twice in a frame's extent."""

from __future__ import annotations

import numpy as np

from ..errors import listing
from ..progress import Progress
from .frames import AreaFrame, Frame

_TRANSECTS, _MOST_CROSSINGS = 500, 1_000_000
_TURN = np.array([[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]])  # parallel to no grid
_LINE_WIDTH = 1e-8  # of the frame's size: a millimetre in 100 km
_LEAST_SHARE = 0.001  # slivers between neighbouring polygons stay below it


def warn_of_overlaps(frame: Frame, progress: Progress) -> None:
    """Measure the overlap along parallel transects, and report it if it moves the weights."""
    if frame.FINITE:
        return
    corner, side = frame.bounds()
    is_area = isinstance(frame, AreaFrame)
    edges, row = frame.edges if isinstance(frame, AreaFrame) else (frame.xy, frame.row)
    edge, at = _crossings(((edges - corner) / side).reshape(-1, 2) @ _TURN)
    row = row[edge]
    if is_area:
        # A transect enters and leaves each feature by turns.
        order = np.lexsort((at, row))
        start, end, row = at[order[::2]], at[order[1::2]], row[order[::2]]
    else:
        start, end = at, at + _LINE_WIDTH
    order = np.argsort(start)
    start, end, row = start[order], end[order], row[order]
    reached = np.maximum.accumulate(end)
    twice = np.maximum(np.minimum(end[1:], reached[:-1]) - start[1:], 0)
    whole = np.sum(end - start)
    if twice.sum() > _LEAST_SHARE * whole:
        later = np.flatnonzero(twice > _LEAST_SHARE * twice.max()) + 1
        earlier = np.searchsorted(reached, reached[later - 1])
        progress.warn(
            f"{'Polygons' if is_area else 'Lines'} overlap (row "
            f"{listing(np.union1d(row[earlier], row[later]) + 1)}), so about "
            f"{100 * twice.sum() / whole:.2g}% of the frame is a repeat, which the weights count "
            "too; unless that is meant, dissolve them first."
        )


def _crossings(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edge at each crossing of a transect, and its place on the transects laid end to end."""
    x, y = (values.reshape(-1, 2) - values.min() for values in ends.T)
    y = y / (y.max() or 1.0)
    y *= np.clip(_MOST_CROSSINGS / (np.abs(np.diff(y)).sum() + 1), 1, _TRANSECTS)
    first, last = np.sort(np.ceil(y - 0.5).astype(np.int64), axis=1).T
    counts = last - first
    edge = np.repeat(np.arange(len(counts)), counts)
    transect = np.arange(len(edge)) + (last - np.cumsum(counts))[edge]
    (x0, x1), (y0, y1) = x[edge].T, y[edge].T
    # The turned unit square is less than 2 wide.
    return edge, 2 * transect + x0 + (transect + 0.5 - y0) / (y1 - y0) * (x1 - x0)
