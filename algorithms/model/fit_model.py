"""thalweg:fitmodel"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.model import fit_model
from ...core.model.solvers import AUTOMATIC, SOLVERS
from ..shared import models
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.networks import read_network
from ..shared.sites import read_sites
from . import fits


class FitModel(Algorithm):
    ID = "fitmodel"
    TITLE = "Fit model"
    GROUP = "model"
    TAGS = ("SSN", "glmssn", "ssn_lm", "ssn_glm", "REML", "regression", "covariance", "spatial")
    HELP = """
        Fits a spatial stream-network model: how a measurement depends on covariates, and how alike
        it is at sites that are near each other along the streams.

        Use it before predicting or designing. Choose the sites, the response and any covariates;
        the other defaults suit most data, and no starting values are needed. If you cannot choose
        the covariance models, let 'Select model' do it.

        Every sill, range and nugget that you leave empty is estimated, and every one that you give
        is held fixed. Ranges are metres: an exponential correlation is 0.05 at its range. For
        repeated visits, add locID and the date or year as random effects.

        Sites that lack the response or a covariate are left out and counted; those that lack only
        the response are predicted. On the map, each site shows how far it is from what the others
        predict, which is where errors in the data turn up.
    """

    def definitions(self) -> Sequence[p.Definition]:
        pseudo = "For binomial and poisson: the older method of the SSN package. It has no AIC."
        solver = (
            "automatic is exact for exponential stream kernels at any size (sparse) and for other "
            "models up to 5,000 sites (dense); beyond that it uses nearest neighbours."
        )
        return [
            *fits.data_definitions(),
            *models.kernel_definitions(),
            *fits.option_definitions(),
            *p.advanced(
                *models.value_definitions("Left empty, it is estimated."),
                p.flag("PSEUDO_LIKELIHOOD", "Pseudo-likelihood", pseudo),
                p.choice("SOLVER", "Computation", solver, SOLVERS, AUTOMATIC),
            ),
            *fits.output_definitions(),
        ]

    def results(self) -> Sequence[Any]:
        return fits.fit_results()

    def execute(self, job: Job) -> dict[str, Any]:
        covariance, fixed = models.read_covariance(job)
        observed = read_sites(job, "SITES", read_network(job))
        model = fit_model(
            observed.sites,
            job.text("RESPONSE") or "",
            models.read_mean(job),
            covariance,
            fixed=fixed,
            pseudo=job.flag("PSEUDO_LIKELIHOOD"),
            solver=job.choice("SOLVER"),
            **fits.read_options(job),
        )
        return fits.write_fit(job, model, observed)
