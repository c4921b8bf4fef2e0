"""Braids, cycles and the shares of confluences."""

import numpy as np
import pytest

from support.topology import build, kinds
from thalweg.core.errors import ThalwegWarning
from thalweg.core.network import build_network, simulate_network
from thalweg.core.network.snapping import stream_of

STRAIGHT, BENT = 1, 2
BRAID = [
    [(0, 1000), (0, 700)],
    [(0, 700), (0, 300)],
    [(0, 700), (200, 500), (0, 300)],
    [(0, 300), (0, 0)],
]
Y = [[(-300, 900), (0, 500)], [(300, 900), (0, 500)], [(0, 500), (0, 0)]]


@pytest.mark.parametrize(
    ("options", "main", "reason"),
    [
        ({}, STRAIGHT, "longer way"),
        ({"names": ["Eau", "Bras", "Eau", "Eau"]}, BENT, "name"),
        ({"weight": [10, 3, 7, 10], "names": ["Eau", "Eau", None, "Eau"]}, BENT, "weight"),
        ({"weight": [10, 7, 3, 10], "minor": [0, 1, 0, 0]}, BENT, "divergence field"),
    ],
)
def test_the_main_channel_is_told_by_the_best_evidence(options, main, reason):
    built = build(BRAID, **options)
    assert built.network.parent.tolist() == [main, 3, 3, -1]
    assert np.flatnonzero(built.detached).tolist() == [STRAIGHT + BENT - main]
    assert built.strahler.tolist() == [1, 1, 1, 1]
    (problem,) = built.problems
    assert (problem.kind, problem.x, problem.y) == ("divergence", 0, 700)
    assert reason in problem.action
    assert build_network(built.network, weight=options.get("weight")).problems == []


@pytest.mark.parametrize(
    ("weight", "share"),
    [([100, 104, 101, 106], 1 / 105), ([100, 104, 1, 106], 1 / 105), ([100, 70, 30, 100], 0.3)],
    ids=["total area", "routed area", "flow"],
)
def test_a_minor_channel_does_not_count_the_river_above_it(weight, share):
    built = build(BRAID, weight=weight, minor=[0, 0, 1, 0])
    assert built.network.share[BENT] == pytest.approx(share)


def test_a_cycle_is_opened_where_it_leaves_the_way_to_the_outlet():
    built = build([*BRAID[:2], BRAID[2][::-1], BRAID[3]], weight=[1, 2, 9, 3], minor=[0, 0, 0, 1])
    assert built.network.parent.tolist() == [1, 3, 1, -1]
    assert kinds(built) == ["cycle"]


@pytest.mark.parametrize(
    "lines",
    [
        [[(0, 0), (99, 0), (0, 99), (0, 0)]],
        [[(0, 0), (99, 0)], [(99, 0), (0, 99)], [(0, 99), (0, 0)]],
        [*Y, [(0, 0), (99, 0), (0, -99), (0, 0)]],
    ],
)
def test_rings_stay_in_the_network(lines):
    built = build(lines)
    assert len(built.network) == len(lines)
    assert "cycle" in kinds(built)


@pytest.mark.parametrize(
    ("weight", "share"),
    [([0, 5, 5], 1 / 1001), ([0, 0, 5], 0.5), ([np.nan, 5, 15], 0.5), ([-9998, 5, 15], 0.5)],
)
def test_zero_and_missing_weights_give_positive_shares(weight, share):
    built = build(Y, weight=weight)
    assert built.network.share[0] == pytest.approx(share)
    assert set(kinds(built)) == {"weight"}


def test_a_zero_in_mid_river_does_not_cut_off_what_lies_above():
    lines = [[(-600, 1300), (-300, 900)], *Y]
    assert build(lines, weight=[30, 0, 10, 45]).network.share[1] == pytest.approx(0.75)


def test_weights_that_are_useless_or_not_cumulative_are_warned_of():
    network = simulate_network(41, seed=1)
    with pytest.warns(ThalwegWarning, match="Shreve order"):
        built = build_network(network.lines, weight=np.zeros(41))
    np.testing.assert_array_equal(built.network.share, network.share)
    with pytest.warns(ThalwegWarning, match="cumulative"):
        build_network(network.lines, weight=np.random.default_rng(1).exponential(size=41))


def test_a_side_channel_between_two_points_of_one_line_is_the_minor_one():
    built = build([[(0, 1000), (0, 700), (200, 500), (0, 300), (0, 0)], [(0, 700), (0, 300)]])
    assert built.source.tolist() == [0, 0, 0, 1]
    assert built.network.parent.tolist() == [1, 2, -1, 2]


@pytest.mark.parametrize(("weight", "share"), [([10, 4], 3 / 7), ([1, 1], 0.5), ([3, 4], 3 / 7)])
def test_the_upper_piece_of_a_split_line_does_not_count_the_tributary(weight, share):
    built = build([[(0, 1000), (0, 0)], [(400, 900), (0, 500)]], weight=weight)
    assert built.network.share[0] == pytest.approx(share)


def test_whole_streams_get_the_shares_of_their_reaches():
    network = simulate_network(41, seed=3)
    area, stream = network.tree.accumulate(network.length), stream_of(network)
    lowest, lines = np.unique(stream), []
    for reach in lowest:
        downwards = sorted(np.flatnonzero(stream == reach), key=lambda i: -network.up_dist[i])
        lines.append([*network.lines.first[downwards], network.lines.last[reach]])
    built = build(lines, weight=area[lowest]).network
    expected = build(network.lines, weight=area).network
    np.testing.assert_allclose(*(n.afv[np.argsort(n.up_dist)] for n in (built, expected)))


def test_building_again_without_the_weights_is_warned_of():
    with pytest.warns(ThalwegWarning, match="choose its weight field"):
        build_network(build(Y, weight=[1, 3, 5]).network)
