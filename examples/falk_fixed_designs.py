"""Spread sites to predict, cluster them to estimate: the finding of Falk et al. (2014).

    scripts/python examples/falk_fixed_designs.py [--quick]

Designs of 50 sites on 101 reaches are scored under the paper's priors, with 500 prediction
sites. The clustered design is one patch, and the triplets are clusters around confluences.
K and EK-refit judge prediction; CP and CP-refit judge the covariance parameters.
"""

from __future__ import annotations

import argparse

import numpy as np

from thalweg.core.design import Goal, define_model, evaluate_designs
from thalweg.core.model import Covariance
from thalweg.core.model.record import Prior
from thalweg.core.network import Network, Sites, generate_sites, simulate_network

SIZE = 50
CLUSTER = 4000.0  # metres from the centre of the network
SILL, RANGE = Prior("truncated normal", 2.0, 0.25), Prior("truncated normal", 5000.0, 1000.0)
PRIORS = {
    "tailup_sill": SILL,
    "tailup_range": RANGE,
    "taildown_sill": SILL,
    "taildown_range": RANGE,
}


def fixed_designs(network: Network) -> dict[str, Sites]:
    rng, pool = np.random.default_rng(1), generate_sites(network, count=2000)

    def favouring(weight: np.ndarray) -> Sites:
        return pool.take(rng.choice(len(pool), SIZE, replace=False, p=weight / weight.sum()))

    height = pool.up_dist / pool.up_dist.max()
    from_centre = np.hypot(*(pool.xy - pool.xy.mean(axis=0)).T)
    corners = generate_sites(network, "confluence")
    confluence = np.where(corners.ratio > 0.5, corners.reach, network.parent[corners.reach])
    turn = rng.permutation(len(network))[confluence]
    return {
        "space-filling": generate_sites(network, count=SIZE),
        "binomial": generate_sites(network, "binomial", count=SIZE, seed=1),
        "clustered": favouring(np.exp(-((from_centre / CLUSTER) ** 2)) + 1e-12),
        "triplets": corners.take(np.argsort(turn, kind="stable")[:SIZE]),
        "upstream": favouring(height**4),
        "downstream": favouring((1.01 - height) ** 4),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="10 draws, and no refitting")
    quick = parser.parse_args().quick

    network = simulate_network(101, seed=1)
    designs, targets = fixed_designs(network), generate_sites(network, count=500)
    model = define_model(Covariance("exponential", "exponential", nugget=False), priors=PRIORS)
    print(f"{'Efficiency':10}", *(f"{name:>14}" for name in designs))
    for utility in ("K", "CP") if quick else ("K", "EK-refit", "CP", "CP-refit"):
        goal = Goal(model, utility, targets, 10 if quick else 500, seed=1)
        shares = evaluate_designs(goal, list(designs.values())).efficiency
        best = list(designs)[int(shares.argmax())]
        print(f"{utility:10}", *(f"{share:14.0%}" for share in shares), f"  best: {best}")


if __name__ == "__main__":
    main()
