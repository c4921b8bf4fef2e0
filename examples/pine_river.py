"""Extend a programme over four years, as in the second case study of Pearse et al. (2020).

    scripts/python examples/pine_river.py [--quick]

Dissolved oxygen is simulated at 900 locations. A GRTS sample of 200 is measured in years 1 and 2.
In each of years 3 and 4 the model is fitted to all data so far, 50 sites are added to predict
best, and every site is measured again: 950 measurements in all. The quick run is a fifth the size.
"""

from __future__ import annotations

import argparse

import numpy as np

from thalweg.core.design import Goal, define_model, evaluate_designs, optimise_design
from thalweg.core.design.comparison import random_sample
from thalweg.core.model import Covariance, fit_model, simulate
from thalweg.core.network import Sites, generate_sites, simulate_network
from thalweg.core.progress import Progress
from thalweg.core.survey import grts_points

COVARIANCE = Covariance("spherical", random=("locID",))
TRUTH = {"tailup_sill": 4.0, "tailup_range": 20_000.0, "random_locID": 1.0, "nugget": 1.0}
REPLICATES = 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true")
    sizes = (61, 180, 40, 10, 8) if parser.parse_args().quick else (301, 900, 200, 50, 500)
    reaches, count, legacy_count, added, draws = sizes

    network = simulate_network(reaches, seed=1)
    places = generate_sites(network, count=count)
    order = network.tree.strahler[places.reach] / network.tree.strahler.max()
    places = places.with_columns({"order": order})
    years = Sites.concatenate([places] * 4)
    noise = simulate(define_model(COVARIANCE, guesses=TRUTH), years, seed=1)[:, 0]
    years = years.with_columns({"oxygen": 11 - 5 * years.columns["order"] + noise})

    legacy = sampled = grts_points(places.xy, legacy_count, seed=1)
    rows = np.r_[legacy, count + legacy]
    for year in (3, 4):
        data = years.take(rows)
        model = fit_model(data, "oxygen", ["order"], COVARIANCE, progress=Progress(warn=print))
        goal = Goal(model, "K", places, draws, revisit=True, seed=1)
        design = optimise_design(goal, places, added, existing=data)
        sampled = np.r_[sampled, design.rows]
        rows = np.r_[rows, (year - 1) * count + sampled]
        error = design.problem.prediction_error(design.utility)
        print(f"Year {year}: {len(sampled)} sites, {len(rows)} values, typical error {error:.3f}")

    # The rivals add the two halves of one sample: the first is measured twice, as ours is.
    free = np.setdiff1d(np.arange(count), legacy)
    samplers = {"random": random_sample, "GRTS": grts_points}
    orders = [sampled[legacy_count:]] + [
        free[sample(places.xy[free], 2 * added, seed)]
        for sample in samplers.values()
        for seed in range(REPLICATES)
    ]
    designs = [places.take(np.r_[order, order[:added]]) for order in orders]
    goal = Goal(model, "K", places, max(draws // 5, 8), seed=2)
    utility = evaluate_designs(goal, designs, existing=places.take(legacy.repeat(4))).utility
    for kind, shares in zip(samplers, np.split(utility[1:] / utility[0], 2)):
        print(
            f"It beats {(shares < 1).sum()} of {len(shares)} {kind} designs, which reach "
            f"{shares.min():.0%} to {shares.max():.0%} of its efficiency."
        )


if __name__ == "__main__":
    main()
