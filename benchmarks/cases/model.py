"""Fitting and kriging: against SSN2 at 1,000 sites, and far beyond what it can do."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from support.data import read_features, reference_table
from support.models import SILENT, defined, fit_quietly
from thalweg.core.model import Covariance, Model, diagnose, krige, save_model, simulate
from thalweg.core.network import build_network, generate_sites, simulate_network
from thalweg.core.network.network import Network
from thalweg.core.network.sites import Sites

from ..bench import Bench, Measurement, case

SSN2_RECORDED = {"fit": 29.87, "krige": 12.03, "m2ll": 2055.664}  # exponential kernels
EXPONENTIAL = Covariance("exponential", "exponential")
MIXED = Covariance("spherical", "spherical", "exponential")
TRUTH = {
    "tailup_sill": 1.0,
    "tailup_range": 15_000.0,
    "taildown_sill": 0.5,
    "taildown_range": 9_000.0,
    "euclid_sill": 0.3,
    "euclid_range": 6_000.0,
    "nugget": 0.2,
}


@case("1,000 sites, exponential kernels: fit 50 and kriging 20 times faster than SSN2")
def fit_thousand(bench: Bench) -> None:
    sites, targets = timing_sites(bench, "sites"), timing_sites(bench, "predictions")
    with bench.timed("1,000 sites, exponential tail-up + tail-down, fit") as fit:
        model = fit_quietly(sites, "y", ["x1"])
    with bench.timed("2,000 predictions with errors, distances included") as kriged:
        found = krige(model, targets)
    dense = fit_quietly(sites, "y", ["x1"], fixed=model.values, solver="dense")
    with bench.timed("the same by the dense solver, as for other kernels") as densely:
        plain = krige(dense, targets)
    gap = max(np.abs(found[name] - plain[name]).max() for name in ("pred", "pred_se"))
    kriged.quality = densely.quality = f"sparse and dense differ by {gap:.0e}"
    peer, name = ssn2(bench, EXPONENTIAL, sites, targets), "SSN2"
    if peer is None:
        peer, name = SSN2_RECORDED, "SSN2, recorded"
    compare(fit, model, name, peer)
    for row in (kriged, densely):
        row.set_baseline(name, peer["krige"])


@case("1,000 sites, spherical kernels or a Euclidean term: 5 times faster than SSN2")
def fit_other_kernels(bench: Bench) -> None:
    sites = timing_sites(bench, "sites")
    for kernels in (("spherical", "spherical"), ("exponential",) * 3):
        covariance = Covariance(*kernels)
        with bench.timed(f"1,000 sites, {covariance.describe()}") as row:
            model = fit_quietly(sites, "y", ["x1"], covariance)
        peer = ssn2(bench, covariance, sites)
        compare(row, model, "SSN2" if peer else "SSN2's exponential fit, recorded", peer)


@case("100,000 sites exactly: about a minute, under 2 GB, at most 15 times the time of 10,000")
def fit_hundred_thousand(bench: Bench) -> None:
    for family in ("gaussian", "poisson", "binomial"):
        smaller = None
        for count in (10_000, 100_000):
            sites = simulated_sites(count, EXPONENTIAL, family)
            trials = "trials" if family == "binomial" else None
            with bench.timed(f"{count:,} sites and reaches, {family}, with diagnostics") as row:
                model = fit_quietly(sites, "y", ["x1"], family=family, trials=trials)
                diagnose(model, sites.network)
            row.quality = recovery(model)
            if smaller:
                row.set_baseline("10 times the smaller run", 10 * smaller.cpu)
            smaller = row


@case("20,000 repeated visits with random effects of place and year, exactly")
def fit_visits(bench: Bench) -> None:
    covariance = replace(EXPONENTIAL, random=("locID", "year"))
    places = generate_sites(river(2_500), "binomial", count=2_500, seed=2)
    year, place = np.divmod(np.arange(20_000), len(places))
    sites = Sites.at(places.network, places.reach[place], places.ratio[place])
    sites = sites.with_columns({"year": year})
    truth = defined(covariance, {**TRUTH, "random_locID": 0.3, "random_year": 0.3})
    sites = sites.with_columns({"y": simulate(truth, sites, seed=4, progress=SILENT)[:, 0]})
    with bench.timed("2,500 places in 8 years, with diagnostics") as row:
        model = fit_quietly(sites, "y", (), covariance)
        diagnose(model, sites.network)
    row.quality = (
        f"{model.fit[0].solver}; nugget {model.values['nugget']:.3f} for {TRUTH['nugget']}"
    )


@case("20,000 sites, other kernels: nearest neighbours, and their error at 2,000")
def fit_nearest_neighbours(bench: Bench) -> None:
    everything = simulated_sites(3_000, MIXED)
    sites, targets = everything.take(slice(2_000)), everything.take(slice(2_000, None))
    with bench.timed(f"2,000 sites, {MIXED.describe()}, nearest neighbours") as row:
        near = fit_quietly(sites, "y", ["x1"], MIXED, solver="nearest neighbours")
    with row.against("the exact fit"):
        exact = fit_quietly(sites, "y", ["x1"], MIXED)
    loss = fit_quietly(sites, "y", ["x1"], MIXED, fixed=near.values).fit[0].m2ll
    ours, theirs = krige(near, targets), krige(exact, targets)
    shift = np.sqrt(np.mean(((ours["pred"] - theirs["pred"]) / theirs["pred_se"]) ** 2))
    errors = np.abs(ours["pred_se"] / theirs["pred_se"] - 1).mean()
    row.quality = (
        f"exact -2LL {loss - exact.fit[0].m2ll:.2f} above its optimum; predictions move "
        f"{shift:.3f} standard errors, and those change by {errors:.2%}"
    )
    sites = simulated_sites(20_000, MIXED)
    with bench.timed("20,000 sites, the same kernels, with diagnostics") as row:
        model = fit_quietly(sites, "y", ["x1"], MIXED)
        diagnose(model, sites.network)
    row.quality = recovery(model)


@case("a million predictions in bounded memory")
def krige_million(bench: Bench) -> None:
    bench.start_qgis()
    from support.layers import open_layer, run

    sites = timing_sites(bench, "sites")
    network = network_in_qgis(bench)
    model = bench.scratch / "model.json"
    save_model(fit_quietly(sites, "y", ["upDist"]), model)
    for count in (100_000, 1_000_000):
        points, output = (str(bench.scratch / f"{name}{count}.gpkg") for name in ("in", "out"))
        run("generatesites", NETWORK=network, COUNT=count, REACH_FIELDS="SLOPE", OUTPUT=points)
        with bench.timed(f"{count:,} points from 1,000 sites, processing.run, file to file") as row:
            run("krige", NETWORK=network, MODEL=str(model), INPUT=points, OUTPUT=output)
        row.quality = f"{open_layer(output).featureCount():,} predictions"


def compare(row: Measurement, model: Model, name: str, peer: dict[str, float] | None) -> None:
    row.set_baseline(name, (peer or SSN2_RECORDED)["fit"])
    row.quality = f"-2LL {model.fit[0].m2ll:,.3f}" + (f"; SSN2 {peer['m2ll']:,.3f}" if peer else "")


def recovery(model: Model) -> str:
    summary = model.fit[0]
    worst = max(abs(each.value / TRUTH[name] - 1) for name, each in model.estimates.items())
    outcome = "converged" if summary.converged else "NOT CONVERGED"
    return f"{summary.solver}, {outcome}; every parameter within {worst:.0%} of the truth"


@functools.cache
def middle_fork() -> Network:
    lines, columns = read_features("middlefork-raw/MF_streams.gpkg")
    return build_network(lines, weight=columns["h2oAreaKm2"], progress=SILENT).network


def timing_sites(bench: Bench, name: str) -> Sites:
    bench.shared(f"reference/models/timing_{name}.csv")
    table = reference_table(f"models/timing_{name}.csv")
    return Sites.at(middle_fork(), table.pop("edge_row"), table.pop("ratio"), columns=table)


@functools.cache
def river(reaches: int) -> Network:
    return simulate_network(reaches, seed=1)


def simulated_sites(count: int, covariance: Covariance, family: str = "gaussian") -> Sites:
    sites = generate_sites(river(count), "binomial", count=count, seed=2)
    columns = {"x1": np.random.default_rng(3).normal(size=count), "trials": np.full(count, 10)}
    sites = sites.with_columns(columns)
    trials = "trials" if family == "binomial" else None
    truth = defined(covariance, TRUTH, ["x1"], [1.0, 0.5], family=family, trials=trials)
    return sites.with_columns({"y": simulate(truth, sites, seed=4, progress=SILENT)[:, 0]})


def network_in_qgis(bench: Bench) -> Any:
    from support.layers import run

    streams = bench.shared("data/middlefork-raw/MF_streams.gpkg")
    return run("buildnetwork", INPUT=streams, WEIGHT_FIELD="h2oAreaKm2")["OUTPUT"]


def ssn2(
    bench: Bench, covariance: Covariance, sites: Sites, targets: Sites | None = None
) -> dict[str, float] | None:
    bench.start_qgis()
    from support.layers import make_points, run

    network, folder = network_in_qgis(bench), str(bench.scratch / "timing.ssn")
    layers = {}
    for name, points in (("SITES", sites), ("PREDICTIONS", targets)):
        if points is not None:
            place = {"rid": points.network.rid[points.reach], "ratio": points.ratio}
            layers[name] = make_points(points.xy, **points.columns, **place)
            layers[name].setCrs(network.crs())
    run("exportssn", NETWORK=network, **layers, OUTPUT=folder)
    kernels = (covariance.tailup, covariance.taildown, covariance.euclid)
    return bench.peer("SSN2", "fit_model.R", folder, *kernels)
