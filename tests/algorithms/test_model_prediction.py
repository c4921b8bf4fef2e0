"""Predicting and simulating through Processing."""

import functools

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsFeatureRequest, QgsGeometry

from support.data import shared
from support.layers import Log, make_layer, make_points, refusal, run, run_and_load, values
from support.model_layers import case_parameters, middlefork_layers, with_values
from support.models import reference_cases
from thalweg.algorithms.model import krige
from thalweg.core.model import load_model

NO_EXTRAS = {"OUTPUT": None, "REPORT": None}


@functools.cache
def fitted(name="exp_exp_exp", **changes):
    layers, case = middlefork_layers(), reference_cases("fixed_gaussian")[name]
    given = {**case_parameters(case), **changes, **NO_EXTRAS}
    model = run("fitmodel", NETWORK=layers["NETWORK"], SITES=layers["SITES"], **given)["MODEL"]
    return {"NETWORK": layers["NETWORK"], "MODEL": model}


@pytest.fixture
def points(qgis_app):
    return middlefork_layers()["PREDICTIONS"]


def native(name, **parameters):
    import processing

    return processing.run(f"native:{name}", {"OUTPUT": "TEMPORARY_OUTPUT", **parameters})["OUTPUT"]


def test_predictions_arrive_styled_with_intervals_and_exceedance(points, project):
    plain = project.mapLayer(run_and_load("krige", **fitted(), INPUT=points)["OUTPUT"])
    assert plain.renderer().classAttribute() == "pred"
    pred, se = values(plain, "pred"), values(plain, "pred_se")
    np.testing.assert_allclose(values(plain, "upper"), pred + 1.959964 * se, 1e-6)
    risk = run_and_load("krige", **fitted(), INPUT=plain, THRESHOLD=12, LEVEL=50)["OUTPUT"]
    risk = project.mapLayer(risk)
    assert risk.renderer().classAttribute() == "p_exceed"
    assert np.array_equal(values(risk, "p_exceed") > 0.75, values(risk, "lower") > 12)
    assert run("krige", **fitted(), INPUT=risk)["OUTPUT"].fields() == plain.fields()


def test_chunks_change_nothing(points, monkeypatch):
    bare = native("retainfields", INPUT=points, FIELDS=["ELEV_DEM", "SLOPE"])
    whole = run("krige", **fitted(), INPUT=bare)["OUTPUT"]
    monkeypatch.setattr(krige, "_CHUNK", 40)
    chunked = run("krige", **fitted(), INPUT=bare)["OUTPUT"]
    for field in ("pid", "locID", "pred", "pred_se"):
        np.testing.assert_allclose(values(chunked, field), values(whole, field), 1e-12)


@pytest.mark.parametrize(
    "suffix, crs", [("shp", None), ("gpkg", "EPSG:4326"), ("shp", "EPSG:32611")]
)
def test_the_network_may_be_saved_reordered_and_reprojected(points, tmp_path, suffix, crs):
    model = fitted("linear_mariah" if crs is None else "exp_exp_exp")
    network = native("orderbyexpression", INPUT=model["NETWORK"], EXPRESSION='"Length"')
    target = QgsCoordinateReferenceSystem(crs) if crs else network.crs()
    path = str(tmp_path / f"moved.{suffix}")
    native("reprojectlayer", INPUT=network, TARGET_CRS=target, OUTPUT=path)
    found = run("krige", NETWORK=path, MODEL=model["MODEL"], INPUT=points)["OUTPUT"]
    expected = run("krige", **model, INPUT=points)["OUTPUT"]
    # Another projection changes Euclidean distances by up to 1 %.
    np.testing.assert_allclose(
        values(found, "pred"), values(expected, "pred"), atol=5e-3 if crs else 1e-7
    )


