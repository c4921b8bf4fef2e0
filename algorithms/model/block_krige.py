"""thalweg:blockkrige"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsProcessing

from ...core.errors import ThalwegError, counted, listing
from ...core.model.kriging import Kriging
from ..shared import models
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.networks import read_network
from . import predictions
from .blocks import read_blocks


class BlockKrige(Algorithm):
    ID = "blockkrige"
    TITLE = "Predict means"
    GROUP = "model"
    TAGS = ("block kriging", "BlockPredict", "average", "catchment", "polygon", "reach", "zonal")
    HELP = """
        Predicts the mean of the response over a set of points, over selected reaches or over the
        streams in each polygon, by block kriging. Its standard error allows for the correlation
        between places, which averaging the errors of single points does not.

        Use it after 'Fit model' to report on a stream, a catchment or a management unit.

        - Points: one mean over all of them. They need the model's covariates.
        - Reaches of the network, usually a selection: one mean along all of them.
        - Polygons: for each, the mean along the streams inside it.
    """

    def definitions(self) -> Sequence[p.Definition]:
        kinds = (p.POINTS, p.LINES, p.POLYGONS)
        group = "One mean for each value of this field, such as a stream name."
        output = (
            f"A feature for each mean with {predictions.FIELDS}; n_points counts the places "
            "averaged, and stream_m is the length of stream that they stand for."
        )
        return [
            p.network(),
            models.model_file(),
            p.source("INPUT", "Points, reaches or polygons", "What to average over.", *kinds),
            p.field("GROUP_FIELD", "Group by", group, "INPUT", optional=True),
            predictions.covariate_points(),
            *predictions.interval_definitions(),
            p.sink(
                "OUTPUT", "Predicted means", output, QgsProcessing.SourceType.TypeVectorAnyGeometry
            ),
        ]

    def results(self) -> Sequence[Any]:
        return [
            p.number_result("MEAN", "Mean, if there is just one"),
            p.number_result("MEAN_SE", "Its standard error"),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        model, network = models.read_model(job), read_network(job)
        kriging = Kriging(model, network.network, job.progress)
        blocks, interval = read_blocks(job, network, model), predictions.read_interval(job)
        rows, lengths, gaps, total = [], [], [], 0
        for block in range(len(blocks.layer)):
            job.progress.update(block / len(blocks.layer))
            sites, length = blocks.places(block)
            rows.append(kriging.mean_over(sites, length, **interval))
            complete, total = kriging.complete(sites), total + len(sites)
            lengths.append(np.nan if length is None else length[complete].sum())
            gaps.append(network.network.rid[sites.reach[~complete]])
        kriging.report_gaps(np.concatenate(gaps), total, job.progress, "place", "rid")
        found = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        _report_empty(job, found["n_points"] == 0, blocks.layer.title)
        extent = {"n_points": found.pop("n_points"), "stream_m": np.array(lengths)}
        layer = predictions.with_predictions(blocks.layer.with_fields(extent, tuple(extent)), found)
        job.write("OUTPUT", layer, predictions.prediction_style(job))
        if len(rows) > 1:
            return {"MEAN": None, "MEAN_SE": None}
        return {"MEAN": rows[0]["pred"], "MEAN_SE": rows[0]["pred_se"]}


def _report_empty(job: Job, empty: np.ndarray, title: str) -> None:
    if empty.all():
        raise ThalwegError(f"No stream of the network lies in {title}; check its place and CRS.")
    if empty.any():
        job.progress.warn(
            f"There is nothing to average in {counted(int(empty.sum()), 'feature')} of the output "
            f"(row {listing(np.flatnonzero(empty) + 1)})."
        )
