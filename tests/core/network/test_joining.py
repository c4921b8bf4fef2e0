"""Gaps, overshoots, junctions inside lines, and lines that add nothing."""

import numpy as np
import pytest

from support.topology import build, kinds
from thalweg.core.errors import ThalwegError
from thalweg.core.network import build_network, simulate_network

STEM = [(0, 1000), (0, 0)]
UPPER, LOWER = [(0, 1000), (0, 500)], [(0, 500), (0, 0)]
SIDE = [(-400, 900), (0, 500)]


def test_clean_lines_are_left_alone():
    built = build([UPPER, LOWER, SIDE])
    assert built.network.parent.tolist() == [1, -1, 1]
    np.testing.assert_array_equal(built.network.lines.xy, np.vstack([UPPER, LOWER, SIDE]))
    assert built.problems == []


@pytest.mark.parametrize(
    ("gap", "tolerance", "joined"),
    [(0.06, None, True), (9, None, True), (11, None, False), (11, 12, True), (0.06, 0, False)],
)
def test_a_gap_is_closed_within_the_tolerance_and_else_flagged(gap, tolerance, joined):
    built = build([[(0, 1000), (0, 500 + gap)], LOWER], tolerance=tolerance)
    assert built.network.network_count == (1 if joined else 2)
    assert kinds(built) == ["snapped" if joined else "gap"]
    assert built.network.length.sum() == pytest.approx(1000 if joined else 1000 - gap)


@pytest.mark.parametrize(
    ("end", "repairs"), [(0, ["split"]), (-3, ["snapped", "split"]), (3, ["overshoot", "split"])]
)
def test_a_tributary_splits_the_line_that_it_ends_on(end, repairs):
    built = build([STEM, [(-400, 300), (end, 300)]])
    assert built.source.tolist() == [0, 0, 1]
    assert built.network.parent.tolist() == [1, -1, 1]
    np.testing.assert_allclose(built.network.length, [700, 300, 400])
    assert kinds(built) == repairs


def test_an_overshoot_is_cut_at_the_crossing_with_its_vertices():
    built = build([STEM, [(-100, 500), (-1, 302), (1, 298), (3, 294), (5, 290)]])
    np.testing.assert_allclose(built.network.lines[2], [(-100, 500), (-1, 302), (0, 300)])


def test_a_line_that_overlaps_the_next_leaves_no_false_headwater():
    built = build([[(0, 1000), (0, 499), (0, 498), (0, 496)], LOWER])
    np.testing.assert_allclose(built.network.length, [500, 500])


def test_tributaries_from_both_sides_share_one_split():
    built = build([STEM, [(-400, 300), (0, 300)], [(400, 300), (0, 300)], [(400, 800), (1, 800)]])
    assert built.network.parent.tolist() == [1, 2, -1, 2, 2, 1]
    assert kinds(built).count("confluence") == 1


def test_a_tributary_just_above_the_mouth_does_not_become_a_second_outlet():
    built = build([STEM, [(-400, 5), (0, 5)]])
    assert built.network.network_count == 1


@pytest.mark.parametrize("middle", [[], [(0, 300)]])
def test_lines_that_only_cross_are_reported_once_and_not_joined(middle):
    built = build([[(0, 1000), *middle, (0, 0)], [(-400, 300), *middle, (400, 300)]])
    assert built.network.network_count == 2
    assert [(p.kind, p.x, p.y) for p in built.problems] == [("crossing", 0, 300)]


def test_short_lines_are_kept_and_never_collapse():
    cuts = [1000, 500, 499.5, 499.45, 497, 2, 0]
    lines = [[(0, a), (0, b)] for a, b in zip(cuts, cuts[1:])]
    built = build([*lines, [(3, 503), (0, 500)], [(900, 0), (902, 0)]], tolerance=20)
    np.testing.assert_allclose(built.network.length, [*-np.diff(cuts), np.hypot(3, 3), 2])
    assert built.problems == []


def test_a_mouth_is_not_joined_to_its_own_river():
    hook = [(0, 500), (0, 0), (-300, 0), (-300, 797)]
    built = build([UPPER, SIDE, hook])
    assert built.problems == []


def test_heads_across_a_divide_are_flagged_but_not_joined():
    south = np.array([UPPER, LOWER, SIDE], dtype=float)
    built = build([*south, *(south * (1, -1) + (0, 2003))])
    assert built.network.network_count == 2
    assert kinds(built) == ["gap", "gap"]


def test_a_reversed_tributary_with_a_gap_is_joined_and_turned():
    built = build([UPPER, LOWER, SIDE, [(4, 800), (400, 900)]])
    assert built.network.network_count == 1
    assert kinds(built) == ["reversed", "snapped", "split"]


