"""Searches against brute force, under constraints, and however the work is shared out."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from support.designs import river, small_goal, textbook_mean
from thalweg.core.design import (
    Constraints,
    OwnUtility,
    Watch,
    expectation,
    optimise_design,
    search,
)
from thalweg.core.design.objective import Objective
from thalweg.core.design.spacing import distances
from thalweg.core.errors import Cancelled, ThalwegError
from thalweg.core.model import Covariance
from thalweg.core.network.sites import Sites
from thalweg.core.progress import Progress


@pytest.fixture
def by_exchange(monkeypatch):
    monkeypatch.setattr(search, "_EXHAUSTIVE_SECONDS", 0.0)


def neighbours(design):
    """The utility after every single move, each evaluated afresh."""
    units, objective = design.outcome.design, design.problem.objective
    return Objective.table(objective, units, units, np.setdiff1d(design.rules.open, units))


def best_of(design, subsets):
    objective = design.problem.objective
    return (objective.values([np.array(units) for units in subsets]) @ objective.weights).max()


@pytest.mark.parametrize("utility", ["K", "Kmax", "D", "CPD", "EK", "ED", "maximin"])
def test_no_swap_improves_the_result_on_all_draws(utility, by_exchange, monkeypatch):
    monkeypatch.setattr(search, "_GUIDE_DRAWS", (2, 2))
    candidates, existing, targets = river(3, candidates=22, existing=3)
    goal = small_goal(utility, targets, draws=12)
    design = optimise_design(goal, candidates, 7, existing=existing, starts=1)
    table = neighbours(design)
    assert design.utility == pytest.approx(table[0, 0], rel=1e-9)
    assert table[1:, 1:].max() <= design.utility + 1e-9 * abs(design.utility)


@pytest.mark.parametrize("held", [0.0, 5e4])
def test_matrices_that_cannot_be_held_are_streamed(held, by_exchange, monkeypatch):
    monkeypatch.setattr(expectation, "_HELD_BYTES", held)
    candidates, existing, targets = river(4, candidates=60)
    design = optimise_design(small_goal("K", targets), candidates, 4, existing=existing, starts=1)
    assert neighbours(design)[1:, 1:].max() <= design.utility * (1 + 1e-9)


@pytest.mark.parametrize("utility", ["K", "morris-mitchell-euclidean"])
def test_a_tiny_problem_is_solved_exhaustively(utility):
    candidates, existing, targets = river(candidates=9)
    design = optimise_design(small_goal(utility, targets), candidates, 3, existing=existing)
    assert design.outcome.method == "trying all 84 possible designs"
    assert design.utility == pytest.approx(best_of(design, itertools.combinations(range(9), 3)))


@pytest.mark.parametrize("utility", ["K", "CPD"])
def test_losses_and_back_ups(utility, by_exchange):
    candidates, existing, targets = river(5, existing=5)
    design = optimise_design(small_goal(utility, targets), candidates, 5, existing=existing)
    belief, sites = design.problem.beliefs[0], design.sites

    def loss(*groups):
        value = textbook_mean(utility, belief, *groups, targets=targets)
        return 1 - (
            value / design.utility if utility == "K" else np.exp((value - design.utility) / 7)
        )

    assert design.rank.tolist() == [1, 2, 3, 4, 5]
    assert np.all(np.diff(design.loss) <= 0)
    assert design.loss[0] == pytest.approx(loss(existing, sites.take(slice(1, None))), rel=1e-5)
    assert design.existing_loss[0] == pytest.approx(
        loss(existing.take(slice(1, None)), sites), 1e-5
    )
    spare = np.setdiff1d(np.arange(14), design.rows)
    losses = [loss(existing, sites.take(slice(4)), candidates.take([row])) for row in spare]
    assert design.backup[4] == spare[np.argmin(losses)]
    assert design.backup_loss[4] == pytest.approx(min(losses), rel=1e-4)


@pytest.mark.parametrize("exhaustive", [True, False])
@pytest.mark.parametrize(("size", "along_stream"), [(4, False), (None, True)])
def test_constraints_hold_and_the_best_design_within_them_is_found(
    size, along_stream, exhaustive, request
):
    if not exhaustive:
        request.getfixturevalue("by_exchange")
    candidates, existing, targets = river(6, candidates=16, existing=2)
    row, cost = np.arange(16), candidates.columns["cost"]
    limits = Constraints("cost", 11, 400.0, along_stream, excluded=row < 2, pinned=row == 5)
    design = optimise_design(
        small_goal("K", targets), candidates, size, existing=existing, constraints=limits, starts=3
    )
    apart = distances(candidates, Sites.concatenate([candidates, existing]), along_stream)
    np.fill_diagonal(apart, np.inf)

    def is_allowed(rows):
        free = [other for other in rows if other != 5]
        spaced = apart[np.ix_(free, [*rows, 16, 17])].min(initial=np.inf) >= 400
        return 5 in rows and min(rows) >= 2 and cost[list(rows)].sum() <= 11 and spaced

    sizes = [size] if size else range(1, 8)
    allowed = [rows for n in sizes for rows in itertools.combinations(row, n) if is_allowed(rows)]
    assert tuple(sorted(design.rows)) in allowed
    assert design.cost == cost[design.rows].sum()
    assert design.utility == pytest.approx(best_of(design, allowed))
    for index, backup in enumerate(design.backup):
        if backup >= 0 and design.rows[index] != 5:
            assert is_allowed([*np.delete(design.rows, index), backup])


def test_a_tight_least_distance_is_met(by_exchange):
    candidates, _, targets = river(7, candidates=40)
    limits = Constraints(least_distance=900.0)
    with pytest.raises(ThalwegError, match=r"No more than (\d+) sites could be placed") as caught:
        optimise_design(small_goal("K", targets), candidates, 30, constraints=limits)
    most = int(str(caught.value).split()[3])
    sites = optimise_design(
        small_goal("K", targets), candidates, most, constraints=limits, starts=2
    ).sites
    assert len(sites) == most
    assert distances(sites, sites, False)[np.triu_indices(most, 1)].min() >= 900


def test_a_location_is_chosen_with_all_its_visits_and_never_at_an_existing_site():
    candidates, existing, targets = river(candidates=8)
    visits = Sites.concatenate([candidates, existing, candidates])
    design = optimise_design(small_goal("K", targets), visits, 3, existing=existing)
    assert design.rank.tolist() == [1, 1, 2, 2, 3, 3]
    assert np.array_equal(design.rows[::2] + 12, design.rows[1::2])
    twice = optimise_design(small_goal("K", targets, visits=2), candidates, 3, existing=existing)
    assert twice.utility == pytest.approx(design.utility)


def test_a_rare_category_is_sampled(by_exchange):
    candidates, _, targets = river(candidates=30)
    candidates = candidates.with_columns({"height": ["rare"] + ["common"] * 29})
    design = optimise_design(small_goal("D", targets), candidates, 3, starts=2)
    assert design.rows[0] == 0
    assert (design.loss[0], design.backup[0]) == (1.0, -1)


def test_sites_on_one_confluence_are_not_both_chosen_without_a_nugget(by_exchange):
    candidates, _, targets = river(candidates=6)
    network = candidates.network
    inflows = np.flatnonzero(network.parent >= 0)
    corners = Sites.at(network, inflows, 0.0)
    corners = corners.with_columns({"height": 2e6 + corners.up_dist})
    goal = small_goal("K", targets, Covariance(taildown="exponential", nugget=False))
    sites = optimise_design(goal, corners, 4, starts=12).sites
    assert distances(sites, sites, True)[np.triu_indices(4, 1)].min() > 1


def test_an_own_utility(by_exchange):
    candidates, existing, _ = river(candidates=12)
    utility = OwnUtility(
        "go high", lambda sites, draws: sites.columns["height"].sum() * draws["nugget"]
    )
    design = optimise_design(small_goal(utility, None), candidates, 3, existing=existing, starts=1)
    assert set(design.rows) == set(np.argsort(candidates.columns["height"])[-3:])
    total = design.sites.columns["height"].sum() + existing.columns["height"].sum()
    assert design.utility == pytest.approx(total * design.problem.beliefs[0].draws["nugget"].mean())


def test_threads_and_executors_give_the_same_design(by_exchange, monkeypatch):
    monkeypatch.setattr("thalweg.core.design.effort._NUMBER", 1e-5)  # makes many blocks
    candidates, existing, targets = river(8, candidates=30)
    goal, found = small_goal("K", targets, draws=40), []
    with ThreadPoolExecutor(3) as pool:
        for threads, executor in (("1", None), ("4", None), ("1", pool)):
            monkeypatch.setenv("THALWEG_THREADS", threads)
            found.append(
                optimise_design(
                    replace(goal, executor=executor), candidates, 5, existing=existing, starts=2
                )
            )
    assert found[0].rows.tolist() == found[1].rows.tolist() == found[2].rows.tolist()
    assert found[0].utility == found[1].utility == pytest.approx(found[2].utility, rel=1e-12)


def test_stopping_keeps_the_best_design_so_far_and_cancelling_does_not(by_exchange):
    candidates, existing, targets = river(candidates=40)
    goal, shown = small_goal("K", targets), []
    design = optimise_design(
        goal, candidates, 6, existing=existing, watch=Watch(shown.append, lambda: True)
    )
    assert design.outcome.stopped
    assert [len(rows) for rows in shown] == [1, 2, 3, 4, 5, 6]
    assert set(design.rows) == set(shown[-1])
    truth = textbook_mean("K", design.problem.beliefs[0], existing, design.sites, targets=targets)
    assert design.utility == pytest.approx(truth)
    cancelled = Progress(is_cancelled=lambda: len(shown) > 12)
    with pytest.raises(Cancelled):
        optimise_design(
            goal, candidates, 6, existing=existing, watch=Watch(shown.append), progress=cancelled
        )


@pytest.mark.parametrize(
    ("utility", "size", "limits", "words"),
    [
        ("K", 15, {}, "15 sites cannot be chosen from 14"),
        ("K", None, {}, "number of sites or a budget"),
        ("K", 1, {}, "cannot estimate 2 coefficients"),
        ("CP", 4, {}, "5 covariance parameters; ask for enough sites to have 5"),
        ("K", 5, {"excluded": np.arange(14) > 3}, "constraints leave 4"),
        ("K", 2, {"pinned": np.arange(14) > 3}, "10 sites are pinned"),
        ("K", 5, {"budget": 3}, "needs a cost"),
        ("K", 5, {"cost": "cost", "budget": 3}, "cheapest design of 5 sites"),
        ("K", 5, {"cost": np.arange(14) - 1, "budget": 30}, "pid 1 is empty or negative"),
        ("maximin", 2, {}, "a network to itself"),
        ("maximin", None, {"cost": "cost", "budget": 9}, "give a number of sites"),
        ("GLMM", 5, {}, "the model is Gaussian"),
        ("sequential-D", 5, {}, "this model has none"),
        ("Q", 5, {}, "no utility 'Q'"),
    ],
)
def test_impossible_requests_are_explained(utility, size, limits, words):
    candidates, _, targets = river()
    with pytest.raises(ThalwegError, match=words):
        optimise_design(
            small_goal(utility, targets), candidates, size, constraints=Constraints(**limits)
        )


def test_what_the_model_cannot_do_is_explained(monkeypatch):
    candidates, existing, targets = river()

    def refused(words, goal, sites=candidates, **options):
        with pytest.raises(ThalwegError, match=words):
            optimise_design(goal, sites, 8, **options)

    goal, bare = small_goal("K", targets), Covariance("exponential", nugget=False)
    refused(
        "variance of locID and nugget separately",
        small_goal("CP", None, Covariance("exponential", random=("locID",))),
    )
    refused(
        "pid 2 repeats a location",
        small_goal("K", targets, bare),
        existing=existing.take([0, 1, 1]),
    )
    refused("Every target is a sampled site", small_goal("K", existing, bare), existing=existing)
    refused("'height', which the candidate sites lack", goal, replace(candidates, columns={}))
    refused(
        "candidate sites is empty at pid 14",
        goal,
        candidates.with_columns({"height": [1.0] * 13 + [None]}),
    )
    refused("same at every site", goal, candidates.with_columns({"height": np.ones(14)}))
    refused("needs a model", replace(goal, model=None))
    refused("Every candidate is at an existing site", goal, existing=candidates)
    monkeypatch.setattr("thalweg.core.memory.usable_memory", lambda: 1000)
    refused("GB of memory", goal)


def test_the_part_of_the_candidates_that_starts_work_on_can_be_held(monkeypatch):
    monkeypatch.setattr(expectation, "_HELD_BYTES", 5e4)
    candidates, existing, targets = river(4, candidates=60)
    design = optimise_design(small_goal("K", targets), candidates, 4, existing=existing, starts=1)
    objective, needed = design.problem.objective, np.arange(4)
    pool = search.pool_of(objective, design.rules, needed, np.random.default_rng(0))
    assert set(needed) < set(pool)
    assert len(pool) <= objective.capacity() < 60
