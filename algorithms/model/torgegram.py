"""thalweg:torgegram"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.errors import ThalwegError
from ...core.model import torgegram
from ...core.model.semivariogram import MOST_CLASSES
from ..reports.model import torgegram_report
from ..shared import models
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.networks import read_network
from ..shared.sites import read_sites
from . import fits


class Torgegram(Algorithm):
    ID = "torgegram"
    TITLE = "Torgegram"
    GROUP = "model"
    TAGS = ("semivariogram", "variogram", "autocorrelation", "explore", "residuals")
    HELP = """
        Shows how different sites become with distance: along the streams, separately for sites
        that water does and does not flow between, and in a straight line.

        Use it before fitting, to see whether the data are correlated, over what distance and in
        which way. With covariates it uses the residuals of an ordinary regression on them. For the
        residuals of a fitted model, choose the output of 'Fit model' and its field residual.
    """

    def definitions(self) -> Sequence[p.Definition]:
        cutoff = "Left empty, half the longest distance of each kind."
        estimator = "robust is Cressie and Hawkins's estimator, which outliers affect less."
        output = "A row for each distance class: kind, its mean distance, gamma and pairs."
        return [
            *fits.data_definitions(),
            p.number(
                "BINS",
                "Distance classes",
                "Of equal width.",
                15,
                whole=True,
                least=1,
                most=MOST_CLASSES,
            ),
            p.number("CUTOFF", "Longest distance (m)", cutoff, least=0),
            p.choice("ESTIMATOR", "Estimator", estimator, ("classical", "robust"), "classical"),
            *p.advanced(
                p.number(
                    "MIN_PAIRS",
                    "Fewest pairs",
                    "Classes with fewer are left out.",
                    1,
                    whole=True,
                    least=0,
                )
            ),
            p.sink("OUTPUT", "Torgegram", output, p.TABLE),
            p.report("The plot, and how to read it."),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        observed = read_sites(job, "SITES", read_network(job))
        response, mean = job.text("RESPONSE") or "", models.read_mean(job)
        table = torgegram(
            observed.sites,
            response,
            mean,
            classes=job.integer("BINS") or 1,
            cutoff=job.number("CUTOFF") or None,
            robust=job.choice("ESTIMATOR") == "robust",
            least_pairs=job.integer("MIN_PAIRS") or 1,
            progress=job.progress,
        )
        if not len(table["pairs"]):
            raise ThalwegError(
                "No distance class has enough pairs of sites; give a longer distance, fewer "
                "classes or more sites."
            )
        job.write("OUTPUT", Layer.table(table))
        if job.wants("REPORT"):
            title = response + f", after {mean.describe()}" * bool(mean.fields)
            job.write_text("REPORT", torgegram_report(title, table, job.warnings))
        return {}
