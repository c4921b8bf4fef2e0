import numpy as np
import pytest
from qgis.core import QgsDistanceArea, QgsGeometry, QgsProject
from scipy.spatial.distance import pdist

from support.data import shared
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
from support.surveys import scattered, square

LAKES, RIVER, ONTARIO = "NE_Lakes", "Illinois_River", "Lake_Ontario"


def frame(name):
    return shared(f"data/survey/{name}.gpkg")


def draw(source, size=10, **parameters):
    return run("grts", INPUT=source, SIZE=size, **{"SEED": 1, **parameters})["OUTPUT"]


def distances_to_own_feature(sample, source, key, copy):
    shapes = {feature[key]: feature.geometry() for feature in open_layer(source).getFeatures()}
    return [site.geometry().distance(shapes[site[copy]]) for site in sample.getFeatures()]


@pytest.mark.parametrize(
    ("name", "extent"), [(LAKES, 195), (RIVER, 131911.947446), (ONTARIO, 3487047302.58)]
)
def test_sites_lie_on_their_feature_and_the_weights_add_up(name, extent):
    sample = draw(frame(name), 50, OVERSAMPLE=7)
    assert values(sample, "siteuse").tolist() == ["base"] * 50 + ["over"] * 7
    assert values(sample, "order").tolist() == list(range(1, 58))
    assert len(set(values(sample, "siteID"))) == 57
    assert values(sample, "wgt")[:50].sum() == pytest.approx(extent, rel=1e-6)
    assert values(sample, "wgt") * values(sample, "ip") == pytest.approx(1)
    assert np.all((values(sample, "lon") > -96) & (values(sample, "lat") > 35))
    assert max(distances_to_own_feature(sample, frame(name), "fid", "fid_1")) < 1e-6


def test_invalid_polygons_are_repaired_and_counted():
    log = Log()
    run("grts", log, INPUT=frame(ONTARIO), SIZE=5)
    assert "Repaired 12 invalid polygons" in log.warnings[0]
    bow_tie = make_layer("Polygon", ["Polygon((0 0, 2 2, 2 0, 0 2, 0 0))", None])
    result = run("grts", log, INPUT=bow_tie, SIZE=20)
    assert result["FRAME_EXTENT"] == pytest.approx(2)
    x, y = np.abs(coordinates(result["OUTPUT"]) - 1).T
    assert np.all(y <= x)
    assert "Left out 1 feature" in log.warnings[-1]


@pytest.mark.parametrize(
    ("kind", "wkt", "extent"),
    [
        ("MultiPointZM", "MultiPointZM((0 0 1 2), (0 0 1 2), (5 5 1 2), (9 0 1 2))", 4),
        ("MultiLineStringZ", "MultiLineStringZ((0 0 9, 30 40 0), (0 9 1, 0 9 1, 10 9 1))", 60),
        (
            "MultiPolygonM",
            "MultiPolygonM(((0 0 1, 4 0 1, 0 4 1, 0 0 1)), ((9 9 1, 9 8 1, 8 9 1, 9 9 1)))",
            8.5,
        ),
        ("CurvePolygon", "CurvePolygon(CircularString(0 0, 20 0, 0 0))", 100 * np.pi),
    ],
)
def test_one_feature_of_several_parts_with_z_m_or_curves(kind, wkt, extent):
    sample = draw(make_layer(kind, [wkt], name_=["a"]), 4)
    assert values(sample, "wgt").sum() == pytest.approx(extent, rel=1e-3)
    assert set(values(sample, "name_")) == {"a"}


def ground_measure(layer, geometry):
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(layer.crs(), QgsProject.instance().transformContext())
    ruler.setEllipsoid("EPSG:7030")
    fine = geometry.densifyByCount(500)
    return ruler.measureArea(fine) or ruler.measureLength(fine)


@pytest.mark.parametrize(
    ("kind", "wkt", "crs"),
    [
        ("Polygon", "Polygon((0 30, 20 30, 20 70, 0 70, 0 30))", "EPSG:4326"),
        ("Polygon", "Polygon((0 7e6, 9e5 7e6, 9e5 9e6, 0 9e6, 0 7e6))", "EPSG:3857"),
        ("LineString", "LineString(10 60, 14 60, 14 63)", "EPSG:4326"),
        ("LineString", "LineString(0 8e6, 3e5 8.4e6)", "EPSG:3857"),
    ],
)
def test_degrees_and_web_mercator_are_measured_on_the_ground(kind, wkt, crs):
    layer = make_layer(kind, [wkt], crs, key=[1])
    sample = draw(layer, 30)
    assert sample.crs().authid() == crs
    expected = ground_measure(layer, QgsGeometry.fromWkt(wkt))
    assert values(sample, "wgt").sum() == pytest.approx(expected, rel=1e-4)
    assert max(distances_to_own_feature(sample, layer, "key", "key")) < (
        1e-7 if "4326" in crs else 0.01
    )


