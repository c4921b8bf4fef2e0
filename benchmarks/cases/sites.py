"""Snapping, generating and reading sites."""

from __future__ import annotations

import numpy as np

from thalweg.core.network import generate_sites, place_sites, simulate_network
from thalweg.core.network.snapping import rival_reaches
from thalweg.core.tables import read_table

from ..bench import Bench, case


@case("100,000 points on 200,000 reaches in seconds, at the exact nearest place")
def snapping(bench: Bench) -> None:
    network, tried = simulate_network(200_000, seed=1), 50
    xy = generate_sites(network, "binomial", count=100_000, seed=1).xy
    xy = xy + np.random.default_rng(1).normal(0, 50, xy.shape)
    with bench.timed("snap and flag 100,000 points") as row:
        sites, distance = place_sites(network, xy)
        rival_reaches(network, xy, sites.reach, distance)
    start = network.lines.xy[network.lines.segments]
    vector = network.lines.xy[network.lines.segments + 1] - start
    with row.against("every segment, in numpy", times=len(xy) / tried):
        plain = []
        for point in xy[:tried]:
            along = (((point - start) * vector).sum(1) / (vector**2).sum(1)).clip(0, 1)
            plain.append(np.hypot(*(start + along[:, None] * vector - point).T).min())
    row.quality = f"largest difference {np.abs(distance[:tried] - plain).max():.0e} m"


@case("a table of a million cells in seconds")
def table_reading(bench: Bench) -> None:
    path, numbers = bench.scratch / "table.csv", np.random.default_rng(1).normal(size=(100_000, 10))
    np.savetxt(path, numbers, "%.6f", ",", header=",".join("abcdefghij"), comments="")
    with bench.timed("read 100,000 rows of 10 numbers") as row:
        columns = read_table(path)
    with row.against("numpy.genfromtxt, told the layout"):
        plain = np.genfromtxt(path, delimiter=",", skip_header=1)
    row.quality = f"equal: {np.array_equal(np.column_stack(list(columns.values())), plain)}"
