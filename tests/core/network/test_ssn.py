import itertools
import os

import numpy as np
import pytest

from support.damage import damaged
from support.rivers import random_network, random_sites
from thalweg.core.errors import ThalwegError, ThalwegWarning
from thalweg.core.network.binary_ids import read_parents, write_ids
from thalweg.core.network.lines import Lines
from thalweg.core.network.ssn import ssn_network, ssn_sites
from thalweg.core.network.stored import network_fields, network_from_fields, site_fields
from thalweg.core.network.tree import Tree
from thalweg.core.progress import Progress

NETWORK = random_network(4)
SILENT = Progress(warn=str)


@pytest.fixture
def folder(tmp_path):
    write_ids(tmp_path, NETWORK.tree, NETWORK.rid, NETWORK.net_id)
    return tmp_path


def edges(**changes):
    own = {"rid": NETWORK.rid, "netID": NETWORK.net_id, "upDist": NETWORK.up_dist}
    columns = {**own, "afvArea": NETWORK.afv, **changes}
    return {name: 1.0 * values for name, values in columns.items() if values is not None}


def assert_is_the_network(network):
    np.testing.assert_array_equal(network.parent, NETWORK.parent)
    for name in ("length", "up_dist", "afv"):
        np.testing.assert_allclose(getattr(network, name), getattr(NETWORK, name), rtol=1e-9)
    np.testing.assert_array_equal(network.lines.xy, NETWORK.lines.xy)


def assert_can_be_stored(network):
    fields = network_fields(network).items()
    network_from_fields(network.lines, {k: np.ma.filled(1.0 * v, np.nan) for k, v in fields})


def test_common_prefixes_are_junctions_also_at_three_way_confluences(folder):
    assert NETWORK.tree.inflows.max() >= 3
    rows = [line.split(",") for path in folder.iterdir() for line in path.read_text().split()[1:]]
    code = {int(rid) - 1: code for rid, code in rows}
    for a in range(len(NETWORK)):
        for b in np.flatnonzero(NETWORK.net_id == NETWORK.net_id[a]):
            both = [c for c in code if NETWORK.tree.drains_to(np.array([a, b]), c).all()]
            junction = max(both, key=NETWORK.up_dist.__getitem__)
            common = itertools.takewhile(lambda pair: pair[0] == pair[1], zip(code[a], code[b]))
            assert "".join(digit for digit, _ in common) == code[junction]


def test_deep_rivers(tmp_path):
    def write(depth):
        labels = np.arange(depth), np.ones(depth, dtype=int)
        write_ids(tmp_path, Tree(np.arange(depth) - 1), *labels)
        return read_parents(tmp_path, *labels)

    np.testing.assert_array_equal(write(3000), np.arange(3000) - 1)
    with pytest.raises(ThalwegError, match="50,000 reaches deep"):
        write(50_000)


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_edges_drawn_upstream_are_turned(folder, share):
    turned = np.random.default_rng(0).uniform(size=len(NETWORK)) < share
    lone = (NETWORK.parent < 0) & (NETWORK.tree.inflows == 0)
    turned[lone] = share > 0.5  # nothing but the majority tells its direction
    lines = NETWORK.lines.take(np.arange(len(NETWORK)), turned)
    assert_is_the_network(ssn_network(folder, lines, edges())[0])


@pytest.mark.parametrize(("stored", "crs"), [(0.3048, 0.3048), (1, 0.3048), (1000, 1)])
def test_distances_become_metres(folder, stored, crs):
    columns = edges(upDist=NETWORK.up_dist / stored)
    assert_is_the_network(ssn_network(folder, NETWORK.lines, columns, None, crs)[0])


def test_a_reprojected_folder_keeps_its_distances(folder):
    network, _ = ssn_network(folder, Lines(NETWORK.lines.xy * 1.02, NETWORK.lines.offsets), edges())
    np.testing.assert_allclose(network.length, NETWORK.length, rtol=1e-9)
    assert_can_be_stored(network)


def test_distances_that_cannot_be_right_are_replaced(folder):
    with pytest.warns(ThalwegWarning, match="computed anew"):
        assert_is_the_network(ssn_network(folder, NETWORK.lines, edges(upDist=NETWORK.rid))[0])


