"""The variance of a weighted sum of a sample: by local neighbourhoods, or as if at random."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve
from scipy.spatial import cKDTree

from ..errors import listing
from ..memory import require_memory
from ..progress import Progress
from .groups import Groups

NEIGHBOURS = 4  # a site and the three nearest to it
_BYTES_PER_LINK = 120


class Design:
    """The strata of a sample's evaluated sites. Without `xy`, all variances are the srs ones.

    `weight` is 0 where a site was not sampled. `evaluated` is each site's part of the frame, and
    `is_target` is false where that turned out to be no part of the population.
    """

    def __init__(
        self,
        weight: np.ndarray,
        evaluated: np.ndarray,
        is_target: np.ndarray,
        strata: Groups,
        xy: np.ndarray | None,
        progress: Progress,
    ) -> None:
        self.weight, self.strata, self.progress = weight, strata, progress
        self.is_local, self.went_negative = xy is not None, False
        # The weights may have been rescaled since the adjustment, as from metres to kilometres.
        sampled, target = strata.sums(weight), strata.sums(evaluated * is_target)
        scale = np.full(len(sampled), sampled.sum() / target[sampled > 0].sum())
        np.divide(sampled, target, out=scale, where=sampled > 0)
        self._evaluated, self._is_target = evaluated * scale[strata.index], is_target
        self._rows = [np.flatnonzero(strata.index == i) for i in range(len(strata.names))]
        self._neighbourhoods: list[csr_matrix | None] = []
        for rows in self._rows:
            progress.check()
            if xy is None or len(rows) < NEIGHBOURS:
                self._neighbourhoods.append(None)
            else:
                self._neighbourhoods.append(local_weights(xy[rows], self._evaluated[rows]))
        sizes = np.bincount(strata.index)
        self._is_lone = (strata.sums(weight > 0) == 1) | (sizes == 1)
        names = np.array(strata.names)
        if self._is_lone.any():
            progress.warn(
                f"The stratum {listing(names[self._is_lone])} has one site, whose variance is "
                "taken from its difference to the whole sample; merge it with a similar stratum "
                "for a better one."
            )
        if self.is_local and len(small := names[(sizes < NEIGHBOURS) & ~self._is_lone]):
            subject = f"stratum {listing(small)}" if len(names) > 1 else "sample"
            progress.warn(
                f"The {subject} has fewer than {NEIGHBOURS} sites, so its error is the srs one."
            )

    def strata_within(self, members: np.ndarray) -> np.ndarray:
        """Whether each stratum lies wholly in the part of the population with these sites."""
        outside = (self.weight > 0) | ~self._is_target
        outside[members] = False
        return self.strata.sums(outside) == 0

    def variances(self, values: np.ndarray, recentred: np.ndarray) -> np.ndarray:
        """The chosen and the srs variance of the weighted sum of each column of `values`.

        For the local variance, the `recentred` strata are taken about their own weighted mean.
        """
        self.progress.check()
        result = np.zeros((2, values.shape[1]))
        overall = self.weight @ values / self._evaluated.sum()
        for index, rows in enumerate(self._rows):
            weight, evaluated = self.weight[rows], self._evaluated[rows]
            terms = weight[:, None] * values[rows]
            mean = terms.sum(axis=0) / (weight.sum() or 1.0)
            if self._is_lone[index]:
                result += ((weight.sum() or evaluated.sum()) * (mean - overall)) ** 2
            if len(rows) == 1:
                continue
            # The sum is the target's extent, which denied sites help to find, times the mean of
            # the sampled sites. This linearises that product.
            terms += np.outer(evaluated * self._is_target[rows] - weight, mean)
            chosen = plain = random_variance(terms)
            if self.is_local:
                if recentred[index]:
                    terms -= np.outer(evaluated, mean)
                chosen = self._local(self._neighbourhoods[index], terms)
            result += (chosen, plain)
        return result

    def _local(self, neighbourhoods: csr_matrix | None, terms: np.ndarray) -> np.ndarray:
        plain = random_variance(terms)
        local = plain if neighbourhoods is None else local_variance(neighbourhoods, terms)
        negative = local < -1e-9 * plain
        self.went_negative |= bool(negative.any())
        return np.where(negative, plain, np.maximum(local, 0))


def local_weights(xy: np.ndarray, weight: np.ndarray) -> csr_matrix:
    """The neighbourhood weights of Stevens and Olsen (2003): rows and columns add up to 1."""
    count = len(xy)
    site, other = _nearest(xy)
    links = csr_matrix((np.ones(len(site)), (site, other)), shape=(count, count))
    links = (links + links.T).sign()
    site, other, rank = _ranked(xy, *links.nonzero())
    degree = np.bincount(site)
    raw = (1 - rank / degree[site]) * weight[other]
    raw /= np.bincount(site, raw)[site]

    # The least change that makes the columns add up too solves a graph Laplacian. That is singular
    # by one constant for each connected group, which cancels below, so one site of each is fixed.
    laplacian = (diags(degree.astype(float)) - links @ diags(1.0 / degree) @ links).tocsr()
    free = np.ones(count, dtype=bool)
    free[np.unique(connected_components(links, directed=False)[1], return_index=True)[1]] = False
    by_column = np.zeros(count)
    by_column[free] = spsolve(laplacian[free][:, free].tocsc(), 1 - np.bincount(other, raw)[free])
    by_row = -(links @ by_column) / degree
    return csr_matrix((raw + by_row[site] + by_column[other], (site, other)), shape=(count, count))


def local_variance(neighbourhoods: csr_matrix, terms: np.ndarray) -> np.ndarray:
    """The sum over i and j of W_ij (e_j - m_i)² with m = W e, for each column e of `terms`."""
    centred = terms - terms.mean(axis=0)
    return (centred**2).sum(axis=0) - ((neighbourhoods @ centred) ** 2).sum(axis=0)


def random_variance(terms: np.ndarray) -> np.ndarray:
    """The variance of the sum of each column, had the sites been drawn independently."""
    return len(terms) * terms.var(axis=0, ddof=1)


def _nearest(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    tree = cKDTree(xy)
    # All that tie with the last neighbour are fetched, so that row order can decide among them.
    radius = tree.query(xy, NEIGHBOURS)[0][:, -1] * (1 + 1e-9)
    counts = tree.query_ball_point(xy, radius, return_length=True)
    require_memory(
        _BYTES_PER_LINK * float(counts.sum()),
        "The local variance of so many sites at one place",
        "keep one row for each site, or choose the variance srs",
    )
    other = np.concatenate(tree.query_ball_point(xy, radius))
    site, other, rank = _ranked(xy, np.repeat(np.arange(len(xy)), counts), other)
    return site[rank < NEIGHBOURS], other[rank < NEIGHBOURS]


def _ranked(xy: np.ndarray, site: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, ...]:
    """Sort each site's links: itself first, then by distance, then by row."""
    distance = np.where(site == other, -1.0, ((xy[site] - xy[other]) ** 2).sum(axis=1))
    order = np.lexsort((other, distance, site))
    site, other = site[order], other[order]
    return site, other, np.arange(len(site)) - np.searchsorted(site, site)