def test_gaps_and_refusals(points, tmp_path):
    log, gapped = Log(), with_values(points, "SLOPE", {50: None})
    found = run("krige", log, **fitted(), INPUT=gapped)["OUTPUT"]
    assert values(found, "pid")[np.isnan(values(found, "pred"))].tolist() == [50]
    assert "1 site without a value of 'ELEV_DEM' or 'SLOPE' (pid 50)" in log.warnings[0]
    bare = native("retainfields", INPUT=points, FIELDS=["SLOPE"])
    assert "needs the field 'ELEV_DEM'" in refusal("krige", **fitted(), INPUT=bare)
    assert "has no features" in refusal("krige", **fitted(), INPUT=make_points([]))
    other = run("importssn", FOLDER=shared("data/middlefork-gpkg.ssn"))["NETWORK"]
    assert "another network" in refusal("krige", **{**fitted(), "NETWORK": other}, INPUT=points)
    (tmp_path / "notes.json").write_text("{}")
    stranger = {**fitted(), "MODEL": str(tmp_path / "notes.json")}
    assert "not a Thalweg model" in refusal("krige", **stranger, INPUT=points)


def test_painted_streams_cover_the_network_and_agree_with_points(points, project):
    model = fitted(COVARIATES=("SLOPE;upDist"))
    lines = project.mapLayer(run_and_load("krigestreams", **model, SPACING=400)["OUTPUT"])
    assert lines.renderer().classAttribute() == "pred"
    shapes = [feature.geometry() for feature in lines.getFeatures()]
    assert sum(map(QgsGeometry.length, shapes)) == pytest.approx(
        values(model["NETWORK"], "Length").sum()
    )
    assert values(lines, "Length").max() <= 400
    middles = [shape.interpolate(shape.length() / 2).asWkt() for shape in shapes]
    middles = make_layer("Point", middles, SLOPE=values(lines, "SLOPE"))
    middles.setCrs(lines.crs())
    expected = values(run("krige", **model, INPUT=middles)["OUTPUT"], "pred")
    np.testing.assert_allclose(values(lines, "pred"), expected, 1e-6)


def test_painting_takes_covariates_that_the_reaches_lack_from_points(points):
    assert "'ELEV_DEM', which the network lacks" in refusal("krigestreams", **fitted())
    lines = run("krigestreams", **fitted(), POINTS=points, SPACING=500)["OUTPUT"]
    assert set(values(lines, "ELEV_DEM")) <= set(values(points, "ELEV_DEM"))
    assert "limit" in refusal("krigestreams", **fitted(), POINTS=points, SPACING=0.001)


def test_the_mean_over_points_is_the_reference_value(qgis_app):
    expected = reference_cases("fixed_gaussian")["exp_exp_exp"]["block_CapeHorn"]
    found = run("blockkrige", **fitted(), INPUT=middlefork_layers("CapeHorn")["PREDICTIONS"])
    assert (found["MEAN"], found["MEAN_SE"]) == pytest.approx(
        (expected["pred"], expected["se"]), 1e-7
    )
    assert values(found["OUTPUT"], "n_points").tolist() == [654]


