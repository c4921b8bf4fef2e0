"""Network layers to and from `Network`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsCoordinateTransformContext

from ...core.errors import ThalwegError
from ...core.network.network import Network
from ...core.network.stored import TOPOLOGY_FIELDS, network_fields, network_from_fields
from ...core.progress import Progress
from .geometry import layer_lines
from .job import Job
from .layer import Layer
from .plane import Plane


@dataclass(frozen=True, eq=False)
class NetworkLayer:
    """A network with the layer that it came from: feature i is reach i."""

    network: Network
    layer: Layer
    plane: Plane

    @classmethod
    def of(
        cls, layer: Layer, context: QgsCoordinateTransformContext, progress: Progress
    ) -> NetworkLayer:
        rows, lines = layer_lines(layer)
        if not layer.has(*TOPOLOGY_FIELDS):
            raise ThalwegError(
                f"There is no topology in {layer.title}; run 'Build network' on it and use the "
                "result as the network."
            )
        if not np.array_equal(rows, np.arange(len(layer))):
            raise ThalwegError(
                f"Some features of {layer.title} are empty or have several parts; "
                "run 'Build network' on it again."
            )
        plane = Plane.of(layer, lines.xy, context, progress)
        lines = plane.lines_to_metres(lines)
        return cls(network_from_fields(lines, layer.columns, layer.title, progress), layer, plane)


def read_network(job: Job, name: str = "NETWORK") -> NetworkLayer:
    return NetworkLayer.of(job.layer(name), job.context.transformContext(), job.progress)


def network_layer(network: Network, plane: Plane, attributes: Layer | None = None) -> Layer:
    """The lines with the network fields, after the `attributes` of each reach."""
    lines = plane.line_layer(network.lines)
    layer = lines if attributes is None else attributes.with_geometry(lines)
    return layer.with_fields(network_fields(network), TOPOLOGY_FIELDS)
