"""The design algorithms through Processing."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsFeatureRequest, QgsProcessingContext

from support.data import reference_json, shared
from support.designs import local_cluster
from support.layers import (
    Log,
    coordinates,
    make_layer,
    make_points,
    open_layer,
    refusal,
    run,
    run_and_load,
    values,
)
from support.model_layers import middlefork_layers, with_values
from thalweg.algorithms.design.candidates import what_if
from thalweg.algorithms.design.optimise_design import OptimiseDesign
from thalweg.algorithms.shared.job import Job
from thalweg.algorithms.shared.live import LiveFeedback

TEMPORARY = "TEMPORARY_OUTPUT"


def subset(layer, pids):
    listed = ", ".join(str(int(pid)) for pid in pids)
    return layer.materialize(QgsFeatureRequest().setFilterExpression(f"pid IN ({listed})"))


@pytest.fixture(scope="module")
def fork(qgis_app, tmp_path_factory):
    """The sites, and the reference values' goal on their first 20 draws, without a report."""
    layers, first = middlefork_layers(), tmp_path_factory.mktemp("draws") / "first.csv"
    lines = Path(shared("reference/design/prior_draws.csv")).read_text().splitlines()
    first.write_text("\n".join(lines[:21]))
    goal = {
        "NETWORK": layers["NETWORK"],
        "MODEL": run("definemodel", COVARIATES=["ELEV_DEM", "SLOPE"])["MODEL"],
        "TARGETS": layers["PREDICTIONS"],
        "DRAWS_FILE": str(first),
        "SEED": 1,
        "REPORT": None,
    }
    return layers["SITES"], goal


@pytest.fixture(scope="module")
def river(qgis_app):
    """A small simulated river with candidates, whose covariate is a field of the reaches."""
    network = run("simulatenetwork", REACHES=15, SEED=1)["OUTPUT"]
    candidates = run("generatesites", NETWORK=network, COUNT=40)["OUTPUT"]
    model = run("definemodel", COVARIATES="shreve")["MODEL"]
    return candidates, {"NETWORK": network, "MODEL": model, "DRAWS": 4, "SEED": 1, "REPORT": None}


def points(like, xy, **fields):
    layer = make_points(xy, **fields)
    layer.setCrs(like.crs())
    return layer


@pytest.mark.parametrize("utility", ["K", "CPD", "morris-mitchell"])
def test_reference_values_with_a_fitted_model(fork, utility):
    sites, goal = fork
    fit = run(
        "fitmodel",
        NETWORK=goal["NETWORK"],
        SITES=sites,
        RESPONSE="Summer_mn",
        COVARIATES=["ELEV_DEM", "SLOPE"],
        REPORT=None,
    )
    cases = reference_json("design/utilities.json")["designs"].values()
    goal = {**goal, "MODEL": fit["MODEL"], "DRAWS_FILE": shared("reference/design/prior_draws.csv")}
    designs = [subset(sites, case["pid"]) for case in cases]
    result = run("evaluatedesigns", **goal, DESIGNS=designs, UTILITY=utility)
    table = result["OUTPUT"]
    assert len(set(re.findall(r"'Sites \((\d)\)'", result["SUMMARY"]))) == 2
    right = np.array(
        [
            case["right"][utility.replace("morris-mitchell", "morris_mitchell_stream_p20")]
            for case in cases
        ]
    )
    np.testing.assert_allclose(values(table, "utility"), right, rtol=2e-8)
    best = right.max()
    shares = {"K": right / best, "CPD": np.exp((right - best) / 8)}.get(utility, best / right)
    np.testing.assert_allclose(values(table, "efficiency"), shares, rtol=1e-6)
    assert values(table, "n").tolist() == [len(case["pid"]) for case in cases]


