"""The values of SSNdesign's data, and the optima of Som et al.'s toy network."""

from dataclasses import replace

import numpy as np
import pytest

from support.data import middlefork_sites, reference_json
from support.designs import by_pid, middlefork_goal
from thalweg.core.design import Goal, evaluate_designs, optimise_design
from thalweg.core.model.covariance import Covariance
from thalweg.core.model.mean import Mean
from thalweg.core.model.record import Model
from thalweg.core.network.lines import Lines
from thalweg.core.network.network import Network
from thalweg.core.network.sites import Sites


def evaluated(goal, block, key):
    designs = reference_json("design/utilities.json")["designs"].values()
    found = evaluate_designs(goal, [by_pid(middlefork_sites(), each["pid"]) for each in designs])
    return found.utility, [each[block][key] for each in designs]


@pytest.mark.parametrize("utility", ["K", "D", "CP", "CPD"])
@pytest.mark.parametrize(("draws", "block"), [(500, "right"), (1, "right_first_draw_only")])
def test_utilities(utility, draws, block):
    tolerance = {"rtol": 1e-7} if utility == "K" else {"rtol": 0, "atol": 1e-6}
    np.testing.assert_allclose(
        *evaluated(middlefork_goal(utility, draws), block, utility), **tolerance
    )


@pytest.mark.parametrize(("suffix", "distance"), [("", "stream"), ("-euclidean", "euclidean")])
def test_space_filling(suffix, distance):
    goal = Goal(utility=f"maximin{suffix}")
    np.testing.assert_allclose(*evaluated(goal, "right", f"maximin_{distance}"), rtol=1e-7)
    for power in (10, 20):
        goal = Goal(utility=f"morris-mitchell{suffix}", power=power)
        key = f"morris_mitchell_{distance}_p{power}"
        np.testing.assert_allclose(*evaluated(goal, "right", key), rtol=1e-7)


@pytest.mark.parametrize("utility", ["K", "CPD"])
def test_the_search_reaches_the_best_known_design(utility):
    best = reference_json("design/optimisation.json")[utility]["best_known"]
    design = optimise_design(middlefork_goal(utility, 20), middlefork_sites(), 15)
    assert sorted(design.sites.pid) == best["design"]
    assert design.utility == pytest.approx(best["right_utility"], rel=1e-8)


TOY = {"CP": "CP", "K": "Kmax", "D": "D", "EK": "EKmax", "ED": "ED"}


def toy(index):
    scenario = reference_json("design/toy_network.json")["scenarios"][index]
    parent = np.array([-1, 0, 0, 1, 1, 2, 2])
    top = np.array([(0, 1), (-2, 2), (2, 2), (-3, 3), (-1, 3), (1, 3), (3, 3)])
    lines = Lines.of([top[k], top[parent[k]] * (k > 0)] for k in range(7))
    left = scenario["left_share"] or 0.5
    network = Network.of(parent, lines, share=[1] + [left, 1 - left] * 3, length=np.ones(7))
    sites = Sites.at(network, np.arange(7).repeat(3), np.tile([0.01, 0.5, 0.99], 7))
    parts = [part for part in ("tailup", "taildown") if part in scenario["covariance"]]
    covariance = Covariance(**dict.fromkeys(parts, "exponential"), nugget=False)
    model = Model(covariance, Mean(("upDist",) * (scenario["mean"] == "trend")))
    draws = {name: [scenario["range"] if "range" in name else 1.0] for name in covariance.names}
    return scenario, Goal(model, targets=sites, draws=draws, seed=index), sites


def as_criterion(name, utility):
    return 1 / utility if name in ("K", "EK") else np.exp(-utility)


@pytest.mark.parametrize("index", range(16))
def test_toy_network(index):
    scenario, goal, sites = toy(index)
    for name, utility in TOY.items():
        goal = replace(goal, utility=utility)
        check = evaluate_designs(goal, [by_pid(sites, [1, 5, 6, 11, 15, 21])]).utility[0]
        assert as_criterion(name, check) == pytest.approx(
            scenario["check_design_values"][name], 1e-7
        )
        design = optimise_design(goal, sites, 6)
        assert "all 54,264" in design.outcome.method
        best = scenario["optimum"][name]["value"]
        assert as_criterion(name, design.utility) == pytest.approx(best, rel=1e-7), name
