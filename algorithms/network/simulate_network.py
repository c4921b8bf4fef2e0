"""A random dendritic or trellis network."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem

from ...core.network.lines import Lines
from ...core.network.simulation import (
    MEAN_UNITS,
    MOST_REACHES,
    SHAPES,
    WEIGHTINGS,
    simulate_network,
)
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.networks import network_layer
from ..shared.plane import Plane
from ..styles.network import style_network

# Open sea on the central meridian of a UTM zone, where no one will take the river for a real one.
_CRS, _MOUTH = "EPSG:32626", (500_000.0, 2_500_000.0)


class SimulateNetwork(Algorithm):
    ID = "simulatenetwork"
    TITLE = "Simulate network"
    GROUP = "network"
    TAGS = ("random", "dendritic", "trellis", "synthetic", "simulation")
    HELP = """
    Makes a random river network, either tree-like (dendritic) or a long main stem with short
    tributaries (trellis), as in the simulation study of Som et al. (2014).

    Use it to try out or compare sampling designs on networks of a known shape. The result is a
    built network, placed in the open Atlantic, whose reaches never cross.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return (
            p.choice("SHAPE", "Shape", "How the river branches.", SHAPES, "dendritic"),
            p.number(
                "REACHES",
                "Number of reaches",
                "About half of them are headwaters.",
                101,
                whole=True,
                least=1,
                most=MOST_REACHES,
            ),
            p.number(
                "MEAN_LENGTH",
                "Mean reach length (m)",
                "Lengths are uniform, from a third to five thirds of this.",
                1500,
                least=1,
                most=10_000,
            ),
            p.choice(
                "WEIGHTING",
                "Shares of a confluence",
                "By Shreve order, or equal for both streams.",
                WEIGHTINGS,
                "shreve",
            ),
            p.seed(),
            p.sink("OUTPUT", "Simulated network", "One line per reach.", p.LINES),
        )

    def results(self) -> Sequence[Any]:
        return (p.number_result("SEED", "Random seed"),)

    def execute(self, job: Job) -> dict[str, Any]:
        network = simulate_network(
            job.integer("REACHES") or 0,
            job.choice("SHAPE"),
            weighting=job.choice("WEIGHTING"),
            unit=(job.number("MEAN_LENGTH") or 0) / MEAN_UNITS,
            seed=job.seed(),
            progress=job.progress.part(0, 0.8),
        )
        placed = replace(network, lines=Lines(network.lines.xy + _MOUTH, network.lines.offsets))
        plane = Plane(QgsCoordinateReferenceSystem(_CRS), job.context.transformContext())
        job.write("OUTPUT", network_layer(placed, plane), style_network)
        return {}
