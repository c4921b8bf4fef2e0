"""The Voronoi measure of spatial balance (Stevens and Olsen 2004, section 3)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..errors import ThalwegError, counted
from ..parallel import blocks
from ..progress import QUIET, Progress
from ..seeds import generator
from .allocation import relative_intensity
from .frames import Frame
from .overlaps import warn_of_overlaps
from .selection import inclusion, select

MOST_SITES = 20_000
# Lines and areas are integrated over evenly spread points: so many for each site, within limits.
_FINE = (2000, 20_000, 1_000_000)
_COARSE = (50, 1000, 1_000_000)  # enough for the comparisons, whose errors average out
_BLOCK = 100_000


@dataclass(frozen=True, eq=False)
class Balance:
    """How evenly sites are spread, beside simulated samples of the same size."""

    shares: np.ndarray
    """The part of the frame nearest to each site, in units of a fair share."""
    random: np.ndarray
    """`zeta` of independent random samples."""
    grts: np.ndarray

    @property
    def zeta(self) -> float:
        """The variance of the shares: 0 for a perfect spread."""
        return _zeta(self.shares)

    def ratio(self, zeta: float) -> float:
        """A `zeta` over that of a random sample; below 1 is more even than chance."""
        expected = float(self.random.mean())
        return zeta / expected if expected > 1e-12 else np.nan


def spatial_balance(
    frame: Frame,
    xy: Any,
    *,
    proportional_to: Any = None,
    replicates: int | None = None,
    seed: int | None = None,
    progress: Progress = QUIET,
) -> Balance:
    """The balance of the sites `xy` over the frame, whose rows may be weighted.

    It is compared with `replicates` samples of each kind: by default 100, or fewer of large ones.
    """
    sites = Frame.of_points(xy).xy
    size = len(sites)
    intensity = relative_intensity(frame, proportional_to, progress)
    frame, intensity = frame.take(intensity > 0), intensity[intensity > 0]
    most = min(len(frame), MOST_SITES) if frame.FINITE else MOST_SITES
    if not 2 <= size <= most:
        raise ThalwegError(
            f"The balance of {counted(size, 'site')} cannot be measured on this frame; give at "
            f"least 2 and at most {most:,}, and check that sites and frame are not swapped."
        )
    if replicates is None:
        replicates = int(np.clip(5000 // size, 5, 100))
    if replicates < 1:
        raise ThalwegError(f"There cannot be {replicates} replicates; ask for 1 or more.")
    _check_near(frame, sites, progress)
    warn_of_overlaps(frame, progress)
    if frame.FINITE:
        points, mass = frame.xy, inclusion(frame, intensity, size)
    else:
        # A seed of its own, so that the statistic of given sites is always the same.
        points, mass = _mesh(frame, intensity, size, _FINE, generator(0), progress.part(0, 0.3))
    shares = _shares(sites, points, mass, progress)

    rng = generator(seed)
    points, mass = _mesh(frame, intensity, size, _COARSE, rng, progress.part(0.3, 0.4))
    mesh, simulated = Frame.of_points(points), np.zeros((2, replicates))
    for replicate in range(replicates):
        step = progress.part(*(0.4 + 0.6 * (replicate + np.arange(2)) / replicates))
        for balanced in (0, 1):
            drawn = select(mesh, mass, size, 0, rng, bool(balanced), step).picks.xy
            simulated[balanced, replicate] = _zeta(_shares(drawn, points, mass, progress))
    return Balance(shares, *simulated)


def _check_near(frame: Frame, sites: np.ndarray, progress: Progress) -> None:
    corner, side = frame.bounds()
    away = np.count_nonzero(np.abs(sites - corner - side / 2).max(axis=1) > side)
    if away == len(sites):
        raise ThalwegError(
            "Every site is far from the frame; check that both have the right CRS and that x and "
            "y are not swapped."
        )
    if away:
        progress.warn(f"Far from the frame, yet counted as sites: {counted(away, 'point')}.")


def _mesh(
    frame: Frame,
    intensity: np.ndarray,
    size: int,
    limits: tuple[int, int, int],
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Points that stand for the frame, and the inclusion probability that each carries."""
    per_site, least, most = limits
    count = int(np.clip(per_site * size, least, min(most, len(frame)) if frame.FINITE else most))
    (piece, xy), ip, _ = select(frame, intensity, count, 0, rng, progress=progress)
    return xy, (inclusion(frame, intensity, size) / ip)[piece]


def _shares(
    sites: np.ndarray, points: np.ndarray, mass: np.ndarray, progress: Progress
) -> np.ndarray:
    places, place, visits = np.unique(sites, axis=0, return_inverse=True, return_counts=True)
    tree, total = cKDTree(places), np.zeros(len(places))
    for block in blocks(len(points), _BLOCK):
        progress.check()
        total += np.bincount(tree.query(points[block])[1], mass[block], len(places))
    return (total / visits)[place.ravel()]


def _zeta(shares: np.ndarray) -> float:
    return float(np.mean((shares - 1) ** 2))
