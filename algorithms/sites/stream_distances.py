"""thalweg:streamdistances"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.network.distance_table import distance_table
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.networks import read_network
from ..shared.sites import read_sites


class StreamDistances(Algorithm):
    ID = "streamdistances"
    TITLE = "Stream distances between sites"
    GROUP = "sites"
    TAGS = ("distance", "matrix", "hydrologic", "flow-connected", "pairs", "table")
    HELP = """
        Makes a table of the distances along the streams between sites, with a row for each pair in
        each direction.

        Use it for analyses outside Thalweg, such as isolation by distance or the movement of fish.
        Sites are named by their pid, or else by their row. Pairs on separate networks have no
        stream distance and no row. Distances are metres:

        - distance: the whole way from from_pid to to_pid.
        - downstream and upstream: its part with the flow, and then against it.
        - connected: 1 if water flows from one site to the other.
        - weight: the tail-up weight of a connected pair.
        - euclid: the straight line.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return [
            p.network(),
            p.source("SITES", "Sites", "Points in any CRS.", p.POINTS),
            p.source(
                "TO_SITES",
                "Sites to measure to",
                "Left empty, the sites are paired with each other.",
                p.POINTS,
                optional=True,
            ),
            p.number(
                "MAX_DISTANCE",
                "Largest stream distance (m)",
                "Pairs that are farther apart are left out.",
                least=0,
            ),
            p.sink("OUTPUT", "Stream distances", "A row for each pair.", p.TABLE),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        network, within = read_network(job), job.number("MAX_DISTANCE")
        origins = read_sites(job, "SITES", network).sites
        ends = None
        if job.given("TO_SITES"):
            ends = read_sites(job, "TO_SITES", network).sites
        reaches = np.concatenate([origins.reach, (ends or origins).reach])
        if np.ptp(network.network.tree.outlet[reaches]):
            job.progress.info("Pairs of sites on separate networks are left out.")
        rows = distance_table(origins, ends, math.inf if within is None else within, job.progress)
        job.write("OUTPUT", map(Layer.table, rows))
        return {}