def test_a_wild_coordinate_is_refused(folder):
    xy = NETWORK.lines.xy.copy()
    xy[5] = 1e200
    with pytest.raises(ThalwegError, match="rid 3 have coordinates"):
        ssn_network(folder, Lines(xy, NETWORK.lines.offsets), edges())


def test_without_binary_ids_edges_join_at_their_ends(tmp_path):
    with pytest.warns(ThalwegWarning, match="missing"):
        assert_is_the_network(ssn_network(tmp_path, NETWORK.lines, edges())[0])


def test_a_gap_in_a_subset_separates_networks(folder):
    lost = np.flatnonzero((NETWORK.parent >= 0) & (NETWORK.tree.inflows == 2))[0]
    kept = np.delete(np.arange(len(NETWORK)), lost)
    columns = {name: values[kept] for name, values in edges().items()}
    with pytest.warns(ThalwegWarning, match="2 pieces"):
        network, _ = ssn_network(folder, NETWORK.lines.take(kept), columns)
    assert len(set(network.net_id)) == network.network_count == 4
    np.testing.assert_allclose(network.afv, NETWORK.afv[kept])


def test_the_additive_field_is_found_by_its_name_or_its_sums(folder):
    network, name = ssn_network(folder, NETWORK.lines, edges(afvArea=None, w=NETWORK.afv))
    assert name == "w"
    assert_is_the_network(network)
    with pytest.warns(ThalwegWarning, match="Shreve"):
        assert ssn_network(folder, NETWORK.lines, edges(afvArea=None))[1] is None
    with pytest.raises(ThalwegError, match="'areaPI' is not additive"):
        ssn_network(folder, NETWORK.lines, edges(areaPI=NETWORK.share), "areaPI")


def test_rounded_and_zero_weights_give_a_sound_network(folder):
    zero = NETWORK.tree.drains_to(np.arange(len(NETWORK)), NETWORK.tree.order[8])
    afv = np.where(zero, 0, NETWORK.afv).round(6)
    with pytest.warns(ThalwegWarning, match="is 0 on"):
        network, _ = ssn_network(folder, NETWORK.lines, edges(afvArea=afv))
    np.testing.assert_allclose(network.afv, afv, atol=3e-6)
    assert_can_be_stored(network)


def test_sites_go_where_rid_and_ratio_say():
    columns = {"pid": [7, 9], "rid": [3, 5], "ratio": [0.25, 0.5], "upDist": [0, 0]}
    columns = {name: np.array(values, dtype=float) for name, values in columns.items()}
    on_line = NETWORK.point_at(np.array([2, 4]), columns["ratio"])
    with pytest.warns(ThalwegWarning, match=r"pid 9\)"):
        sites = ssn_sites(NETWORK, on_line + np.array([[1, 0], [40, 0]]), columns, "sites")
    np.testing.assert_allclose(sites.xy - on_line, [[1, 0], [0, 0]], atol=1e-9)
    with pytest.raises(ThalwegError, match="pid 7"):
        ssn_sites(NETWORK, on_line, {**columns, "rid": np.array([999.0, 5])}, "sites")


def test_ratios_from_the_upstream_end_are_turned_round():
    sites = random_sites(NETWORK, 9, seed=0)
    columns = {**site_fields(sites), "ratio": 1 - sites.ratio}
    with pytest.warns(ThalwegWarning, match="turned round"):
        read = ssn_sites(NETWORK, sites.xy, {k: 1.0 * v for k, v in columns.items()}, "sites")
    np.testing.assert_allclose(read.ratio, sites.ratio)
    np.testing.assert_array_equal(read.xy, sites.xy)


def test_a_damaged_folder_gives_our_error_or_a_sound_network(folder):
    rng, path = np.random.default_rng(0), max(folder.iterdir(), key=os.path.getsize)
    whole, refusals = path.read_bytes(), 0
    for trial in range(300):
        columns = edges()
        path.write_bytes(damaged(whole, rng) if trial % 2 else whole)
        if not trial % 2:
            odd = rng.choice([np.nan, np.inf, -1, 0, 0.5, 2, 1e300, 1e-300])
            columns[rng.choice(list(columns))][rng.integers(len(NETWORK), size=2)] = odd
        try:
            network, _ = ssn_network(folder, NETWORK.lines, columns, progress=SILENT)
        except ThalwegError:
            refusals += 1
        else:
            assert_can_be_stored(network)
    assert 0 < refusals < 300
