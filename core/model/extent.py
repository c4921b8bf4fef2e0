"""How far apart sites are at most, without forming all pairs."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import pdist

from ..network.distances import stream_pairs_at
from ..network.sites import Sites


def longest_stream_distance(sites: Sites) -> float:
    """Between two sites on one network; 0 if there are no such two."""
    # On a tree, the site farthest from the outlet is one end of a longest path.
    outlet = sites.network.tree.outlet[sites.reach]
    order = np.argsort(sites.up_dist)
    farthest = np.zeros(len(sites.network), dtype=np.int64)
    farthest[outlet[order]] = order
    pairs = stream_pairs_at(sites, np.arange(len(sites)), sites, farthest[outlet])
    return float(pairs.distance.max())


def longest_straight_distance(sites: Sites) -> float:
    """Between the sites that are outermost in some direction, tried at every degree."""
    angles = np.radians(np.arange(180))
    shadows = (sites.xy @ (np.cos(angle), np.sin(angle)) for angle in angles)
    outermost = np.unique([(shadow.argmin(), shadow.argmax()) for shadow in shadows])
    return float(pdist(sites.xy[outermost]).max(initial=0.0))
