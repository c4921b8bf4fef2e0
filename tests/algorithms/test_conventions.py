"""What holds for every layer that Thalweg reads or writes: units, fields and stale values."""

import resource

import numpy as np
import pytest
from qgis import processing
from qgis.core import QgsCoordinateTransformContext, QgsDistanceArea, QgsProcessingException

from support.layers import (
    Log,
    make_layer,
    make_lines,
    make_points,
    open_layer,
    refusal,
    run,
    values,
)

FORK = np.array([[(0, 1000), (0, 0)], [(-600, 1800), (0, 1000)], [(900, 2200), (0, 1000)]])
UTM = (500_000, 5_000_000)


def fork(**fields):
    return run("buildnetwork", INPUT=make_lines(FORK + UTM, **fields))["OUTPUT"]


def reprojected(layer, crs):
    parameters = {"INPUT": layer, "TARGET_CRS": crs, "OUTPUT": "TEMPORARY_OUTPUT"}
    return processing.run("native:reprojectlayer", parameters)["OUTPUT"]


def ground_lengths(layer):
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(layer.crs(), QgsCoordinateTransformContext())
    ruler.setEllipsoid("WGS84")
    return [ruler.measureLength(feature.geometry()) for feature in layer.getFeatures()]


def edited(layer, field, value, row=1):
    feature = list(layer.getFeatures())[row]
    layer.dataProvider().changeAttributeValues(
        {feature.id(): {layer.fields().indexOf(field): value}}
    )
    return layer


@pytest.mark.parametrize(
    ("crs", "origin", "metres"),
    [
        ("EPSG:32611", UTM, 1),
        ("EPSG:2264", (2_000_000, 700_000), 1200 / 3937),
        ("EPSG:2222", (700_000, 900_000), 0.3048),
    ],
)
def test_lengths_are_planar_metres(crs, origin, metres):
    network = run("buildnetwork", INPUT=make_lines(FORK + origin, crs=crs))["OUTPUT"]
    expected = metres * np.array([1000, 1000, 1500])
    np.testing.assert_allclose(values(network, "Length"), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("crs", "lines"),
    [
        ("EPSG:4326", FORK / 1e5 + (-115, 45)),
        ("EPSG:4326", [[(x + 0.01, y), (x, y)] for x, y in [(-100, 30), (-80, 48), (-90, 40)]]),
        ("EPSG:4326", [[(179.99, -17), (179.98, -17)], [(-179.98, -17), (-179.99, -17.01)]]),
        ("EPSG:3857", np.add(FORK, (-12_800_000, 8_000_000))),
    ],
)
def test_lengths_are_true_where_the_crs_distorts_them(crs, lines):
    network = run("buildnetwork", INPUT=make_lines(lines, crs=crs))["OUTPUT"]
    np.testing.assert_allclose(values(network, "Length"), ground_lengths(network), rtol=5e-5)


def test_degrees_without_a_crs_are_not_taken_for_metres():
    assert "CRS" in refusal("buildnetwork", INPUT=make_lines(FORK / 1e5 + (-115, 45), crs=None))
    assert "CRS" in refusal("buildnetwork", INPUT=make_lines(FORK + UTM, crs="EPSG:4326"))
    log = Log()
    network = run("buildnetwork", log, INPUT=make_lines(FORK + UTM, crs=None))["OUTPUT"]
    assert values(network, "upDist").tolist() == [1000, 2000, 2500]
    assert "taken as metres" in log.warnings[0]
    assert not network.crs().isValid()


def test_a_users_field_is_renamed_and_our_own_are_recomputed():
    once = fork(LENGTH=[7, 8, 9], Length_1=[1, 2, 3], share=["a", "b", "c"])
    assert values(once, "LENGTH_2").tolist() == [7, 8, 9]
    assert values(once, "share_1").tolist() == ["a", "b", "c"]
    twice = run("buildnetwork", INPUT=edited(once, "upDist", -1.0))["OUTPUT"]
    assert twice.fields().names() == once.fields().names()
    assert values(twice, "upDist").tolist() == [1000, 2000, 2500]


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
def test_files_keep_order_and_precision(tmp_path, suffix):
    lines = make_lines(FORK + UTM, fid=[9, 4, 4], big=[1.25e12, 1e-9, None])
    path = run("buildnetwork", INPUT=lines, OUTPUT=str(tmp_path / f"rivière 1.{suffix}"))["OUTPUT"]
    np.testing.assert_allclose(values(path, "big"), [1.25e12, 1e-9, np.nan], rtol=1e-9)
    assert values(path, "fid_1").tolist() == [9, 4, 4]
    assert np.isnan(values(path, "toRid")).tolist() == [True, False, False]
    assert open_layer(run("generatesites", NETWORK=path, COUNT=7)["OUTPUT"]).featureCount() == 7


