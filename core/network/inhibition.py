"""Random sites that keep a least distance along the stream: sequential inhibition."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ..progress import Progress
from .distances import stream_pairs_at
from .network import Network
from .sites import Sites
from .stored import LARGEST_GAP

_BATCHES = (100, 100_000)
_MARGIN = 1e-6  # metres, against rounding


class _Room(NamedTuple):
    """Stretches of stream, each on one `reach` and between two distances from the outlet."""

    reach: np.ndarray
    low: np.ndarray
    high: np.ndarray


def inhibited_sites(
    network: Network, least: float, count: int | None, rng: np.random.Generator, progress: Progress
) -> Sites:
    """Sites, each uniform over what is `least` metres from all before it, until none fits.

    Stops at `count`. Drawing only where there is room gives the distribution of drawing everywhere
    and rejecting, without the long wait for the last gaps.
    """
    kept, most = Sites.at(network, [], []), count or np.inf
    # In a batch far denser than the sites can be, nearly every pair would have to be compared.
    largest = np.clip(min(network.length.sum() / least, 2 * most), *_BATCHES)
    while len(kept) < most:
        room = _room(kept, least)
        size = room.high - room.low
        if not len(size):
            break
        progress.update(max(1 - size.sum() / network.length.sum(), len(kept) / most))
        batch = int(min(size.sum() / least + len(size), largest))
        drawn = rng.choice(len(size), batch, p=size / size.sum())
        reach, up_dist = room.reach[drawn], rng.uniform(room.low[drawn], room.high[drawn])
        ratio = 1 - (network.up_dist[reach] - up_dist) / network.length[reach]
        trial = Sites.at(network, reach, np.clip(ratio, 0, 1))
        kept = Sites.concatenate([kept, _thinned(trial, least, progress)])
    return kept.take(slice(count))


def _room(sites: Sites, least: float) -> _Room:
    """The stretches that are at least `least` metres from every site."""
    network, reaches = sites.network, np.arange(len(sites.network))
    # The nodes are the tops of the reaches, the sites, and the feet of the outlet reaches.
    foot, mouths = network.up_dist - network.length, np.flatnonzero(network.parent < 0)
    reach = np.concatenate([reaches, sites.reach])
    height = np.concatenate([network.up_dist, sites.up_dist, foot[mouths]])
    under = network.parent.copy()
    under[mouths] = len(reach) + np.arange(len(mouths))
    upper = np.lexsort((-np.arange(len(reach)), height[: len(reach)], reach))
    reach = reach[upper]
    lower = np.where(np.diff(reach, prepend=-1) > 0, under[reach], np.roll(upper, 1))
    distance = np.full(len(height), np.inf)
    if len(sites):
        span = np.maximum(height[upper] - height[lower], np.finfo(float).tiny)
        graph = csr_matrix((span, (upper, lower)), shape=(len(height),) * 2)
        sources = len(network) + np.arange(len(sites))
        distance = dijkstra(graph, directed=False, indices=sources, limit=least, min_only=True)
    taken = np.maximum(least - distance, 0.0) + _MARGIN
    low = np.maximum(height[lower] + taken[lower], foot[reach])
    high = height[upper] - taken[upper]
    return _Room(*(values[low < high] for values in (reach, low, high)))


def _thinned(sites: Sites, least: float, progress: Progress) -> Sites:
    """Without the sites that are under `least` along the stream from an earlier one that stays."""
    # No path is shorter than the straight line, but for a projection's scale and gaps at joints.
    tree = cKDTree(sites.xy, balanced_tree=False)
    pairs = tree.query_pairs(1.25 * least + LARGEST_GAP, output_type="ndarray")
    pairs = pairs[stream_pairs_at(sites, pairs[:, 0], sites, pairs[:, 1]).distance < least]
    progress.check()
    stays = [True] * len(sites)
    for earlier, later in zip(*pairs[np.argsort(pairs[:, 0])].T.tolist()):
        if stays[earlier]:
            stays[later] = False
    return sites.take(np.array(stays))
