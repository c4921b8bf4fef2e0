import numpy as np
import pytest

from support.rivers import random_network
from thalweg.core.network.snapping import stream_of, usual_limit


@pytest.mark.parametrize("seed", range(3))
def test_a_stream_follows_the_larger_branch(seed):
    network = random_network(seed)
    for reach, lowest in enumerate(stream_of(network)):
        while (below := network.parent[reach]) >= 0:
            if network.share[reach] < network.share[network.parent == below].max():
                break
            reach = below
        assert lowest == reach


@pytest.mark.parametrize(
    ("distances", "limit"),
    [([0, 3, 9], 500), ([60, 80, 100, 1e5, 1e6], 800), ([900], 2000), ([np.inf], 500)],
)
def test_the_usual_limit_follows_the_plausible_points(distances, limit):
    assert usual_limit(np.array(distances, dtype=float)) == limit
