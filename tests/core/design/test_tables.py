"""Every fast update against plain re-evaluation, and that against the definitions."""

import numpy as np
import pytest

from support.designs import MIXTURE, river, small_goal, textbook_mean
from thalweg.core.design import expectation
from thalweg.core.design.objective import Objective
from thalweg.core.design.problem import Problem
from thalweg.core.model.covariance import Covariance
from thalweg.core.model.kernels import KERNELS
from thalweg.core.network.sites import Sites
from thalweg.core.progress import QUIET

ANALYTIC = ("K", "Kmax", "D", "CP", "CPD", "EK", "EKmax", "ED")
SPACING = ("maximin", "maximin-euclidean", "morris-mitchell", "morris-mitchell-euclidean")
STRUCTURES = [
    *(Covariance(**{part: name}) for part, kernels in KERNELS.items() for name in kernels),
    Covariance("spherical", random=("group",)),
    Covariance(taildown="exponential", partition="side"),
    Covariance(euclid="exponential", anisotropic=True),
    Covariance("exponential", "linear", nugget=False),
]


def check_table(objective, size=11, rtol=1e-7):
    units = np.random.default_rng(0).permutation(objective.frame.count)
    design, added = units[:size], units[size:]
    plain = Objective.table(objective, design, design[1::2], added)
    assert np.isfinite(plain).all()
    np.testing.assert_allclose(objective.table(design, design[1::2], added), plain, rtol=rtol)
    objective.hold(units[: size + 1], units)
    np.testing.assert_allclose(objective.table(design, design[1::2], added), plain, rtol=rtol)
    np.testing.assert_allclose(objective.table(design, design[:0], added), plain[:1], rtol=rtol)
    np.testing.assert_allclose(objective.table(design, design[1::2], added[:0]), plain[:, :1], rtol)


@pytest.mark.parametrize("kept", [False, True])
@pytest.mark.parametrize("utility", ANALYTIC + SPACING)
def test_tables_equal_reevaluation(utility, kept):
    candidates, existing, targets = river()
    problem = Problem.of(
        small_goal(utility, targets), candidates, existing if kept else None, QUIET
    )
    check_table(problem.objective)
    check_table(problem.objective.guide())


@pytest.mark.parametrize("covariance", STRUCTURES, ids=Covariance.describe)
def test_tables_for_every_kind_of_kernel(covariance):
    candidates, existing, targets = river(1, candidates=20, existing=8, reaches=6)
    for utility in ("K", "Kmax", "CPD", "EK", "EKmax", "ED"):
        goal = small_goal(utility, targets, covariance, draws=2)
        check_table(Problem.of(goal, candidates, existing, QUIET).objective, 18, 1e-6)


@pytest.mark.parametrize("utility", ANALYTIC)
def test_tables_for_unequal_numbers_of_visits(utility):
    candidates, existing, targets = river(2)
    visited = candidates.take([*range(14), 0, 0, 3, 5, 8, 13, 13])
    visited = visited.with_columns({"group": [0] * 14 + [1, 2, 1, 1, 0, 1, 0]})
    covariance = Covariance("exponential", random=("locID", "group"))
    goal = small_goal(utility, targets, covariance)
    problem = Problem.of(goal, visited, existing.take([0, 0, 1]), QUIET)
    check_table(problem.objective)
    design = np.array([0, 2, 3, 5, 6, 7, 8, 9, 13])
    sites = visited.take(problem.rows_of(design))
    truth = textbook_mean(utility, problem.beliefs[0], problem.existing, sites, targets=targets)
    assert problem.objective.value(design) == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize("utility", ANALYTIC)
@pytest.mark.parametrize("covariance", [MIXTURE, *STRUCTURES[-4:]], ids=Covariance.describe)
def test_plain_values_follow_the_definitions(utility, covariance):
    candidates, existing, targets = river(1, candidates=20, existing=8, reaches=6)
    targets = Sites.concatenate([targets, existing.take([0]), candidates.take([0])])
    problem = Problem.of(small_goal(utility, targets, covariance), candidates, existing, QUIET)
    sites = candidates.take(slice(15))
    truth = textbook_mean(utility, problem.beliefs[0], existing, sites, targets=targets)
    assert problem.objective.value(np.arange(15)) == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize("utility", ["K", "Kmax", "D"])
def test_a_site_that_the_mean_needs_can_be_swapped_but_not_dropped(utility):
    candidates, _, targets = river()
    objective = Problem.of(small_goal(utility, targets), candidates, None, QUIET).objective
    design, added = np.arange(2), np.arange(2, 14)
    table = objective.table(design, design, added)
    assert objective.is_worthless(table[1:, 0]).all()
    np.testing.assert_allclose(table, Objective.table(objective, design, design, added), rtol=1e-6)


@pytest.mark.parametrize("utility", ["K", "EKmax"])
def test_the_size_of_blocks_changes_nothing(utility, monkeypatch):
    candidates, existing, targets = river(targets=230)
    for name in ("_CACHED_NUMBERS", "_MOST_PAIR_NUMBERS", "_TASK_BYTES", "_POOLED_ROWS"):
        monkeypatch.setattr(expectation, name, 1)
    monkeypatch.setattr("thalweg.core.design.setup._CHUNK", 40)
    problem = Problem.of(small_goal(utility, targets), candidates, existing, QUIET)
    check_table(problem.objective)
    truth = textbook_mean(utility, problem.beliefs[0], existing, candidates, targets=targets)
    assert problem.objective.value(np.arange(14)) == pytest.approx(truth, rel=1e-6)
