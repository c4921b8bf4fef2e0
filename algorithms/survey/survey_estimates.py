"""thalweg:surveyestimates"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import ThalwegError, listing
from ...core.survey.estimates import PERCENTS, VARIANCES, estimate_table, survey_estimates
from ...core.survey.respondents import SurveyTable
from ..reports.survey_estimates import estimates_report, estimates_sentence
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.geometry import POINT, geometry_kind, layer_points
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.plane import Plane


class SurveyEstimates(Algorithm):
    ID = "surveyestimates"
    TITLE = "Survey estimates"
    GROUP = "survey"
    TAGS = ("mean", "total", "cdf", "percentile", "proportion", "design-based", "spsurvey")
    HELP = """
        Estimates the mean, total, distribution (CDF) and percentiles of a measurement, or the
        share of each category, for the whole population that a probability sample was drawn from.

        Use it after the fieldwork of a spatially balanced or random sample. If sites were lost or
        replaced, run 'Adjust weights after fieldwork' first. It assumes no model, and does not
        suit hand-picked or optimised sites.

        The local variance compares each site with its neighbours, and gives a spatially balanced
        sample the narrower intervals that it has earned. The srs variance treats the sites as
        independent, and needs no coordinates. The table has both.

        Extents are in the unit of the weights (points, metres or square metres), and a total is
        the mean times the extent. Sites without a response and unused oversample sites are left
        out and counted.

        The local errors of a subpopulation or an adjusted sample allow for the chance in how many
        sites fell in it and were reached. spsurvey's do not, and are mostly smaller; to get its
        figures, select only the sampled sites of the subpopulation and run this on the selection.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return [
            p.source("INPUT", "Sample", "The sites, with responses and weights.", p.TABLE),
            p.field("RESPONSE", "Response", "Numbers, or text for categories.", "INPUT"),
            p.field(
                "WEIGHT_FIELD",
                "Weight field",
                "How much of the population each site stands for. Left empty, wgt.",
                "INPUT",
                numeric=True,
                optional=True,
            ),
            p.field(
                "STRATUM_FIELD",
                "Stratum field",
                "The strata that the sample was drawn in. Found by itself in Thalweg's samples.",
                "INPUT",
                optional=True,
            ),
            p.field(
                "SUBPOPULATION_FIELD",
                "Subpopulation field",
                "Also gives estimates for each value of this field, such as each basin.",
                "INPUT",
                optional=True,
            ),
            p.choice(
                "VARIANCE",
                "Variance",
                "local for a spatially balanced sample, srs for an independent one.",
                VARIANCES,
                "local",
            ),
            *p.advanced(
                p.flag(
                    "CATEGORICAL",
                    "The response's numbers are categories",
                    "For codes, such as condition classes 1 to 5.",
                ),
                p.text(
                    "PERCENTILES",
                    "Percentiles",
                    "Numbers from 0 to 100, with spaces between them.",
                    " ".join(f"{percent:g}" for percent in PERCENTS),
                ),
                p.number(
                    "CONFIDENCE", "Confidence (%)", "Of the intervals.", 95, least=50, most=99.9
                ),
            ),
            p.sink("OUTPUT", "Survey estimates", "A row for each estimate.", p.TABLE),
            p.report("The estimates, and the CDF with its band."),
        ]

    def results(self) -> Sequence[Any]:
        return [
            p.number_result("MEAN", "Mean"),
            p.number_result("MEAN_SE", "Standard error of the mean"),
            p.number_result("TOTAL", "Total"),
            p.number_result("TOTAL_SE", "Standard error of the total"),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        layer, variance = job.layer("INPUT"), job.choice("VARIANCE")
        field, parts = job.text("RESPONSE") or "", job.text("SUBPOPULATION_FIELD")
        table = SurveyTable(layer.columns, len(layer), job.progress)
        response = table.response(field, job.flag("CATEGORICAL"))
        used = table.respondents(
            field, job.text("WEIGHT_FIELD") or "wgt", job.text("STRATUM_FIELD")
        )
        confidence = (job.number("CONFIDENCE") or 95) / 100
        results = survey_estimates(
            response[used.rows],
            used.weight,
            _coordinates(job, layer, used.rows) if variance == "local" else None,
            strata=used.strata,
            subpopulations=parts and table.subpopulations(parts)[used.rows],
            fieldwork=used.fieldwork,
            variance=variance,
            percents=_percents(job.text("PERCENTILES") or ""),
            confidence=confidence,
            progress=job.progress.part(0.1, 0.8),
        )
        job.write("OUTPUT", Layer.table(estimate_table(results)))
        job.progress.info(estimates_sentence(results[0], field, confidence))
        if job.wants("REPORT"):
            report = estimates_report(results, field, parts, variance, confidence, job.warnings)
            job.write_text("REPORT", report)
        values = dict.fromkeys(("MEAN", "MEAN_SE", "TOTAL", "TOTAL_SE"))
        for name in {"mean", "total"} & set(results[0].statistics):
            estimate = results[0][name]
            values.update({name.upper(): estimate.value[0], f"{name.upper()}_SE": estimate.se[0]})
        return values


def _coordinates(job: Job, layer: Layer, rows: np.ndarray) -> np.ndarray | None:
    if geometry_kind(layer) != POINT:
        raise ThalwegError(
            f"The local variance needs points, and {layer.title} has none; "
            "choose a point layer, or the variance srs."
        )
    if not len(rows):
        return None
    owner, xy = layer_points(layer.take(rows))
    if len(bad := rows[np.bincount(owner, minlength=len(rows)) != 1]):
        raise ThalwegError(
            f"Row {listing(bad + 1)} of {layer.title} is not one point; "
            "give each site its position, or choose the variance srs."
        )
    return Plane.of(layer, xy, job.context.transformContext(), job.progress).to_metres(xy)


def _percents(text: str) -> list[float]:
    try:
        return sorted({float(item) for item in re.split(r"[\s;,%]+", text) if item}) or [*PERCENTS]
    except ValueError:
        raise ThalwegError(
            f"The percentiles '{text}' are not numbers; type them as in 2.5 50 97.5."
        ) from None
