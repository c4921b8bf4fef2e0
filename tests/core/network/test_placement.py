import numpy as np
import pytest

from support.rivers import random_network, random_sites
from thalweg.core.network.lines import Lines
from thalweg.core.network.nearest import LineIndex
from thalweg.core.network.placement import place_sites
from thalweg.core.network.sites import Sites


def distance_to_segment(point, a, b):
    fraction = np.clip(np.dot(point - a, b - a) / np.dot(b - a, b - a), 0, 1)
    return np.linalg.norm(a + fraction * (b - a) - point)


@pytest.mark.parametrize("seed", range(4))
def test_nearest_line_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    steps = [rng.normal(size=(rng.integers(2, 9), 2)) * 10 ** rng.uniform(-1, 3) for _ in range(25)]
    lines = Lines.of(rng.uniform(0, 1000, 2) + step.cumsum(axis=0) for step in steps)
    xy = rng.normal(500, 900, (30, 2))
    gaps = np.array(
        [
            [min(distance_to_segment(p, a, b) for a, b in zip(line, line[1:])) for line in parts]
            for parts in [[lines[i] for i in range(25)]]
            for p in xy
        ]
    )
    found = LineIndex(lines).nearest(xy)
    np.testing.assert_allclose(found.distance, gaps.min(axis=1))
    foot = lines.interpolate(found.line, found.along)
    np.testing.assert_allclose(np.hypot(*(foot - xy).T), found.distance)
    other = LineIndex(lines).nearest(xy, 300, lambda point, line: line != found.line[point])
    second = np.sort(gaps, axis=1)[:, 1]
    np.testing.assert_allclose(other.distance, np.where(second <= 300, second, np.inf))


def test_a_stored_position_keeps_a_site_on_its_branch_of_a_confluence():
    network = random_network(1)
    branches = np.flatnonzero(network.parent == network.tree.inflows.argmax())
    xy = network.lines.last[branches]
    sites, _ = place_sites(network, xy, rid=network.rid[branches], ratio=np.zeros(len(xy)))
    assert len(branches) > 1
    assert sites.reach.tolist() == branches.tolist()


def test_stale_positions_are_ignored():
    truth = random_sites(random_network(2), 50, 2)
    stale = {"rid": np.r_[np.nan, 999, np.ones(48)], "ratio": np.r_[0.5, 0.5, 7, np.ones(47)]}
    sites, moved = place_sites(truth.network, truth.xy, **stale)
    np.testing.assert_array_equal(sites.reach, truth.reach)
    np.testing.assert_allclose(sites.ratio, truth.ratio, atol=1e-9)
    assert moved.max() < 1e-6


def test_visits_share_a_location_numbered_by_first_appearance():
    sites = Sites.at(random_network(3), [5, 2, 5, 5, 2], [0.5, 0.1, 0.7, 0.5, 0.1])
    assert sites.location.tolist() == [0, 1, 2, 0, 1]
