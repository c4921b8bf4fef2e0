"""thalweg:growdesign"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.design import UTILITIES, grow_design
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from . import goals
from .candidates import candidates_definition, constraint_definitions, read_request
from .outputs import design_results, output_definitions, watch_of, write_design

# Adding a site never makes a design better spaced, and refitting at every size takes too long.
_RISING = [name for name, each in UTILITIES.items() if each.needs_model and not each.is_slow]


class GrowDesign(Algorithm):
    ID = "growdesign"
    TITLE = "How many sites do I need?"
    GROUP = "design"
    TAGS = ("sample size", "efficiency curve", "precision", "grow", "monitoring")
    HELP = """
        Adds the most useful candidate again and again, and draws the curve of efficiency against
        the number of new sites.

        Use it before you fix a size or a budget: look for where the curve flattens, or state the
        prediction error or the efficiency that you need, and it returns the first design that is
        good enough. An error means something only if the model's variances are in the units of
        your response. 'Optimise design' at that size then does a little better still.
    """

    def definitions(self) -> Sequence[p.Definition]:
        error = (
            "The standard error of prediction to reach: typical for K, EK and GLMM (on the link "
            "scale), and the largest for Kmax and EKmax."
        )
        share = "The share of the largest design's efficiency to reach, such as 0.9."
        return [
            p.network(),
            goals.model_definition(),
            candidates_definition(),
            goals.existing_definition(),
            p.number("SIZE", "Most new sites", "Where the curve ends.", 50, whole=True, least=1),
            p.number("WANTED_ERROR", "Wanted prediction error", error, least=0),
            p.number("WANTED_EFFICIENCY", "Wanted efficiency", share, least=0, most=1),
            *goals.goal_definitions("at the candidates", _RISING),
            *constraint_definitions(),
            *goals.revisit_definition(),
            *output_definitions("Design", "The existing sites and those needed.", curve=True),
        ]

    def results(self) -> Sequence[Any]:
        return design_results()

    def execute(self, job: Job) -> dict[str, Any]:
        request = read_request(job)
        with goals.on_cluster(job, request.goal) as goal:
            design = grow_design(
                goal,
                request.candidates.sites,
                job.integer("SIZE") or 0,
                existing=request.existing_sites,
                constraints=request.constraints,
                efficiency=job.number("WANTED_EFFICIENCY"),
                error=job.number("WANTED_ERROR"),
                watch=watch_of(job, request.network.plane, request.candidates.sites),
                progress=job.progress.part(0, 0.9),
            )
            return write_design(job, design, request.network, request.candidates, request.existing)
