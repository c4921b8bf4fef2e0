"""Halve a monitoring programme, as in the first case study of Pearse et al. (2020).

    scripts/python examples/lake_eacham.py [--quick]

The river and its temperatures are simulated at the paper's size: 88 sites, most of them around
confluences, 237 prediction sites and three covariates. A model is fitted, and sites are dropped
one at a time until 44 are left, once to estimate parameters (CPD) and once to predict (K).
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np

from thalweg.core.design import Goal, compare_design, define_model, reduce_design
from thalweg.core.design.comparison import random_sample
from thalweg.core.model import Covariance, fit_model, simulate
from thalweg.core.network import Sites, generate_sites, simulate_network
from thalweg.core.progress import Progress
from thalweg.core.survey import grts_points

COVARIANCE = Covariance("exponential", "exponential")
TRUTH = {
    "tailup_sill": 1.5,
    "tailup_range": 15_000.0,
    "taildown_sill": 1.0,
    "taildown_range": 8_000.0,
    "nugget": 0.1,
}
EFFECTS = {"rainfall": -0.02, "urban": 0.05, "grazing": 0.02}


def with_covariates(sites: Sites, rng: np.random.Generator) -> Sites:
    count = len(sites)
    values = rng.gamma(2, 15, count), 40 * rng.beta(1, 5, count), 100 * rng.beta(2, 2, count)
    return sites.with_columns(dict(zip(EFFECTS, values)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_const", const=8, default=500, dest="draws")
    draws, rng = parser.parse_args().draws, np.random.default_rng(1)

    network = simulate_network(61, seed=1)
    corners = generate_sites(network, "confluence")
    confluence = np.where(corners.ratio > 0.5, corners.reach, network.parent[corners.reach])
    clusters = corners.take(np.isin(confluence, rng.permutation(np.unique(confluence))[:20]))
    singles = generate_sites(network, "binomial", count=88 - len(clusters), seed=1)
    sites = with_covariates(
        replace(Sites.concatenate([clusters, singles]), pid=np.arange(88) + 1), rng
    )
    targets = with_covariates(generate_sites(network, count=237), rng)
    noise = simulate(define_model(COVARIANCE, guesses=TRUTH), sites, seed=1)[:, 0]
    trend = 22 + sum(effect * sites.columns[name] for name, effect in EFFECTS.items())
    sites = sites.with_columns({"temperature": trend + noise})

    model = fit_model(
        sites, "temperature", list(EFFECTS), COVARIANCE, progress=Progress(warn=print)
    )
    for utility in ("CPD", "K"):
        design = reduce_design(Goal(model, utility, targets, draws, seed=1), sites, 44)
        print(
            f"\n{utility}: 44 of 88 sites keep {design.curve.efficiency[0]:.0%} of the efficiency."
        )
        for others in compare_design(design, {"random": random_sample, "GRTS": grts_points}):
            shares = others.efficiency
            print(
                f"  It beats {(shares < 1).sum()} of {len(shares)} {others.kind} designs, which "
                f"reach {shares.min():.0%} to {shares.max():.0%} of its efficiency."
            )


if __name__ == "__main__":
    main()
