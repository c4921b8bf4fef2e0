"""thalweg:selectmodel"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.model import compare_models, select_model
from ..shared import models
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.networks import read_network
from ..shared.sites import read_sites
from . import fits
from .compare_models import criterion_choice


class SelectModel(Algorithm):
    ID = "selectmodel"
    TITLE = "Select model"
    GROUP = "model"
    TAGS = ("automatic", "best", "choose", "AIC", "covariance", "kernel", "fit", "SSN")
    HELP = """
        Fits the sensible covariance models to your data, ranks them and returns the best, with the
        same outputs as 'Fit model'.

        Use it if you have no reason to prefer one covariance model. It tries every combination of
        exponential tail-up, tail-down and Euclidean terms, and no spatial term at all; then it
        tries other shapes for each term of the best. The covariates stay as you chose them.
    """

    def definitions(self) -> Sequence[p.Definition]:
        ranking = "A row for each covariance that was tried, the best first."
        return [
            *fits.data_definitions(),
            *fits.option_definitions(),
            *p.advanced(criterion_choice()),
            *fits.output_definitions(),
            p.sink("RANKING", "Ranking of models", ranking, p.TABLE, optional=True, create=False),
        ]

    def results(self) -> Sequence[Any]:
        return fits.fit_results()

    def execute(self, job: Job) -> dict[str, Any]:
        observed, criterion = read_sites(job, "SITES", read_network(job)), job.choice("CRITERION")
        ranked = select_model(
            observed.sites,
            job.text("RESPONSE") or "",
            models.read_mean(job),
            random=job.fields("RANDOM_EFFECTS"),
            partition=job.text("PARTITION"),
            criterion=criterion,
            **fits.read_options(job),
        )
        ranking = compare_models(ranked, criterion)
        job.write("RANKING", Layer.table(ranking))
        return fits.write_fit(job, ranked[0], observed, ranking)