@pytest.mark.parametrize(
    ("field", "value"),
    [("Length", 5000.0), ("rid", 1), ("toRid", 3), ("share", 0.9), ("upDist", 9.0), ("rid", None)],
)
def test_an_edited_network_is_refused(field, value):
    message = refusal("generatesites", NETWORK=edited(fork(), field, value))
    assert "edited" in message
    assert "Build network" in message


def test_raw_lines_are_not_a_network():
    assert "Build network" in refusal("generatesites", NETWORK=make_lines(FORK + UTM))


@pytest.mark.parametrize("network_crs", ["EPSG:32611", "EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize("site_crs", ["EPSG:32611", "EPSG:4326"])
def test_sites_in_any_crs_find_their_place(network_crs, site_crs):
    points = make_points(np.add([(3, 250), (450, 1600)], UTM), rid=[3, 1], ratio=[0.9, 0.9])
    layers = {"NETWORK": reprojected(fork(), network_crs), "INPUT": reprojected(points, site_crs)}
    sites = run("snapsites", **layers)["OUTPUT"]
    assert values(sites, "rid").tolist() == [1, 3]
    np.testing.assert_allclose(values(sites, "upDist"), [250, 1750], atol=0.01)


def test_curves_z_and_m_are_read():
    x, y = UTM
    arc = f"CircularStringZM({x} {y} 1 2, {x + 100} {y + 100} 1 2, {x + 200} {y} 1 2)"
    network = run("buildnetwork", INPUT=make_layer("CircularStringZM", [arc]))["OUTPUT"]
    assert values(network, "Length")[0] == pytest.approx(100 * np.pi, rel=1e-4)


def test_a_site_on_another_river_is_left_out_and_named():
    log, points = Log(), make_points(np.add([(0, 250), (30_000, 0), (300, 750)], UTM))
    table = run("streamdistances", log, NETWORK=fork(), SITES=points)["OUTPUT"]
    assert {value for name in table.fields().names()[:2] for value in values(table, name)} == {1, 3}
    assert "Left out 1 site" in log.warnings[0]
    assert "(pid 2)" in log.warnings[0]
    assert "300 m to reach a stream (pid 3)" in log.warnings[1]


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "csv"])
def test_a_full_disk_leaves_no_part_of_a_layer(tmp_path, suffix):
    network, limits = fork(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (130_000, limits[1]))
    try:
        path = str(tmp_path / f"sites.{suffix}")
        message = refusal("generatesites", NETWORK=network, COUNT=3000, OUTPUT=path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "free space" in message
    assert list(tmp_path.iterdir()) == []


def test_text_in_a_csv_output_is_no_formula(tmp_path):
    lines = make_lines(FORK + UTM, note=["=1+1", "plain", None], change=[-1.5, 0.5, 2.5])
    path = run("buildnetwork", INPUT=lines, OUTPUT=str(tmp_path / "network.csv"))["OUTPUT"]
    assert values(path, "note").tolist()[:2] == ["'=1+1", "plain"]
    assert float(values(path, "change")[0]) == -1.5


def test_numpy_values_tuples_and_paths_mean_what_they_say(tmp_path):
    network, path = fork(a=[1, 2, 3], b=[4, 5, 6]), tmp_path / "sites.gpkg"
    plain = {"METHOD": "binomial", "COUNT": 9, "SEED": 5, "REACH_FIELDS": ["b"]}
    other = {"METHOD": np.str_("binomial"), "COUNT": np.int64(9), "SEED": np.float32(5)}
    expected = run("generatesites", NETWORK=network, **plain)["OUTPUT"]
    run("generatesites", NETWORK=network, **other, REACH_FIELDS=("b",), OUTPUT=path)
    assert open_layer(path).fields().names()[1:] == expected.fields().names()
    np.testing.assert_array_equal(values(path, "upDist"), values(expected, "upDist"))


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"COUNT": 0}, r"\(COUNT\) cannot be 0; give a number (from|of at least) 1"),
        ({"SEED": -1}, r"\(SEED\) cannot be -1; give a number from 0 to 2,147,483,647\."),
        ({"SPACING": "0,5"}, r"\(SPACING\) cannot be 0,5; give a number"),
        ({"METHOD": 1}, r"\(METHOD\) cannot be '1'; choose one of systematic, binomial"),
        ({"NETWORK": None}, r"\(NETWORK\) is empty"),
        ({"NETWORK": "absent.gpkg"}, r"\(NETWORK\) could not be opened \(absent\.gpkg\); choose"),
    ],
)
def test_a_wrong_value_is_explained(wrong, words):
    with pytest.raises(QgsProcessingException, match=words):
        run("generatesites", **{"NETWORK": fork(), **wrong})
