from collections import Counter

import networkx as nx
import numpy as np
import pytest
from qgis.core import QgsProject

from support.data import reference_table, shared
from support.layers import (
    Log,
    coordinates,
    make_layer,
    make_lines,
    make_points,
    open_layer,
    refusal,
    run,
    run_and_load,
    values,
)
from thalweg.algorithms.shared.geometry import layer_lines
from thalweg.algorithms.shared.reading import read_layer
from thalweg.core.network import build_network

ORIGIN = np.array([500_000, 4_900_000])
# A braid on the main stem, and a tributary that stops 3 m short of the middle of a line.
MESSY = [
    ORIGIN + line
    for line in (
        [(0, 1000), (0, 700)],
        [(0, 700), (0, 300)],
        [(0, 700), (200, 500), (0, 300)],
        [(0, 300), (0, 0)],
        [(-400, 900), (-3, 900)],
    )
]


def hydrography(name):
    suffix = "|layername=NHDFlowline_Network" if "seamless" in name else ""
    return shared(f"data/hydrography/{name}") + suffix


def lines_of(layer):
    return layer_lines(read_layer(open_layer(layer)))[1]


def native(name, layer, **parameters):
    import processing

    parameters = {"INPUT": layer, "OUTPUT": "TEMPORARY_OUTPUT", **parameters}
    return processing.run(f"native:{name}", parameters)["OUTPUT"]


def agreement(network):
    """The share of links that are those of NHDPlus."""
    below = values(network, "toRid")
    linked = np.isfinite(below)
    found = values(network, "Hydroseq")[below[linked].astype(int) - 1]
    return np.mean(found == values(network, "DnHydroseq")[linked])


def assert_same_network(again, first):
    assert again.fields().names() == first.fields().names()
    np.testing.assert_array_equal(lines_of(again).xy, lines_of(first).xy)
    for field in ("rid", "toRid", "netID", "shreve", "strahler", "lineID"):
        np.testing.assert_array_equal(values(again, field), values(first, field))
    for field in ("Length", "upDist", "share", "afv"):
        np.testing.assert_allclose(values(again, field), values(first, field), rtol=1e-9)


def test_middle_fork_matches_ssnbler():
    streams = shared("data/middlefork-raw/MF_streams.gpkg")
    result = run("buildnetwork", INPUT=streams, WEIGHT_FIELD="h2oAreaKm2")
    output, expected = result["OUTPUT"], reference_table("models/network_edges.csv")
    assert result["NETWORK_COUNT"] == 2
    np.testing.assert_array_equal(values(output, "COMID"), expected["COMID"])
    np.testing.assert_array_equal(values(output, "netID"), expected["netID"])
    below = np.where(expected["downstream_row"] >= 0, expected["downstream_row"] + 1, np.nan)
    np.testing.assert_array_equal(values(output, "toRid"), below)
    np.testing.assert_allclose(values(output, "Length"), expected["length"], rtol=0, atol=1e-6)
    np.testing.assert_allclose(values(output, "upDist"), expected["upDist"], rtol=0, atol=1e-6)
    np.testing.assert_allclose(values(output, "share"), expected["proportion"], rtol=0, atol=1e-10)
    np.testing.assert_allclose(values(output, "afv"), expected["afv"], rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "without_field"),
    [("walker.gpkg", 1.0), ("new_hope.gpkg", 0.96), ("sample_natseamless.gpkg", 0.96)],
)
def test_links_orders_and_areas_agree_with_nhdplus(name, without_field):
    result = run("buildnetwork", INPUT=hydrography(name), WEIGHT_FIELD="TotDASqKM")
    network = result["OUTPUT"]
    assert result["NETWORK_COUNT"] == 1
    assert agreement(network) == 1.0
    main = values(network, "StreamCalc") > 0
    assert np.array_equal(values(network, "strahler")[main], values(network, "StreamOrde")[main])
    # Shares from total areas are those of the land that drains each way: none is counted twice.
    area = values(run("accumulate", NETWORK=network, FIELD="AreaSqKM")["OUTPUT"], "upSum")
    below = np.nan_to_num(values(network, "toRid")).astype(int)
    confluence = np.bincount(below, area)[below]
    expected = area[confluence > 0] / confluence[confluence > 0]
    np.testing.assert_allclose(values(network, "share")[confluence > 0], expected, atol=0.001)
    assert values(network, "afv").min() > 0
    bare = native("deletecolumn", hydrography(name), COLUMN=["Divergence"])
    assert agreement(run("buildnetwork", INPUT=bare)["OUTPUT"]) >= without_field


