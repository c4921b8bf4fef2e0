"""Stream lines to a network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.columns import get_numbers
from ...core.network.building import build_network
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.geometry import layer_lines
from ..shared.job import Job
from ..shared.networks import network_layer
from ..shared.plane import Plane
from ..styles.network import style_network


class BuildNetwork(Algorithm):
    ID = "buildnetwork"
    TITLE = "Build network"
    GROUP = "network"
    TAGS = ("topology", "repair", "hydrography", "flow direction", "strahler", "shreve")
    HELP = """
    Turns stream lines into a network with flow direction, distances and stream orders.

    Run it first: the other tools take its output as their network.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return (
            p.source("INPUT", "Stream lines", "Lines in any CRS.", p.LINES),
            p.field(
                "WEIGHT_FIELD",
                "Watershed area or flow",
                "A number that grows downstream. Left empty, Shreve order is used.",
                "INPUT",
                numeric=True,
                optional=True,
            ),
            p.sink("OUTPUT", "Network", "One line per reach, drawn downstream.", p.LINES),
        )

    def results(self) -> Sequence[Any]:
        return (p.number_result("NETWORK_COUNT", "Number of networks"),)

    def execute(self, job: Job) -> dict[str, Any]:
        layer = job.layer("INPUT")
        rows, lines = layer_lines(layer)
        plane = Plane.of(layer, lines.xy, job.context.transformContext(), job.progress)
        field = job.text("WEIGHT_FIELD")
        weight = get_numbers(layer.columns, field, layer.title)[rows] if field else None
        built = build_network(plane.lines_to_metres(lines), weight=weight, progress=job.progress)
        output = network_layer(built.network, plane, layer.take(rows[built.source]))
        job.write("OUTPUT", output, style_network)
        return {"NETWORK_COUNT": built.network.network_count}
