import numpy as np
import pytest
from qgis.core import QgsVectorLayer

from support.data import reference_table, shared
from support.layers import (
    Log,
    coordinates,
    make_layer,
    make_lines,
    make_points,
    refusal,
    run,
    run_and_load,
    values,
)

ORIGIN = np.array([630_000, 4_920_000])
FORK = np.array([[(0, 1000), (0, 0)], [(0, 2000), (0, 1000)], [(600, 1800), (0, 1000)]]) + ORIGIN


@pytest.fixture(scope="module")
def fork():
    lines = make_lines(FORK, area=[9.0, 6.0, 2.0], slope=[0.1, 0.2, 0.3])
    return run("buildnetwork", INPUT=lines, WEIGHT_FIELD="area")["OUTPUT"]


def points(offsets, **options):
    return make_points(np.array(offsets) + ORIGIN, **options)


def in_crs(layer, crs):
    import processing

    parameters = {"INPUT": layer, "TARGET_CRS": crs, "OUTPUT": "memory:"}
    return processing.run("native:reprojectlayer", parameters)["OUTPUT"]


def test_middle_fork_matches_ssnbler():
    streams, sites = (shared(f"data/middlefork-raw/MF_{name}.gpkg") for name in ("streams", "obs"))
    network = run("buildnetwork", INPUT=streams, WEIGHT_FIELD="h2oAreaKm2")["OUTPUT"]
    log, reference = Log(), reference_table("models/network_sites.csv")
    snapped = run("snapsites", log, NETWORK=network, INPUT=sites)["OUTPUT"]
    assert not log.warnings
    edge = reference["edge_row"].astype(int)
    np.testing.assert_array_equal(values(snapped, "rid"), values(network, "rid")[edge])
    for field, tolerance in [("ratio", 1e-9), ("upDist", 1e-6), ("afv", 1e-10)]:
        np.testing.assert_allclose(values(snapped, field), reference[field], atol=tolerance, rtol=0)
    assert values(snapped, "snapdist").max() < 1e-6


@pytest.mark.parametrize("crs", ["EPSG:32611", "EPSG:4326", "EPSG:2242"])
def test_distances_and_repeated_visits(fork, crs):
    layer = in_crs(points([(30, 200), (-5, 700), (30, 200)]), crs)
    snapped = run("snapsites", NETWORK=fork, INPUT=layer)["OUTPUT"]
    np.testing.assert_allclose(values(snapped, "snapdist"), [30, 5, 30], atol=1e-3)
    np.testing.assert_allclose(coordinates(snapped)[:, 1] - ORIGIN[1], [200, 700, 200], atol=1e-3)
    assert values(snapped, "locID").tolist() == [1, 2, 1]


def test_every_feature_is_snapped_or_rejected_with_a_reason(fork):
    x, y = ORIGIN
    wkts = [f"Point({x + 80} {y})", None, f"Point({x + 9} {y + 9})", f"Point({y + 500} {x})"]
    layer, log = make_layer("Point", wkts, label=list("abcd")), Log()
    result = run("snapsites", log, NETWORK=fork, INPUT=layer, MAX_DISTANCE=50)
    assert values(result["OUTPUT"], "label").tolist() == ["c"]
    assert values(result["OUTPUT"], "pid").tolist() == [3]
    assert values(result["REJECTED"], "label").tolist() == ["a", "b", "d"]
    far, empty, swapped = values(result["REJECTED"], "reason")
    assert (far, empty) == ("no stream within 50 m", "no geometry")
    assert "swapped" in swapped
    assert values(result["REJECTED"], "snapdist")[0] == pytest.approx(80)
    assert "row 1, 2 and 4" in log.warnings[0]
    again = run("snapsites", NETWORK=fork, INPUT=result["REJECTED"], MAX_DISTANCE=100)
    for name in ("OUTPUT", "REJECTED"):
        assert again[name].fields().names() == result[name].fields().names()