def test_a_gap_in_one_arm_of_a_braid_is_closed():
    arm = [(0, 700), (200, 500), (2, 300)]
    built = build([[(0, 1000), (0, 700)], [(0, 700), (0, 300)], [(0, 300), (0, 0)], arm])
    assert built.network.parent.tolist() == [1, 2, -1, 2]
    assert kinds(built) == ["divergence", "snapped"]


@pytest.mark.parametrize("line", [0, 1, 2])
@pytest.mark.parametrize("step", [1, -1])
def test_a_duplicate_is_removed_whichever_way_it_is_drawn(line, step):
    lines = [UPPER, LOWER, SIDE]
    copy = np.linspace(*lines[line], 4)[::step]
    built = build([copy, *lines])
    assert kinds(built) == ["duplicate"]
    assert built.network.up_dist.max() == pytest.approx(500 + np.hypot(400, 400))
    assert built.network.network_count == 1


def test_a_copy_of_part_of_a_line_is_removed():
    built = build([STEM, [(0, 700), (0, 400)]])
    assert built.network.length.sum() == pytest.approx(1000)
    assert built.network.network_count == 1


def test_two_arms_of_equal_length_are_not_duplicates():
    built = build([[(0, 100), (x, 50), (0, 0)] for x in (-30, 30)])
    assert len(built.network) == 2


def test_a_line_without_length_is_left_out():
    built = build([UPPER, [(0, 500), (0, 500)], LOWER])
    assert built.source.tolist() == [0, 2]
    assert [(p.kind, p.line) for p in built.problems] == [("empty", 1)]


def test_without_repair_faults_are_only_reported():
    lines = [UPPER, UPPER, LOWER, [(-400, 300), (-2, 300)], SIDE[::-1]]
    built = build(lines, repair=False)
    np.testing.assert_array_equal(built.network.lines.xy, np.vstack(lines))
    assert kinds(built) == ["direction", "divergence", "gap", "overlap"]


def test_a_built_network_is_joined_further_only_when_a_tolerance_is_given():
    network = build([STEM, [(-400, 300), (-5, 300)]], tolerance=1).network
    assert build_network(network).network.network_count == 2
    assert build_network(network, tolerance=10).network.network_count == 1


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ([], {}, "no lines"),
        ([STEM, [(1, 1)]], {}, "Line 2 is not"),
        ([[(0, 0), (np.nan, 1)]], {}, "not a number"),
        ([[(1, 1), (1, 1)]], {}, "any length"),
        ([STEM], {"tolerance": -1}, "tolerance"),
        ([STEM], {"weight": [1, 2]}, "2 values for 1 lines"),
        ([STEM], {"outlets": [(5000, 0)]}, "No outlet is within"),
    ],
)
def test_bad_input_is_refused(lines, options, message):
    with pytest.raises(ThalwegError, match=message):
        build_network(lines, **options)


def test_a_clean_network_far_smaller_than_the_tolerance_is_left_alone():
    assert build(simulate_network(301, unit=1, seed=1).lines).problems == []


@pytest.mark.parametrize("end", [(0.1, 499.7), (1, 497), (-1, 503)])
def test_a_tributary_that_just_misses_a_break_in_the_stem_leaves_no_sliver(end):
    built = build([UPPER, LOWER, [(-300, 1400), end]])
    assert built.network.parent.tolist() == [1, -1, 1]
    assert kinds(built) == ["snapped"]


def test_a_junction_whose_four_ends_are_all_loose_does_not_pair_off():
    lines = [[(-500, 500), (-3, 2)], [(3, 3), (500, 500)], [(0, 900), (2, 4)], [(-3, 0), (0, -500)]]
    assert build(lines, outlets=[(0, -500)]).network.parent.tolist() == [3, 3, 3, -1]


def test_two_arms_that_meet_and_part_again_across_gaps_share_one_junction():
    upper = [[(0, 900), (x, 700), (x / 200, 501)] for x in (-200, 200)]
    lower = [[(x / 200, 500), (x, 300), (0, 100)] for x in (-200, 200)]
    built = build([[(0, 1000), (0, 900)], *upper, *lower, [(0, 100), (0, 0)]])
    assert built.network.parent[1] == built.network.parent[2]
    assert kinds(built) == ["divergence"] * 2 + ["snapped"] * 3


def test_a_fork_that_drains_to_one_end_by_chance_is_joined_to_the_river_with_the_outlet():
    fork = [[(0, 1003), (0, 1500)], [(-300, 1900), (0, 1500)], [(0, 1500), (300, 1900)]]
    built = build([UPPER, LOWER, SIDE, *fork], outlets=[(0, 0)])
    assert built.network.parent.tolist() == [1, -1, 1, 0, 3, 3]
