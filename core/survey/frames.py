"""Sampling frames: the points, lines or areas from which a probability sample is drawn.

A frame is a set of pieces in a plane (points, segments or rings), each of which belongs to a row
of an attribute table. Pieces can be cut at x = 1/2 or y = 1/2, which is all that the quadrant
recursion of GRTS asks of them, so lines and areas are never replaced by a grid of points.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.spatial import cKDTree

from ..errors import ThalwegError
from ..network.lines import Lines
from ..network.nearest import LineIndex

_ROUNDING = 1e-12  # relative, of a ring's area
_MOST_ADDED_VERTICES = 1_000_000


@dataclass(frozen=True, eq=False)
class Frame(ABC):
    """What is to be sampled, with `xy` in metres. Piece i belongs to the table row `row[i]`."""

    xy: np.ndarray
    row: np.ndarray

    FINITE: ClassVar[bool] = False
    UNIT: ClassVar[str]

    @staticmethod
    def of_points(xy: Any, row: Any = None) -> Frame:
        """A finite population: one (x, y) for each unit."""
        points = _coordinates(np.asarray(xy, dtype=float))
        return PointFrame(points, _rows(row, len(points)))

    @staticmethod
    def of_lines(lines: Lines | Iterable[Any], row: Any = None) -> Frame:
        """A linear continuum: `Lines`, or one sequence of vertices for each line."""
        lines = lines if isinstance(lines, Lines) else Lines.of(lines)
        xy = _coordinates(lines.xy)
        first = np.flatnonzero(lines.step > 0)
        rows = _rows(row, len(lines))[lines.owner[first]]
        return LineFrame(np.stack([xy[first], xy[first + 1]], axis=1), rows, lines.step[first])

    @staticmethod
    def of_polygons(polygons: Sequence[Sequence[Any]], row: Any = None) -> Frame:
        """An areal continuum: for each valid polygon its outer ring, then its holes."""
        rings = Lines.of(ring for polygon in polygons for ring in polygon)
        counts = np.array([len(polygon) for polygon in polygons], dtype=np.int64)
        rows = np.repeat(_rows(row, len(polygons)), counts)
        outer = np.zeros(len(rings), dtype=bool)
        outer[np.cumsum(counts) - counts] = True
        area = AreaFrame(_coordinates(rings.xy), rows, rings.owner).measure
        kept = np.flatnonzero(area != 0)
        turned = rings.take(kept, reverse=((area > 0) != outer)[kept])
        return AreaFrame(turned.xy, rows[kept], turned.owner)

    def __len__(self) -> int:
        return len(self.row)

    @property
    @abstractmethod
    def measure(self) -> np.ndarray:
        """The count, length or area of each piece; a hole's is negative."""

    @property
    def extent(self) -> float:
        return float(self.measure.sum())

    @property
    def is_simple(self) -> np.ndarray:
        """Whether `place` gives a uniform point of each piece, with no more cutting."""
        return np.ones(len(self), dtype=bool)

    @abstractmethod
    def take(self, keep: np.ndarray) -> Frame:
        """The pieces at which the mask `keep` is true."""

    @abstractmethod
    def halve(self, axis: int) -> tuple[Frame, np.ndarray, np.ndarray]:
        """Cut the unit square in two across `axis`, and stretch each half back to the square.

        Returns the new pieces, the piece that each came from, and its half (0 or 1).
        """

    @abstractmethod
    def place(self, piece: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A random point on each of the pieces."""

    @abstractmethod
    def nearest(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The piece that is nearest to each point, and the distance to it."""

    def in_unit_square(self, corner: np.ndarray, side: float) -> Frame:
        return replace(self, xy=(self.xy - corner) / side)

    def bounds(self) -> tuple[np.ndarray, float]:
        """The lower left corner and the side of a square that holds the frame."""
        x, y = self.xy[..., 0], self.xy[..., 1]
        return np.array([x.min(), y.min()]), float(max(np.ptp(x), np.ptp(y))) or 1.0


@dataclass(frozen=True, eq=False)
class PointFrame(Frame):
    FINITE = True
    UNIT = "points"

    @property
    def measure(self) -> np.ndarray:
        return np.ones(len(self))

    def take(self, keep: np.ndarray) -> Frame:
        return PointFrame(self.xy.compress(keep, axis=0), self.row[keep])

    def halve(self, axis: int) -> tuple[Frame, np.ndarray, np.ndarray]:
        half = self.xy[:, axis] > 0.5
        xy = self.xy.copy()
        xy[:, axis] = 2 * xy[:, axis] - half
        return PointFrame(xy, self.row), np.arange(len(self)), half

    def place(self, piece: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.xy[piece]

    def nearest(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distance, piece = cKDTree(self.xy).query(xy)
        return piece, distance


@dataclass(frozen=True, eq=False)
class LineFrame(Frame):
    """Straight segments: `xy[i]` holds the two ends of one, `length[i]` its ground length."""

    length: np.ndarray

    UNIT = "m"

    @property
    def measure(self) -> np.ndarray:
        return self.length

    def take(self, keep: np.ndarray) -> Frame:
        return LineFrame(self.xy.compress(keep, axis=0), self.row[keep], self.length[keep])

    def halve(self, axis: int) -> tuple[Frame, np.ndarray, np.ndarray]:
        start, end = self.xy[:, 0, axis], self.xy[:, 1, axis]
        cut = np.flatnonzero((start > 0.5) != (end > 0.5))
        fraction = (0.5 - start[cut]) / (end[cut] - start[cut])
        source = np.concatenate([np.arange(len(self)), cut])
        xy, length = self.xy.take(source, axis=0), self.length[source]
        crossing = xy[cut, 0] + fraction[:, None] * (xy[cut, 1] - xy[cut, 0])
        xy[cut, 1] = xy[len(self) :, 0] = crossing
        length[cut] *= fraction
        length[len(self) :] *= 1 - fraction
        half = np.concatenate([start, end[cut]]) > 0.5
        xy[:, :, axis] = 2 * xy[:, :, axis] - half[:, None]
        return LineFrame(xy, self.row[source], length), source, half

    def place(self, piece: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        start, end = self.xy[piece, 0], self.xy[piece, 1]
        return start + rng.random((len(piece), 1)) * (end - start)

    def nearest(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _nearest_segment(self.xy, xy)


@dataclass(frozen=True, eq=False)
class AreaFrame(Frame):
    """Rings, anticlockwise but for those around holes; `ring` is that of each vertex."""

    ring: np.ndarray

    UNIT = "m²"

    @cached_property
    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        counts = np.bincount(self.ring, minlength=len(self))
        stop = np.cumsum(counts)
        return (stop - counts)[counts > 0], stop[counts > 0] - 1

    @cached_property
    def _following(self) -> np.ndarray:
        first, last = self._ends
        following = np.arange(1, len(self.xy) + 1)
        following[last] = first
        return following

    @cached_property
    def _area(self) -> np.ndarray:
        # From each ring's own first vertex, so that far origins cost no digits.
        first, last = self._ends
        x, y = self.xy.T
        y = y - np.repeat(y[first], last - first + 1)
        strips = (x - x[self._following]) * (y + y[self._following]) / 2
        area, gross = (np.bincount(self.ring, v, len(self)) for v in (strips, np.abs(strips)))
        return np.where(np.abs(area) > _ROUNDING * gross, area, 0.0)

    @property
    def measure(self) -> np.ndarray:
        return self._area

    @property
    def is_simple(self) -> np.ndarray:
        """Whether each ring is the whole unit square."""
        return np.abs(self.measure) > 1 - _ROUNDING

    def take(self, keep: np.ndarray) -> Frame:
        vertices = keep[self.ring]
        ring = (np.cumsum(keep) - 1)[self.ring[vertices]]
        return AreaFrame(self.xy.compress(vertices, axis=0), self.row[keep], ring)

    def halve(self, axis: int) -> tuple[Frame, np.ndarray, np.ndarray]:
        # Sutherland-Hodgman clipping. A concave ring gets seams along the cut, which have no area.
        upper = self.xy[:, axis] > 0.5
        crosses = upper != upper[self._following]
        start, end = self.xy[crosses], self.xy[self._following[crosses]]
        fraction = (0.5 - start[:, axis]) / (end[:, axis] - start[:, axis])
        crossing = start + fraction[:, None] * (end - start)
        crossing[:, axis] = 0.5
        vertex = np.repeat(np.arange(len(self.xy)), 1 + crosses)
        added = np.flatnonzero(crosses) + np.arange(1, len(crossing) + 1)
        xy, ring, upper = self.xy.take(vertex, axis=0), self.ring[vertex], upper[vertex]
        lower = ~upper
        xy[added], lower[added], upper[added] = crossing, True, True

        order = np.concatenate([np.flatnonzero(lower), np.flatnonzero(upper)])
        side = np.arange(len(order)) >= np.count_nonzero(lower)
        xy = xy.take(order, axis=0)
        xy[:, axis] = 2 * xy[:, axis] - side
        halves = AreaFrame(xy, np.tile(self.row, 2), ring[order] + side * len(self))
        keep = halves.measure != 0
        half, source = np.divmod(np.flatnonzero(keep), len(self))
        return halves.take(keep), source, half

    def place(self, piece: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.random((len(piece), 2))

    @property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The two ends of each edge, and its row."""
        return np.stack([self.xy, self.xy[self._following]], axis=1), self.row[self.ring]

    def nearest(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends, row = self.edges
        edge, distance = _nearest_segment(ends, xy)
        for index, (x, y) in enumerate(xy):
            # A ray from a point crosses the edges of a row that holds it an odd number of times.
            level = np.flatnonzero((ends[:, 0, 1] > y) != (ends[:, 1, 1] > y))
            (x0, y0), (x1, y1) = ends[level].transpose(1, 2, 0)
            crossed = level[x0 + (y - y0) * (x1 - x0) / (y1 - y0) > x]
            around = crossed[np.bincount(row[crossed])[row[crossed]] % 2 == 1]
            if len(around):
                edge[index], distance[index] = around[0], 0.0
        return self.ring[edge], distance


def densified(lines: Lines, parts: np.ndarray) -> Lines:
    """The same lines, with the segment from each vertex cut in about that many `parts`."""
    parts = parts * min(1.0, _MOST_ADDED_VERTICES / max(parts.sum(), 1.0))
    counts = np.maximum(np.ceil(parts), 1).astype(np.int64)
    starts = np.concatenate([[0], np.cumsum(counts)])
    vertex = np.repeat(np.arange(len(counts)), counts)
    fraction = (np.arange(starts[-1]) - starts[vertex]) / counts[vertex]
    step = np.diff(lines.xy, axis=0, append=lines.xy[-1:])
    xy = lines.xy[vertex] + fraction[:, None] * step[vertex]
    return Lines(xy, starts[lines.offsets], lines.ruler)


def _nearest_segment(ends: np.ndarray, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    found = LineIndex(Lines(ends.reshape(-1, 2), 2 * np.arange(len(ends) + 1))).nearest(xy)
    return found.line, found.distance


def _rows(row: Any, count: int) -> np.ndarray:
    return np.arange(count) if row is None else np.asarray(row, dtype=np.int64)


def _coordinates(xy: np.ndarray) -> np.ndarray:
    if len(xy) == 0:
        raise ThalwegError("The frame is empty; give the points, lines or polygons to sample.")
    if xy.ndim != 2 or xy.shape[1] < 2 or not np.isfinite(xy[:, :2]).all():
        raise ThalwegError("The frame has missing coordinates; give a finite x and y for each.")
    return xy[:, :2]
