"""Model-based designs at the sizes of the SSNdesign paper, and far larger."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from thalweg.core.design import (
    Goal,
    WhatIf,
    define_model,
    evaluate_designs,
    optimise_design,
    reduce_design,
)
from thalweg.core.model import Mean
from thalweg.core.network import Network, Sites, generate_sites, simulate_network, stream_pairs
from thalweg.core.parallel import single_blas_thread

from ..bench import Bench, case

GUESSES = {
    "tailup_sill": 1.5,
    "tailup_range": 30_000.0,
    "taildown_sill": 0.3,
    "taildown_range": 15_000.0,
    "nugget": 0.05,
}
MODEL = define_model(mean=Mean(("strahler",)), guesses=GUESSES)
PLAIN_DRAWS = 50
MANY_STARTS = 30


def _sites(network: Network, count: int, seed: int | None = None) -> Sites:
    """Random sites, or even ones without a seed."""
    sites = generate_sites(network, "binomial" if seed else "systematic", count=count, seed=seed)
    rng, order = np.random.default_rng(count), network.tree.strahler[sites.reach]
    return sites.with_columns(
        {"strahler": order, "rain": rng.normal(size=count), "urban": rng.normal(size=count)}
    )


def _plain_k(sites: Sites, targets: Sites) -> Callable[[], float]:
    """One draw's K as a textbook has it, with the distances made beforehand."""
    among, across = stream_pairs(sites), stream_pairs(sites, targets)
    x, x_targets = MODEL.mean.design(sites), MODEL.mean.design(targets)
    sill_up, range_up, sill_down, range_down, nugget = GUESSES.values()

    def covariance(pairs: Any) -> np.ndarray:
        up = sill_up * pairs.weight * np.exp(-3 * pairs.distance / range_up)
        return up + sill_down * np.exp(-3 * pairs.distance / range_down)

    def utility() -> float:
        inverse, c = (
            np.linalg.inv(covariance(among) + nugget * np.eye(len(sites))),
            covariance(across),
        )
        weights = inverse @ c
        gap = x_targets.T - x.T @ weights
        trend = (gap * np.linalg.solve(x.T @ inverse @ x, gap)).sum()
        return 1 / (len(targets) * (sill_up + sill_down + nugget) - (c * weights).sum() + trend)

    utility()
    return utility


def _tutorial(bench: Bench) -> tuple[Any, Network]:
    """The built layer of tutorial_corrected, and its network."""
    path = bench.shared("data/hydrography/tutorial_corrected.gpkg")
    bench.start_qgis()
    from qgis.core import QgsCoordinateTransformContext

    from support.layers import run
    from thalweg.algorithms.shared.networks import NetworkLayer
    from thalweg.algorithms.shared.reading import read_layer
    from thalweg.core.progress import QUIET

    layer = run("buildnetwork", INPUT=path)["OUTPUT"]
    return layer, NetworkLayer.of(read_layer(layer), QgsCoordinateTransformContext(), QUIET).network


@case("Pine River size: 10,000 times less CPU than two plain sweeps, under 2 GB, within 0.1 %")
def design_pine_river(bench: Bench) -> None:
    layer, network = _tutorial(bench)
    from support.layers import make_points, run

    existing, candidates, targets = (
        _sites(network, 200, 1),
        _sites(network, 700, 2),
        _sites(network, 900),
    )
    layers = {
        name: make_points(sites.xy, strahler=sites.columns["strahler"])
        for name, sites in (
            ("EXISTING", existing),
            ("CANDIDATES", candidates),
            ("TARGETS", targets),
        )
    }
    for points in layers.values():
        points.setCrs(layer.crs())
    numbers = {name.upper(): value for name, value in GUESSES.items()}
    model = run("definemodel", COVARIATES="strahler", **numbers)["MODEL"]
    with bench.timed("K, 200 + 50 of 700 sites, 900 targets, 500 draws, with the report") as row:
        result = run("optimisedesign", NETWORK=layer, MODEL=model, SIZE=50, SEED=1, **layers)
    plain = _plain_k(Sites.concatenate([existing, candidates.take(slice(50))]), targets)
    evaluations = 2 * 50 * 650 * 500
    with single_blas_thread(), row.against("two plain sweeps", evaluations / PLAIN_DRAWS):
        for _ in range(PLAIN_DRAWS):
            plain()
    goal = Goal(MODEL, "K", targets, seed=1)
    best = optimise_design(goal, candidates, 50, existing=existing, starts=MANY_STARTS).utility
    row.quality = f"{result['UTILITY_VALUE'] / best:.4%} of the K of {MANY_STARTS} starts"


