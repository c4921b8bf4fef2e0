"""Drawing the sites of one stratum, with exact inclusion probabilities and in order of use."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..progress import QUIET, Progress
from .allocation import capped
from .frames import Frame
from .quadrants import Picks, pick, reverse_hierarchical_order


class Selection(NamedTuple):
    """Sites in order of use, with the inclusion probability (or density) of every piece.

    `ip` is that of the base sample; each oversample site that is used adds `ip_over` to it.
    """

    picks: Picks
    ip: np.ndarray
    ip_over: np.ndarray


def inclusion(frame: Frame, intensity: np.ndarray, size: int) -> np.ndarray:
    """Scale the pieces' positive `intensity` to the inclusion probabilities of `size` sites."""
    if frame.FINITE:
        return capped(intensity, size)
    return intensity * (size / (intensity * frame.measure).sum())


def select(
    frame: Frame,
    intensity: np.ndarray,
    size: int,
    oversample: int,
    rng: np.random.Generator,
    balanced: bool = True,
    progress: Progress = QUIET,
) -> Selection:
    """Draw `size` base sites and `oversample` more: by GRTS or, unless `balanced`, independently.

    A pool of a whole multiple of `size` is drawn, and the base is a systematic sample of the pool.
    So the base is as evenly spread as if it had been drawn alone, and the rest lies in its gaps.
    """
    pool_size = size * (1 - -oversample // size)
    if frame.FINITE:
        pool_size = min(pool_size, len(frame))
    ip, pool_ip = inclusion(frame, intensity, size), inclusion(frame, intensity, pool_size)
    if balanced:
        pool = pick(frame, pool_ip, _evenly(pool_size, rng), rng, progress)
    elif frame.FINITE:
        shuffled = rng.permutation(len(frame))
        piece = rng.permutation(shuffled[_systematic(pool_ip[shuffled], pool_size, rng)])
        pool = Picks(piece, frame.xy[piece])
    else:
        pool = pick(frame, pool_ip, rng.random(pool_size), rng, progress)
    base = _systematic((ip / pool_ip)[pool.piece], size, rng)
    rest = np.delete(np.arange(pool_size), base)
    order = np.concatenate([_order_of_use(base, rng), _order_of_use(rest, rng)[:oversample]])
    return Selection(pool.take(order), ip, (pool_ip - ip) / max(pool_size - size, 1))


def _order_of_use(along_line: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Reverse hierarchical order from a random site, so that each site is as likely to be first."""
    count = len(along_line)
    if count == 0:
        return along_line
    return along_line[(reverse_hierarchical_order(count) + rng.integers(count)) % count]


def _evenly(count: int, rng: np.random.Generator) -> np.ndarray:
    return (np.arange(count) + rng.random()) / count


def _systematic(probability: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    ends = np.cumsum(probability)
    return np.searchsorted(ends[:-1], _evenly(size, rng) * ends[-1], "right")