def test_the_best_known_design_with_every_output(fork, tmp_path):
    sites, goal = fork
    outputs = {"CURVE": TEMPORARY, "BACKUPS": TEMPORARY, "COMPARISON": TEMPORARY}
    goal = {**goal, **outputs, "REPORT": TEMPORARY, "OUTPUT": str(tmp_path / "design.shp")}
    result = run("optimisedesign", **goal, CANDIDATES=sites, SIZE=15)
    best, design = reference_json("design/optimisation.json")["K"]["best_known"], result["OUTPUT"]
    assert result["UTILITY_VALUE"] == pytest.approx(best["right_utility"], rel=1e-8)
    assert sorted(values(design, "pid")) == best["design"]
    assert values(design, "rank").tolist() == list(range(1, 16))
    assert set(values(design, "role")) == {"new"}
    assert np.all(np.abs(values(design, "lon") + 115.2) < 0.5)
    assert open_layer(design).fields().lookupField("Summer_mn") >= 0
    assert values(result["BACKUPS"], "replaces").tolist() == values(design, "pid").tolist()
    assert values(result["BACKUPS"], "pid").tolist() == values(design, "backup").tolist()
    assert values(result["CURVE"], "n").tolist() == list(range(3, 16))
    kinds, shares = values(result["COMPARISON"], "kind"), values(result["COMPARISON"], "efficiency")
    assert kinds.tolist() == ["this"] + ["random"] * 20 + ["GRTS"] * 20
    assert shares[1:].max() < shares[0] == 1
    report = Path(result["REPORT"]).read_text()
    assert result["SUMMARY"] in report
    assert (report.count("<img"), "Monte Carlo error" in report) == (4, True)


def test_existing_sites_are_kept_and_never_chosen_again(fork, project):
    sites, goal = fork
    existing = subset(sites, range(1, 11))
    result = run_and_load(
        "optimisedesign", **goal, CANDIDATES=sites, EXISTING=existing, SIZE=4, STARTS=2
    )
    design = project.mapLayer(result["OUTPUT"])
    assert values(design, "role").tolist() == ["existing"] * 10 + ["new"] * 4
    assert len(set(values(design, "pid"))) == len(set(values(design, "locID"))) == 14
    assert np.all(values(design, "loss") > 0)
    assert [each.value() for each in design.renderer().categories()] == ["new", "existing"]
    for extra in ({}, {"EXISTING": existing}):
        table = run("evaluatedesigns", **goal, **extra, DESIGNS=[design])["OUTPUT"]
        assert values(table, "utility") == pytest.approx([result["UTILITY_VALUE"]], rel=1e-9)


def test_a_second_round_takes_the_first_as_its_existing_sites(river):
    candidates, goal = river
    legacy, log = (
        run("generatesites", NETWORK=goal["NETWORK"], METHOD="binomial", COUNT=5, SEED=2)["OUTPUT"],
        Log(),
    )
    first = run("optimisedesign", log, **goal, CANDIDATES=candidates, EXISTING=legacy, SIZE=2)[
        "OUTPUT"
    ]
    second = run("optimisedesign", **goal, CANDIDATES=candidates, EXISTING=first, SIZE=2)["OUTPUT"]
    assert any("plus 100" in line for line in log.infos)
    assert second.fields().names() == first.fields().names()
    assert values(second, "role").tolist() == ["existing"] * 7 + ["new"] * 2
    assert len(set(values(second, "pid"))) == len(np.unique(coordinates(second), axis=0)) == 9


def test_reducing(fork):
    sites, goal = fork
    result = run(
        "reducedesign",
        **{**goal, "REPORT": TEMPORARY},
        SITES=sites,
        SIZE=20,
        UTILITY="CPD",
        PINNED=subset(sites, [3]),
    )
    kept, curve = result["OUTPUT"], result["CURVE"]
    assert set(values(kept, "pid")) == set(range(1, 46)) - set(values(curve, "pid")[1:]) >= {3}
    assert values(curve, "n").tolist() == list(range(20, 46))
    table = run("evaluatedesigns", **goal, DESIGNS=[kept, sites], UTILITY="CPD")["OUTPUT"]
    assert values(table, "utility")[0] == pytest.approx(result["UTILITY_VALUE"])
    np.testing.assert_allclose(values(curve, "efficiency")[[0, -1]], values(table, "efficiency"))
    assert "of the efficiency of all 45" in result["SUMMARY"]
    assert "pid 9 is not one of the sites" in refusal(
        "reducedesign", **goal, SITES=subset(sites, range(1, 9)), SIZE=5, PINNED=subset(sites, [9])
    )


def test_how_many_sites_are_needed(river):
    candidates, goal = river
    result = run(
        "growdesign",
        **{**goal, "REPORT": TEMPORARY},
        CANDIDATES=candidates,
        SIZE=15,
        WANTED_ERROR=0.9,
    )
    size, error = values(result["CURVE"], "n"), values(result["CURVE"], "pred_se")
    assert 2 < result["SITE_COUNT"] == size[error <= 0.9][0] == result["OUTPUT"].featureCount() < 15


