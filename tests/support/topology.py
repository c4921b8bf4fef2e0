"""Checks that every built network must pass, and ways to spoil clean lines."""

import numpy as np

from thalweg.core.network import build_network
from thalweg.core.network.lines import Lines
from thalweg.core.network.stored import network_fields, network_from_fields
from thalweg.core.progress import Progress


def kinds(built):
    return sorted(problem.kind for problem in built.problems)


def build(lines, **options):
    """`build_network`, checked to be readable and to come through a second build unchanged."""
    built = build_network(lines, **options)
    network = built.network
    columns = {k: np.ma.filled(v.astype(float), np.nan) for k, v in network_fields(network).items()}
    network_from_fields(network.lines, columns)
    linked = network.parent >= 0
    ends = network.lines.last[linked], network.lines.first[network.parent[linked]]
    np.testing.assert_allclose(*ends, rtol=0, atol=0.002)
    np.testing.assert_allclose(network.tree.sum_inflows(network.share)[network.tree.inflows > 0], 1)
    assert np.all(np.diff(built.source) >= 0)
    assert np.all(network.length > 0)
    per_line = {"weight", "minor", "names"} & set(options)
    same = {**options, **{key: np.asarray(options[key])[built.source] for key in per_line}}
    same["features"] = built.source
    unheard = Progress(warn=[].append)
    for again in (build_network(network, progress=unheard), build_network(network, **same)):
        np.testing.assert_array_equal(again.network.parent, network.parent)
        np.testing.assert_array_equal(again.network.lines.xy, network.lines.xy)
        np.testing.assert_array_equal(again.strahler, built.strahler)
    np.testing.assert_array_equal(again.network.share, network.share)
    return built


def with_gaps(lines, rng, size):
    """Every end moved by up to `size` along each axis."""
    xy = lines.xy.copy()
    for ends in (lines.offsets[:-1], lines.offsets[1:] - 1):
        xy[ends] += rng.uniform(-size, size, (len(lines), 2))
    return Lines(xy, lines.offsets)
