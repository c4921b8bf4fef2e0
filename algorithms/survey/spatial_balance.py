"""thalweg:spatialbalance"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.survey.balance import spatial_balance
from ...core.survey.respondents import SurveyTable
from ..reports.survey_balance import balance_report, balance_sentence
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.sites import points_in_metres
from ..styles.survey import style_balance
from .frames import frame_source, read_frame


class SpatialBalance(Algorithm):
    ID = "spatialbalance"
    TITLE = "Spatial balance of sites"
    GROUP = "survey"
    TAGS = ("voronoi", "even", "spread", "coverage", "grts", "gaps")
    HELP = """
        Measures how evenly any set of sites covers points, lines or polygons, beside what random
        and GRTS samples of the same size achieve.

        Use it to judge an existing monitoring network, or what is left of a sample after
        fieldwork, and to find its gaps.

        Each part of the frame goes to the nearest site in a straight line. The field fair_share
        is what a site gets: 1 is its due, 2 means that it stands alone where two should be. The
        statistic is the variance of these shares, so lower is more even.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return [
            p.source("INPUT", "Sites", "Any points. An unused oversample is left out.", p.POINTS),
            frame_source("FRAME", "What the sites should cover."),
            p.seed(),
            *p.advanced(
                p.field(
                    "PROPORTIONAL_FIELD",
                    "Intended rate of sampling",
                    "A field of the frame, if sites are meant to be denser where it is larger.",
                    "FRAME",
                    numeric=True,
                    optional=True,
                ),
                p.number(
                    "REPLICATES",
                    "Samples to compare with",
                    "Of each kind. Left empty, 100, or fewer for more than 50 sites.",
                    whole=True,
                    least=1,
                    most=10_000,
                ),
            ),
            p.sink(
                "OUTPUT",
                "Sites with their shares",
                "The sites with the field fair_share.",
                p.POINTS,
                optional=True,
            ),
            p.report("The statistic among those of random and GRTS samples."),
        ]

    def results(self) -> Sequence[Any]:
        return [
            p.number_result("BALANCE", "Variance of the shares"),
            p.number_result("RANDOM_BALANCE", "Mean of random samples"),
            p.number_result("GRTS_BALANCE", "Mean of GRTS samples"),
            p.number_result("SEED", "Seed"),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        source, layer = read_frame(job, "FRAME"), job.layer("INPUT")
        table = SurveyTable(layer.columns, len(layer), job.progress)
        layer = layer.take(table.in_use())
        rows, xy = points_in_metres(layer, source.plane, job.progress)
        intended = source.numbers(job.text("PROPORTIONAL_FIELD"))
        if intended is None and table.is_unequal:
            job.progress.warn(
                "These sites were drawn with unequal probabilities but are judged against an even "
                f"spread; to allow for that, give the '{job.label('PROPORTIONAL_FIELD')}'."
            )
        balance = spatial_balance(
            source.frame,
            xy,
            proportional_to=intended,
            replicates=job.integer("REPLICATES"),
            seed=job.seed(),
            progress=job.progress.part(0.1, 0.9),
        )
        shares = {"fair_share": balance.shares}
        job.write("OUTPUT", layer.take(rows).with_fields(shares, tuple(shares)), style_balance)
        job.progress.info(balance_sentence(balance))
        if job.wants("REPORT"):
            job.write_text("REPORT", balance_report(balance, job.warnings))
        return {
            "BALANCE": balance.zeta,
            "RANDOM_BALANCE": balance.random.mean(),
            "GRTS_BALANCE": balance.grts.mean(),
        }
