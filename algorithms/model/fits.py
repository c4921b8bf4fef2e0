"""What the algorithms that fit models have in common: their data, options and outputs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputString

from ...core.columns import Columns, is_missing
from ...core.errors import listing
from ...core.model import Model, torgegram
from ...core.model.fitting import RANGE_CAP
from ...core.model.kriging import Kriging
from ...core.model.mean import numbers
from ...core.model.record import METHODS
from ...core.progress import Progress
from ..reports.model import fit_report, fit_sentence
from ..shared import models
from ..shared import parameters as p
from ..shared.job import Job
from ..shared.resources import tr
from ..shared.sites import SiteLayer
from ..styles.model import style_diagnostics
from .predictions import with_predictions

_SIGNATURE = ("loo_pred", "loo_se", "loo_z", "cooks_d")
_TORGEGRAM_SITES = 1000


def data_definitions() -> Sequence[p.Definition]:
    return (
        p.network(),
        p.source("SITES", "Observed sites", "Points with the response and covariates.", p.POINTS),
        p.field("RESPONSE", "Response", "The measurement to model.", "SITES"),
        *models.mean_definitions("SITES"),
    )


def option_definitions() -> Sequence[p.Definition]:
    method = "REML estimates the covariance best; ML is for comparing different covariates by AIC."
    trials = "For a binomial response that counts successes. Left empty, the response is 0 or 1."
    cap = "In multiples of the longest distance between sites, as in SSN; 0 for no cap, as in SSN2."
    return (
        models.family_choice(),
        p.choice("METHOD", "Method", method, METHODS, METHODS[0]),
        *models.grouping_definitions("SITES"),
        *p.advanced(
            p.field("TRIALS", "Number of trials", trials, "SITES", numeric=True, optional=True),
            p.number("RANGE_CAP", "Longest range", cap, RANGE_CAP, least=0),
        ),
    )


def read_options(job: Job) -> dict[str, Any]:
    """Keyword arguments of `fit_model`."""
    return {
        "family": job.choice("FAMILY"),
        "method": job.choice("METHOD"),
        "trials": job.text("TRIALS"),
        "range_cap": job.number("RANGE_CAP") or math.inf,
        "progress": job.progress.part(0.02, 0.7),
    }


def output_definitions() -> Sequence[p.Definition]:
    diagnostics = (
        "The sites with observed, fitted, residual, whitened, student, leverage, cooks_d and the "
        "leave-one-out loo_pred, loo_se and loo_z. Sites without a response get predictions."
    )
    return (
        models.model_destination("The fit, for predicting and for designing."),
        p.sink("OUTPUT", "Sites with diagnostics", diagnostics, p.POINTS, optional=True),
        p.report("Coefficients, variance components, cross-validation and plots."),
    )


def fit_results() -> Sequence[Any]:
    return (
        p.number_result("M2LL", "-2 log likelihood"),
        p.number_result("AIC", "AIC"),
        p.number_result("RMSPE", "Leave-one-out error"),
        QgsProcessingOutputString("SUMMARY", tr("Summary")),
    )


def write_fit(
    job: Job, model: Model, observed: SiteLayer, ranking: Columns | None = None
) -> dict[str, Any]:
    """Write the destinations, the model last, and return the values of `fit_results`."""
    if job.wants("OUTPUT") or job.wants("REPORT"):
        kriging = Kriging(model, observed.sites.network, job.progress)
        diagnostics = kriging.diagnostics(job.progress.part(0.7, 0.9))
        if job.wants("OUTPUT"):
            _write_sites(job, kriging, observed, diagnostics)
        if job.wants("REPORT"):
            sites = model.observed(observed.sites.network)
            semivariances = torgegram(
                replace(sites, columns={"residual": diagnostics["residual"]}),
                "residual",
                classes=10,
                most_sites=_TORGEGRAM_SITES,
                progress=Progress(is_cancelled=job.progress.is_cancelled),
            )
            report = fit_report(model, diagnostics, semivariances, job.warnings, ranking)
            job.write_text("REPORT", report)
    models.write_model(job, model)
    summary, sentence = model.fit[0], fit_sentence(model)
    job.progress.info(sentence)
    found = {"M2LL": summary.m2ll, "AIC": summary.aic, "RMSPE": summary.statistics.get("rmspe")}
    return {
        **{k: None if v is None or math.isnan(v) else v for k, v in found.items()},
        "SUMMARY": sentence,
    }


def _write_sites(job: Job, kriging: Kriging, observed: SiteLayer, diagnostics: Columns) -> None:
    sites, model = observed.sites, kriging.model
    used = np.isin(sites.pid, model.fit[1].pid)
    layer = observed.layer.without("latent") if observed.layer.has(*_SIGNATURE) else observed.layer
    layer = layer.with_fields(_spread(diagnostics, used), _SIGNATURE)
    unobserved = is_missing(numbers(sites, model.response or ""))
    wanted = unobserved & kriging.can_predict(sites)
    if (unobserved & ~wanted).any():
        job.progress.warn(
            f"The missing response at pid {listing(sites.pid[unobserved & ~wanted])} is not "
            "predicted, as a covariate is empty there or has a category that was never observed."
        )
    if wanted.any():
        layer = with_predictions(layer, _spread(kriging.at(sites.take(wanted)), wanted))
    job.write("OUTPUT", layer, style_diagnostics)


def _spread(columns: Columns, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Columns for the marked rows as columns for all, with NaN elsewhere."""
    return {
        name: np.where(rows, column[np.cumsum(rows) - 1], np.nan)
        for name, column in columns.items()
    }
