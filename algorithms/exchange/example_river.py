"""thalweg:exampleriver"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem

from ...core.example import EXAMPLE_CRS, example_river
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.geometry import line_layer, point_layer, polygon_layer
from ..shared.job import Job
from ..styles.example import style_catchment, style_raw_streams, style_temperatures


class ExampleRiver(Algorithm):
    ID = "exampleriver"
    TITLE = "Create the example river"
    GROUP = "exchange"
    TAGS = ("example", "demo", "tutorial", "sample data")
    HELP = """
        Makes the stream lines of an invented river, and summer temperatures at 60 sites on it.

        Use it to try Thalweg before you bring your own data. Weight the network by area_km2, and
        model temp_c with elevation as a covariate. One line is drawn upstream and one stops short
        of its confluence, so that there is something to repair.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return [
            p.sink("STREAMS", "Streams", "Raw lines with area_km2, elevation and slope.", p.LINES),
            p.sink("OBSERVATIONS", "Temperatures", "Points near the lines, with temp_c.", p.POINTS),
            p.sink("CATCHMENT", "Catchment", "The river's watershed.", p.POLYGONS, optional=True),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        river, crs = example_river(), QgsCoordinateReferenceSystem(EXAMPLE_CRS)
        streams = line_layer(river.lines, crs).with_fields(river.line_columns)
        observations = point_layer(river.points, crs).with_fields(river.point_columns)
        job.write("STREAMS", streams, style_raw_streams)
        job.write("OBSERVATIONS", observations, style_temperatures)
        job.write("CATCHMENT", polygon_layer(river.catchment, crs), style_catchment)
        return {}