def test_field_constraints(river):
    candidates, goal = river
    xy, cost = coordinates(candidates), 1 + np.arange(40) % 3
    priced, middle = points(candidates, xy, cost=cost), np.median(xy[:, 0])
    (south, north), west = (xy[:, 1].min() - 9, xy[:, 1].max() + 9), xy[:, 0].min() - 9
    ring = f"{west} {south}, {middle} {south}, {middle} {north}, {west} {north}, {west} {south}"
    area = make_layer("Polygon", [f"Polygon(({ring}))"])
    area.setCrs(candidates.crs())
    request = QgsFeatureRequest().setDestinationCrs(
        QgsCoordinateReferenceSystem("EPSG:4326"), QgsProcessingContext().transformContext()
    )
    limits = {
        "COST_FIELD": "cost",
        "BUDGET": 7,
        "MIN_DISTANCE": 800,
        "EXCLUDE": area.materialize(request),
    }
    log = Log()
    result = run("optimisedesign", log, **goal, **limits, CANDIDATES=priced, STARTS=1)
    chosen = coordinates(result["OUTPUT"])
    assert 5 < result["COST"] == values(result["OUTPUT"], "cost").sum() <= 7
    assert chosen[:, 0].min() > middle
    assert np.sort(np.hypot(*(chosen[:, None] - chosen).T), axis=None)[len(chosen)] >= 800
    assert "no shreve in the layer 'layer', so each site has its reach's" in log.warnings[0]
    assert "cheapest design of 9 sites" in refusal(
        "optimisedesign", **goal, **limits, CANDIDATES=priced, SIZE=9
    )
    stretch = goal["NETWORK"].materialize(QgsFeatureRequest().setFilterExpression("shreve = 1"))
    inner = run("optimisedesign", **goal, CANDIDATES=candidates, SIZE=3, EXCLUDE=stretch)["OUTPUT"]
    assert values(inner, "shreve").min() > 1


def test_pinned_points_need_not_be_candidates(river):
    candidates, goal = river
    elsewhere = run("generatesites", NETWORK=goal["NETWORK"], METHOD="binomial", COUNT=2, SEED=3)
    xy = np.r_[coordinates(candidates)[:1], coordinates(elsewhere["OUTPUT"])]
    for size in (3, 4):
        design = run(
            "optimisedesign",
            **goal,
            CANDIDATES=candidates,
            SIZE=size,
            PINNED=points(candidates, xy),
        )["OUTPUT"]
        assert np.hypot(*(xy[:, None] - coordinates(design)).T).min(axis=0).max() < 1e-6
        assert len(set(values(design, "pid"))) == size


def test_any_layers_can_be_compared(river):
    candidates, goal = river
    sample = run("grts", INPUT=goal["NETWORK"], SIZE=6, OVERSAMPLE=5, SEED=1)["OUTPUT"]
    bare, log = points(candidates, coordinates(candidates)[::5], name="<b>$é"), Log()
    designs = [sample, bare, subset(candidates, [1])]
    goal = {**goal, "REPORT": TEMPORARY, "COMPARISON": TEMPORARY}
    result = run("evaluatedesigns", log, **goal, DESIGNS=designs)
    table = result["OUTPUT"]
    assert (values(table, "n").tolist(), values(table, "design")[1]) == ([6, 8, 1], "<b>$é")
    assert values(table, "efficiency")[2] == 0 < values(table, "vs_grts")[0]
    assert any("too few or too alike" in line for line in log.warnings)
    assert result["COMPARISON"].featureCount() == 3 * 41
    assert "<b>" not in Path(result["REPORT"]).read_text()


@pytest.mark.parametrize("utility", ["maximin", "GLMM", "ED-refit"])
def test_other_kinds_of_utility_have_reports(river, utility):
    candidates, goal = river
    counts = run("definemodel", FAMILY="poisson", TYPICAL=4, TAILDOWN="none")["MODEL"]
    goal = {**goal, "MODEL": None if utility == "maximin" else counts, "REPORT": TEMPORARY}
    result = run(
        "optimisedesign",
        **goal,
        CANDIDATES=candidates,
        SIZE=7,
        UTILITY=utility,
        EFFORT_FIELD="shreve",
        STARTS=1,
    )
    report = Path(result["REPORT"]).read_text()
    assert ("Laplace" in report, "analytic form" in report) == (
        utility != "maximin",
        "refit" in utility,
    )
    assert result["OUTPUT"].featureCount() == 7


