"""The stream designs of Som et al. (2014, Table 2), which need no model, at any sample size."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree

from ..errors import ThalwegError, counted, listing
from ..memory import require_memory
from ..network.distances import stream_pairs
from ..network.generation import generate_sites
from ..network.network import Network
from ..network.placement import place_sites
from ..network.sites import Sites
from ..parallel import blocks
from ..progress import QUIET, Progress
from ..seeds import LARGEST_SEED, generator
from .frames import Frame
from .selection import select

MOST_SITES = 100_000
_PAPER_SIZE = 40
# Shares of the cluster distance, which stand for the paper's grid of locations: from a confluence
# to its sites (this value gives the scores of its Table 3), and the least within a pair.
_CONFLUENCE_GAP, _LEAST_GAP = 0.2, 0.02
_TOUCHING_METRES = 0.5
_MIDDLE_TRIALS = 20  # for each site
_BYTES_PER_PAIR, _BLOCK_PAIRS = 24.0, 1_000_000


@dataclass(frozen=True)
class Design:
    """One row of Table 2, with the counts of a sample of 40."""

    name: str
    singles: str
    """Where the sites go that are left when the clusters have theirs."""
    clustered: str = ""
    """Where the clusters go."""
    clusters: int = 0
    cluster_size: int = 2
    at_outlet: int = 0
    """1 for a site at the mouth, 2 for a pair on the outlet reach."""


DESIGNS = {
    "H1": Design("headwaters with few pairs", "headwater", "headwater", 1, at_outlet=2),
    "H2": Design("headwaters half in pairs", "headwater", "headwater", 9, at_outlet=2),
    "H3": Design("headwaters mostly in pairs", "headwater", "headwater", 18, at_outlet=2),
    # The paper prints 36 singles, which with its 10 pairs would make 56 sites.
    "H4": Design("headwater pairs and many mid-network", "middle", "headwater", 9, at_outlet=2),
    "H5": Design("headwater pairs and few mid-network", "middle", "headwater", 18, at_outlet=2),
    "U1": Design("pairs on separate branches", "unconnected", "unconnected", 20),
    "U2": Design("fours on separate branches", "unconnected", "unconnected", 10, 4),
    "C1": Design("confluences and headwaters", "headwater", "confluence", 7, 3),
    "C2": Design("confluences with headwaters and outlet", "headwater", "confluence", 7, 3, 1),
    "C3": Design("confluences and a headwater", "headwater", "confluence", 13, 3),
    "C4": Design("confluences and outlet", "headwater", "confluence", 13, 3, 1),
    "G1": Design("evenly spread", "grts"),
    "G2": Design("evenly spread and outlet", "grts", at_outlet=1),
    "G3": Design("evenly spread pairs", "grts", "grts", 20),
    "G4": Design("evenly spread with some pairs", "grts", "grts", 5),
    "SRS": Design("simple random", "random"),
}
# For dialogs. QGIS splits a choice at commas, so the names have none.
LABELS = {f"{design.name} ({code})": code for code, design in DESIGNS.items()}


def heuristic_design(
    network: Network,
    design: str,
    size: int,
    *,
    cluster_distance: float | None = None,
    seed: int | None = None,
    progress: Progress = QUIET,
) -> Sites:
    """`size` sites by one of `DESIGNS` ("H1", ...), with the columns `part` and `cluster`.

    Sites of a cluster on one reach are within `cluster_distance` metres of its first: by default
    a third of the mean reach, as in the paper. Triplets lie a fifth of it from their confluence.
    """
    if design not in DESIGNS:
        raise ThalwegError(f"There is no design '{design}'; choose among {listing(DESIGNS, 16)}.")
    if not 1 <= size <= MOST_SITES:
        raise ThalwegError(f"A design cannot have {size:,} sites; ask for 1 to {MOST_SITES:,}.")
    if cluster_distance is None:
        cluster_distance = float(network.length.mean()) / 3
    if not 0 < cluster_distance < np.inf:
        raise ThalwegError(
            f"Clusters cannot be {cluster_distance:g} m long; give a distance above 0."
        )
    plan, layout = DESIGNS[design], _Layout(network, cluster_distance, generator(seed), progress)
    if plan.at_outlet:
        outlets = min(_scaled(1, size), network.network_count)
        layout.add("outlet", [min(plan.at_outlet, size)] * outlets)
    clusters = min(_scaled(plan.clusters, size), (size - layout.count) // plan.cluster_size)
    if plan.clustered == "confluence":
        layout.add_confluences(clusters)
        clusters = 0
    groups = [plan.cluster_size] * clusters
    singles = [1] * (size - layout.count - sum(groups))
    if plan.singles == plan.clustered:
        layout.add(plan.singles, groups + singles)
    else:
        layout.add(plan.clustered, groups)
        layout.add(plan.singles, singles)
    return replace(Sites.concatenate(layout.parts), pid=np.arange(1, size + 1))


def nearest_candidates(design: Sites, candidates: Sites, progress: Progress = QUIET) -> np.ndarray:
    """A different candidate for each site: on its own reach if possible, and near by stream."""
    places = np.unique(candidates.location, return_index=True)[1]
    if len(places) < len(design):
        raise ThalwegError(
            f"A design of {counted(len(design), 'site')} cannot be chosen from "
            f"{counted(len(places), 'candidate')}; ask for fewer sites or give more candidates."
        )
    require_memory(
        _BYTES_PER_PAIR * len(design) * len(places),
        f"Matching {len(design):,} sites to {len(places):,} candidates",
        "use fewer candidates, or none",
    )
    pool, far = candidates.take(places), float(design.network.length.sum())
    cost = np.zeros((len(design), len(pool)))
    for block in blocks(len(design), _BLOCK_PAIRS // len(pool)):
        progress.check()
        part = design.take(block)
        elsewhere = part.reach[:, None] != pool.reach
        cost[block] = np.minimum(stream_pairs(part, pool).distance, far) + far * elsewhere
    chosen = places[linear_sum_assignment(cost)[1]]
    if strayed := np.count_nonzero(candidates.reach[chosen] != design.reach):
        progress.warn(
            f"{strayed:,} of {counted(len(design), 'site')} found no free candidate on the reach "
            "that the design chose, and went to another; denser candidates, or none, follow the "
            "design better."
        )
    return chosen


def _scaled(count: int, size: int) -> int:
    return count and max(1, int(count * size / _PAPER_SIZE + 0.5))


class _Layout:
    """The sites of a design so far."""

    def __init__(
        self, network: Network, distance: float, rng: np.random.Generator, progress: Progress
    ) -> None:
        self.network, self.distance, self.rng, self.progress = network, distance, rng, progress
        self.parts: list[Sites] = []
        self.count = self._clusters = 0

    @cached_property
    def is_source(self) -> np.ndarray:
        """Headwaters; not the side channels of braids, which start where another reach ends."""
        lines, is_top = self.network.lines, self.network.tree.inflows == 0
        distance, other = cKDTree(lines.last).query(lines.first)
        branches_off = (distance < _TOUCHING_METRES) & (other != np.arange(len(lines)))
        is_source = is_top & ~branches_off
        return is_source if is_source.any() else is_top

    def add(self, source: str, sizes: list[int]) -> None:
        """Add groups of these sizes, each around a first site from `source`."""
        if not sizes:
            return
        self.progress.check()
        first = _SOURCES[source](self, len(sizes))
        group = np.repeat(np.arange(len(sizes)), sizes)
        reach, centre = first.reach[group], first.ratio[group]
        if source == "outlet" and max(sizes) == 1:
            centre = np.zeros(len(group))
        is_first = np.diff(group, prepend=-1) > 0
        ratio = np.where(is_first, centre, self._beside(reach, centre))
        self._append(source, reach, ratio, group)

    def _beside(self, reach: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """A ratio anywhere within a random distance of each `centre`, but never right on it."""
        farthest = self.distance / np.maximum(self.network.length[reach], self.distance)
        gap = _LEAST_GAP * farthest
        radius = self.rng.uniform(2 * gap, farthest)
        down, up = (np.maximum(np.minimum(room, radius) - gap, 0) for room in (centre, 1 - centre))
        step = self.rng.uniform(-down, up)
        return np.clip(centre + step + np.sign(step) * gap, 0, 1)

    def add_confluences(self, count: int) -> None:
        """Add triplets: a site below a confluence, and one on each of its two largest streams."""
        network = self.network
        is_stream = network.tree.accumulate(self.is_source.astype(int)) > 0
        below = np.flatnonzero(network.tree.sum_inflows(is_stream) > 1)
        inflows = np.lexsort((-network.share, ~is_stream, network.parent))
        largest = np.searchsorted(network.parent[inflows], below)
        triplets = np.column_stack([below, inflows[largest], inflows[largest + 1]])
        if len(below) < count:
            self.progress.warn(
                f"The design asks for {counted(count, 'confluence')} and the network has "
                f"{len(below):,}, so the other sites go to headwaters."
            )
        reach = triplets[self._shuffle(network.length[triplets].min(axis=1))[:count]].ravel()
        # A third of a reach at most, so that the sites of two confluences do not pass each other.
        metres = _CONFLUENCE_GAP * self.distance
        ratio = metres / np.maximum(network.length[reach], 3 * metres)
        ratio[::3] = 1 - ratio[::3]
        self._append("confluence", reach, ratio, np.arange(len(reach)) // 3)

    def _append(self, source: str, reach: np.ndarray, ratio: np.ndarray, group: np.ndarray) -> None:
        is_cluster = np.bincount(group) > 1
        number = np.where(is_cluster, self._clusters + np.cumsum(is_cluster), np.nan)
        columns = {"part": np.full(len(reach), source, dtype=object), "cluster": number[group]}
        if len(reach):
            self.parts.append(Sites.at(self.network, reach, ratio, columns=columns))
        self.count += len(reach)
        self._clusters += int(is_cluster.sum())

    def outlets(self, count: int) -> Sites:
        """On the outlet reaches of the longest networks."""
        length = np.bincount(self.network.tree.outlet, self.network.length, len(self.network))
        return self._on(np.argsort(-length, kind="stable")[:count], count)

    def headwaters(self, count: int) -> Sites:
        sources = np.flatnonzero(self.is_source)
        return self._on(sources[self._shuffle(self.network.length[sources])], count)

    def unconnected(self, count: int) -> Sites:
        """On reaches of which none flows into another."""
        tree = self.network.tree
        free = int(np.count_nonzero(tree.inflows == 0))
        covered = np.zeros(len(tree), dtype=bool)  # in preorder: the chosen, and all above them
        chosen: list[int] = []
        for reach in self._shuffle(self.network.length):
            upstream = covered[tree.preorder[reach] :][: tree.size[reach]]
            # A reach uses up every headwater above it, so it must leave one for each to come.
            enough = tree.shreve[reach] == 1 or free - tree.shreve[reach] >= count - len(chosen) - 1
            if enough and not upstream.any():
                upstream[:] = True
                free -= tree.shreve[reach]
                chosen.append(reach)
                self.progress.check()
                if len(chosen) == count:
                    break
        return self._on(np.array(chosen), count)

    def middle(self, count: int) -> Sites:
        """Most likely halfway between the outlet and the farthest source, and never at either."""
        network, trials = self.network, self.random(_MIDDLE_TRIALS * count)
        top = np.zeros(len(network))
        np.maximum.at(top, network.tree.outlet, network.up_dist)
        height = trials.up_dist / top[network.tree.outlet[trials.reach]]
        chance = np.maximum(np.minimum(height, 1 - height), 1e-12)
        return trials.take(self.rng.choice(len(trials), count, False, chance / chance.sum()))

    def grts(self, count: int) -> Sites:
        frame, rng = Frame.of_lines(self.network.lines), generator(self._seed(), 0)
        picks = select(frame, np.ones(len(frame)), count, 0, rng, progress=self.progress).picks
        return place_sites(self.network, picks.xy, progress=self.progress)[0]

    def random(self, count: int) -> Sites:
        return generate_sites(self.network, "binomial", count=count, seed=self._seed())

    def _on(self, reaches: np.ndarray, count: int) -> Sites:
        """Anywhere on the first `count` of `reaches`, starting over if there are too few."""
        if len(reaches) < count:
            self.progress.warn(
                f"The design asks for {count:,} separate branches and the network has "
                f"{len(reaches):,}, so some get several sites or clusters."
            )
        return Sites.at(self.network, np.resize(reaches, count), self.rng.random(count))

    def _shuffle(self, length: np.ndarray) -> np.ndarray:
        """A random order, but with stubs last: a cluster on one would be all at one spot."""
        order = self.rng.permutation(len(length))
        return order[np.argsort(length[order] < _CONFLUENCE_GAP * self.distance, kind="stable")]

    def _seed(self) -> int:
        return int(self.rng.integers(LARGEST_SEED))


_SOURCES: dict[str, Callable[[_Layout, int], Sites]] = {
    "outlet": _Layout.outlets,
    "headwater": _Layout.headwaters,
    "unconnected": _Layout.unconnected,
    "middle": _Layout.middle,
    "grts": _Layout.grts,
    "random": _Layout.random,
}
