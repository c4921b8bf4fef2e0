from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from support.rivers import random_network
from thalweg.core.errors import ThalwegError, ThalwegWarning
from thalweg.core.network.distances import stream_pairs
from thalweg.core.network.generation import METHODS, generate_sites
from thalweg.core.network.lines import Lines
from thalweg.core.network.network import Network

FORK = Network.of(
    [-1, 0, 0],
    Lines.of([[(0, 1000), (0, 0)], [(0, 1700), (0, 1000)], [(300, 1000), (0, 1000)]]),
)


def test_systematic_sites_run_on_up_every_branch():
    sites = generate_sites(FORK, spacing=500)
    assert sites.reach.tolist() == [0, 0, 1, 2]
    np.testing.assert_allclose(sites.up_dist, [250, 750, 1250, 1250])


def test_a_systematic_site_on_a_confluence_is_made_once():
    np.testing.assert_allclose(generate_sites(FORK, spacing=400).up_dist, [200, 600, 1000, 1400])


def test_a_cut_out_network_is_measured_from_its_own_outlet():
    cut_out = replace(FORK, up_dist=FORK.up_dist + 12_345)
    np.testing.assert_allclose(generate_sites(cut_out, spacing=300).xy[:, 1].min(), 150)


@pytest.mark.parametrize("seed", range(3))
def test_each_systematic_site_is_one_spacing_above_the_next(seed):
    sites = generate_sites(random_network(seed), spacing=350)
    pairs = stream_pairs(sites)
    below = np.where(pairs.connected & (pairs.down_a > 0), pairs.down_a, np.inf).min(axis=1)
    np.testing.assert_allclose(np.where(np.isinf(below), 2 * sites.up_dist, below), 350)


@pytest.mark.parametrize("method", ["systematic", "binomial", "hardcore"])
@pytest.mark.parametrize("count", [1, 2, 7, 40, 333])
def test_the_count_is_met_exactly(method, count):
    for network in (FORK, random_network(1)):
        sites = generate_sites(network, method, count=count, seed=0)
        assert sites.pid.tolist() == list(range(1, count + 1))


def test_binomial_sites_are_uniform_by_length():
    network = random_network(2)
    sites = generate_sites(network, "binomial", count=20_000, seed=1)
    expected = 20_000 * network.length / network.length.sum()
    assert stats.chisquare(np.bincount(sites.reach), expected).pvalue > 0.01
    assert stats.kstest(sites.ratio, "uniform").pvalue > 0.01


def test_poisson_counts_have_their_mean_as_variance():
    counts = [len(generate_sites(FORK, "poisson", spacing=50, seed=seed)) for seed in range(500)]
    assert np.mean(counts) == pytest.approx(40, abs=0.9)  # three standard errors each
    assert np.var(counts) == pytest.approx(40, abs=7.6)


@pytest.mark.parametrize("seed", range(3))
def test_hard_core_sites_keep_apart_and_fill_the_network(seed):
    network = random_network(seed)
    sites = generate_sites(network, "hardcore", spacing=600, seed=seed)
    assert stream_pairs(sites).distance[np.triu_indices(len(sites), 1)].min() >= 600
    room = stream_pairs(generate_sites(network, spacing=20), sites).distance.min(axis=1) >= 600
    assert not room.any()


def test_hard_core_sites_jam_at_renyis_parking_constant():
    y = np.arange(100.0, -1, -1) * 1000
    network = Network.of(np.r_[1:100, -1], Lines.of([(0, a), (0, b)] for a, b in zip(y, y[1:])))
    count = len(generate_sites(network, "hardcore", spacing=5, seed=1))
    assert count == pytest.approx(0.7475979 * 20_000, abs=100)  # 3.6 standard deviations


def test_hard_core_says_when_there_is_no_room():
    with pytest.warns(ThalwegWarning, match="of 50 sites found room"):
        assert len(generate_sites(FORK, "hardcore", spacing=500, count=50, seed=0)) <= 5


def test_positions_on_each_reach():
    sites = generate_sites(FORK, "reach", positions=[0.9, 0.1])
    np.testing.assert_allclose(sites.up_dist, [100, 900, 1070, 1630, 1030, 1270])


def test_confluence_clusters():
    sites = generate_sites(FORK, "confluence", spacing=150)
    np.testing.assert_allclose(sites.up_dist, [850, 1150, 1100])
    network = random_network(0)
    sizes = np.bincount(generate_sites(network, "confluence").columns["cluster"].astype(int))[1:]
    np.testing.assert_array_equal(sizes, network.tree.inflows[network.tree.inflows > 1] + 1)


@pytest.mark.parametrize("method", METHODS)
def test_defaults_work_and_only_random_methods_heed_the_seed(method):
    a, b, c = (generate_sites(FORK, method, seed=seed).xy for seed in (1, 1, 2))
    assert np.array_equal(a, b)
    assert np.array_equal(a, c) != METHODS[method].is_random


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"spacing": 0}, "above 0"),
        ({"spacing": 1e-9}, "limit"),
        ({"method": "hardcore", "spacing": 1e-9}, "limit"),
        ({"count": 10**9}, "limit"),
        ({"spacing": 1e6}, "No site fell"),
        ({"method": "reach", "positions": [1.5]}, "1.5"),
        ({"method": "grid"}, "no method 'grid'"),
    ],
)
def test_impossible_requests(options, said):
    with pytest.raises(ThalwegError, match=said):
        generate_sites(FORK, **options)
