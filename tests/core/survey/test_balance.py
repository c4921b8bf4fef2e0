import numpy as np
import pytest

from support.surveys import scattered, unit_square, voronoi_zeta
from thalweg.core.errors import ThalwegError
from thalweg.core.survey import Frame, spatial_balance


def test_shares_of_a_line_and_of_a_square_are_the_closed_forms():
    sites = [(0.1, 0.5), (0.3, 0.5)]
    for frame in (Frame.of_lines([[(0, 0), (1, 0)]]), unit_square()):
        balance = spatial_balance(frame, sites, replicates=1)
        assert balance.shares == pytest.approx([0.4, 1.6], abs=1e-3)
        assert balance.zeta == pytest.approx(0.36, abs=1e-3)


def test_points_match_brute_force_and_grts_beats_random():
    points, sites = scattered(400), scattered(20, seed=1)
    balance = spatial_balance(Frame.of_points(points), sites, replicates=40, seed=1)
    assert balance.zeta == pytest.approx(voronoi_zeta(sites, points))
    assert balance.ratio(balance.grts.mean()) < 0.6


def test_shares_follow_the_intended_rate_and_coincident_sites_split_theirs():
    frame = Frame.of_points([(x, 0) for x in (0, 1, 2, 3, 100, 101, 102, 103)])
    sites, rate = [(0, 0), (0, 0), (100, 0)], [2, 2, 2, 2, 1, 1, 1, 1]
    balance = spatial_balance(frame, sites, proportional_to=rate, replicates=1)
    assert balance.shares == pytest.approx(np.ones(3))


@pytest.mark.parametrize("count", [1, 11])
def test_too_few_or_too_many_sites_are_refused(count):
    with pytest.raises(ThalwegError, match="at least 2 and at most 10"):
        spatial_balance(Frame.of_points(scattered(10)), scattered(count))