def test_new_hope_is_restored_outside_its_loops_when_30_percent_is_reversed():
    layer = open_layer(hydrography("new_hope.gpkg"))
    lines, ends = lines_of(layer), (values(layer, "FromNode"), values(layer, "ToNode"))
    bridges = {frozenset(edge) for edge in nx.bridges(nx.Graph(zip(*ends)))}
    copies = Counter(map(frozenset, zip(*ends)))
    outside = [copies[edge] == 1 and edge in bridges for edge in map(frozenset, zip(*ends))]
    turn = np.random.default_rng(1).random(len(lines)) < 0.3
    drawn = [lines[i][:: -1 if turn[i] else 1] for i in range(len(lines))]
    spoilt = make_lines(drawn)
    mouth = make_points([lines.last[values(layer, "Hydroseq").argmin()]])
    for item in (spoilt, mouth):
        item.setCrs(layer.crs())
    result = run("buildnetwork", INPUT=spoilt, OUTLETS=mouth)
    assert result["NETWORK_COUNT"] == 1
    assert np.sum(turn[outside]) > 100
    np.testing.assert_array_equal(lines_of(result["OUTPUT"]).first[outside], lines.first[outside])


@pytest.mark.parametrize("field", ["Divergence", "TotDASqKM"])
def test_attributes_do_not_pass_reversed_lines_in_braids_off_as_distributaries(field):
    layer = open_layer(hydrography("new_hope.gpkg"))
    lines, column = lines_of(layer), values(layer, field)
    evidence = {"minor": column == 2} if field == "Divergence" else {"weight": column}
    for seed in range(6):
        turn = np.random.default_rng(seed).random(len(lines)) < 0.02
        built = build_network(lines.take(np.arange(len(lines)), turn), **evidence)
        assert built.network.network_count == 1


@pytest.mark.parametrize("given", [True, False])
def test_gulk_drains_to_its_mouth(given):
    mouth = (894793.4, 6922086.8)
    point = make_points([mouth])
    point.setCrs(open_layer(hydrography("Gulk_UTM5.shp")).crs())
    outlets = native("reprojectlayer", point, TARGET_CRS="EPSG:4326") if given else None
    result = run("buildnetwork", INPUT=hydrography("Gulk_UTM5.shp"), OUTLETS=outlets)
    last = np.isnan(values(result["OUTPUT"], "toRid"))
    np.testing.assert_allclose(lines_of(result["OUTPUT"]).last[last], [mouth], rtol=0, atol=0.1)
    assert result["CHECK_COUNT"] == (0 if given else 1)


@pytest.mark.parametrize(("tolerance", "networks"), [(None, 8), (30, 2)])
def test_every_fault_of_the_tutorial_is_repaired_or_flagged(tolerance, networks):
    result = run("buildnetwork", INPUT=hydrography("tutorial_faulty.shp"), SNAP_TOLERANCE=tolerance)
    assert result["NETWORK_COUNT"] == networks
    listed = hydrography("tutorial_faulty_errors.csv")
    errors = np.loadtxt(listed, delimiter=",", skiprows=1, usecols=(0, 1))
    nearest = np.linalg.norm(errors[:, None] - coordinates(result["PROBLEMS"]), axis=2).min(axis=1)
    assert nearest.max() < 20  # the radius within which the list was made


def test_the_repaired_tutorial_is_its_corrected_twin():
    ours = run("buildnetwork", INPUT=hydrography("tutorial_faulty.shp"), SNAP_TOLERANCE=30)
    twin = run("buildnetwork", INPUT=hydrography("tutorial_corrected.gpkg"))
    assert twin["PROBLEMS"].featureCount() == 0
    lengths = [
        np.sort(np.bincount(values(net, "netID").astype(int), values(net, "Length")))
        for net in (ours["OUTPUT"], twin["OUTPUT"])
    ]
    np.testing.assert_allclose(*lengths, rtol=1e-4)


def test_wake_loses_nothing_silently_and_builds_again_unchanged():
    result = run("buildnetwork", INPUT=hydrography("wake_streams.shp"))
    network, problems = result["OUTPUT"], result["PROBLEMS"]
    removed = values(problems, "lineID")[np.isin(values(problems, "kind"), ["empty", "duplicate"])]
    assert {*values(network, "lineID"), *removed} == set(range(1, 8295))
    again = run("buildnetwork", INPUT=network)
    assert_same_network(again["OUTPUT"], network)
    assert "repaired" not in values(again["PROBLEMS"], "status")