def test_sites_are_even_by_ground_area_and_not_by_degrees():
    layer = make_layer("Polygon", ["Polygon((0 0, 10 0, 10 80, 0 80, 0 0))"], "EPSG:4326")
    south = np.mean(values(draw(layer, 1000), "lat") < 40)
    assert south == pytest.approx(np.sin(np.radians(40)) / np.sin(np.radians(80)), abs=0.01)


def test_the_antimeridian_and_the_pole_are_no_obstacle_but_the_whole_globe_is():
    line = make_lines([[(179.9, 0), (-179.9, 0)]], crs="EPSG:4326")
    assert values(draw(line), "wgt").sum() == pytest.approx(0.2 * 111_319.5, rel=1e-4)

    def band(south):
        ring = f"-180 {south}, 180 {south}, 180 90, -180 90, -180 {south}"
        return make_layer("Polygon", [f"Polygon(({ring}))"], "EPSG:4326")

    cap = 2 * np.pi * 6_399_594**2 * (1 - np.sin(np.radians(88)))  # by the polar curvature
    assert values(draw(band(88)), "wgt").sum() == pytest.approx(cap, rel=1e-4)
    assert "too much of the globe" in refusal("grts", INPUT=band(-60))


def test_feet_become_metres():
    sample = draw(make_lines([[(2e6, 7e5), (2e6 + 3937, 7e5)]], crs="EPSG:2264"))
    assert values(sample, "wgt").sum() == pytest.approx(1200)


def test_tables_give_the_sizes_of_strata_and_categories():
    strata = {"STRATUM_FIELD": "ELEV_CAT", "STRATUM_SIZES": ["low", 35, " high", "20", "", ""]}
    sample = draw(frame(LAKES), PROPORTIONAL_FIELD="AREA", **strata)
    assert values(sample, "stratum").tolist() == ["high"] * 20 + ["low"] * 35
    assert values(sample, "stratum").tolist() == values(sample, "ELEV_CAT").tolist()
    assert values(sample, "ip").max() == 1
    sample = draw(
        frame(LAKES), CATEGORY_FIELD="AREA_CAT", CATEGORY_SIZES=[["small", 25], ["large", 25]]
    )
    expected = np.where(values(sample, "AREA_CAT") == "small", 5.4, 2.4)
    assert values(sample, "wgt") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"SIZE": 196}, "frame of 195 points"),
        ({"STRATUM_FIELD": "nothing"}, "no field 'nothing'"),
        ({"PROPORTIONAL_FIELD": "AREA_CAT"}, "holds text"),
        ({"STRATUM_SIZES": ["low", 5]}, "without a 'Stratum field'"),
        ({"CATEGORY_FIELD": "AREA_CAT", "CATEGORY_SIZES": ["smal", 5, "large", 5]}, "'smal'"),
        ({"CATEGORY_FIELD": "AREA_CAT", "CATEGORY_SIZES": ["small", "few"]}, "size 'few'"),
        ({"CATEGORY_FIELD": "AREA_CAT", "CATEGORY_SIZES": ["small", 5, "large"]}, "'large'"),
        ({"CATEGORY_FIELD": "AREA_CAT", "CATEGORY_SIZES": ["small", 5, "small", 6]}, "twice"),
        ({"CATEGORY_FIELD": "AREA_CAT", "CATEGORY_SIZES": ["small", "nan", "large", 1]}, "nan"),
        ({"PANELS": 51}, "51 panels"),
    ],
)
def test_bad_requests_are_refused_by_name(parameters, message):
    assert message in refusal("grts", INPUT=frame(LAKES), **parameters)


@pytest.mark.parametrize(
    ("kind", "wkts", "message"),
    [
        ("Point", [], "has no features"),
        ("Point", [None], "is empty"),
        ("LineString", ["LineString(5 5, 5 5)"], "has no size"),
        ("Polygon", ["Polygon((0 0, 1 1, 2 2, 0 0))"], "has no size"),
        ("None", [None], "no geometries"),
    ],
)
def test_frames_with_nothing_to_sample_are_refused(kind, wkts, message):
    assert message in refusal("grts", INPUT=make_layer(kind, wkts, key=[1] * len(wkts)), SIZE=1)


