"""The Torgegram and the Euclidean semivariogram."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from ..errors import ThalwegError
from ..network.distances import stream_pairs
from ..network.sites import Sites
from ..parallel import blocks, ordered_map
from ..progress import QUIET, Progress
from .covariance import Covariance
from .mean import Mean, as_mean
from .record import Model
from .sample import Sample, usable_sites

KINDS = ("flow-connected", "flow-unconnected", "euclidean")
MOST_CLASSES = 1000
_BLOCK_PAIRS = 250_000


def torgegram(
    sites: Sites,
    response: str,
    mean: Mean | Sequence[str] = (),
    *,
    classes: int = 15,
    cutoff: float | None = None,
    robust: bool = False,
    least_pairs: int = 1,
    most_sites: int = 10_000,
    progress: Progress = QUIET,
) -> dict[str, np.ndarray]:
    """Semivariances of the least-squares residuals: `kind`, `distance`, `gamma` and `pairs`.

    Without a `cutoff` each kind goes to half its longest distance. `robust` is Cressie and
    Hawkins's estimator. Beyond `most_sites`, runs of neighbouring sites stand for them all.
    """
    if not 1 <= classes <= MOST_CLASSES or not (cutoff is None or 0 < cutoff < np.inf):
        raise ThalwegError(
            f"Give 1 to {MOST_CLASSES:,} distance classes, and a longest distance above 0 or none."
        )
    model = Model(Covariance(), as_mean(mean), response=response)
    sites = usable_sites(model, sites, progress)
    if len(sites) < 2:
        raise ThalwegError("A Torgegram needs pairs of sites and there is one site; add more.")
    sample = Sample.of(replace(model, mean=model.mean.learn(sites)), sites)
    if len(sample) > most_sites:
        progress.info(f"The Torgegram uses {most_sites:,} of the {len(sample):,} sites.")
        sample = sample.thinned(most_sites)
    sites, residual = replace(sample.sites, columns={}), sample.residual
    parts = blocks(len(sites), _BLOCK_PAIRS // len(sites))

    def pairs_of(rows: slice) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each kind, the distances and differences of `rows` from the sites before them."""
        a, b = sites.take(rows), sites.take(slice(rows.stop))
        stream, earlier = stream_pairs(a, b), np.tri(len(a), len(b), rows.start - 1, dtype=bool)
        difference = np.abs(residual[rows, None] - residual[: rows.stop])
        masks = (stream.connected, ~stream.connected & np.isfinite(stream.distance), True)
        distances = (stream.distance, stream.distance, cdist(a.xy, b.xy))
        return [(d[earlier & m], difference[earlier & m]) for d, m in zip(distances, masks)]

    cutoffs = np.full(len(KINDS), cutoff or 0.0)
    if cutoff is None:
        for found in ordered_map(pairs_of, parts, progress.part(0, 0.5)):
            cutoffs = np.maximum(cutoffs, [d.max(initial=1e-9) / 2 for d, _ in found])
    sums = np.zeros((3, len(KINDS), classes))
    for found in ordered_map(pairs_of, parts, progress.part(0.5 * (cutoff is None), 1)):
        for kind, (distance, difference) in enumerate(found):
            near = distance <= cutoffs[kind]
            index = np.ceil(distance[near] / cutoffs[kind] * classes).clip(1).astype(int) - 1
            terms = (None, distance[near], difference[near] ** (0.5 if robust else 2))
            sums[:, kind] += [np.bincount(index, term, classes) for term in terms]
    kept = sums[0] >= max(least_pairs, 1)
    pairs, distance, total = sums[:, kept]
    twice = (total / pairs) ** 4 / (0.457 + 0.494 / pairs) if robust else total / pairs
    return {
        "kind": np.array(KINDS, dtype=object)[np.nonzero(kept)[0]],
        "distance": distance / pairs,
        "gamma": twice / 2,
        "pairs": pairs.astype(np.int64),
    }
