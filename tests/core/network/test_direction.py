"""Flow direction, with and without outlets."""

import numpy as np
import pytest

from support.topology import build, kinds
from thalweg.core.errors import ThalwegWarning
from thalweg.core.network import simulate_network

Y = [[(-400, 900), (0, 500)], [(400, 900), (0, 500)], [(0, 500), (0, 0)]]
RIVER = simulate_network(61, "trellis", seed=1)


def turned(network, index):
    every = np.arange(len(network))
    return network.lines.take(every, np.isin(every, index))


def main_stem(network):
    """From the outlet to the farthest source."""
    return np.flatnonzero(network.tree.drains_to(network.up_dist.argmax(), np.arange(len(network))))


@pytest.mark.parametrize("shape", ["dendritic", "trellis"])
def test_any_one_reversed_line_above_the_outlet_reach_is_turned(shape):
    network = simulate_network(31, shape, seed=2)
    for line in range(1, len(network)):
        built = build(turned(network, [line]))
        assert [(p.kind, p.line) for p in built.problems] == [("reversed", line)]
        np.testing.assert_array_equal(built.network.parent, network.parent)


@pytest.mark.parametrize("chain", [slice(1, 4), slice(5, 15), slice(-3, None)])
def test_a_chain_of_reversed_lines_is_turned(chain):
    built = build(turned(RIVER, main_stem(RIVER)[chain]))
    np.testing.assert_array_equal(built.network.lines.xy, RIVER.lines.xy)


def test_one_arm_of_a_y_is_told_by_its_angle():
    built = build([Y[0][::-1], *Y[1:]])
    assert built.network.parent.tolist() == [2, 2, -1]


def test_a_river_drawn_wholly_upstream_is_turned_and_flagged():
    built = build(turned(RIVER, np.arange(len(RIVER))))
    np.testing.assert_array_equal(built.network.parent, RIVER.parent)
    assert kinds(built).count("direction") == 1


def test_a_fork_to_two_mouths_is_kept_and_flagged():
    built = build([line[::-1] for line in Y])
    assert built.network.network_count == 2
    assert kinds(built) == ["direction", "divergence"]


@pytest.mark.parametrize("evidence", ["minor", "total", "flow"])
def test_a_distributary_that_the_attributes_confirm_is_not_turned(evidence):
    cuts = np.arange(1000, -1, -100)
    lines = [*([(0, a), (0, b)] for a, b in zip(cuts, cuts[1:])), [(0, 900), (300, 900)]]
    options = {
        "minor": {"minor": [False] * 10 + [True]},
        "total": {"weight": [*range(100, 110), 100.5]},
        "flow": {"weight": [100] + [70] * 9 + [30]},
    }
    assert kinds(build(lines)) == ["reversed"]
    assert kinds(build(lines, **options[evidence])) == ["divergence"]


def test_two_rivers_from_one_spring_keep_their_directions():
    spring = RIVER.lines.first[RIVER.up_dist.argmax()]
    lines = [RIVER.lines[i] for i in range(len(RIVER))]
    built = build([*lines, *(2 * spring - line for line in lines)], tolerance=0)
    assert built.network.network_count == 2
    assert set(kinds(built)) <= {"direction", "crossing"}


def test_converging_outlets_are_two_networks():
    built = build(Y[:2])
    assert built.network.parent.tolist() == [-1, -1]
    assert kinds(built) == ["converging"]


@pytest.mark.parametrize("point", [(0, 0), (30, -40), (5, 250), (0, 400), (0, 450)])
def test_an_outlet_anywhere_along_the_last_reach_means_its_free_end(point):
    built = build([Y[0][::-1], Y[1], [(0, 400), (0, 500)], [(0, 0), (0, 400)]], outlets=[point])
    assert built.network.parent.tolist() == [2, 2, 3, -1]
    assert kinds(built) == ["reversed"] * 3


def test_an_outlet_at_a_junction_means_the_junction():
    built = build(Y[:2], outlets=[(0, 499)])
    assert built.network.parent.tolist() == [-1, -1]
    assert built.problems == []


def test_each_network_is_turned_to_its_own_outlet_and_one_without_is_trusted():
    lines = [np.add(line[::-1], (x, 0)) for x in (0, 3000) for line in Y]
    built = build([*lines, *np.add(Y, (6000, 0))], outlets=[(0, 0), (3000, 0)])
    assert built.network.parent.tolist() == [2, 2, -1, 5, 5, -1, 8, 8, -1]


def test_an_outlet_inside_a_network_cuts_it_there_and_is_flagged():
    gauge = main_stem(RIVER)[6]
    built = build(RIVER.lines, outlets=[(0, 0), RIVER.lines.first[gauge]])
    expected = np.where(RIVER.parent == gauge, -1, RIVER.parent)
    np.testing.assert_array_equal(built.network.parent, expected)
    assert kinds(built) == ["outlet"]


def test_an_outlet_is_not_snapped_to_a_stream_that_passes_by():
    built = build([*Y, [(-900, -4), (900, -4)]], outlets=[(0, 1)])
    assert built.network.network_count == 2


def test_a_far_outlet_among_good_ones_is_ignored_aloud():
    with pytest.warns(ThalwegWarning, match="Ignored 1 outlet"):
        built = build(Y, outlets=[(0, 0), (9000, 0)])
    assert [(p.kind, p.x, p.line) for p in built.problems] == [("outlet", 9000, -1)]
