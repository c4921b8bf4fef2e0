from collections import Counter

import numpy as np
import pytest

from support.rivers import random_network
from thalweg.core.errors import ThalwegError, ThalwegWarning
from thalweg.core.network.distances import stream_pairs
from thalweg.core.network.generation import generate_sites
from thalweg.core.network.lines import Lines
from thalweg.core.network.network import Network
from thalweg.core.network.simulation import simulate_network
from thalweg.core.progress import Progress
from thalweg.core.survey import heuristic_design
from thalweg.core.survey.heuristics import DESIGNS, nearest_candidates

NETWORK = simulate_network(101, seed=1)
# The number of groups of each (source, size).
TABLE_2 = {
    "H1": {("outlet", 2): 1, ("headwater", 2): 1, ("headwater", 1): 36},
    "H2": {("outlet", 2): 1, ("headwater", 2): 9, ("headwater", 1): 20},
    "H3": {("outlet", 2): 1, ("headwater", 2): 18, ("headwater", 1): 2},
    "H4": {("outlet", 2): 1, ("headwater", 2): 9, ("middle", 1): 20},
    "H5": {("outlet", 2): 1, ("headwater", 2): 18, ("middle", 1): 2},
    "U1": {("unconnected", 2): 20},
    "U2": {("unconnected", 4): 10},
    "C1": {("confluence", 3): 7, ("headwater", 1): 19},
    "C2": {("confluence", 3): 7, ("headwater", 1): 18, ("outlet", 1): 1},
    "C3": {("confluence", 3): 13, ("headwater", 1): 1},
    "C4": {("confluence", 3): 13, ("outlet", 1): 1},
    "G1": {("grts", 1): 40},
    "G2": {("grts", 1): 39, ("outlet", 1): 1},
    "G3": {("grts", 2): 20},
    "G4": {("grts", 2): 5, ("grts", 1): 30},
    "SRS": {("random", 1): 40},
}


def groups(sites):
    """The rows of each cluster and of each single site."""
    cluster = sites.columns["cluster"]
    label = np.where(np.isnan(cluster), -sites.pid, cluster)
    return [np.flatnonzero(label == value) for value in np.unique(label)]


def composition(sites):
    return Counter((sites.columns["part"][rows[0]], len(rows)) for rows in groups(sites))


@pytest.mark.parametrize("code", TABLE_2)
def test_forty_sites_are_those_of_table_2(code):
    sites = heuristic_design(NETWORK, code, 40, seed=2)
    assert composition(sites) == TABLE_2[code]
    part, distance = sites.columns["part"], stream_pairs(sites).distance
    assert np.all(NETWORK.parent[sites.reach[part == "outlet"]] == -1)
    assert np.all(NETWORK.tree.inflows[sites.reach[part == "headwater"]] == 0)
    heads = [sites.reach[rows[0]] for rows in groups(sites) if part[rows[0]] == "headwater"]
    assert len(set(heads)) == len(heads)
    for rows in groups(sites):
        first, *others = sites.reach[rows]
        if part[rows[0]] == "confluence":
            assert NETWORK.parent[others].tolist() == [first, first]
            assert others[0] != others[1]
            assert distance[rows[0], rows[1:]] == pytest.approx(2 * NETWORK.length.mean() / 15)
        else:
            assert set(others) <= {first}
            assert distance[rows[0], rows].max() <= NETWORK.length.mean() / 3


@pytest.mark.parametrize("code", DESIGNS)
def test_any_size_gives_that_many_distinct_sites_on_any_network(code):
    quiet = Progress(warn=lambda message: None)
    for network in (random_network(3), simulate_network(1, seed=1)):
        for size in (1, 2, 3, 7, 41, 130):
            sites = heuristic_design(network, code, size, seed=size, progress=quiet)
            assert len(set(sites.location)) == size


def test_the_mix_is_scaled_with_the_size():
    expected = {("confluence", 3): 4, ("headwater", 1): 7, ("outlet", 1): 1}
    assert composition(heuristic_design(NETWORK, "C2", 20, seed=1)) == expected


@pytest.mark.parametrize("size", [40, 102])
def test_separate_branches_share_no_flow(size):
    for seed in range(10):
        sites = heuristic_design(NETWORK, "U1", size, seed=seed)
        cluster = sites.columns["cluster"]
        assert np.array_equal(stream_pairs(sites).connected, cluster[:, None] == cluster)


def test_the_side_channel_of_a_braid_is_no_headwater_and_makes_no_confluence():
    lines = [
        [(0, 100), (0, 0)],
        [(0, 200), (0, 100)],
        [(0, 200), (30, 150), (0, 100)],
        [(-50, 300), (0, 200)],
        [(50, 300), (0, 200)],
    ]
    network = Network.of([-1, 0, 0, 1, 1], Lines.of(lines))
    for seed in range(10):
        assert sorted(heuristic_design(network, "C1", 5, seed=seed).reach) == [1, 3, 3, 4, 4]


def test_a_single_outlet_site_is_at_the_mouth():
    sites = heuristic_design(NETWORK, "G2", 10, seed=1)
    assert sites.up_dist[sites.columns["part"] == "outlet"] == pytest.approx(0, abs=1e-9)


def test_mid_network_sites_avoid_both_ends():
    line, quiet = simulate_network(1, seed=1), Progress(warn=lambda message: None)
    sites = heuristic_design(line, "H4", 2000, seed=1, progress=quiet)
    ratio = sites.ratio[sites.columns["part"] == "middle"]
    assert np.mean(np.abs(ratio - 0.5) < 0.25) == pytest.approx(0.75, abs=0.05)


@pytest.mark.parametrize(("code", "message"), [("H1", "separate branches"), ("C3", "confluences")])
def test_a_network_that_is_too_small_is_reported(code, message):
    with pytest.warns(ThalwegWarning) as caught:
        heuristic_design(simulate_network(11, seed=1), code, 40)
    assert message in str(caught[0].message)


def test_sites_move_to_different_candidates_on_their_own_reaches():
    design = heuristic_design(NETWORK, "H3", 40, seed=1)
    candidates = generate_sites(NETWORK, "reach", positions=[0.1, 0.5, 0.9])
    chosen = nearest_candidates(design, candidates)
    assert len(set(chosen)) == 40
    assert np.array_equal(candidates.reach[chosen], design.reach)
    with pytest.warns(ThalwegWarning, match="no free candidate"):
        nearest_candidates(design, generate_sites(NETWORK, "reach"))
    with pytest.raises(ThalwegError, match="from 9 candidates"):
        nearest_candidates(design, candidates.take(slice(9)))


@pytest.mark.parametrize("code", ["H3", "U1", "C3"])
def test_clusters_keep_off_stubs_while_there_are_other_reaches(code):
    is_stub = NETWORK.length < 700
    assert is_stub.sum() > 5
    for seed in range(10):
        sites = heuristic_design(NETWORK, code, 24, cluster_distance=3500, seed=seed)
        assert not is_stub[sites.reach[sites.columns["part"] != "outlet"]].any()
