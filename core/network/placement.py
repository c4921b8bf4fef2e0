"""Putting points on a network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import ThalwegError, listing
from ..progress import QUIET, Progress
from .network import Network
from .sites import Sites

# Files round coordinates, and reprojection moves them: stored positions are off by up to 2 m.
_AGREEMENT = 3.0


def agreement(network: Network) -> float:
    """How many metres a point may lie from its stored position."""
    # On a network of very short reaches, a few metres would let any stale value pass.
    return min(_AGREEMENT, 0.02 * float(np.median(network.length)))


def place_sites(
    network: Network,
    xy: Any,
    *,
    columns: Mapping[str, Any] | None = None,
    pid: Any = None,
    rid: Any = None,
    ratio: Any = None,
    progress: Progress = QUIET,
) -> tuple[Sites, np.ndarray]:
    """Sites at the points `xy` (metres), and how far each point is from its place on the network.

    A stored `rid` and `ratio` are used where they agree with the point, which keeps a site at a
    confluence on its own branch. Any other point goes to the nearest reach.
    """
    xy = np.asarray(xy, dtype=float).reshape(-1, 2)
    unplaced = np.flatnonzero(~np.isfinite(xy).all(axis=1))
    if len(unplaced):
        raise ThalwegError(
            f"Point {listing(unplaced + 1)} has no coordinates; give it some or leave it out."
        )
    reach, place = np.zeros(len(xy), dtype=np.int64), np.zeros(len(xy))
    kept = np.zeros(len(xy), dtype=bool)
    if rid is not None and ratio is not None:
        found, stored = network.index_of(rid), np.asarray(ratio, dtype=float)
        kept = (found >= 0) & (np.abs(stored - 0.5) <= 0.5 + 1e-6)
        reach[kept], place[kept] = found[kept], np.clip(stored[kept], 0.0, 1.0)
        kept &= np.hypot(*(network.point_at(reach, place) - xy).T) <= agreement(network)
    if not kept.all():
        nearest = network.line_index.nearest(xy[~kept], progress=progress)
        length = network.lines.length[nearest.line]
        reach[~kept] = nearest.line
        place[~kept] = np.clip(1.0 - nearest.along / np.where(length > 0, length, 1.0), 0.0, 1.0)
    on_line = network.point_at(reach, place)
    position = np.where(kept[:, None], xy, on_line)
    sites = Sites.at(network, reach, place, columns=columns, pid=pid, xy=position)
    return sites, np.hypot(*(on_line - xy).T)
