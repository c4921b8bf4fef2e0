"""thalweg:optimisedesign"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.design import optimise_design
from ...core.design.search import MOST_STARTS
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from . import goals
from .candidates import candidates_definition, constraint_definitions, read_request
from .outputs import design_results, output_definitions, watch_of, write_design


class OptimiseDesign(Algorithm):
    ID = "optimisedesign"
    TITLE = "Optimise design"
    GROUP = "design"
    TAGS = ("optimal", "adaptive", "sampling", "monitoring", "SSNdesign", "budget", "optimize")
    HELP = """
        Chooses the candidate sites that best serve a goal, such as predicting everywhere, given
        the sites that you already have.

        Use it to plan a new survey or to extend one. Give a number of new sites, or a cost for
        each candidate and a budget, or both. With no data yet, take the model from 'Define model'.
        For an adaptive design, fit a model to all data so far, give those sites as the existing
        ones, sample the result, and repeat.

        The utility is averaged over draws from the model's priors, so the design does not rest on
        one guess at the correlation. No single swap of sites improves the result. The utilities
        that are judged on simulated surveys are slow, and choose from a short list.

        A covariate that the sites lack is taken from their reaches, if the network has it.
    """

    def definitions(self) -> Sequence[p.Definition]:
        size = "May be left empty if there is a budget."
        starts = "More starts may find a better design. Left empty, it suits the problem's size."
        return [
            p.network(),
            goals.model_definition(),
            candidates_definition(),
            goals.existing_definition(),
            p.number("SIZE", "Number of new sites", size, whole=True, least=1),
            *goals.goal_definitions("at the candidates"),
            *constraint_definitions(),
            *goals.revisit_definition(),
            *p.advanced(
                p.number("STARTS", "Starts", starts, whole=True, least=1, most=MOST_STARTS)
            ),
            *output_definitions("Design", "The existing and the new sites.", curve=False),
        ]

    def results(self) -> Sequence[Any]:
        return design_results()

    def execute(self, job: Job) -> dict[str, Any]:
        request = read_request(job)
        with goals.on_cluster(job, request.goal) as goal:
            design = optimise_design(
                goal,
                request.candidates.sites,
                job.integer("SIZE"),
                existing=request.existing_sites,
                constraints=request.constraints,
                starts=job.integer("STARTS"),
                watch=watch_of(job, request.network.plane, request.candidates.sites),
                progress=job.progress.part(0, 0.9),
            )
            return write_design(job, design, request.network, request.candidates, request.existing)
