"""Stream distances as a long table, with a row for each pair of sites."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..errors import ThalwegError
from ..parallel import blocks
from ..progress import QUIET, Progress
from .distances import stream_pairs
from .sites import Sites

MOST_ROWS = 10_000_000
MOST_PAIRS = 10**9
_BLOCK_PAIRS = 200_000


def distance_table(
    origins: Sites, ends: Sites | None = None, within: float = np.inf, progress: Progress = QUIET
) -> Iterator[dict[str, np.ndarray]]:
    """Blocks of rows, for the pairs that are at most `within` metres apart on one network.

    Without `ends`, each origin is paired with every other, in both directions.
    """
    others = origins if ends is None else ends
    outlet = origins.network.tree.outlet
    counts = (np.bincount(outlet[s.reach], minlength=len(outlet)) for s in (origins, others))
    joined = int(np.dot(*counts))
    if len(origins) * len(others) > MOST_PAIRS:
        raise ThalwegError(
            f"That is {len(origins) * len(others):,} pairs of sites and the limit is "
            f"{MOST_PAIRS:,}; work on a part of the sites at a time."
        )
    _require_short(joined if within == np.inf else 0)
    rows = 0
    for block in blocks(len(origins), max(1, _BLOCK_PAIRS // len(others))):
        progress.update(block.start / len(origins))
        some = origins.take(block)
        pairs = stream_pairs(some, others)
        wanted = np.isfinite(pairs.distance) & (pairs.distance <= within)
        if ends is None:
            np.fill_diagonal(wanted[:, block], False)
        a, b = np.nonzero(wanted)
        rows += len(a)
        _require_short(rows)
        yield {
            "from_pid": some.pid[a],
            "to_pid": others.pid[b],
            "distance": pairs.distance[wanted],
            "downstream": pairs.down_a[wanted],
            "upstream": pairs.down_b[wanted],
            "connected": pairs.connected[wanted],
            "weight": pairs.weight[wanted],
            "euclid": np.hypot(*(some.xy[a] - others.xy[b]).T),
        }


def _require_short(rows: int) -> None:
    if rows > MOST_ROWS:
        raise ThalwegError(
            f"The table would have {rows:,} rows or more and the limit is {MOST_ROWS:,}; "
            "use fewer sites, or a smaller largest distance."
        )