def test_without_a_limit_only_points_unlike_the_others_are_rejected(fork):
    layer = points([(3, 9), (9, 9), (20, 9), (-300, 9), (-900, 9)])
    result = run("snapsites", log := Log(), NETWORK=fork, INPUT=layer)
    assert "over 200 m (pid 4)" in log.warnings[0]
    assert (result["SNAPPED_COUNT"], result["REJECTED_COUNT"]) == (4, 1)


def test_a_limit_may_reject_every_point_or_accept_a_far_one(fork):
    assert run("snapsites", NETWORK=fork, INPUT=points([(9, 9)]), MAX_DISTANCE=1)["REJECTED_COUNT"]
    far = points([(-9000, 9)])
    assert run("snapsites", NETWORK=fork, INPUT=far, MAX_DISTANCE=1e4)["SNAPPED_COUNT"]


def test_a_site_between_two_streams_is_flagged(fork):
    # Between the branches; beside the main stem where it changes its reach; plainly on a branch.
    layer, log = points([(30, 1100), (-10, 700), (3, 1500)]), Log()
    snapped = run("snapsites", log, NETWORK=fork, INPUT=layer)["OUTPUT"]
    assert values(snapped, "ambiguous").tolist() == [1, 0, 0]
    assert values(snapped, "alt_rid")[0] == values(fork, "rid")[2]
    np.testing.assert_allclose(values(snapped, "alt_dist"), [36, np.nan, np.nan])
    assert "pid 1" in log.warnings[0]


@pytest.mark.parametrize(
    ("true_crs", "slip", "claimed_crs", "said"),
    [
        ("EPSG:32611", lambda xy: xy[:, ::-1], "EPSG:32611", "because x and y are swapped"),
        ("EPSG:4326", lambda xy: xy[:, ::-1], "EPSG:4326", "because x and y are swapped"),
        ("EPSG:4326", np.abs, "EPSG:4326", "longitude has the wrong sign"),
        ("EPSG:4326", np.copy, "EPSG:32611", "fit EPSG:4326"),
        ("EPSG:4326", np.copy, None, "fit EPSG:4326"),
        ("EPSG:32611", np.copy, "EPSG:4326", "fit EPSG:32611"),
        ("EPSG:32612", np.copy, "EPSG:32611", "fit EPSG:32612"),
        ("EPSG:32611", lambda xy: xy + 50_000, "EPSG:32611", "that this is its river"),
    ],
)
def test_the_slip_behind_far_points_is_named(fork, true_crs, slip, claimed_crs, said):
    xy = coordinates(in_crs(points([(5, 100), (5, 1500)]), true_crs))
    assert said in refusal("snapsites", NETWORK=fork, INPUT=make_points(slip(xy), crs=claimed_crs))


def test_reach_attributes_and_a_second_pass(fork):
    layer, log = points([(5, 100), (5, 1500)], Slope=[7.0, 8.0], ratio=[3, 4]), Log()
    options = {"NETWORK": fork, "REACH_FIELDS": ["slope", "strahler", "upDist"]}
    once = run("snapsites", log, INPUT=layer, **options)["OUTPUT"]
    assert values(once, "slope").tolist() == [0.1, 0.2]
    assert values(once, "Slope_1").tolist() == [7, 8]
    assert values(once, "ratio_1").tolist() == [3, 4]
    assert values(once, "upDist").tolist() == pytest.approx([100, 1500])
    assert "own slope" in log.warnings[0]
    twice = run("snapsites", INPUT=once, **options)["OUTPUT"]
    assert twice.fields().names() == once.fields().names()
    assert "'depth'" in refusal("snapsites", NETWORK=fork, INPUT=layer, REACH_FIELDS=["depth"])


def test_outputs_are_styled_and_fit_a_shapefile(fork, project, tmp_path):
    layer, path = points([(30, 1100), (3, 500), (-900, 0)]), str(tmp_path / "é b.shp")
    run_and_load("snapsites", NETWORK=fork, INPUT=layer, OUTPUT=path)
    (loaded,) = (item for item in project.mapLayers().values() if item.source().startswith(path))
    assert [category.value() for category in loaded.renderer().categories()] == [0, 1]
    assert values(QgsVectorLayer(path), "alt_dist")[0] == pytest.approx(36)
