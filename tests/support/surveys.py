"""Small frames for survey tests."""

import numpy as np

from thalweg.core.survey import Frame


def square(x, y, side):
    return np.array([(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)], float)


def unit_square():
    return Frame.of_polygons([[square(0, 0, 1)]])


def scattered(count, seed=0):
    """Clumped points within a few kilometres."""
    return 3000 * np.random.default_rng(seed).random((count, 2)) ** 2


def voronoi_zeta(sites, points):
    """The balance statistic by brute force, with `points` standing for the frame."""
    nearest = np.linalg.norm(points[:, None] - sites, axis=2).argmin(axis=1)
    shares = np.bincount(nearest, minlength=len(sites)) * len(sites) / len(points)
    return np.mean((shares - 1) ** 2)
