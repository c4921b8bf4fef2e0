"""thalweg:reducedesign"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.design import reduce_design
from ...core.design.frame import NONE
from ...core.design.problem import free_locations
from ...core.errors import ThalwegError, listing
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.networks import read_network
from ..shared.sites import read_optional_sites
from ..styles.design import EXISTING
from . import goals
from .outputs import design_results, output_definitions, watch_of, write_design


class ReduceDesign(Algorithm):
    ID = "reducedesign"
    TITLE = "Reduce design"
    GROUP = "design"
    TAGS = ("drop", "cut", "retrospective", "monitoring", "efficiency curve", "SSNdesign")
    HELP = """
        Drops sites from a monitoring programme one at a time, always the one that is missed
        least, and draws the curve of efficiency against size.

        Use it when you must make do with fewer sites. The curve shows what each cut costs, and
        its pid field gives the order: the design of n sites is what is left after dropping the
        pids of all rows with a larger n. Features at one location are its visits, and stay or go
        together.
    """

    def definitions(self) -> Sequence[p.Definition]:
        pinned = "Those of the sites that must be kept."
        return [
            p.network(),
            goals.model_definition(),
            p.source("SITES", "Sites", "The programme as it is.", p.POINTS),
            p.number(
                "SIZE",
                "Sites to keep",
                "A number of locations.",
                whole=True,
                least=1,
                required=True,
            ),
            *goals.goal_definitions("at all the sites"),
            *p.advanced(p.source("PINNED", "Pinned sites", pinned, p.POINTS, optional=True)),
            *output_definitions("Reduced design", "The sites that are kept.", curve=True),
        ]

    def results(self) -> Sequence[Any]:
        return design_results()

    def execute(self, job: Job) -> dict[str, Any]:
        network = read_network(job)
        goal = goals.read_goal(job, network)
        placed = goals.sampled_sites(
            job, goals.without_spares(job, job.layer("SITES")), network, goal
        )
        pinned, kept = read_optional_sites(job, "PINNED", network), None
        if pinned is not None:
            strays = free_locations(pinned.sites, placed.sites) != NONE
            if strays.any():
                raise ThalwegError(
                    f"The pinned site with pid {listing(pinned.sites.pid[strays])} is not one of "
                    "the sites; pin a selection of them."
                )
            kept = free_locations(placed.sites, pinned.sites) == NONE
        with goals.on_cluster(job, goal) as goal:
            design = reduce_design(
                goal,
                placed.sites,
                job.integer("SIZE") or 0,
                kept=kept,
                watch=watch_of(job, network.plane, placed.sites),
                progress=job.progress.part(0, 0.9),
            )
            return write_design(job, design, network, placed, role=EXISTING)
