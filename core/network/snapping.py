"""Judging how well points snap: which are too far away, and which might be on another stream."""

from __future__ import annotations

import numpy as np

from ..progress import QUIET, Progress
from .nearest import Nearest
from .network import Network

ELSEWHERE = 2000.0
"""Metres beyond which no error of a receiver or a map explains a point's distance."""
SUSPECT = 200.0
"""Metres beyond which a point's move to the stream is warned of."""

_LEAST_LIMIT = 500.0
_TIMES_MEDIAN = 10.0
_RIVAL_FACTOR = 1.5
_RIVAL_MARGIN = 2.0  # metres


def usual_limit(distance: np.ndarray) -> float:
    """The snap distance past which a point is unlike the others of its layer."""
    plausible = distance[distance <= ELSEWHERE]
    typical = float(np.median(plausible)) if len(plausible) else 0.0
    return float(np.clip(_TIMES_MEDIAN * typical, _LEAST_LIMIT, ELSEWHERE))


def stream_of(network: Network) -> np.ndarray:
    """The lowest reach of each reach's stream. A stream goes on up the larger branch."""
    by_share = np.lexsort((-network.share, network.parent))
    parent = network.parent[by_share]
    largest = by_share[(parent >= 0) & (np.diff(parent, prepend=-1) != 0)]
    lowest = np.arange(len(network))
    lowest[largest] = network.parent[largest]
    for _ in range(len(network).bit_length()):
        lowest = lowest[lowest]
    return lowest


def rival_reaches(
    network: Network,
    xy: np.ndarray,
    reach: np.ndarray,
    distance: np.ndarray,
    progress: Progress = QUIET,
) -> Nearest:
    """For points `distance` from their `reach`, another stream that is nearly as close."""
    stream = stream_of(network)
    return network.line_index.nearest(
        xy,
        _RIVAL_FACTOR * distance + _RIVAL_MARGIN,
        lambda point, line: stream[line] != stream[reach[point]],
        progress,
    )
