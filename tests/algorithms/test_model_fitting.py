"""Fitting and choosing models through Processing."""

import json
from pathlib import Path

import numpy as np
import pytest

from support.layers import Log, make_points, refusal, run, run_and_load, values
from support.model_layers import case_parameters, middlefork_layers, with_values
from support.models import reference_cases
from thalweg.core.model import load_model

TEMPERATURE = {"RESPONSE": "Summer_mn", "COVARIATES": ["ELEV_DEM", "SLOPE"]}
HELD = {"TAILUP_SILL": 1, "TAILUP_RANGE": 9000, "TAILDOWN": "none", "NUGGET": 0.1}


@pytest.fixture
def data(qgis_app):
    layers = middlefork_layers()
    return {"NETWORK": layers["NETWORK"], "SITES": layers["SITES"]}


def by_pid(layer, field):
    return values(layer, field)[np.argsort(values(layer, "pid"))]


@pytest.mark.parametrize("name", ["exp_exp_exp", "epa_sph_cauchy_random", "sph_epa_anisotropic"])
def test_fixed_parameters_give_the_reference_values(data, name):
    case = reference_cases("fixed_gaussian")[name]
    given = {**data, **case_parameters(case)}
    fit = run("fitmodel", **given, REPORT=None)
    assert fit["M2LL"] == pytest.approx(case["m2ll_reml"], rel=1e-7)
    assert fit["AIC"] == fit["M2LL"]
    ml = run("fitmodel", **given, METHOD="ML", REPORT=None, OUTPUT=None)
    assert (ml["M2LL"], ml["AIC"]) == pytest.approx((case["m2ll_ml"], case["m2ll_ml"] + 6), 1e-7)
    names = {"student": "studentised", "leverage": "hat"}
    for field in ("loo_pred", "loo_se", "fitted", "residual", "whitened", *names):
        expected = case["sites"][names.get(field, field)]
        np.testing.assert_allclose(by_pid(fit["OUTPUT"], field), expected, 1e-7)
    points = middlefork_layers()["PREDICTIONS"]
    kriged = run("krige", NETWORK=data["NETWORK"], MODEL=fit["MODEL"], INPUT=points)["OUTPUT"]
    np.testing.assert_allclose(by_pid(kriged, "pred"), case["pred1km"]["pred"], 1e-7)
    np.testing.assert_allclose(by_pid(kriged, "pred_se"), case["pred1km"]["se"], 1e-7)


def test_a_default_fit_is_styled_and_explains_itself(data, project):
    fit = run_and_load("fitmodel", **data, **TEMPERATURE)
    assert project.mapLayer(fit["OUTPUT"]).renderer().classAttribute() == "loo_z"
    assert fit["AIC"] == pytest.approx(fit["M2LL"] + 10)
    assert fit["M2LL"] < 55.1
    assert "exponential tail-up + exponential tail-down + nugget" in fit["SUMMARY"]
    report = Path(fit["REPORT"]).read_text()
    for words in ("tail-up range is at its cap", "Coverage of 95%", "In SSN2", "39,264"):
        assert words in report
    assert report.count("<img") == 2


def test_other_families_and_their_options(data):
    cases = reference_cases("glm_ssn2")
    for name, options in (
        ("binomial_48_trials_fixed_reml", {"FAMILY": "binomial", "TRIALS": "NumberOfDa"}),
        ("nbinomial_fixed_ml", {"FAMILY": "nbinomial", "DISPERSION": 8, "METHOD": "ML"}),
    ):
        fit = run("fitmodel", **data, **case_parameters(cases[name]), **options)
        assert fit["M2LL"] == pytest.approx(cases[name]["m2ll"], abs=1e-3)
    case = reference_cases("fits_ssn")["poisson_fixed"]
    fit = run("fitmodel", **data, **case_parameters(case), FAMILY="poisson", PSEUDO_LIKELIHOOD=True)
    assert (fit["M2LL"], fit["AIC"]) == (pytest.approx(case["m2ll_pseudo"], rel=1e-6), None)


def test_a_site_without_a_response_is_predicted_and_one_without_a_covariate_is_counted(data):
    case, log = reference_cases("fits_ssn")["no29_sph_sph"], Log()
    sites = with_values(data["SITES"], "Summer_mn", {29: None})
    fit = run("fitmodel", log, **{**data, "SITES": sites}, **case_parameters(case), REPORT=None)
    assert log.warnings == ["Left out 1 site without a value of 'Summer_mn' (pid 29)."]
    predicted = by_pid(fit["OUTPUT"], "pred")
    assert predicted[28] == pytest.approx(case["missing_site"]["pred"][0], rel=1e-6)
    assert np.isnan(predicted).sum() == 44
    assert np.isnan(by_pid(fit["OUTPUT"], "residual")).tolist() == [
        pid == 29 for pid in range(1, 46)
    ]
    sites, log = with_values(sites, "ELEV_DEM", {3: None, 4: None}), Log()
    fit = run("fitmodel", log, **{**data, "SITES": sites}, **case_parameters(case), REPORT=None)
    assert "Left out 2 sites without a value of 'ELEV_DEM' (pid 3 and 4)." in log.warnings
    assert len(load_model(fit["MODEL"]).observations) == 42


def test_the_output_can_be_fitted_again(data):
    first = run("fitmodel", **data, **TEMPERATURE, **HELD, REPORT=None)
    again = {**data, "SITES": first["OUTPUT"]}
    second = run("fitmodel", **again, **TEMPERATURE, **HELD, REPORT=None)
    assert second["OUTPUT"].fields().names() == first["OUTPUT"].fields().names()
    assert second["M2LL"] == first["M2LL"]