def test_means_over_reaches_polygons_and_groups_agree(qgis_app, project):
    model, log = fitted(COVARIATES="SLOPE"), Log()
    network = model["NETWORK"]
    first = network.materialize(QgsFeatureRequest().setFilterExpression('"netID" = 1'))
    selected = run("blockkrige", **model, INPUT=first)
    grouped = run("blockkrige", **model, INPUT=network, GROUP_FIELD="netID")["OUTPUT"]
    row = values(grouped, "netID") == 1
    assert values(grouped, "pred")[row] == pytest.approx(selected["MEAN"])
    assert values(grouped, "stream_m")[row] == pytest.approx(values(first, "Length").sum())
    outline = QgsGeometry.unaryUnion([f.geometry() for f in first.getFeatures()]).buffer(20, 2)
    tiny = next(first.getFeatures()).geometry().interpolate(50).buffer(10, 8)
    shapes = [outline.asWkt(), tiny.asWkt(), "Polygon((0 0, 9 0, 0 9, 0 0))", None]
    polygons = make_layer("Polygon", shapes, name="zones", zone=list("abcd"))
    polygons.setCrs(network.crs())
    polygons = native("reprojectlayer", INPUT=polygons, TARGET_CRS="EPSG:4326")
    zones = run("blockkrige", log, **model, INPUT=polygons)["OUTPUT"]
    assert values(zones, "zone").tolist() == list("abcd")
    assert values(zones, "pred")[0] == pytest.approx(selected["MEAN"])
    assert values(zones, "pred_se")[0] == pytest.approx(selected["MEAN_SE"])
    assert values(zones, "stream_m")[1] == pytest.approx(20, rel=0.1)
    assert np.isnan(values(zones, "pred")[2:]).all()
    assert "(row 3 and 4)" in log.warnings[0]
    styled = project.mapLayer(run_and_load("blockkrige", **model, INPUT=polygons)["OUTPUT"])
    assert styled.renderer().classAttribute() == "pred"
    raw = shared("data/middlefork-raw/MF_streams.gpkg")
    assert "are not reaches of the network" in refusal("blockkrige", **model, INPUT=raw)


def test_simulation_from_a_fit_is_repeatable(points):
    first = run("simulate", **fitted(), INPUT=points, COUNT=30, SEED=3)
    again = run("simulate", **fitted(), INPUT=first["OUTPUT"], COUNT=30, SEED=first["SEED"])
    assert again["OUTPUT"].fields() == first["OUTPUT"].fields()
    assert np.array_equal(values(again["OUTPUT"], "sim_30"), values(first["OUTPUT"], "sim_30"))
    draws = np.array([values(first["OUTPUT"], f"sim_{i}") for i in range(1, 31)])
    case = reference_cases("fixed_gaussian")["exp_exp_exp"]
    trend = case["coef"] @ np.array(
        [np.ones(175), values(points, "ELEV_DEM"), values(points, "SLOPE")]
    )
    assert np.mean((draws - trend) ** 2) == pytest.approx(2.05, rel=0.3)


def test_simulation_from_a_defined_model_can_be_fitted(points):
    model = run("definemodel", COVARIATES="SLOPE", FAMILY="poisson", TAILDOWN="none")["MODEL"]
    given = {"NETWORK": middlefork_layers()["NETWORK"], "MODEL": model, "INPUT": points}
    counts = run("simulate", **given, COEFFICIENTS="2,5; -10", SEED=1)["OUTPUT"]
    options = {"COVARIATES": "SLOPE", "FAMILY": "poisson", "TAILDOWN": "none", **NO_EXTRAS}
    fit = run("fitmodel", NETWORK=given["NETWORK"], SITES=counts, RESPONSE="sim_1", **options)
    for found, truth in zip(load_model(fit["MODEL"]).coefficients, (2.5, -10)):
        assert found.value == pytest.approx(truth, abs=3 * found.se)
    assert "one for each of" in refusal("simulate", **given, COEFFICIENTS="1; 2; 3")
    assert "defined without observations" in refusal("krige", **given)


def test_repeated_visits_fit_with_random_effects_for_site_and_date(qgis_app):
    network = run("importssn", FOLDER=shared("data/clearwater.ssn"))["NETWORK"]
    visits = run("importsites", FILE=shared("data/clearwater_observations.csv"))["OUTPUT"]
    given = {"RESPONSE": "temp", "COVARIATES": "elev", "RANDOM_EFFECTS": ["locID", "date"]}
    fit = run("fitmodel", NETWORK=network, SITES=visits, **given, REPORT=None)
    model = load_model(fit["MODEL"])
    assert (len(model.observations), model.summary.converged) == (18 * 24 - 58, True)
    assert model.values["random_date"] > 10 * model.values["nugget"]
    assert np.isfinite(values(fit["OUTPUT"], "pred")).sum() == 58
    assert np.nanmax(values(fit["OUTPUT"], "pred_se")) < 2 * fit["RMSPE"]
