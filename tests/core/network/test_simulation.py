import numpy as np
import pytest

from thalweg.core.errors import ThalwegError
from thalweg.core.network import Sites, build_network, simulate_network
from thalweg.core.network.distances import stream_pairs


@pytest.mark.parametrize("shape", ["dendritic", "trellis"])
@pytest.mark.parametrize("reaches", [1, 2, 100, 1001])
def test_the_lines_are_a_clean_drawing_of_the_tree(shape, reaches):
    network = simulate_network(reaches, shape, seed=reaches)
    built = build_network(network.lines, tolerance=100)
    assert len(network) == reaches
    assert built.problems == []
    np.testing.assert_array_equal(built.network.parent, network.parent)
    assert np.all((network.length >= 500) & (network.length <= 2500))


@pytest.mark.parametrize(("shape", "published"), [("dendritic", 31), ("trellis", 55)])
def test_the_longest_stream_distance_is_near_that_of_som_et_al(shape, published):
    longest = []
    for seed in range(40):
        network = simulate_network(101, shape, unit=1, seed=seed)
        longest.append(stream_pairs(Sites.at(network, np.arange(101), np.ones(101))).distance.max())
    assert np.mean(longest) == pytest.approx(published, rel=0.1)


def test_the_seed_fixes_the_network_and_the_weighting_only_its_shares():
    shreve, equal = (simulate_network(seed=4, weighting=name) for name in ("shreve", "equal"))
    np.testing.assert_array_equal(shreve.lines.xy, equal.lines.xy)
    np.testing.assert_allclose(shreve.afv, shreve.tree.shreve / 51)
    assert set(equal.share[1:]) == {0.5}


@pytest.mark.parametrize("options", [{"reaches": 0}, {"shape": "oval"}, {"unit": 0}])
def test_bad_requests_are_refused(options):
    with pytest.raises(ThalwegError):
        simulate_network(**options)