def test_categories_and_interactions_stay_text_in_the_report(data):
    pids = values(data["SITES"], "pid").astype(int).tolist()
    labels = {pid: ("<script>", "é $a$", "b")[pid % 3] for pid in pids}
    sites = with_values(data["SITES"], "STREAMNAME", labels)
    mean = {"COVARIATES": "STREAMNAME;SLOPE", "INTERACTIONS": "SLOPE*STREAMNAME"}
    fit = run("fitmodel", **{**data, "SITES": sites}, RESPONSE="Summer_mn", **mean, **HELD)
    assert len(load_model(fit["MODEL"]).coefficients) == 6
    report = Path(fit["REPORT"]).read_text()
    assert "SLOPE x STREAMNAME = é $a$" in report
    assert "Wald statistic" in report
    assert "<script>" not in report


@pytest.mark.parametrize(
    "change, words",
    [
        ({"RESPONSE": "nothing"}, "no field 'nothing'"),
        ({"RESPONSE": "STREAMNAME"}, "'STREAMNAME' of the sites holds text"),
        ({"COVARIATES": ["NumberOfDa"]}, "'NumberOfDa' is the same at every site"),
        ({"COVARIATES": ["Summer_mn"]}, "is also a covariate"),
        ({"FAMILY": "poisson"}, "takes whole numbers from 0, but 'Summer_mn' has values"),
        ({"FAMILY": "binomial", "RESPONSE": "C16"}, "0 or 1"),
        ({"INTERACTIONS": "SLOPE"}, "not an interaction"),
        ({"TAILUP_RANGE": 0}, "tail-up range cannot be 0"),
        ({"ANISOTROPY": True}, "needs a Euclidean term"),
        ({"RANDOM_EFFECTS": "netID", "RANDOM_VARIANCES": "a"}, "variances of the 1 random"),
        ({"SOLVER": "sparse", "TAILUP": "linear"}, "sparse solver takes"),
    ],
)
def test_refusals(data, change, words):
    assert words in refusal("fitmodel", **{**data, **TEMPERATURE, **change})


def test_one_site_is_too_few(data):
    point = next(data["SITES"].getFeatures()).geometry().asPoint()
    sites = make_points([(point.x(), point.y())], y=[1.5])
    sites.setCrs(data["SITES"].crs())
    assert "too few" in refusal("fitmodel", NETWORK=data["NETWORK"], SITES=sites, RESPONSE="y")


def test_cancelling_leaves_the_old_model_file(data, tmp_path):
    target, log = tmp_path / "model.json", Log()
    target.write_text("old")
    log.progressChanged.connect(lambda done: log.cancel() if done > 10 else None)
    run("fitmodel", log, **data, **TEMPERATURE, MODEL=str(target))
    assert target.read_text() == "old"


def test_select_returns_the_best_of_those_it_ranks(data):
    chosen = run("selectmodel", **data, **TEMPERATURE, RANKING="TEMPORARY_OUTPUT")
    aic = values(chosen["RANKING"], "aic")
    assert len(aic) > 8
    assert chosen["AIC"] == aic[0] == aic.min()
    assert "nugget" in values(chosen["RANKING"], "covariance")
    assert json.loads(Path(chosen["MODEL"]).read_text())["covariance"]["tailup"] != "none"
    assert "were tried" in Path(chosen["REPORT"]).read_text()


def test_compare_refuses_reml_across_means_but_cross_validates_them(data, tmp_path):
    def fit(name, covariates, method):
        path = str(tmp_path / f"{name}.json")
        options = {"COVARIATES": covariates, "METHOD": method, "OUTPUT": None, "REPORT": None}
        return run("fitmodel", **data, RESPONSE="Summer_mn", **HELD, **options, MODEL=path)

    fits = [fit("flat", [], "REML"), fit("height", ["ELEV_DEM"], "REML")]
    paths = [each["MODEL"] for each in fits]
    assert "REML likelihoods cannot be compared" in refusal("comparemodels", MODELS=paths)
    ranked = run("comparemodels", MODELS=paths, CRITERION="cross-validation")
    assert values(ranked["OUTPUT"], "rmspe").tolist() == [each["RMSPE"] for each in fits]
    assert np.isnan(values(ranked["OUTPUT"], "aic")).all()
    fits = [fit("flat", [], "ML"), fit("height", ["ELEV_DEM"], "ML")]
    ranked = run("comparemodels", MODELS=paths)
    assert values(ranked["OUTPUT"], "aic").tolist() == [each["AIC"] for each in fits]
    assert values(ranked["OUTPUT"], "rank").tolist() == [2, 1]
    assert ranked["BEST_MODEL"] == paths[1]


def test_the_torgegram_of_the_papers_figure(data):
    case = reference_cases("torgegram")["paper_figure_6_robust"]
    options = {"BINS": 20, "CUTOFF": 50_000, "MIN_PAIRS": 15, "ESTIMATOR": "robust"}
    result = run("torgegram", **data, RESPONSE="Summer_mn", **options)
    rows = values(result["OUTPUT"], "kind") == "flow-connected"
    np.testing.assert_allclose(values(result["OUTPUT"], "gamma")[rows], case["connected"]["gamma"])
    assert "<img" in Path(result["REPORT"]).read_text()
    assert "enough pairs" in refusal("torgegram", **data, RESPONSE="Summer_mn", CUTOFF=0.001)
