"""thalweg:krigestreams"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.model.kriging import Kriging
from ...core.model.pieces import Pieces
from ..shared import models
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.networks import read_network
from . import predictions

_USUAL_PIECES = 5000


class KrigeStreams(Algorithm):
    ID = "krigestreams"
    TITLE = "Predict along streams"
    GROUP = "model"
    TAGS = ("krige", "kriging", "interpolate", "map", "lines", "paint", "prediction")
    HELP = """
        Paints predictions along the whole network: the streams are cut into short pieces, and each
        gets the kriged value at its middle, with a standard error and an interval.

        Use it after 'Fit model' for a continuous map. If the model has covariates, the network
        needs them as fields of its reaches, or you give points that have them.
    """

    def definitions(self) -> Sequence[p.Definition]:
        spacing = f"Left empty, the network is cut into about {_USUAL_PIECES:,} pieces."
        output = (
            f"Pieces of stream with their covariates, rid, upDist, Length, {predictions.FIELDS}."
        )
        return [
            p.network(),
            models.model_file(),
            predictions.covariate_points(),
            p.number("SPACING", "Longest piece (m)", spacing, least=0),
            *predictions.interval_definitions(),
            p.sink("OUTPUT", "Predicted streams", output, p.LINES),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        model, layer = models.read_model(job), read_network(job)
        network = layer.network
        kriging = Kriging(model, network, job.progress)
        covariates = predictions.StreamCovariates(job, layer, model)
        longest = job.number("SPACING") or network.length.sum() / _USUAL_PIECES
        pieces = Pieces.cut(network, np.arange(len(network)), longest)
        sites, rid = covariates.onto(pieces.sites), network.rid[pieces.sites.reach]
        progress = job.progress.part(0.1, 0.8)
        found = kriging.at(sites, progress=progress, **predictions.read_interval(job))
        kriging.report_gaps(rid[np.isnan(found["pred"])], len(rid), job.progress, "piece", "rid")
        place = {"rid": rid, "upDist": sites.up_dist, "Length": pieces.length}
        lines = layer.plane.line_layer(pieces.lines()).with_fields(sites.columns)
        painted = predictions.with_predictions(lines.with_fields(place), found)
        job.write("OUTPUT", painted, predictions.prediction_style(job))
        return {}
