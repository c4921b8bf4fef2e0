"""Random networks and sites for property tests."""

import numpy as np

from thalweg.core.network.lines import Lines
from thalweg.core.network.network import Network, confluence_shares
from thalweg.core.network.sites import Sites
from thalweg.core.network.tree import Tree


def random_network(seed, reaches=40, networks=2):
    """Reaches of 0.3 to 2 km in shuffled order, with one to many inflows and random shares.

    Lines are straight, and may cross.
    """
    rng = np.random.default_rng(seed)
    parent = np.array([-1 if i < networks else rng.integers(i // 2, i) for i in range(reaches)])
    foot, top = np.zeros((reaches, 2)), np.zeros((reaches, 2))
    for i in range(reaches):
        foot[i] = top[parent[i]] if parent[i] >= 0 else (500_000 + 9000 * i, 4_900_000)
        angle = rng.uniform(0.2, np.pi - 0.2)
        top[i] = foot[i] + rng.uniform(300, 2000) * np.array([np.cos(angle), np.sin(angle)])
    order = rng.permutation(reaches)
    parent = np.where(parent < 0, -1, np.argsort(order)[parent])[order]
    share = confluence_shares(Tree(parent), rng.uniform(0.1, 1, reaches))
    return Network.of(parent, Lines.of(np.stack([top, foot], axis=1)[order]), share=share)


def random_sites(network, count, seed, **columns):
    rng = np.random.default_rng(seed)
    reach, ratio = rng.integers(len(network), size=count), rng.uniform(size=count)
    return Sites.at(network, reach, ratio, columns=columns)
