"""Fitting on data that the reference values do not cover."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from support.data import middlefork_sites
from support.models import SILENT, defined, fit_quietly, simulated, study_sites, typical_values
from support.rivers import random_network
from thalweg.core import memory
from thalweg.core.errors import Cancelled, ThalwegError, ThalwegWarning
from thalweg.core.model import (
    Covariance,
    Mean,
    compare_models,
    diagnose,
    fit_model,
    krige,
    select_model,
)
from thalweg.core.model.families import FAMILIES
from thalweg.core.model.likelihood import likelihood_of
from thalweg.core.model.quadratic import box_minimum
from thalweg.core.model.sample import Sample
from thalweg.core.model.solvers import make_solver
from thalweg.core.network.sites import Sites
from thalweg.core.progress import QUIET, Progress

BOTH = Covariance("exponential", "exponential")
TAILUP = Covariance("exponential")
HELD = typical_values(BOTH)


def plain_m2ll(sites, covariance, values):
    """REML for y ~ x, straight from its definition."""
    matrix = covariance.matrix(covariance.pairs(sites), values)
    inverse, y = np.linalg.inv(matrix), sites.columns["y"]
    design = np.column_stack([np.ones(len(y)), sites.columns["x"]])
    information = design.T @ inverse @ design
    residual = y - design @ np.linalg.solve(information, design.T @ inverse @ y)
    determinants = np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(information)[1]
    return determinants + residual @ inverse @ residual + (len(y) - 2) * np.log(2 * np.pi)


@pytest.mark.parametrize("solver", ["dense", "sparse"])
@pytest.mark.parametrize("method", ["REML", "ML"])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_gradient_is_that_of_the_likelihood(family, method, solver):
    sites = simulated(BOTH, 40, 1, family)
    model = replace(defined(BOTH, covariates=["x"], family=family), response="y")
    sample, values = Sample.of(model, sites), model.values
    made = make_solver(solver, BOTH, sample.sites, values, QUIET)
    likelihood = likelihood_of(sample, made, method, False)
    gradient = likelihood.slopes(likelihood.evaluate(values), model.names)[0]
    for name, slope in zip(model.names, gradient):
        above, below = (
            likelihood.evaluate({**values, name: values[name] * (1 + step)}).m2ll
            for step in (1e-3, -1e-3)
        )
        assert slope * values[name] == pytest.approx((above - below) / 2e-3, abs=2e-3), name


@pytest.mark.parametrize("seed", range(3))
def test_no_start_of_a_general_optimiser_ends_lower(seed):
    covariance = Covariance("exponential", "mariah")
    sites, rng = simulated(covariance, 40, seed), np.random.default_rng(seed)
    model = fit_quietly(sites, "y", ["x"], covariance)
    assert model.summary.m2ll == pytest.approx(plain_m2ll(sites, covariance, model.values))
    cap = math.log(model.summary.range_caps["tailup_range"])
    bounds = [(5, cap) if "range" in name else (-10, 3) for name in covariance.names]
    for _ in range(3):
        found = minimize(
            lambda x: plain_m2ll(sites, covariance, dict(zip(covariance.names, np.exp(x)))),
            [rng.uniform(high - 4, high - 1) for _, high in bounds],
            bounds=bounds,
        )
        assert model.summary.m2ll <= found.fun + 1e-3


def test_the_quadratic_step_meets_the_conditions_of_a_minimum():
    rng = np.random.default_rng(0)
    for _ in range(50):
        root, target = rng.normal(size=(7, 6)), rng.normal(size=7) * 3
        low, high = -rng.random(6) * (rng.random(6) > 0.2), rng.random(6)
        found = box_minimum(-root.T @ target, root.T @ root, low, high)
        downhill = found - root.T @ (root @ found - target)
        np.testing.assert_allclose(downhill.clip(low, high), found, atol=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_row_order_changes_nothing(family):
    sites = simulated(TAILUP, 40, 2, family)
    order = np.random.default_rng(0).permutation(40)
    first, second = (
        fit_quietly(each, "y", ["x", "soil"], TAILUP, family=family)
        for each in (sites, sites.take(order))
    )
    assert first.values == second.values
    np.testing.assert_array_equal(
        diagnose(first, sites.network)["cooks_d"][order], diagnose(second, sites.network)["cooks_d"]
    )


@pytest.mark.parametrize("factor, shift", [(1e9, 0), (1e-9, 0), (1, 1e7)])
def test_the_scales_of_response_and_covariates_change_nothing(factor, shift):
    sites = simulated(BOTH, 60, 3)
    x, y = sites.columns["x"], sites.columns["y"]
    plain = fit_quietly(sites, "y", ["x", "year"])
    scaled = sites.with_columns({"y": y * factor + shift, "x": x / factor**2 + 10 * shift})
    model = fit_quietly(scaled, "y", ["x", "year"])
    assert model.summary.m2ll == pytest.approx(plain.summary.m2ll + 110 * np.log(factor), abs=1e-4)
    assert model.coefficients[1].value == pytest.approx(
        plain.coefficients[1].value * factor**3, 1e-4
    )
    np.testing.assert_allclose(
        krige(model, scaled)["pred_se"] / factor, krige(plain, sites)["pred_se"], 1e-3
    )


@pytest.mark.parametrize(
    "family, random",
    [
        ("gaussian", ()),
        ("poisson", ()),
        ("binomial", ()),
        ("gaussian", ("locID", "year")),
        ("gamma", ("soil", "locID")),
    ],
)
def test_the_sparse_fit_equals_the_dense(family, random):
    covariance, sites = replace(BOTH, random=random), simulated(BOTH, 120, 4, family)
    if random:
        sites = replace(sites.take(np.arange(120) % 50), pid=sites.pid, columns=sites.columns)
    elsewhere = study_sites(20, 9, sites.network)
    targets = Sites.concatenate([elsewhere, sites.take(slice(5))])
    data = (sites, "y", ["x"], covariance)
    sparse = fit_quietly(*data, family=family, solver="sparse", fixed={"nugget": 0.2})
    dense = fit_quietly(*data, family=family, solver="dense", fixed=sparse.values)
    assert sparse.summary.m2ll == pytest.approx(dense.summary.m2ll, abs=1e-5)
    for ours, theirs in (
        (diagnose(sparse, sites.network), diagnose(dense, sites.network)),
        (krige(sparse, targets), krige(dense, targets)),
    ):
        for name in ours:
            np.testing.assert_allclose(ours[name], theirs[name], 1e-5, 1e-7, err_msg=name)


def test_a_term_whose_sill_is_held_at_zero_is_no_term():
    sites = simulated(BOTH, 60, 4)
    held = fit_quietly(sites, "y", ["x"], fixed={"tailup_sill": 0}).summary
    without = fit_quietly(sites, "y", ["x"], Covariance(taildown="exponential")).summary
    assert held.aic == pytest.approx(without.aic, abs=1e-4)
    assert held.notes == without.notes


def test_a_long_exact_fit_is_announced_before_it_starts():
    covariance = Covariance("spherical", "spherical", "exponential")
    sites = study_sites(3500, 1)
    sites, said = sites.with_columns({"y": sites.columns["x"]}), []
    progress = replace(SILENT, info=said.append, is_cancelled=lambda: bool(said))
    fixed = {name: value for name, value in typical_values(covariance).items() if name != "nugget"}
    with pytest.raises(Cancelled):
        fit_model(sites, "y", (), covariance, fixed=fixed, progress=progress)
    assert "3,500 sites takes roughly 1 minute" in said[0]


def test_nearest_neighbours_come_close_and_say_so():
    covariance = Covariance("spherical", euclid="exponential")
    sites = simulated(covariance, 300, 5, network=random_network(5, 150))
    held, targets = {"euclid_range": 3000.0}, study_sites(100, 6, sites.network)
    with pytest.warns(ThalwegWarning, match="nearest-neighbour"):
        near = fit_model(sites, "y", ["x"], covariance, solver="nearest neighbours", fixed=held)
    exact = fit_quietly(sites, "y", ["x"], covariance, fixed=held)
    # Less than 1 is within a standard error, on a tangle of crossing streams at that.
    assert plain_m2ll(sites, covariance, near.values) < exact.summary.m2ll + 1
    ours, theirs = krige(near, targets), krige(exact, targets)
    assert np.abs((ours["pred"] - theirs["pred"]) / theirs["pred_se"]).mean() < 0.08
    np.testing.assert_allclose(ours["pred_se"], theirs["pred_se"], 0.05)


def test_nearest_neighbours_keep_an_effect_that_spans_the_network():
    covariance = Covariance(random=("year",))
    data = (simulated(covariance, 300, 5), "y", ["x"], covariance)
    near, exact = (
        fit_quietly(*data, fixed=typical_values(covariance), solver=solver).summary
        for solver in ("nearest neighbours", "dense")
    )
    assert near.m2ll == pytest.approx(exact.m2ll)
    np.testing.assert_allclose(near.coefficient_covariance, exact.coefficient_covariance)


def test_a_large_fit_recovers_the_truth_within_its_standard_errors():
    sites = simulated(BOTH, 7000, 6, network=random_network(6, 3000))
    model = fit_quietly(sites, "y", ["x"])
    assert (model.summary.solver, model.summary.converged) == ("sparse", True)
    for name, estimate in model.estimates.items():
        assert abs(estimate.value - HELD[name]) < 3 * estimate.se < 0.7 * HELD[name], name


def test_the_nugget_alone_has_the_textbook_estimate_and_error():
    sites = simulated(BOTH, 30, 7)
    nugget = fit_quietly(sites, "y", (), Covariance()).estimates["nugget"]
    assert nugget.value == pytest.approx(sites.columns["y"].var(ddof=1), rel=1e-6)
    assert nugget.se == pytest.approx(nugget.value * (2 / 29) ** 0.5, rel=1e-5)


def test_an_offset_is_a_covariate_with_a_coefficient_of_one():
    sites = simulated(BOTH, 40, 8, "poisson")
    shifted, plain = (
        fit_quietly(sites, "y", mean, family="poisson", fixed=HELD)
        for mean in (Mean(("x",), offset="x"), Mean(("x",)))
    )
    assert shifted.coefficients[1].value == pytest.approx(plain.coefficients[1].value - 1)
    np.testing.assert_allclose(krige(shifted, sites)["pred"], krige(plain, sites)["pred"], 1e-6)


def test_categories_and_interactions_make_the_expected_design():
    sites = study_sites(60, 0)
    mean = Mean(("x", "soil"), ("year",), (("x", "soil"),)).learn(sites)
    design, x, soil = mean.design(sites), sites.columns["x"], sites.columns["soil"]
    assert mean.names[2:5] == ("soil = loam", "soil = sand", "year = 2021")
    assert mean.names[-1] == "x x soil = sand"
    np.testing.assert_array_equal(design[:, 4], sites.columns["year"] == 2021)
    np.testing.assert_array_equal(design[:, -1], x * (soil == "sand"))


def test_the_binary_fit_on_which_ssn2_diverges_ends_finite_and_explained():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = fit_model(middlefork_sites(), "MaxOver20", ["ELEV_DEM"], family="binomial")
    assert model.summary.converged
    assert max(model.values[name] for name in BOTH.variances) <= 50 + 1e-9
    assert all(math.isfinite(each.value + each.se) for each in model.coefficients)
    assert any("the data set no limit" in str(each.message) for each in caught)


def test_selection_finds_a_euclidean_field_and_no_field_in_noise():
    truth = Covariance(euclid="exponential")
    sites = simulated(truth, 80, 1, values={"euclid_sill": 2, "euclid_range": 6000, "nugget": 0.05})
    ranked = select_model(sites, "y", ["x"], progress=SILENT)
    assert "euclid" in ranked[0].covariance.components
    assert [each.summary.aic for each in ranked] == sorted(each.summary.aic for each in ranked)
    assert select_model(sites.take(slice(25)), "x", progress=SILENT)[0].covariance == Covariance()


def bad_sites():
    sites = simulated(BOTH, 30, 0)
    x = sites.columns["x"]
    return sites.with_columns(
        {
            "twice": 2 * x + 1e6,
            "same": np.full(30, 0.1),
            "blank": np.full(30, np.nan),
            "sign": x > 0,
            "count": np.where(sites.columns["soil"] == "clay", 0, 1 + np.arange(30) % 3),
        }
    )


@pytest.mark.parametrize(
    "response, options, words",
    [
        ("y", {"mean": ["x", "year", "twice"]}, "'twice' is collinear with 'x', so"),
        ("y", {"mean": ["same"]}, "'same' is the same at every site"),
        ("y", {"mean": ["blank"]}, "'blank' is empty at every site"),
        ("same", {}, "'same' never varies"),
        ("twice", {"mean": ["x"]}, "follows exactly from the covariates"),
        ("sign", {"mean": ["year", "x"], "family": "binomial"}, "separated by .*'x'"),
        ("count", {"mean": ["soil"], "family": "poisson"}, "separated by .*soil"),
        ("y", {"family": "gamma"}, "numbers above 0, but 'y' has values such as -.*pid 15"),
        ("sign", {"family": "binomial", "trials": "x"}, "trials in 'x' must be whole"),
        ("y", {"trials": "year"}, "has no trials"),
        ("y", {"pseudo": True}, "Pseudo-likelihood is not for"),
        ("y", {"fixed": {"euclid_sill": 1}}, "no parameter 'euclid_sill'"),
        ("y", {"fixed": {"nugget": -1}}, "nugget cannot be -1"),
        ("y", {"fixed": dict.fromkeys(BOTH.variances, 0)}, "singular"),
        ("count", {"mean": Mean(offset="year"), "family": "poisson"}, "logarithm"),
    ],
)
def test_refusals(response, options, words):
    with pytest.raises(ThalwegError, match=words):
        fit_quietly(bad_sites(), response, **options)


def test_too_few_and_coincident_sites_are_refused():
    sites = bad_sites()
    with pytest.raises(ThalwegError, match="6 cannot estimate 2 coefficients and 5 covariance"):
        fit_quietly(sites.take(slice(6)), "y", ["x"])
    twice = Sites.concatenate([sites, replace(sites.take([4]), pid=np.array([99]))])
    with pytest.raises(ThalwegError, match=r"coincide \(pid 5 and 99\)"):
        fit_quietly(twice, "y", covariance=Covariance("exponential", nugget=False))


def test_a_fit_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "usable_memory", lambda: 10**6)
    with pytest.raises(ThalwegError, match="needs about"):
        fit_quietly(simulated(Covariance(), 150, 0), "y", covariance=Covariance(euclid="cubic"))


def test_cancelling_stops_a_fit_and_a_selection():
    for function in (fit_model, select_model):
        calls = iter(range(10**9))
        with pytest.raises(Cancelled):
            progress = Progress(is_cancelled=lambda calls=calls: next(calls) > 200)
            function(bad_sites(), "y", progress=progress)
        assert next(calls) < 205


def test_a_locid_that_is_not_the_place_is_reported():
    sites = bad_sites().with_columns({"locID": np.arange(30) // 2})
    covariance = Covariance(random=("locID",))
    with pytest.warns(ThalwegWarning, match="30 distinct places, which are not its 15 values"):
        fit_model(sites, "y", (), covariance, fixed=typical_values(covariance))


def test_reml_compares_only_equal_means():
    sites = bad_sites()

    def fit(mean, data=sites):
        return fit_quietly(data, "y", mean, fixed=HELD)

    first = fit(["x", "soil"])
    assert compare_models([first, fit(["soil", "x"])])["delta_aic"] == pytest.approx(
        [0, 0], abs=1e-9
    )
    rescaled = sites.with_columns({"x": 2 * sites.columns["x"]})
    for other in (fit(Mean(("x", "soil"), (), (("x", "x"),))), fit(["x", "soil"], rescaled)):
        with pytest.raises(ThalwegError, match="REML likelihoods cannot"):
            compare_models([first, other])
    with pytest.raises(ThalwegError, match="different observations"):
        compare_models([first, fit(["x", "soil"], sites.take(slice(29)))], "cross-validation")
