"""Building networks: real hydrography, and rivers far larger and deeper."""

from __future__ import annotations

import numpy as np

from support.topology import with_gaps
from thalweg.core.network import build_network, place_sites
from thalweg.core.network.lines import Lines

from ..bench import Bench, case

SSNBLER_RECORDED = 5.7  # CPU seconds for tutorial_corrected
TRIBUTARY_REACHES, VERTICES, REACH_METRES = 9, 8, 100.0
MOUTH = np.array([500_000.0, 3_000_000.0])


@case("tutorial_corrected builds 10 times faster than with SSNbler")
def build_tutorial(bench: Bench) -> None:
    path = bench.shared("data/hydrography/tutorial_corrected.gpkg")
    bench.start_qgis()
    from support.layers import open_layer, run
    from thalweg.algorithms.shared.geometry import layer_lines
    from thalweg.algorithms.shared.reading import read_layer

    layer = open_layer(path)
    # The first run in a process also pays for starting PROJ and GDAL's drivers.
    for label in ("first", "second"):
        with bench.timed(f"1,362 lines, processing.run, file to file, {label} run") as row:
            result = run("buildnetwork", INPUT=layer, OUTPUT=str(bench.scratch / f"{label}.gpkg"))
        row.quality = f"{result['NETWORK_COUNT']} networks"
    _, lines = layer_lines(read_layer(layer))
    with bench.timed("1,362 lines, core") as core:
        network = build_network(lines).network
    core.quality = f"{network.length.sum() / 1000:,.2f} km"
    peer = bench.peer("SSNbler", "build_network.R", path)
    for row in bench.rows:
        row.set_baseline(
            *(("SSNbler", peer["cpu"]) if peer else ("SSNbler, recorded", SSNBLER_RECORDED))
        )


@case("wake_streams builds in under 300 MB above QGIS's own")
def build_wake(bench: Bench) -> None:
    path = bench.shared("data/hydrography/wake_streams.shp")
    bench.start_qgis()
    from support.layers import run

    with bench.timed("8,294 faulty lines, processing.run") as row:
        result = run("buildnetwork", INPUT=path)
    row.quality = f"{result['NETWORK_COUNT']} networks, {result['CHECK_COUNT']} places to check"


@case("200,000 reaches, 20,000 deep: built and snapped in under 2 GB, in near-linear time")
def build_large(bench: Bench) -> None:
    for faulty in (False, True):
        smaller = None
        for depth in (2_000, 20_000):
            rng, (lines, parent) = np.random.default_rng(1), comb(depth)
            points = scattered(lines, rng)
            if faulty:
                turn = rng.random(len(lines)) < 0.3
                lines = with_gaps(lines, rng, 1.0).take(np.arange(len(lines)), turn)
            faults = "a gap at every end, 30 % reversed" if faulty else "clean"
            with bench.timed(f"{len(lines):,} reaches and points, {faults}, core") as row:
                network = build_network(lines, outlets=[MOUTH] if faulty else None).network
                place_sites(network, points)
            same = np.array_equal(network.parent, parent)
            row.quality = "every link right" if same else "LINKS DIFFER"
            if smaller:
                row.set_baseline("10 times the smaller run", 10 * smaller.cpu)
            smaller = row


@case("the same through Processing, in under 2 GB")
def build_in_qgis(bench: Bench) -> None:
    bench.start_qgis()
    from support.layers import make_lines, make_points, run

    lines, _ = comb(20_000)
    streams = make_lines(lines[i] for i in range(len(lines)))
    points = make_points(scattered(lines, np.random.default_rng(1)))
    with bench.timed("200,000 reaches, buildnetwork") as row:
        built = run("buildnetwork", INPUT=streams)
    row.quality = f"{built['NETWORK_COUNT']} network"
    with bench.timed("200,000 points, snapsites") as row:
        snapped = run("snapsites", NETWORK=built["OUTPUT"], INPUT=points)
    row.quality = f"{snapped['OUTPUT'].featureCount():,} snapped"


def comb(depth: int) -> tuple[Lines, np.ndarray]:
    """A main stem `depth` reaches long with a tributary at the top of each, and its true links."""
    step, side = np.divmod(np.arange(depth * (TRIBUTARY_REACHES + 1)), TRIBUTARY_REACHES + 1)
    parent = np.where(side > 0, np.arange(len(side)) - 1, (step - 1) * (TRIBUTARY_REACHES + 1))
    top = np.where(step % 2, side, -side) + 1j * (step + 1)
    foot = np.where(parent < 0, 0, top[parent])
    course = np.linspace(0, 1, VERTICES)
    course = course + 0.3j * course * (1 - course) * np.cos(3 * np.pi * course)
    points = REACH_METRES * (top[:, None] + (foot - top)[:, None] * course).ravel()
    xy = MOUTH + np.column_stack([points.real, points.imag])
    return Lines(xy, VERTICES * np.arange(len(top) + 1)), np.maximum(parent, -1)


def scattered(lines: Lines, rng: np.random.Generator) -> np.ndarray:
    """A point a few metres from the middle of each line."""
    return (lines.first + lines.last) / 2 + rng.normal(0, 5, (len(lines), 2))
