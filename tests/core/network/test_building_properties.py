"""What must not change a network, on seeded random ones."""

import itertools

import numpy as np
import pytest

from support.topology import build, with_gaps
from thalweg.core.network import build_network, place_sites, simulate_network
from thalweg.core.network.distances import stream_pairs
from thalweg.core.network.lines import Lines
from thalweg.core.network.repair.crossings import find_crossings
from thalweg.core.progress import QUIET

MOUTH = [(0, 0)]


def shuffled(network, lines, rng):
    return [lines[i] for i in rng.permutation(len(lines))]


def reversed_lines(network, lines, rng):
    return [line[:: rng.choice([1, -1])] for line in lines]


def extra_vertices(network, lines, rng):
    return [np.linspace(*line, rng.integers(2, 9)).repeat(rng.integers(1, 3), 0) for line in lines]


def split_lines(network, lines, rng):
    cuts = (np.linspace(*line, rng.integers(2, 5)) for line in lines)
    return [points[i : i + 2] for points in cuts for i in range(len(points) - 1)]


def merged_lines(network, lines, rng):
    """Whole streams, which their tributaries meet between their ends."""
    streams = {}
    for reach, below in enumerate(network.parent):
        rest = streams.pop(below) if below in streams else lines[reach][1:]
        streams[reach] = np.vstack([lines[reach][0], rest])
    return list(streams.values())


def duplicated(network, lines, rng):
    return [*lines, *reversed_lines(network, lines[::3], rng)]


def distances(network, points):
    return stream_pairs(place_sites(network, points)[0]).distance


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "changes",
    [
        [shuffled],
        [reversed_lines],
        [extra_vertices],
        [split_lines],
        [merged_lines],
        [duplicated],
        [merged_lines, reversed_lines, duplicated, shuffled],
        [split_lines, extra_vertices, reversed_lines, shuffled],
    ],
    ids=lambda changes: "+".join(change.__name__ for change in changes),
)
def test_the_way_lines_are_drawn_does_not_change_stream_distances(changes, seed):
    rng = np.random.default_rng(seed)
    network = simulate_network(41, ["dendritic", "trellis"][seed % 2], seed=seed)
    points = network.point_at(rng.integers(41, size=25), rng.uniform(size=25))
    lines = [network.lines[i] for i in range(41)]
    for change in changes:
        lines = change(network, lines, rng)
    built = build(lines, outlets=MOUTH if reversed_lines in changes else None)
    np.testing.assert_allclose(
        distances(built.network, points), distances(network, points), rtol=0, atol=1e-6
    )


@pytest.mark.parametrize("seed", range(8))
def test_gaps_at_every_end_do_not_change_the_links(seed):
    rng, network = np.random.default_rng(seed), simulate_network(61, seed=seed)
    lines = with_gaps(network.lines, rng, 2.0)
    np.testing.assert_array_equal(build(lines).network.parent, network.parent)
    lines = lines.take(np.arange(61), rng.random(61) < 0.3)
    np.testing.assert_array_equal(build(lines, outlets=MOUTH).network.parent, network.parent)


def tangle(rng, count):
    """Lines between the points of a small lattice, some ends a little off: every fault at once."""
    lines = [40.0 * rng.integers(0, 6, (rng.integers(2, 5), 2)) for _ in range(count)]
    for line in lines[::3]:
        line[-1] += rng.normal(0, 3, 2)
    return lines


@pytest.mark.filterwarnings("ignore::thalweg.core.errors.ThalwegWarning")
@pytest.mark.parametrize("seed", range(30))
def test_any_tangle_becomes_a_valid_network_and_nothing_vanishes_unreported(seed):
    rng = np.random.default_rng(seed)
    lines = tangle(rng, count := int(rng.integers(3, 30)))
    weight = rng.choice([np.nan, 0, 1, 5, 50], count)
    outlets = rng.uniform(0, 200, (seed % 3, 2))
    minor = rng.random(count) < 0.3 * (seed % 2)
    built = build(lines, weight=weight, minor=minor, outlets=outlets, repair=seed % 7 > 0)
    removed = {p.line for p in built.problems if p.kind in ("empty", "duplicate")}
    assert removed | set(built.source) == set(range(count))


@pytest.mark.parametrize("seed", range(3))
def test_crossings_equal_those_of_a_search_of_all_pairs(seed):
    rng = np.random.default_rng(seed)
    start = rng.uniform(0, 100, (120, 2))
    end = start + rng.normal(size=(120, 2)) * 10 ** rng.uniform(-1, 2.5, (120, 1))
    expected = set()
    for a, b in itertools.combinations(range(120), 2):
        sides = np.column_stack([end[a] - start[a], start[b] - end[b]])
        if np.all(np.abs(np.linalg.solve(sides, start[b] - start[a]) - 0.5) < 0.5):
            expected.add((a, b))
    found = find_crossings(Lines.of(np.stack([start, end], axis=1)), QUIET)
    assert sorted(map(tuple, np.sort(found.line))) == sorted(expected)


def test_a_very_deep_river_builds():
    y = np.arange(5000.0, 0, -1) * 100
    lines = np.stack([np.column_stack([0 * y, y]), np.column_stack([0 * y, y - 100])], axis=1)
    assert build_network(lines).network.up_dist[0] == 500_000