def test_a_users_wgt_is_kept_and_an_earlier_samples_is_not(tmp_path):
    layer = make_points(scattered(20), WGT=np.arange(20.0), número=np.arange(20))
    sample = draw(layer, SUBSAMPLE=50, PANELS=2, OUTPUT=str(tmp_path / "é sample.shp"))
    assert values(sample, "WGT_1") == pytest.approx(values(sample, "número"))
    assert values(sample, "wgt") == pytest.approx(2)
    assert values(sample, "panel").tolist() == [1] * 5 + [2] * 5
    assert values(sample, "wgt_sub").tolist() == [4] * 5 + [0] * 5
    names = open_layer(sample).fields().names()
    assert draw(sample, 5).fields().names() == [name for name in names if name != "wgt_sub"]


def test_legacy_sites_keep_their_place_and_their_values():
    river = make_lines([[(5e5, 5e6), (5e5 + 9000, 5e6)]], width=[3.0], basin=["north"])
    places = [(5e5 + 10, 5e6 + 5), (5e5 + 4000, 5e6)]
    old = make_points(places, station=["A", "B"], width=[4.5, None])
    sample = draw(river, LEGACY=old, MIN_DISTANCE=400)
    kept = np.flatnonzero(values(sample, "siteuse") == "legacy")
    kept = kept[np.argsort(values(sample, "station")[kept])]
    assert coordinates(sample)[kept] == pytest.approx(np.array(places))
    assert values(sample, "width")[kept].tolist() == [4.5, 3.0]
    assert values(sample, "basin").tolist() == ["north"] * 10
    assert pdist(coordinates(sample)).min() >= 400


def test_a_sample_of_a_network_has_the_site_fields_that_snapping_gives():
    lines = shared("data/hydrography/walker.gpkg")
    network = run("buildnetwork", INPUT=lines)["OUTPUT"]
    sample = draw(network, 30)
    bare = make_points(coordinates(sample), crs=None)
    bare.setCrs(sample.crs())
    snapped = run("snapsites", NETWORK=network, INPUT=bare, REACH_FIELDS=["TotDASqKM"])["OUTPUT"]
    for field in ("rid", "ratio", "upDist", "afv", "TotDASqKM"):
        assert values(sample, field) == pytest.approx(values(snapped, field), rel=1e-4, abs=1e-4)


def test_the_reported_seed_repeats_the_sample_and_it_arrives_styled(project):
    first = run("grts", INPUT=frame(RIVER), SIZE=8, OVERSAMPLE=2)
    again = run_and_load("grts", INPUT=frame(RIVER), SIZE=8, OVERSAMPLE=2, SEED=first["SEED"])
    layer = project.mapLayer(again["OUTPUT"])
    assert np.array_equal(coordinates(first["OUTPUT"]), coordinates(layer))
    assert [item.value() for item in layer.renderer().categories()] == ["base", "over"]
    assert layer.editorWidgetSetup(layer.fields().indexOf("evalstatus")).type() == "ValueMap"


def ring(x, y, side):
    return f"({', '.join(f'{a} {b}' for a, b in square(x, y, side))})"


@pytest.mark.parametrize(
    ("parts", "area"),
    [
        (f"({ring(0, 0, 10)}), ({ring(5, 5, 10)})", 175),
        (f"({ring(0, 0, 10)}), ({ring(1, 1, 5)})", 100),
        (f"({ring(0, 0, 10)}), ({ring(0, 0, 10)})", 100),
        (f"({ring(0, 0, 10)}, {ring(1, 1, 4)}, {ring(3, 3, 4)})", 72),
        (f"({ring(0, 0, 10)}, {ring(8, 0, 4)})", 92),
        (f"({ring(0, 0, 10)}, {ring(20, 0, 4)}, (1 1, 2 2, 1 1, 1 1))", 116),
        (f"((1 1, 2 2, 3 3, 1 1), {ring(20, 0, 4)}), ({ring(0, 0, 10)})", 116),
    ],
    ids=["overlapping", "nested", "repeated", "two holes", "edge hole", "island", "flat shell"],
)
def test_repair_keeps_the_area_that_the_parts_cover(parts, area):
    layer = make_layer("MultiPolygon", [f"MultiPolygon({parts})"])
    assert values(draw(layer), "wgt").sum() == pytest.approx(area)


def test_clean_frames_are_not_said_to_overlap_but_a_repeated_river_is():
    log = Log()
    for source in (frame(RIVER), frame(ONTARIO), shared("data/hydrography/walker.gpkg")):
        run("grts", log, INPUT=source)
    assert not [warning for warning in log.warnings if "overlap" in warning]
    line = [(10, 60), (10.1, 60.05), (10.3, 60)]
    run("grts", log, INPUT=make_lines([line, line[::-1]], crs="EPSG:4326"), SIZE=1)
    assert "Lines overlap (row 1 and 2), so about 50%" in log.warnings[-1]
