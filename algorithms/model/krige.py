"""thalweg:krige"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.model.kriging import Kriging
from ...core.network.stored import SITE_FIELDS, site_fields
from ...core.progress import QUIET
from ..shared import models
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.networks import NetworkLayer, read_network
from ..shared.sites import SiteLayer
from . import predictions

_CHUNK = 50_000


class Krige(Algorithm):
    ID = "krige"
    TITLE = "Predict at points"
    GROUP = "model"
    TAGS = ("krige", "kriging", "interpolate", "prediction", "standard error", "exceedance")
    HELP = """
        Predicts the response at any points on the network by universal kriging, with standard
        errors and intervals.

        Use it after 'Fit model' to map a measurement where nobody has sampled; 'Generate sites'
        makes the points. They need the model's covariates, under the same field names. The errors
        are those of a new measurement: they include the nugget and the uncertainty of the
        coefficients.

        For counts, proportions and the other families, pred is the expected count or the
        probability, and link and link_se are on the log or logit scale.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return [
            p.network(),
            models.model_file(),
            p.source("INPUT", "Points to predict at", "With the model's covariates.", p.POINTS),
            *predictions.interval_definitions(),
            p.sink("OUTPUT", "Predictions", f"The points with {predictions.FIELDS}.", p.POINTS),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        model, network = models.read_model(job), read_network(job)
        kriging = Kriging(model, network.network, job.progress)
        job.write("OUTPUT", _predicted(job, network, kriging), predictions.prediction_style(job))
        return {}


def _predicted(job: Job, network: NetworkLayer, kriging: Kriging) -> Iterator[Layer]:
    """A chunk at a time, so that any number of points takes the same memory."""
    interval = predictions.read_interval(job)
    quiet = replace(job.progress, on_fraction=QUIET.on_fraction)  # reading moves the bar
    features = count = locations = 0
    gaps = []
    for chunk in job.chunks("INPUT", _CHUNK, job.progress):
        targets = SiteLayer.of(chunk, network, quiet, features + 1)
        sites, layer = targets.sites, targets.layer
        found = kriging.at(sites, progress=quiet, **interval)
        gaps.append(sites.pid[np.isnan(found["pred"])])
        numbered = {**site_fields(sites), "locID": locations + sites.location + 1}
        numbered["snapdist"] = layer.columns["snapdist"]
        layer = layer.with_fields(numbered, SITE_FIELDS)
        features, count = features + len(chunk), count + len(sites)
        locations += sites.location.max() + 1
        yield predictions.with_predictions(layer, found)
    if not features:
        job.layer("INPUT")  # refuses an empty layer
    kriging.report_gaps(np.concatenate(gaps), count, job.progress)
