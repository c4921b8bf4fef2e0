"""Prediction, diagnostics and simulation against closed forms, refitting and known truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from support.models import SILENT, defined, fit_quietly, simulated, study_sites, typical_values
from support.rivers import random_network
from thalweg.core.errors import ThalwegError, ThalwegWarning
from thalweg.core.model import Covariance, block_krige, diagnose, krige, kriging, simulate
from thalweg.core.model.families import FAMILIES
from thalweg.core.model.inference import wald_test
from thalweg.core.model.pieces import Pieces, borrow_columns
from thalweg.core.network.lines import Lines
from thalweg.core.network.network import Network
from thalweg.core.network.sites import Sites

BOTH = Covariance("exponential", "exponential")
MIXED = Covariance("mariah", "linear", "gaussian", random=("year",))


def held(sites, covariance=BOTH, mean=("x",), **options):
    values = defined(covariance, family=options.get("family", "gaussian")).values
    return fit_quietly(sites, "y", mean, covariance, fixed=values, **options)


@pytest.mark.parametrize("covariance, solver", [(MIXED, "dense"), (BOTH, "sparse")])
def test_leave_one_out_equals_refitting(covariance, solver):
    sites = simulated(covariance, 25, 1)
    found = diagnose(held(sites, covariance, solver=solver), sites.network)
    for row in range(len(sites)):
        model = held(sites.take(np.arange(25) != row), covariance)
        refitted = krige(model, sites.take([row]))
        assert found["loo_pred"][row] == pytest.approx(refitted["pred"][0], abs=1e-9)
        assert found["loo_se"][row] == pytest.approx(refitted["pred_se"][0], abs=1e-9)


@pytest.mark.parametrize("name", ["upDist", "afv", "netID"])
def test_a_site_field_means_at_the_targets_what_it_meant_in_the_fit(name):
    sites = simulated(BOTH, 40, 2)
    targets = study_sites(10, 3, sites.network)
    others = [each.with_columns({name: each.columns["x"]}) for each in (sites, targets)]
    ours, theirs = held(sites, mean=[name]), held(others[0], mean=[name])
    np.testing.assert_array_equal(krige(ours, others[1])["pred"], krige(ours, targets)["pred"])
    np.testing.assert_allclose(
        krige(theirs, others[1])["pred"], krige(held(sites), targets)["pred"]
    )
    with pytest.raises(ThalwegError, match=f"'{name}' is this network's"):
        krige(theirs, targets)


def test_leave_one_out_of_counts_is_close_to_refitting():
    sites = simulated(BOTH, 40, 2, "poisson")
    found = diagnose(held(sites, family="poisson"), sites.network)
    for row in range(0, 40, 4):
        refitted = krige(
            held(sites.take(np.arange(40) != row), family="poisson"), sites.take([row])
        )
        assert found["loo_pred"][row] == pytest.approx(refitted["pred"][0], rel=0.1)


def test_a_site_alone_in_its_category_has_no_leave_one_out_prediction():
    sites = simulated(BOTH, 20, 3).with_columns({"kind": ["odd"] + ["usual"] * 19})
    found = diagnose(held(sites, mean=["kind"]), sites.network)
    assert np.isnan(found["loo_pred"]).tolist() == [True] + [False] * 19


@pytest.mark.parametrize("nugget", [1e-8, 1e4])
def test_whitening_is_the_symmetric_root(nugget):
    sites, values = simulated(BOTH, 50, 4), {**typical_values(BOTH), "nugget": nugget}
    found = diagnose(fit_quietly(sites, "y", ["x"], fixed=values), sites.network)
    strengths, axes = np.linalg.eigh(BOTH.matrix(BOTH.pairs(sites), values))
    expected = axes @ (axes.T @ found["residual"] / strengths**0.5)
    np.testing.assert_allclose(found["whitened"], expected, atol=1e-7 * np.abs(expected).max())


def test_without_a_nugget_kriging_reproduces_the_data():
    covariance = Covariance("spherical", "exponential", nugget=False)
    sites = simulated(covariance, 30, 5)
    found = krige(held(sites, covariance), sites)
    np.testing.assert_allclose(found["pred"], sites.columns["y"], atol=1e-9)
    np.testing.assert_allclose(found["pred_se"], 0, atol=1e-6)


def test_intervals_of_fitted_models_cover_as_often_as_they_claim():
    covariance, inside, slopes = Covariance("exponential"), [], []
    for seed in range(40):
        sites = simulated(covariance, 200, seed)
        model = fit_quietly(sites.take(slice(100)), "y", ["x"], covariance)
        rest = sites.take(slice(100, None))
        found, y = krige(model, rest), rest.columns["y"]
        inside.append((found["lower"] < y) & (y < found["upper"]))
        slopes.append(abs(model.coefficients[1].value - 0.5) < 1.96 * model.coefficients[1].se)
    assert 0.93 < np.mean(inside) < 0.965
    assert np.mean(slopes) >= 0.85


def test_intervals_of_counts_and_of_their_means_cover_the_truth():
    sites, points, means = study_sites(120, 0), [], []
    values = {name: value / 4 for name, value in typical_values(BOTH).items()}
    rates = np.exp(simulate(defined(BOTH, values, ["x"], [2.0, 0.5]), sites, 150, seed=1))
    rng, rest = np.random.default_rng(2), sites.take(slice(60, None))
    for rate in rates.T:
        observed = sites.take(slice(60)).with_columns({"y": rng.poisson(rate[:60])})
        model = fit_quietly(observed, "y", ["x"], family="poisson", fixed=values)
        found, block = krige(model, rest), block_krige(model, rest)
        points.append((found["lower"] < rate[60:]) & (rate[60:] < found["upper"]))
        means.append(block["lower"] < rate[60:].mean() < block["upper"])
    assert 0.935 < np.mean(points) < 0.965
    assert 0.9 < np.mean(means) < 0.99


@pytest.mark.parametrize("family", ["gaussian", "poisson", "beta"])
def test_exceedance_agrees_with_the_interval(family):
    sites = simulated(BOTH, 30, 6, family)
    model, target = held(sites, family=family), study_sites(1, 7, sites.network)
    upper = krige(model, target, level=0.8)["upper"][0]
    assert krige(model, target, threshold=upper)["p_exceed"][0] == pytest.approx(0.1)


def test_predictions_do_not_depend_on_chunks_and_gaps_are_reported(monkeypatch):
    sites = simulated(BOTH, 30, 8)
    model, targets = held(sites, solver="sparse"), study_sites(100, 9, sites.network)
    whole = krige(model, targets)
    monkeypatch.setattr(kriging, "_CHUNK", 7)
    gapped = targets.with_columns({"x": np.where(targets.pid == 40, np.nan, targets.columns["x"])})
    with pytest.warns(ThalwegWarning, match=r"1 site without a value of 'x' \(pid 40\)"):
        found = krige(model, gapped)
    np.testing.assert_allclose(found["pred"], np.where(targets.pid == 40, np.nan, whole["pred"]))


def test_a_random_effect_is_used_where_its_level_is_known_and_is_new_elsewhere():
    covariance = Covariance(random=("year",))
    sites = simulated(covariance, 200, 1, values={"random_year": 9.0, "nugget": 0.01})
    model = fit_quietly(sites, "y", ["x"], covariance)
    assert np.abs(krige(model, sites)["pred"] - sites.columns["y"]).max() < 0.5
    unknown = krige(model, replace(sites, columns={"x": sites.columns["x"]}))
    assert unknown["pred_se"].min() > model.values["random_year"] ** 0.5


def test_refusals():
    sites = simulated(BOTH, 30, 8)
    model = held(sites, mean=["x", "soil"])
    for targets, words in (
        (sites.with_columns({"soil": ["peat"] + ["clay"] * 29}), r"category 'peat' \(pid 1\)"),
        (replace(sites, columns={}), "needs the field 'x'"),
        (sites.with_columns({"x": np.full(30, np.nan)}), "Every site lacks"),
        (sites.with_columns({"x": ["a"] * 30}), "'x' of the prediction sites holds text"),
        (study_sites(5, 1), "fitted on another network"),
    ):
        with pytest.raises(ThalwegError, match=words):
            krige(model, targets)
    with pytest.raises(ThalwegError, match="defined without observations"):
        krige(defined(BOTH), sites)


def test_without_correlation_the_wald_tests_are_the_classical_ones():
    sites = simulated(BOTH, 40, 3)
    y, soil = sites.columns["y"], sites.columns["soil"]
    model = fit_quietly(sites, "y", ["soil"], Covariance())
    anova = stats.f_oneway(*(y[soil == name] for name in ("clay", "loam", "sand")))
    assert wald_test(model, model.mean.spans["soil"])[1] == pytest.approx(anova.pvalue, rel=1e-5)


@pytest.mark.parametrize("family", list(FAMILIES)[1:])
def test_a_family_draws_from_its_own_density(family):
    distribution, w = FAMILIES[family], np.full(100_000, 0.7)
    n = 6 if distribution.has_trials else 1
    y = distribution.draw(np.random.default_rng(0), w, n, 5.0)
    assert distribution.allows(y, n).all()
    assert np.mean(y / n) == pytest.approx(distribution.link.inverse(0.7), rel=0.01)
    assert np.var(y / n) == pytest.approx(distribution.variance(w, n, 5.0)[0], rel=0.03)
    score, weight = distribution.score_and_weight(y, w, n, 5.0)
    assert np.mean(score**2) == pytest.approx(np.mean(weight), rel=0.03)


def test_simulated_responses_have_the_models_mean_and_covariance():
    covariance = replace(MIXED, random=("year", "locID"), partition="soil")
    sites = study_sites(12, 0, random_network(0, 4, 1)).take(np.arange(15) % 12)
    model = defined(covariance, covariates=["x"], coefficients=[3.0, -2.0])
    draws = simulate(model, sites, 50_000, seed=1)
    np.testing.assert_allclose(draws.mean(axis=1), 3 - 2 * sites.columns["x"], atol=0.03)
    expected = covariance.matrix(covariance.pairs(sites), model.values)
    np.testing.assert_allclose(np.cov(draws), expected, atol=0.07)
    assert np.array_equal(*(simulate(model, sites, 2, 5, SILENT) for _ in range(2)))


def test_pieces_cover_their_reaches_and_borrow_from_their_own_reach_first():
    lines = Lines.of([[(0, 100), (0, 60), (30, 20)], [(1, 200), (1, 101), (0, 100)]])
    network = Network.of([-1, 0], lines)
    pieces = Pieces.cut(network, np.arange(2), 31.0)
    courses = pieces.lines()
    np.testing.assert_allclose(courses.length, pieces.length)
    np.testing.assert_allclose(courses[1], [(0, 70), (0, 60), (12, 44)])
    np.testing.assert_allclose(courses.last[3:-1], courses.first[4:])
    donors = Sites.at(network, [0, 1], [0.0, 0.0], columns={"v": [5, 8]})
    assert borrow_columns(pieces.sites, donors, ["v"]).columns["v"].tolist() == [5] * 3 + [8] * 4
    assert set(borrow_columns(pieces.sites, donors.take([0]), ["v"]).columns["v"]) == {5}
