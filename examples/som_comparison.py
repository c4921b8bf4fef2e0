"""Repeat the comparison of sixteen stream designs by Som et al. (2014), beside their Table 3.

    scripts/python examples/som_comparison.py [--networks 100 | --quick]

Each simulated network has 101 reaches and gets one sample of 40 sites by each design. A design is
scored, lower being better, by its largest prediction variance (EK) or by the determinant of its
coefficients' covariance (ED), both allowing for covariance parameters that must be estimated.
"""

from __future__ import annotations

import argparse
from dataclasses import dataclass, replace

import numpy as np

from thalweg.core.design import Goal, define_model, evaluate_designs
from thalweg.core.model.covariance import Covariance
from thalweg.core.model.mean import Mean
from thalweg.core.network.generation import generate_sites
from thalweg.core.network.network import Network, confluence_shares
from thalweg.core.network.simulation import simulate_network
from thalweg.core.network.sites import Sites
from thalweg.core.survey import heuristic_design
from thalweg.core.survey.heuristics import DESIGNS

UNIT = 1000.0  # metres in one of the paper's units
SIZE = 40
POSITIONS = (0.01, 0.25, 0.5, 0.75, 0.99)
CODES = list(DESIGNS)
OFTEN = 0.15  # a design that is the best on this share of the networks is among the leaders
CLOSE = 0.1  # mean scores agree within this


@dataclass(frozen=True)
class Scenario:
    criterion: str
    process: str
    mean: str
    range: float
    weights: str
    shape: str
    paper: dict[str, tuple[float, float]]
    """For the designs that Table 3 lists: how often each was the best, and its mean score."""

    def __str__(self) -> str:
        weights = f", {self.weights} weights" if self.process == "tailup" else ""
        return (
            f"{self.criterion}, {self.process}, {self.mean} mean, range {self.range}{weights}, "
            f"{self.shape}"
        )


# fmt: off
TABLE_3 = [
    Scenario("EK", "tailup", "constant", 18, "equal", "dendritic",
             {"H1": (0, 1.028), "C1": (0, 1.023), "C3": (0.454, 1.018), "C4": (0.545, 1.018),
              "SRS": (0, 1.046)}),
    Scenario("EK", "tailup", "trend", 36, "shreve", "trellis",
             {"H1": (0.730, 1.097), "H2": (0.058, 1.130), "G1": (0.040, 1.174),
              "SRS": (0.022, 1.197)}),
    Scenario("EK", "taildown", "constant", 36, "shreve", "trellis",
             {"H1": (0.199, 0.445), "G1": (0.320, 0.427), "G2": (0.297, 0.425),
              "SRS": (0.021, 0.554)}),
    Scenario("EK", "taildown", "constant", 36, "shreve", "dendritic",
             {"H1": (0.323, 0.461), "G1": (0.258, 0.462), "G2": (0.224, 0.473),
              "SRS": (0.027, 0.587)}),
    Scenario("ED", "tailup", "constant", 18, "shreve", "dendritic",
             {"H1": (0, 0.029), "C3": (0.517, 0.023), "C4": (0.449, 0.023), "SRS": (0, 0.048)}),
    Scenario("ED", "tailup", "constant", 18, "shreve", "trellis",
             {"H1": (0.882, 0.027), "H2": (0, 0.034), "C1": (0.048, 0.031), "SRS": (0, 0.051)}),
    Scenario("ED", "tailup", "trend", 18, "shreve", "trellis",
             {"H1": (0.963, 3.2e-6), "H2": (0, 5.0e-6), "C1": (0.022, 4.9e-6),
              "SRS": (0, 1.1e-5)}),
    Scenario("ED", "taildown", "constant", 18, "shreve", "trellis",
             {"H1": (0.773, 0.137), "H2": (0.202, 0.141), "SRS": (0.001, 0.155)}),
    Scenario("ED", "taildown", "trend", 36, "shreve", "trellis",
             {"H1": (0.323, 2.1e-4), "H2": (0.312, 2.2e-4), "H3": (0.171, 2.3e-4),
              "SRS": (0.009, 2.6e-4)}),
]
# fmt: on


def score(scenario: Scenario, network: Network, designs: list[Sites]) -> np.ndarray:
    """The paper's criterion for each design, with a sill of 1 and no nugget."""
    if scenario.weights == "equal":
        network = replace(network, share=confluence_shares(network.tree, np.ones(len(network))))

    def prepared(sites: Sites) -> Sites:
        return replace(sites, network=network).with_columns({"distance": sites.up_dist / UNIT})

    process = scenario.process
    model = define_model(
        Covariance(**{process: "exponential"}, nugget=False),
        Mean(("distance",) if scenario.mean == "trend" else ()),
        guesses={f"{process}_sill": 1.0, f"{process}_range": scenario.range * UNIT},
        kind="fixed",
    )
    targets = prepared(generate_sites(network, "reach", positions=POSITIONS))
    goal = Goal(model, "EKmax" if scenario.criterion == "EK" else "ED", targets, draws=1, seed=0)
    utility = evaluate_designs(goal, [prepared(sites) for sites in designs]).utility
    return 1 / utility if scenario.criterion == "EK" else np.exp(-utility)


def simulate(networks: int) -> np.ndarray:
    """The scores by scenario, network and design."""
    scores = np.zeros((len(TABLE_3), networks, len(CODES)))
    for index in range(networks):
        for shape in ("dendritic", "trellis"):
            network = simulate_network(101, shape, unit=UNIT, seed=index)
            designs = [
                heuristic_design(network, code, SIZE, seed=len(CODES) * index + number)
                for number, code in enumerate(CODES)
            ]
            for row, scenario in enumerate(TABLE_3):
                if scenario.shape == shape:
                    scores[row, index] = score(scenario, network, designs)
    return scores


def compare(scenario: Scenario, scores: np.ndarray) -> tuple[bool, bool]:
    """Print one block of the table. Returns whether the winner, and all mean scores, agree."""
    wins = np.bincount(scores.argmin(axis=1), minlength=len(CODES)) / len(scores)
    best, mean = dict(zip(CODES, wins)), dict(zip(CODES, scores.mean(axis=0)))
    print(f"\n{scenario}\n  design   best  (paper)   mean score  (paper)")
    for code in CODES:
        if code in scenario.paper or best[code] >= OFTEN:
            then = [f"({value:g})" for value in scenario.paper.get(code, ())] or ["", ""]
            print(f"  {code:6} {best[code]:6.2f}  {then[0]:8} {mean[code]:11.4g}  {then[1]}")
    winner = CODES[wins.argmax()]
    leaders = [code for code, (share, _) in scenario.paper.items() if share >= OFTEN]
    gap = max(abs(mean[code] / score - 1) for code, (_, score) in scenario.paper.items())
    verdict = "agrees with" if winner in leaders else "differs from"
    print(f"  {winner} wins most often, which {verdict} the paper ({', '.join(leaders)}).")
    print(f"  Mean scores are within {gap:.0%} of the paper's.")
    return winner in leaders, gap <= CLOSE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--networks", type=int, default=100, help="of each shape (paper: 1000)")
    parser.add_argument("--quick", action="store_const", const=4, dest="networks", help="4 of each")
    scores = simulate(parser.parse_args().networks)
    winners, means = np.sum([compare(*pair) for pair in zip(TABLE_3, scores)], axis=0)
    print(
        f"\nOf {len(TABLE_3)} scenarios, the winner is one of the paper's leaders in {winners}, "
        f"and every listed mean score is within {CLOSE:.0%} in {means}."
    )


if __name__ == "__main__":
    main()
