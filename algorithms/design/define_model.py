"""thalweg:definemodel"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from qgis.core import NULL, QgsProcessingParameterMatrix

from ...core.design.definition import define_model, typed_prior
from ...core.design.priors import SPREAD
from ...core.errors import ThalwegError
from ...core.model.record import PRIOR_KINDS, Prior
from ..shared import models
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.resources import tr

_COLUMNS = ("Parameter", "Prior", "First number", "Second number")


class DefineModel(Algorithm):
    ID = "definemodel"
    TITLE = "Define model (no data)"
    GROUP = "design"
    TAGS = ("prior", "guess", "covariance", "pseudo-Bayesian", "no observations")
    HELP = """
        Writes a model from what you believe about the river, for designing a survey before you
        have any measurements.

        The defaults suit most first surveys: tail-up and tail-down correlation with ranges that
        are scaled to whichever network the model is used on. Name the covariates whose effects
        you will estimate. A number that you give is a best guess, around which a prior is laid.
        Only the proportions of the variances affect the choice of sites.

        For a prior of its own, give a parameter a row in the table of priors, such as
        tailup_range, uniform, 5000, 20000. The two numbers are:
        - lognormal: the median and the standard deviation of the logarithm
        - truncated normal: the mean and the standard deviation, cut off at 0
        - uniform: the lower and the upper limit
        - fixed: the value alone
    """

    def definitions(self) -> Sequence[p.Definition]:
        spread = (
            "The standard deviation of each parameter as a share of its guess. At 0.5 a lognormal "
            "stays within a factor of 2.7 in 95 % of draws."
        )
        typical = "The usual count per unit of effort, or proportion. Not for a gaussian response."
        table = QgsProcessingParameterMatrix(
            "PRIORS", tr("Table of priors"), 1, False, list(map(tr, _COLUMNS)), optional=True
        )
        return [
            *models.mean_definitions(None),
            models.family_choice(),
            p.number("TYPICAL", "Typical response", typical, least=0),
            *models.kernel_definitions(),
            *models.value_definitions("Left empty, a default is used."),
            *models.grouping_definitions(None),
            p.choice("PRIOR", "Kind of prior", "For every parameter.", PRIOR_KINDS, "lognormal"),
            p.number("PRIOR_SPREAD", "Width of the priors", spread, SPREAD, least=0, most=5),
            *p.advanced(p.described(table, "Priors for single parameters, in place of the rest.")),
            models.model_destination("The model, for the design algorithms."),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        covariance, guesses = models.read_covariance(job)
        spread = job.number("PRIOR_SPREAD")
        model = define_model(
            covariance,
            models.read_mean(job),
            guesses=guesses,
            kind=job.choice("PRIOR"),
            spread=SPREAD if spread is None else spread,
            priors=_read_priors(job),
            family=job.choice("FAMILY"),
            typical=job.number("TYPICAL"),
            progress=job.progress,
        )
        models.write_model(job, model)
        job.progress.info(model.describe())
        return {}


def _read_priors(job: Job) -> dict[str, Prior]:
    cells = job.get("Matrix", "PRIORS") if job.given("PRIORS") else []
    texts = ["" if cell is None or cell == NULL else str(cell).strip() for cell in cells]
    priors = {}
    for start in range(0, len(texts), len(_COLUMNS)):
        name, kind, *numbers = [*texts[start:], "", "", ""][: len(_COLUMNS)]
        if not (name or kind or any(numbers)):
            continue
        try:
            first, second = (float(number) if number else math.nan for number in numbers)
        except ValueError:
            raise ThalwegError(
                f"The table of priors has '{', '.join(numbers)}' for {name}; type plain numbers."
            ) from None
        if name in priors:
            raise ThalwegError(f"The table of priors names {name} twice; give it one row.")
        priors[name] = typed_prior(kind.casefold(), first, second)
    return priors
