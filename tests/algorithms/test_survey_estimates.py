from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsField
from qgis.PyQt.QtCore import QVariant

from support.data import reference_json, reference_table, shared
from support.layers import (
    Log,
    make_layer,
    make_lines,
    make_points,
    refusal,
    run,
    run_and_load,
    values,
)
from support.surveys import scattered


def reference_sample(case):
    table = reference_table(f"survey/sample_{case}.csv")
    return make_points(np.column_stack([table["x"], table["y"]]), crs="EPSG:5070", **table)


def estimate(layer, feedback=None, **parameters):
    defaults = {"RESPONSE": "response", "WEIGHT_FIELD": "weight", "REPORT": None}
    return run("surveyestimates", feedback, INPUT=layer, **{**defaults, **parameters})


def rows_of(result, statistic, field="estimate"):
    return values(result["OUTPUT"], field)[values(result["OUTPUT"], "statistic") == statistic]


@pytest.mark.parametrize("variance", ["local", "srs"])
@pytest.mark.parametrize("case", ["equal", "unequal", "stratified"])
def test_the_outputs_match_spsurvey(case, variance):
    strata = "stratum" if case == "stratified" else None
    result = estimate(reference_sample(case), STRATUM_FIELD=strata, VARIANCE=variance)
    expected = reference_json("survey/estimates.json")["cases"][case]
    for name in ("mean", "total"):
        assert result[name.upper()] == pytest.approx(expected[name]["estimate"], 1e-8)
        assert result[f"{name.upper()}_SE"] == pytest.approx(expected[name][f"se_{variance}"], 1e-8)
    errors = expected["cdf"][f"proportion_se_{variance}"]
    assert rows_of(result, "cdf", "se") == pytest.approx(errors, abs=1e-8)
    assert rows_of(result, "percentile") == pytest.approx(expected["percentiles"]["estimate"])


def test_text_gives_proportions_and_the_report_keeps_it_text():
    kinds = ["<b>good</b>", "$poor^$", "$poor^$", "$poor^$"] * 3
    layer = make_points(scattered(12), response=kinds, weight=[2] * 12, basin=["é", None] * 6)
    result = estimate(layer, SUBPOPULATION_FIELD="basin", REPORT="TEMPORARY_OUTPUT")
    assert result["MEAN"] is None
    assert rows_of(result, "proportion") == pytest.approx([0.75, 0.25, 1, 0, 0.5, 0.5])
    assert rows_of(result, "extent", "subpop").tolist() == [None, "(no value)", "é"]
    report = Path(result["REPORT"]).read_text()
    assert "&lt;b&gt;good" in report
    assert "<b>" not in report
    assert "basin = é (6 sites)" in report


def test_a_table_needs_no_coordinates_for_srs():
    table = make_layer("None", [None] * 4, response=[1.0, 2, 3, None], weight=[2.0] * 4)
    log = Log()
    assert estimate(table, log, VARIANCE="srs")["MEAN"] == pytest.approx(2)
    assert "25.0% of the population" in log.warnings[0]
    assert "srs" in refusal(
        "surveyestimates", INPUT=table, RESPONSE="response", WEIGHT_FIELD="weight"
    )


@pytest.mark.parametrize(
    ("fields", "parameters", "message"),
    [
        ({"weight": [1.0, 1, -1, 1]}, {}, "'weight' is negative at row 3"),
        ({"weight": [1.0, None, 1, 1]}, {}, "'weight' is empty at row 2"),
        ({"response": ["1.5", "<0.05", "2", "3"]}, {}, "'<0.05'"),
        ({"response": [None] * 4}, {}, "from 0 sites"),
        ({"zone": ["a", "a", None, "a"]}, {"STRATUM_FIELD": "zone"}, "empty in row 3"),
        ({}, {"RESPONSE": "nothing"}, "no field 'nothing'"),
        ({}, {"PERCENTILES": "50 150"}, "percentiles"),
    ],
)
def test_bad_samples_are_refused_by_name(fields, parameters, message):
    layer = make_points(scattered(4), **{"response": [1, 2, 3, 4], "weight": [1] * 4, **fields})
    parameters = {"RESPONSE": "response", "WEIGHT_FIELD": "weight", **parameters}
    assert message in refusal("surveyestimates", INPUT=layer, **parameters)


def test_a_fresh_sample_is_estimated_from_its_base_sites_in_their_strata():
    design = {"INPUT": shared("data/survey/NE_Lakes.gpkg"), "STRATUM_FIELD": "ELEV_CAT"}
    sample, log = run("grts", SIZE=40, OVERSAMPLE=20, SEED=1, **design)["OUTPUT"], Log()
    result = run("surveyestimates", log, INPUT=sample, RESPONSE="ELEV")
    assert rows_of(result, "extent") == pytest.approx(195)
    assert rows_of(result, "extent", "se") == pytest.approx(0, abs=1e-9)
    assert "Left out 20 oversample sites" in log.warnings[0]
    assert "data:image/png" in Path(result["REPORT"]).read_text()


def fill(layer, field, cells):
    if layer.fields().indexOf(field) < 0:
        layer.dataProvider().addAttributes([QgsField(field, QVariant.Double)])
        layer.updateFields()
    index = layer.fields().indexOf(field)
    changes = {feature.id(): {index: cell} for feature, cell in zip(layer.getFeatures(), cells)}
    layer.dataProvider().changeAttributeValues(changes)


def test_a_season_from_the_draw_to_the_estimate(project):
    river = make_lines([[(5e5, 5e6), (5e5 + 12_000, 5e6)]])
    sample = run("grts", INPUT=river, SIZE=8, OVERSAMPLE=8, SEED=1)["OUTPUT"]
    status = ["sampled"] * 4 + ["non-target"] * 3 + ["denied"]
    fill(sample, "evalstatus", status)
    midway = run("adjustweights", INPUT=sample)
    assert values(midway["REPLACEMENTS"], "order").tolist() == [9, 10, 11, 12]
    assert "Site-09, Site-10, Site-11 and Site-12" in Path(midway["REPORT"]).read_text()

    sample = midway["OUTPUT"]
    fill(sample, "evalstatus", status + ["sampled"] * 4)
    fill(sample, "depth", [2.0] * 4 + [None] * 4 + [4.0] * 4)
    assert "again" in refusal("surveyestimates", INPUT=sample, RESPONSE="depth")
    final = run_and_load("adjustweights", INPUT=sample, REPORT=None)
    adjusted = project.mapLayer(final["OUTPUT"])
    assert (final["REPLACEMENT_COUNT"], final["TARGET_EXTENT"]) == (0, pytest.approx(9000))
    assert sorted(adjusted.fields().names()) == sorted(sample.fields().names())
    assert adjusted.renderer().classAttribute() == "evalstatus"

    log = Log()
    result = run("surveyestimates", log, INPUT=adjusted, RESPONSE="depth", REPORT=None)
    assert (result["MEAN"], result["TOTAL"]) == pytest.approx((3, 27_000))
    assert rows_of(result, "extent", "se") > 1000
    assert not log.warnings
    fill(adjusted, "km", (values(adjusted, "wgt") / 1000).tolist())
    in_km = estimate(adjusted, log, RESPONSE="depth", WEIGHT_FIELD="km")
    assert 1000 * in_km["TOTAL_SE"] == pytest.approx(result["TOTAL_SE"])
    assert not log.warnings


def test_only_a_drawn_sample_can_be_adjusted():
    assert "no field siteID" in refusal(
        "adjustweights", INPUT=make_points(scattered(3), wgt=[1] * 3)
    )
