"""thalweg:simulate"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.design.priors import priors_of
from ...core.errors import ThalwegError
from ...core.model import Model, simulate
from ...core.model.covariance import title_of
from ...core.model.record import Estimate
from ...core.network.network import Network
from ..shared import models
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.networks import read_network
from ..shared.sites import read_sites
from ..styles.model import by_value

_MOST_RESPONSES = 1000


class Simulate(Algorithm):
    ID = "simulate"
    TITLE = "Simulate responses"
    GROUP = "model"
    TAGS = ("simulation", "SimulateOnSSN", "ssn_simulate", "random field", "power", "synthetic")
    HELP = """
        Draws responses at any sites from a model, with its covariates, its correlation along the
        streams and its family.

        Use it to rehearse an analysis before the fieldwork, or to see what a model's data would
        look like. The model comes from 'Fit model' or 'Define model'. The draws ignore a fit's
        observations. To simulate observed and prediction sites together, merge them first.
    """

    def definitions(self) -> Sequence[p.Definition]:
        coefficients = (
            "The intercept, then one for each covariate in order, and for each category but the "
            "first; separated by semicolons. Left empty, they are the model's, or else 0."
        )
        count = "Each is a field: sim_1, sim_2 and so on."
        trials = "For a binomial model. Left empty, it is the model's field, or else 1."
        return [
            p.network(),
            models.model_file("A model file from 'Fit model' or 'Define model'."),
            p.source("INPUT", "Sites", "Points with the model's covariates.", p.POINTS),
            p.number(
                "COUNT", "Number of responses", count, 1, whole=True, least=1, most=_MOST_RESPONSES
            ),
            p.seed(),
            *p.advanced(
                p.text("COEFFICIENTS", "Coefficients", coefficients),
                p.field("TRIALS", "Number of trials", trials, "INPUT", numeric=True, optional=True),
            ),
            p.sink("OUTPUT", "Simulated responses", "The sites with sim_1 and so on.", p.POINTS),
        ]

    def results(self) -> Sequence[Any]:
        return [p.number_result("SEED", "Seed")]

    def execute(self, job: Job) -> dict[str, Any]:
        model, network = models.read_model(job), read_network(job)
        points = read_sites(job, "INPUT", network)
        model = replace(
            model,
            estimates=_estimates(job, model, network.network),
            coefficients=_coefficients(job.text("COEFFICIENTS") or "") or model.coefficients,
            trials=job.text("TRIALS") or model.trials,
        )
        draws = simulate(model, points.sites, job.integer("COUNT") or 1, job.seed(), job.progress)
        earlier = (name for name in points.layer.columns if re.fullmatch(r"sim_\d+", name))
        fields = {f"sim_{number}": column for number, column in enumerate(draws.T, 1)}
        job.write("OUTPUT", points.layer.without(*earlier).with_fields(fields), by_value("sim_1"))
        return {}


def _estimates(job: Job, model: Model, network: Network) -> dict[str, Estimate]:
    """What a defined model leaves open is the centre of the prior that a design would use."""
    estimates = dict(model.estimates)
    if len(estimates) < len(model.names):
        for name, (prior, _) in priors_of(model, network).items():
            if name not in estimates:
                centre = (prior.low + prior.high) / 2 if np.isnan(prior.centre) else prior.centre
                estimates[name] = Estimate(centre)
                job.progress.info(f"The {title_of(name)} is taken to be {centre:,.4g}.")
    return estimates


def _coefficients(text: str) -> tuple[Estimate, ...]:
    # Between semicolons a comma is a decimal comma.
    items = re.split(r"[\s;,]+", text.replace(",", ".") if ";" in text else text)
    try:
        return tuple(Estimate(float(item)) for item in items if item)
    except ValueError:
        raise ThalwegError(
            f"The coefficients '{text}' are not numbers; type them as in 10; 0.5; -2."
        ) from None