@case("7,000 candidates and 9,000 targets under 4 GB, in time that grows as their product at most")
def design_large(bench: Bench) -> None:
    network = _tutorial(bench)[1]
    existing = _sites(network, 200, 1)
    for candidates, targets in ((700, 900), (7000, 9000)):
        goal = Goal(MODEL, "K", _sites(network, targets), seed=1)
        pool, label = _sites(network, candidates, 2), f"{candidates:,} sites, {targets:,} targets"
        with bench.timed(f"K, 200 + 50 of {label}, 500 draws") as row:
            design = optimise_design(goal, pool, 50, existing=existing)
        row.quality = f"typical error {design.problem.prediction_error(design.utility):.4f}"
    row.set_baseline("100 times the small case", 100 * bench.rows[0].cpu)


@case("88 to 44 sites by CPD in about 10 s; 44 of 88 by analytic EK in about two minutes")
def design_lake_eacham(bench: Bench) -> None:
    network = simulate_network(61, seed=1)
    sites, targets = _sites(network, 88, 1), _sites(network, 237)
    model = define_model(mean=Mean(("strahler", "rain", "urban")), guesses=GUESSES)
    # Dropping tries 88 + 87 + ... + 45 designs, and two sweeps of exchange 2 x 44 x 44.
    cases = (
        ("CPD", reduce_design, 66, 2926),
        ("EK", optimise_design, 44, 3872),
        ("EKmax", optimise_design, 44, 3872),
    )
    for utility, choose, typical, evaluations in cases:
        goal = Goal(model, utility, targets, seed=1)
        with bench.timed(f"{choose.__name__}, {utility}, 44 of 88, 237 targets, 500 draws") as row:
            design = choose(goal, sites, 44)
        with row.against("plain re-evaluation", evaluations):
            evaluate_designs(goal, [sites.take(slice(typical))])
        row.quality = f"utility {design.utility:.6g}"


@case("A dragged site updates the efficiency within 100 ms, with 100 sites and 1,000 targets")
def design_drag(bench: Bench) -> None:
    network, moves = simulate_network(501, seed=1), 50
    for utility in ("K", "CPD"):
        goal = Goal(MODEL, utility, _sites(network, 1000), seed=1)
        editor, plan, times = WhatIf(goal, _sites(network, 500, 1)), range(100), []
        editor.assess(plan)
        places = _sites(network, moves, 2)
        with bench.timed(f"{utility}, {moves} steps of a drag") as row:
            for step in range(moves):
                began = time.perf_counter()
                moved = [*plan[1:], editor.add(places.take([step]))]
                quick = editor.efficiency(moved, plan)
                editor.standard_errors(moved)
                times.append(1000 * (time.perf_counter() - began))
        row.quality = f"median {np.median(times):.0f} ms, slowest {max(times):.0f} ms"
        editor.assess(plan, quick=False)
        with bench.timed(f"{utility}, the drop, on 500 draws") as drop:
            exact = editor.efficiency(moved, plan, quick=False)
        drop.quality = f"efficiency {exact:.4f}; {quick:.4f} while dragging"
        row.set_baseline("all draws at each step", moves * drop.cpu)
