import numpy as np
import pytest

from support.data import middlefork_sites, reference_table
from support.rivers import random_network, random_sites
from thalweg.core.errors import ThalwegError
from thalweg.core.network.distances import stream_pairs, stream_pairs_at
from thalweg.core.network.lines import Lines
from thalweg.core.network.network import Network
from thalweg.core.network.sites import Sites
from thalweg.core.network.tree import Tree


def path_to_outlet(network, reach):
    path = [reach]
    while network.parent[path[-1]] >= 0:
        path.append(network.parent[path[-1]])
    return path


def walked(sites, i, j):
    """Down from i to the junction with j, and the tail-up weight, by walking the tree."""
    network = sites.network
    mine, other = (path_to_outlet(network, sites.reach[k]) for k in (i, j))
    common = [reach for reach in mine if reach in other]
    if not common:
        return np.inf, 0.0
    if common[0] not in (mine[0], other[0]):
        return sites.up_dist[i] - network.up_dist[common[0]], 0.0
    between = list(set(mine) ^ set(other))
    return max(sites.up_dist[i] - sites.up_dist[j], 0), np.sqrt(network.share[between].prod())


@pytest.mark.parametrize("seed", range(5))
def test_pairs_equal_a_walk_along_the_tree(seed):
    sites = random_sites(random_network(seed, reaches=16 + seed * 8), 30, seed)
    down, weight = np.array([[walked(sites, i, j) for j in range(30)] for i in range(30)]).T
    rows, columns = np.indices((30, 30))
    for pairs in (stream_pairs(sites), stream_pairs_at(sites, rows, sites, columns)):
        np.testing.assert_allclose(pairs.down_a, down.T, atol=1e-8)
        np.testing.assert_allclose(pairs.down_b, down, atol=1e-8)
        np.testing.assert_allclose(pairs.weight, weight, atol=1e-12)
        np.testing.assert_array_equal(pairs.connected, weight > 0)


def test_distances_match_ssn():
    table = reference_table("models/downstream_distance.csv")
    expected = np.column_stack([table[f"from_{pid}"] for pid in range(1, 46)])
    found = stream_pairs(middlefork_sites()).down_b
    np.testing.assert_allclose(found, np.nan_to_num(expected, nan=np.inf, posinf=np.inf), atol=1e-6)


def test_weights_survive_a_river_whose_afv_underflows():
    depth = 3000
    lines = Lines.of([[(0, i + 1), (0, i)] for i in range(depth)])
    network = Network.of(np.arange(depth) - 1, lines, share=np.full(depth, 0.25))
    pairs = stream_pairs(Sites.at(network, [depth - 1, depth - 2], 0.5))
    assert pairs.weight[0, 1] == pytest.approx(0.5)
    assert network.afv.min() > 0


def test_stream_orders_at_a_three_way_confluence():
    tree = Tree(np.array([-1, 0, 0, 0, 1, 1, 2]))
    assert tree.shreve.tolist() == [4, 2, 1, 1, 1, 1, 1]
    assert tree.strahler.tolist() == [2, 2, 1, 1, 1, 1, 1]


def test_a_circle_is_refused():
    with pytest.raises(ThalwegError, match="circle"):
        Tree(np.array([-1, 2, 1]))