@pytest.mark.parametrize("crs", ["EPSG:32611", "EPSG:4326", "EPSG:3857", "EPSG:2243"])
def test_any_crs_gives_the_same_metres_and_builds_again_unchanged(crs):
    drawn = make_lines(MESSY, flow=[10.0, 4.0, 7.0, 12.0, 1.0])
    layer = native("reprojectlayer", drawn, TARGET_CRS=crs)
    network = run("buildnetwork", INPUT=layer, WEIGHT_FIELD="flow")["OUTPUT"]
    np.testing.assert_array_equal(values(network, "lineID"), [1, 1, 2, 3, 4, 5])
    np.testing.assert_array_equal(values(network, "toRid"), [2, 4, 5, 5, np.nan, 2])
    lengths = [100, 200, 400, 400 * 2**0.5, 300, 400]
    np.testing.assert_allclose(values(network, "Length"), lengths, rtol=1e-3)
    np.testing.assert_array_equal(lines_of(network)[3], lines_of(layer)[2])
    assert_same_network(run("buildnetwork", INPUT=network, WEIGHT_FIELD="flow")["OUTPUT"], network)
    unweighted = run("buildnetwork", INPUT=network)["OUTPUT"]
    np.testing.assert_array_equal(values(unweighted, "toRid"), values(network, "toRid"))


@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_files_hold_the_network_and_the_users_clashing_fields(tmp_path, suffix):
    layer = make_lines(MESSY, fid=[1, 2, 3, 4, 5], RID=[7] * 5, length=list("abcde"))
    path = str(tmp_path / f"réseau 1.{suffix}")
    run("buildnetwork", INPUT=layer, OUTPUT=path, PROBLEMS=str(tmp_path / f"p.{suffix}"))
    assert values(path, "length_1").tolist() == list("aabcde")
    assert values(path, "RID_1").tolist() == [7] * 6
    assert_same_network(run("buildnetwork", INPUT=path)["OUTPUT"], open_layer(path))


def test_a_network_that_was_edited_is_repaired_again():
    network = run("buildnetwork", INPUT=make_lines(MESSY))["OUTPUT"]
    added = make_lines([np.add(ORIGIN, [(300, 100), (2, 100)])])
    merged = native("mergevectorlayers", None, LAYERS=[network, added])
    result = run("buildnetwork", INPUT=merged)
    assert result["NETWORK_COUNT"] == 1
    np.testing.assert_array_equal(values(result["OUTPUT"], "lineID"), [1, 1, 2, 3, 4, 4, 5, 6])


def test_parts_and_empty_features_are_accounted_for():
    wkts = ["MultiLineStringZ((0 900 3, 0 500 2), (0 500 2, 0 0 1))", None]
    result = run("buildnetwork", INPUT=make_layer("MultiLineStringZ", wkts, tag=["a", "b"]))
    assert values(result["OUTPUT"], "tag").tolist() == ["a", "a"]
    assert values(result["PROBLEMS"], "kind").tolist() == ["empty", "multipart"]
    assert values(result["PROBLEMS"], "lineID").tolist() == [2, 1]


def test_with_repair_off_the_gap_is_left_and_warned_of():
    log = Log()
    result = run("buildnetwork", log, INPUT=make_lines(MESSY), REPAIR=False)
    assert (result["NETWORK_COUNT"], result["CHECK_COUNT"]) == (2, 1)
    assert "3 m from another network" in values(result["PROBLEMS"], "action")[0]
    assert "1 place could not be decided" in log.warnings[0]


def test_outputs_arrive_styled():
    result = run_and_load("buildnetwork", INPUT=make_lines(MESSY))
    network, problems = (QgsProject.instance().mapLayer(result[k]) for k in ("OUTPUT", "PROBLEMS"))
    assert network.renderer().symbol().hasDataDefinedProperties()
    drawn = [category.value() for category in problems.renderer().categories()]
    assert drawn == ["snapped", "split", "divergence"]


def test_bad_input_is_refused_in_a_sentence():
    layer = make_lines(MESSY, tag=list("abcde"))
    assert "no field 'area'" in refusal("buildnetwork", INPUT=layer, WEIGHT_FIELD="area")
    assert "holds text" in refusal("buildnetwork", INPUT=layer, WEIGHT_FIELD="tag")
    assert "No outlet" in refusal("buildnetwork", INPUT=layer, OUTLETS=make_points([(0, 0)]))
    assert "no lines" in refusal("buildnetwork", INPUT=make_points([ORIGIN]))
    assert "is empty" in refusal("buildnetwork", INPUT=make_layer("LineString", [None]))
