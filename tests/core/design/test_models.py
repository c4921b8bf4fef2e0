"""Priors, averaged models, counts, visits, sequential and simulate-and-refit utilities."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from support.data import middlefork_sites
from support.designs import MIXTURE, river, small_goal, textbook, textbook_mean
from thalweg.core.design import (
    Goal,
    define_model,
    evaluate_designs,
    optimise_design,
    reduce_design,
    refit,
)
from thalweg.core.design.objective import Objective
from thalweg.core.design.priors import WIDEST, belief_of, priors_of
from thalweg.core.design.problem import Problem
from thalweg.core.errors import ThalwegError
from thalweg.core.model import Covariance, Mean, fit_model, krige, load_model, save_model, simulate
from thalweg.core.model.record import PRIOR_KINDS, Prior
from thalweg.core.network.sites import Sites
from thalweg.core.progress import QUIET, Progress

GUESSES = {"tailup_sill": 2.0, "tailup_range": 3000.0, "nugget": 0.3}
TAIL_UP, HEIGHT = Covariance("exponential"), Mean(("height",))


def draws_of(model, count=400, seed=0):
    return belief_of(model, river()[0].network, count, np.random.default_rng(seed)).draws


@pytest.mark.parametrize(
    ("prior", "distribution"),
    [
        (Prior("lognormal", 3.0, 0.4), stats.lognorm(0.4, scale=3)),
        (Prior("truncated normal", 1.0, 2.0), stats.truncnorm(-0.5, np.inf, 1, 2)),
        (Prior("uniform", low=2.0, high=5.0), stats.uniform(2, 3)),
    ],
)
def test_draws_follow_their_prior_and_the_first_few_stand_for_all(prior, distribution):
    draws = draws_of(define_model(TAIL_UP, priors={"tailup_sill": prior}))
    assert stats.kstest(draws["tailup_sill"], distribution.cdf).statistic <= 1 / 400
    assert distribution.cdf(draws["tailup_sill"][:16]).mean() == pytest.approx(0.5, abs=0.04)
    assert abs(stats.spearmanr(draws["tailup_sill"], draws["nugget"])[0]) < 0.15


@pytest.mark.parametrize("kind", PRIOR_KINDS)
def test_defaults_are_scaled_to_the_network_and_to_the_guesses(kind, tmp_path):
    save_model(define_model(guesses={"tailup_sill": 80.0}, kind=kind, spread=0.2), tmp_path / "m")
    draws = draws_of(load_model(tmp_path / "m"))
    centres = {
        "tailup_range": river()[0].network.up_dist.max() / 2,
        "taildown_sill": 80,
        "nugget": 20,
    }
    for name, centre in centres.items():
        assert np.median(draws[name]) == pytest.approx(centre, rel=0.01)
        assert draws[name].std() / centre == pytest.approx(0.2 * (kind != "fixed"), abs=0.01)
    assert len(draws["nugget"]) == (1 if kind == "fixed" else 400)


def test_priors_from_a_fit_have_its_errors_or_a_stated_width():
    sites = middlefork_sites()
    covariance = Covariance("exponential", "exponential", "exponential")
    model = fit_model(
        sites,
        "Summer_mn",
        ["ELEV_DEM"],
        covariance,
        fixed={"euclid_range": 5000.0},
        progress=Progress(warn=print),
    )
    priors = priors_of(model, sites.network)
    held = priors.pop("euclid_range")[0]
    assert (held.kind, held.centre) == ("fixed", 5000.0)
    assert any(estimate.bound for estimate in model.estimates.values())
    for name, (prior, origin) in priors.items():
        estimate = model.estimates[name]
        if estimate.bound or not estimate.se <= estimate.value:
            assert (prior.spread, "in the fit" in origin) == (WIDEST, True)
            assert prior.centre >= max(estimate.value, 1e-4)
        else:
            assert (prior.centre, prior.spread) == (estimate.value, estimate.se / estimate.value)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"nugget": None}, "no column nugget"),
        ({"nugget": [0.1, None]}, "no nugget in row 2"),
        ({"nugget": ["a", "b"]}, "holds text"),
        ({"tailup_range": [0, 1]}, "tail-up range cannot be 0"),
        ({"nugget": [0, 1], "tailup_sill": [0, 1]}, "Every variance"),
    ],
)
def test_a_bad_table_of_draws_is_explained(change, words):
    table = {**{name: [value] * 2 for name, value in GUESSES.items()}, **change}
    with pytest.raises(ThalwegError, match=words):
        draws_of(define_model(TAIL_UP), {name: v for name, v in table.items() if v is not None})


@pytest.mark.parametrize("utility", ["K", "CPD"])
def test_models_are_averaged_with_their_weights(utility):
    candidates, existing, targets = river(candidates=12)
    models = [define_model(TAIL_UP, HEIGHT), define_model(Covariance(euclid="spherical"))]
    goal = Goal(models, utility, targets, 3, weights=[3, 1], seed=1)
    design = optimise_design(goal, candidates, 10, existing=existing)
    alone = [
        evaluate_designs(
            replace(goal, model=m, weights=None), [design.sites], existing=existing
        ).utility[0]
        for m in models
    ]
    assert design.utility == pytest.approx(0.75 * alone[0] + 0.25 * alone[1])
    objective, units = design.problem.objective, (np.arange(9), np.arange(3), np.arange(9, 12))
    np.testing.assert_allclose(objective.table(*units), Objective.table(objective, *units), 1e-8)
    assert objective.dimensions == pytest.approx(4.75 * (utility == "CPD"))


@pytest.mark.parametrize(("family", "typical"), [("poisson", 3.0), ("binomial", 0.2)])
def test_counts_and_proportions_are_as_noisy_as_their_effort_makes_them(family, typical):
    candidates, _, targets = river()
    model = define_model(
        TAIL_UP, HEIGHT, guesses=GUESSES, kind="fixed", family=family, typical=typical
    )
    weight = candidates.columns["cost"] * typical * (1 - typical * (family == "binomial"))
    observed = textbook("K", model, GUESSES, candidates, targets, 1 / weight)
    goal = Goal(model, "GLMM", targets, effort="cost")
    assert evaluate_designs(goal, [candidates]).utility[0] == pytest.approx(
        1 / (1 / observed - 9 * 0.3)
    )
    assert evaluate_designs(replace(goal, utility="K"), [candidates]).utility[0] == pytest.approx(
        observed
    )
    objective = Problem.of(goal, candidates, None, QUIET).objective
    units = np.arange(9), np.arange(3), np.arange(9, 12)
    np.testing.assert_allclose(objective.table(*units), Objective.table(objective, *units), 1e-8)


@pytest.mark.parametrize("utility", ["K", "CP"])
def test_planned_visits_fall_in_new_years_at_the_same_sites(utility):
    candidates, existing, targets = river(candidates=6, existing=5)
    name = np.array(list("abcde") * 2)
    past = existing.take(np.arange(10) % 5).with_columns({"year": np.arange(10) // 5, "name": name})
    goal = small_goal(
        utility, targets, Covariance("exponential", random=("year", "name")), visits=2, revisit=True
    )
    found = evaluate_designs(goal, [candidates], existing=past)
    every = Sites.concatenate(
        [past.take(slice(5)), candidates.with_columns({"name": list("fghijk")})]
    )
    future = [every.with_columns({"year": np.full(11, year)}) for year in (2, 3)]
    truth = textbook_mean(utility, found.problem.beliefs[0], past, *future, targets=targets)
    assert found.utility[0] == pytest.approx(truth, rel=1e-6)


@pytest.fixture(scope="module")
def fitted():
    candidates, observed, targets = river(2, existing=50, reaches=10)
    response = simulate(define_model(TAIL_UP, guesses=GUESSES), observed, seed=1)[:, 0]
    observed = observed.with_columns({"y": response})
    return fit_model(observed, "y", HEIGHT, TAIL_UP), observed, candidates, targets


def test_k_is_the_variance_of_kriging_with_the_fit(fitted):
    model, observed, _, targets = fitted
    goal = Goal(model, "K", targets, {name: [value] for name, value in model.values.items()})
    total = (krige(model, targets)["pred_se"] ** 2).sum()
    assert evaluate_designs(goal, [observed]).utility[0] == pytest.approx(1 / total)


def test_sequential_utilities_add_the_information_of_the_fit(fitted):
    model, observed, candidates, _ = fitted
    goal = Goal(model, draws={name: [value] for name, value in GUESSES.items()})
    sites, centre = candidates.take(slice(7)), observed.columns["height"].mean()

    def precision(rows, values):
        x = np.c_[np.ones(len(rows)), rows.columns["height"] - centre]
        return x.T @ np.linalg.solve(TAIL_UP.matrix(TAIL_UP.pairs(rows), values), x)

    expected = {
        "sequential-D": precision(sites, GUESSES) + precision(observed, model.values),
        "sequential-CP": textbook("information", model, GUESSES, sites) + model.summary.information,
    }
    for utility, information in expected.items():
        objective = Problem.of(replace(goal, utility=utility), candidates, None, QUIET).objective
        assert objective.value(np.arange(7)) == pytest.approx(
            np.linalg.slogdet(information)[1], abs=1e-5
        )
        units = np.arange(7), np.arange(3), np.arange(9, 12)
        np.testing.assert_allclose(
            objective.table(*units), Objective.table(objective, *units), 1e-8
        )
    assert optimise_design(replace(goal, utility="sequential-D"), candidates, 1).size == 1
    goal = replace(goal, utility="sequential-ED", seed=1)
    assert (
        evaluate_designs(goal, [sites]).utility[0]
        > np.linalg.slogdet(precision(observed, model.values))[1]
    )


def test_refitting_finds_the_reml_estimates(fitted):
    model, observed, _, _ = fitted
    goal = Goal(model, "CP", draws={name: [value] for name, value in GUESSES.items()})
    truth = Problem.of(goal, observed, None, QUIET).objective.scenarios[0]
    response = observed.columns["y"][None, :, None]
    errors = refit.estimation_errors(
        truth, TAIL_UP.pairs(observed), np.arange(50), response, np.array([[1.0, -1, 1]]), bool
    )
    for name, estimate in refit.shifted(truth, errors).draws.items():
        assert estimate[0] == pytest.approx(model.values[name], rel=0.02)


def test_with_many_sites_refitting_approaches_the_analytic_utilities():
    sites, _, targets = river(candidates=90, reaches=8)
    model = define_model(
        Covariance("exponential", nugget=False),
        HEIGHT,
        guesses={"tailup_sill": 2.0, "tailup_range": 400.0},
        kind="fixed",
    )
    logs = 2 * np.log(2.0 * 400.0)  # the errors are those of the parameters' logarithms

    def value(utility, rows=sites):
        return evaluate_designs(Goal(model, utility, targets, 100, seed=1), [rows]).utility[0]

    assert value("EK-refit") == pytest.approx(value("K"), rel=0.06)
    assert value("ED-refit") == pytest.approx(value("D"), abs=0.15)
    assert value("CP-refit") == pytest.approx(value("CP") + logs, abs=0.6)
    few = sites.take(slice(20))
    assert value("EK-refit", few.take(slice(None, None, -1))) == pytest.approx(
        value("EK-refit", few)
    )


def test_slow_utilities_say_how_long_they_take_and_report_their_own_value():
    candidates, existing, targets = river(candidates=12, existing=6)
    goal, said = small_goal("EK-refit", targets, MIXTURE, draws=4), []
    progress = Progress(info=said.append)
    chosen = optimise_design(goal, candidates, 3, existing=existing, starts=1, progress=progress)
    kept = reduce_design(goal, candidates, 10, progress=progress)
    assert "will take about" in said[0]
    assert "7 designs on 4 draws" in said[1]
    again = evaluate_designs(goal, [chosen.sites], existing=existing)
    assert chosen.utility == pytest.approx(again.utility[0])
    assert kept.curve.utility[0] == pytest.approx(kept.utility)
    assert kept.utility == pytest.approx(evaluate_designs(goal, [kept.sites]).utility[0])


def test_a_field_may_be_both_a_covariate_and_a_grouping():
    candidates, existing, targets = (
        s.with_columns({"year": 2000 + s.columns["group"] ** 2}) for s in river()
    )
    model = define_model(Covariance("exponential", random=("year",)), Mean(("year",)))
    found = evaluate_designs(
        Goal(model, "K", targets, 2, seed=1), [candidates, existing], existing=existing
    )
    belief = found.problem.beliefs[0]
    truth = [
        textbook_mean("K", belief, *sites, targets=targets)
        for sites in ([existing, candidates], [existing])
    ]
    assert (found.utility.tolist(), found.size.tolist()) == (pytest.approx(truth), [14, 0])
