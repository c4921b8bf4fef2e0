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


def test_a_gauge_as_the_only_outlet_cuts_its_line_and_turns_nothing():
    line = main_stem(RIVER)[6]
    built = build(RIVER.lines, outlets=RIVER.point_at(np.array([line]), np.array([0.25])))
    assert kinds(built) == ["outlet", "split"]
    upper, lower = np.flatnonzero(built.source == line)
    assert built.network.length[upper] == pytest.approx(0.75 * RIVER.length[line])
    assert built.network.tree.size[upper] == RIVER.tree.size[line]
    assert (built.network.parent[upper], built.network.tree.inflows[lower]) == (-1, 0)


def test_an_outlet_at_a_source_of_a_well_drawn_river_is_obeyed_and_flagged():
    source = RIVER.up_dist.argmax()
    built = build(RIVER.lines, outlets=[RIVER.lines.first[source]])
    assert built.network.parent[source] == -1
    assert kinds(built) == ["outlet"] + ["reversed"] * len(main_stem(RIVER))


@pytest.mark.parametrize(
    ("weight", "found"),
    [(None, ["direction", "reversed"]), ([1, 2, 4], ["reversed"]), ([4, 2, 1], ["converging"])],
)
def test_a_last_reach_drawn_head_on_is_turned_unless_it_is_too_light(weight, found):
    built = build([*Y[:2], Y[2][::-1]], **({} if weight is None else {"weight": weight}))
    assert kinds(built) == found
    assert built.network.parent.tolist() == ([2, 2, -1] if "reversed" in found else [-1] * 3)


@pytest.mark.parametrize("weight", [[1, 2], [1, 2, 3], [1, 1, 9]])
def test_weights_alone_do_not_turn_streams_that_converge_side_by_side(weight):
    lines = [*Y[:2], [(0, 1100), (0, 500)]][: len(weight)]
    assert kinds(build(lines, weight=weight)) == ["converging"]


@pytest.mark.parametrize("seed", range(10))
def test_watershed_areas_restore_any_share_of_reversed_lines(seed):
    rng, network = np.random.default_rng(seed), simulate_network(61, seed=seed)
    area = network.tree.accumulate(network.length * rng.uniform(0.5, 2, 61))
    built = build(turned(network, np.flatnonzero(rng.random(61) < (seed + 1) / 11)), weight=area)
    np.testing.assert_array_equal(built.network.lines.xy, network.lines.xy)


@pytest.mark.filterwarnings("ignore::thalweg.core.errors.ThalwegWarning")
@pytest.mark.parametrize("seed", range(10))
def test_weights_that_are_not_cumulative_turn_nothing(seed):
    weight = np.random.default_rng(seed).exponential(size=len(RIVER))
    built = build(turned(RIVER, main_stem(RIVER)[[7]]), weight=weight)
    np.testing.assert_array_equal(built.network.parent, RIVER.parent)


def test_a_side_stream_that_runs_the_way_of_its_river_is_turned_but_flagged():
    cuts = np.arange(2000, -1, -100)
    lines = [*([(0, a), (0, b)] for a, b in zip(cuts, cuts[1:])), [(0, 1900), (100, 1600)]]
    built = build(lines)
    assert kinds(built) == ["direction", "reversed"]
    assert built.problems[0][1:3] == (100, 1600)
    assert build(lines, outlets=[(100, 1600), (0, 0)]).network.network_count == 2