def test_models_are_averaged(river):
    candidates, goal = river
    other = run("definemodel", TAILUP="none", TAILDOWN="spherical")["MODEL"]
    goal = {**goal, "DESIGNS": [subset(candidates, range(1, 40, 4))], "TARGETS": candidates}
    first, second, both = (
        values(run("evaluatedesigns", **{**goal, **models})["OUTPUT"], "utility")[0]
        for models in ({}, {"MODEL": other}, {"MORE_MODELS": [other], "MODEL_WEIGHTS": "1; 4"})
    )
    assert both == pytest.approx(0.2 * first + 0.8 * second)
    assert "do not fit the 2 models" in refusal(
        "evaluatedesigns", **goal, MORE_MODELS=[other], MODEL_WEIGHTS="1"
    )


def test_defining_priors(qgis_app):
    table = ["tailup_range", "Uniform", 500, "900", "nugget", "fixed", 0.1, None]
    model = run(
        "definemodel", TAILUP_SILL=2, PRIOR="truncated normal", PRIOR_SPREAD=0.25, PRIORS=table
    )
    priors = json.loads(Path(model["MODEL"]).read_text())["priors"]
    assert [priors["tailup_sill"][key] for key in ("kind", "centre", "spread")] == [
        "truncated normal",
        2,
        0.5,
    ]
    assert [priors["tailup_range"][key] for key in ("kind", "low", "high")] == ["uniform", 500, 900]
    assert (priors["nugget"]["centre"], priors["taildown_range"]["centre"]) == (0.1, None)
    for row, words in (
        (["range", "fixed", 1, ""], "no parameter 'range'"),
        (["nugget", "gamma", 1, 1], "no prior 'gamma'"),
        (["nugget", "uniform", 2, 1], "a lower and a higher limit"),
        (["nugget", "uniform", -2, 1], "nugget cannot be -2"),
        (["nugget", "lognormal", "one", 1], "plain numbers"),
    ):
        assert words in refusal("definemodel", PRIORS=row)
    assert "a proportion" in refusal("definemodel", FAMILY="binomial", TYPICAL=3)


def test_refusals_name_the_cause(fork):
    sites, goal = fork
    holed = with_values(sites, "SLOPE", {7: None})
    depth = run("definemodel", COVARIATES="depth")["MODEL"]
    for change, words in (
        ({"SIZE": 46}, "46 sites cannot be chosen from 45"),
        ({"SIZE": 2}, "cannot estimate 3 coefficients"),
        ({"MODEL": None}, "needs a model"),
        ({"MODEL": depth}, "'depth', which neither the layer .* nor the network has"),
        ({"CANDIDATES": holed}, "'SLOPE' of the candidate sites is empty at pid 7"),
        ({"MODEL": run("definemodel", EUCLID="cauchy")["MODEL"]}, "no column euclid_sill and"),
    ):
        message = refusal("optimisedesign", **{**goal, "CANDIDATES": sites, "SIZE": 5, **change})
        assert re.search(words, message), message
    assert "is empty at pid 7" in refusal("evaluatedesigns", **goal, DESIGNS=[sites, holed])


def test_the_dock_can_watch_stop_cancel_and_edit(river):
    candidates, goal = river
    parameters, shown = {**goal, "CANDIDATES": candidates, "SIZE": 9}, []
    feedback = LiveFeedback()
    feedback.stopping = True
    feedback.improved.connect(lambda xy, _: shown.append(xy))
    result = run("optimisedesign", feedback, **parameters)
    assert set(map(tuple, shown[-1])) == set(map(tuple, coordinates(result["OUTPUT"])))
    cancelling = LiveFeedback()
    cancelling.improved.connect(cancelling.cancel)
    assert "OUTPUT" not in run("optimisedesign", cancelling, **parameters)
    algorithm = OptimiseDesign().create()
    editor, request = what_if(Job(algorithm, parameters, QgsProcessingContext(), Log()))
    rows = np.flatnonzero(np.isin(request.candidates.sites.pid, values(result["OUTPUT"], "pid")))
    assert editor.assess(rows, quick=False).utility == pytest.approx(result["UTILITY_VALUE"])


def test_a_dask_scheduler_gives_the_same_design(river, tmp_path):
    candidates, goal = river
    parameters = {**goal, "CANDIDATES": candidates, "SIZE": 8, "STARTS": 2}
    here = run("optimisedesign", **parameters)
    with local_cluster(tmp_path, 1, processes=False) as cluster:
        there = run("optimisedesign", **parameters, SCHEDULER=cluster.scheduler_address)
    assert values(there["OUTPUT"], "pid").tolist() == values(here["OUTPUT"], "pid").tolist()
    with local_cluster(tmp_path, 0, processes=False) as cluster:
        assert "no workers" in refusal(
            "optimisedesign", **parameters, SCHEDULER=cluster.scheduler_address
        )
