"""The exact nearest point on a set of lines, for many points at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Optional

import numpy as np
from scipy.spatial import cKDTree

from ..parallel import blocks
from ..progress import QUIET, Progress
from .lines import Lines

_BLOCK_PAIRS = 250_000
# Takes point indices (m, 1) and line indices (m, k); says which lines each point may go to.
Allowed = Optional[Callable[[np.ndarray, np.ndarray], np.ndarray]]


@dataclass(frozen=True, eq=False)
class Nearest:
    """For each point: its line (-1 if none), the metres along it, and the distance to it."""

    line: np.ndarray
    along: np.ndarray
    distance: np.ndarray


class LineIndex:
    """A k-d tree over the middles of short pieces of the lines."""

    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        start = lines.xy[lines.segments]
        vector = lines.xy[lines.segments + 1] - start
        span = np.hypot(*vector.T)
        # Pieces no longer than the mean segment at most double the count.
        piece = float(span.mean()) or 1.0
        counts = np.maximum(np.ceil(span / piece).astype(np.int64), 1)
        segment = np.repeat(np.arange(len(span)), counts)
        rank = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
        middle = start[segment] + ((rank + 0.5) / counts[segment])[:, None] * vector[segment]
        self.vertex = lines.segments[segment]
        """The first vertex of each piece's segment."""
        self.radius = piece / 2
        """No point of a piece is farther than this from its middle."""
        self.pieces = cKDTree(middle, balanced_tree=False)

    def nearest(
        self,
        xy: np.ndarray,
        within: float | np.ndarray = np.inf,
        allowed: Allowed = None,
        progress: Progress = QUIET,
    ) -> Nearest:
        """The nearest allowed line of each finite point, if `within` reach; ties take the first."""
        line, along = np.full(len(xy), -1), np.full(len(xy), np.nan)
        distance = np.full(len(xy), np.inf)
        limit = np.broadcast_to(within, (len(xy),))
        pending, count = np.flatnonzero(np.isfinite(xy).all(axis=1)), 8
        while len(pending):
            count = min(count, len(self.vertex))
            unsure = []
            for block in blocks(len(pending), _BLOCK_PAIRS // count):
                progress.check()
                rows = pending[block]
                reach, piece = self.pieces.query(xy[rows], count)
                vertex = np.sort(self.vertex[piece.reshape(-1, count)], axis=1)
                gap, fraction = self._project(xy[rows], vertex)
                if allowed is not None:
                    gap[~allowed(rows[:, None], self.lines.owner[vertex])] = np.inf
                best = np.arange(len(rows)), gap.argmin(axis=1)
                line[rows], distance[rows] = self.lines.owner[vertex[best]], gap[best]
                along[rows] = self.lines.along(vertex[best], fraction[best])
                unseen = reach.reshape(-1, count)[:, -1] - self.radius
                unsure.append(rows[unseen <= np.minimum(gap[best], limit[rows])])
            pending = np.concatenate(unsure) if count < len(self.vertex) else pending[:0]
            count *= 4
        none = ~np.isfinite(distance) | (distance > limit)
        line[none], along[none], distance[none] = -1, np.nan, np.inf
        return Nearest(line, along, distance)

    def _project(self, xy: np.ndarray, vertex: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        start, end = self.lines.xy[vertex], self.lines.xy[vertex + 1]
        vector, offset = end - start, xy[:, None, :] - start
        square = vector[..., 0] ** 2 + vector[..., 1] ** 2
        dot = vector[..., 0] * offset[..., 0] + vector[..., 1] * offset[..., 1]
        fraction = np.clip(dot / np.where(square > 0, square, 1.0), 0.0, 1.0)
        offset -= fraction[..., None] * vector
        return np.hypot(offset[..., 0], offset[..., 1]), fraction
