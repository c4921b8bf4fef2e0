"""Dropping and adding sites one at a time, and comparing designs."""

from dataclasses import replace

import numpy as np
import pytest

from support.designs import river, small_goal, textbook_mean
from thalweg.core.design import (
    Constraints,
    Goal,
    Watch,
    compare_design,
    evaluate_designs,
    grow_design,
    optimise_design,
    reduce_design,
)
from thalweg.core.design.spacing import distances
from thalweg.core.errors import ThalwegError, ThalwegWarning
from thalweg.core.model import Covariance
from thalweg.core.network.sites import Sites


@pytest.mark.parametrize(("utility", "dimensions"), [("K", 0), ("CPD", 7), ("EK", 0)])
def test_reducing_is_backward_elimination(utility, dimensions):
    sites, _, targets = river(1, candidates=13, reaches=6)
    design = reduce_design(small_goal(utility, targets), sites, 9)
    objective, left, values = design.problem.objective, list(range(13)), []
    values.append(objective.value(np.array(left)))
    while len(left) > 9:
        smaller = [np.delete(left, index) for index in range(len(left))]
        scores = objective.values(smaller).mean(axis=1)
        left, values = list(smaller[scores.argmax()]), [scores.max(), *values]
    assert sorted(design.rows) == left
    assert design.curve.size.tolist() == [9, 10, 11, 12, 13]
    np.testing.assert_allclose(design.curve.utility, values, rtol=1e-8)
    assert design.utility == pytest.approx(values[0])
    share = np.exp((values[0] - values[-1]) / dimensions) if dimensions else values[0] / values[-1]
    assert design.curve.efficiency[[0, -1]] == pytest.approx([share, 1])


def test_reducing_keeps_pinned_sites_and_can_be_stopped():
    sites, _, targets = river()
    goal, shown = small_goal("K", targets), []
    first_to_go = reduce_design(goal, sites, 13).curve.order[-1]
    assert first_to_go in reduce_design(goal, sites, 3, kept=np.arange(14) == first_to_go).rows
    stopped = reduce_design(goal, sites, 3, watch=Watch(shown.append, lambda: len(shown) == 2))
    assert (stopped.size, stopped.outcome.stopped) == (12, True)
    assert reduce_design(goal, sites, 14).size == 14
    with pytest.raises(ThalwegError, match="15 sites cannot be kept of 14"):
        reduce_design(goal, sites, 15)


def test_reducing_evenly_spaced_sites_spreads_them():
    network = river()[0].network
    sites = Sites.at(network, [0] * 9, np.linspace(0, 1, 9))
    kept = reduce_design(Goal(utility="maximin"), sites, 3)
    assert kept.utility > 0.3 * network.length[0]
    assert kept.utility == pytest.approx(np.sort(distances(kept.sites, kept.sites, True), None)[3])


def test_growing_adds_the_best_site_until_the_error_is_small_enough():
    candidates, existing, targets = river(2, candidates=20)
    goal = small_goal("K", targets)
    whole = grow_design(goal, candidates, 8, existing=existing)
    curve, belief = whole.curve, whole.problem.beliefs[0]
    assert curve.size.tolist() == list(range(9))
    singles = [
        textbook_mean("K", belief, existing, candidates.take([row]), targets=targets)
        for row in range(20)
    ]
    assert (curve.order[0], curve.utility[1]) == (np.argmax(singles), pytest.approx(max(singles)))
    errors = np.sqrt(1 / (9 * curve.utility))
    assert grow_design(goal, candidates, 8, existing=existing, error=errors[3] * 1.0001).size == 3
    assert (
        grow_design(goal, candidates, 8, existing=existing, efficiency=curve.efficiency[5]).size
        == 5
    )
    assert grow_design(goal, candidates, 8, existing=existing, error=errors[0] * 2).size == 0
    with pytest.warns(ThalwegWarning, match="fall short"):
        assert grow_design(goal, candidates, 8, existing=existing, error=1e-3).size == 8


@pytest.mark.parametrize("utility", ["K", "CPD"])
def test_growing_from_nothing_within_a_budget(utility):
    candidates, _, targets = river(2, candidates=20)
    with pytest.warns(ThalwegWarning, match="curve ends at"):
        design = grow_design(
            small_goal(utility, targets), candidates, 20, constraints=Constraints("cost", 25)
        )
    assert design.cost <= 25
    assert design.curve.size[0] >= (2 if utility == "K" else 5)
    assert np.all(np.diff(design.curve.utility) > 0)


@pytest.mark.parametrize(("utility", "dimensions"), [("K", 0), ("D", 2), ("CP", 5), ("ED", 2)])
def test_efficiencies(utility, dimensions):
    candidates, existing, targets = river(3, candidates=30)
    designs = [candidates.take(slice(8)), Sites.concatenate([candidates.take(slice(20)), existing])]
    found = evaluate_designs(
        small_goal(utility, targets),
        designs,
        existing=existing,
        candidates=candidates,
        replicates=3,
    )
    belief = found.problem.beliefs[0]
    small = textbook_mean(utility, belief, existing, designs[0], targets=targets)
    large = textbook_mean(utility, belief, designs[1], targets=targets)
    assert found.size.tolist() == [8, 20]
    assert found.utility == pytest.approx([small, large], rel=1e-6)
    share = np.exp((small - large) / dimensions) if dimensions else small / large
    assert found.efficiency == pytest.approx([share, 1], rel=1e-6)
    assert [len(each[0].utility) for each in found.baselines] == [3, 3]


def test_baselines_are_the_samplers_designs():
    candidates, existing, targets = river(3, candidates=30)
    goal, samplers = (
        small_goal("K", targets),
        {"last": lambda xy, size, _: np.arange(len(xy))[-size:]},
    )
    design = optimise_design(goal, candidates, 2, existing=existing)
    truth = textbook_mean(
        "K", design.problem.beliefs[0], existing, candidates.take([28, 29]), targets=targets
    )
    found = evaluate_designs(
        goal, [design.sites], existing=existing, candidates=candidates, samplers=samplers
    )
    for baseline in (compare_design(design, samplers)[0], found.baselines[0][0]):
        assert baseline.utility == pytest.approx([truth] * 20)
        assert baseline.gain[0] == pytest.approx(design.utility / truth - 1)


def test_the_monte_carlo_error_is_the_spread_between_seeds():
    candidates, _, targets = river(3, candidates=30)
    goal = small_goal("D", targets, draws=24)
    found = [
        evaluate_designs(
            replace(goal, seed=seed), [candidates.take(slice(10))], candidates=candidates
        ).baselines[0][0]
        for seed in range(25)
    ]
    spread = np.std([each.efficiency.mean() for each in found], ddof=1)
    assert np.mean([each.error for each in found]) == pytest.approx(spread, rel=0.4)


def test_a_design_that_cannot_estimate_the_model_has_no_efficiency():
    candidates, _, targets = river()
    for utility, size in (
        ("K", 1),
        ("D", 1),
        ("CP", 4),
        ("EK", 4),
        ("EK-refit", 1),
        ("CP-refit", 2),
    ):
        goal = small_goal(utility, targets, draws=10)
        assert evaluate_designs(
            goal, [candidates.take(slice(size)), candidates]
        ).efficiency.tolist() == [0, 1]
    twins = evaluate_designs(Goal(utility="maximin"), [candidates.take([0, 0, 1]), candidates])
    assert (twins.utility[0], twins.efficiency[0]) == (0, 0)
    with pytest.raises(ThalwegError, match="Every target is a sampled site"):
        evaluate_designs(
            small_goal("K", None, Covariance("exponential", nugget=False)), [candidates]
        )
