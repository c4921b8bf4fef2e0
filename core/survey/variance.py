"""The variance of a weighted sum in one stratum: by local neighbourhoods, or as if at random."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve
from scipy.spatial import cKDTree

from ..memory import require_memory

NEIGHBOURS = 4  # a site and the three nearest to it
_BYTES_PER_LINK = 120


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
