"""The places that a layer of points, reaches or polygons asks a mean over."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsGeometry, QgsPoint, QgsWkbTypes

from ...core.columns import as_labels, get_column, get_numbers
from ...core.errors import ThalwegError
from ...core.model import Model
from ...core.model.pieces import Pieces
from ...core.network.sites import Sites
from ..shared.geometry import LINE, POINT, POLYGON, geometry_kind
from ..shared.job import Job
from ..shared.layer import Layer, object_array
from ..shared.networks import NetworkLayer
from ..shared.sites import SiteLayer
from .predictions import StreamCovariates

_PIECES = 1000  # per block; the mean has settled long before
_FEWEST_INSIDE = 100


@dataclass(frozen=True, eq=False)
class Blocks:
    """Feature i of `layer` is the block whose sites and lengths `places(i)` gives."""

    layer: Layer
    places: Callable[[int], tuple[Sites, np.ndarray | None]]


def read_blocks(job: Job, network: NetworkLayer, model: Model) -> Blocks:
    layer, field = job.layer("INPUT"), job.text("GROUP_FIELD")
    kind = geometry_kind(layer)
    if kind == POINT:
        points = SiteLayer.of(layer, network, job.progress)
        merged, members = _grouped(points.layer, field)
        return Blocks(merged, lambda block: (points.sites.take(members[block]), None))
    if kind not in (LINE, POLYGON):
        raise ThalwegError(
            f"There are no geometries in {layer.title}; choose points, reaches or polygons."
        )
    covariates = StreamCovariates(job, network, model)
    merged, members = _grouped(layer, field) if field or kind == LINE else (layer, [])
    if kind == LINE:
        reaches = _reaches(layer, network)
    else:
        streams = _Streams(network, merged)

    def places(block: int) -> tuple[Sites, np.ndarray]:
        pieces = _cut(network, reaches[members[block]]) if kind == LINE else streams.inside(block)
        return covariates.onto(pieces.sites), pieces.length

    return Blocks(merged, places)


def _grouped(layer: Layer, field: str | None) -> tuple[Layer, list[np.ndarray]]:
    """One multi-part feature for each value of `field`, or for the whole layer, and its rows."""
    labels = (
        as_labels(get_column(layer.columns, field, layer.title)) if field else [None] * len(layer)
    )
    groups: dict[str | None, list[int]] = {}
    for row, label in enumerate(labels):
        groups.setdefault(label, []).append(row)
    members = [np.array(rows) for rows in groups.values()]
    shapes = (
        QgsGeometry.collectGeometry([_geometry(wkb) for wkb in layer.geometries[rows] if wkb])
        for rows in members
    )
    others = (
        item.name for item in layer.attributes if item.name.casefold() != (field or "").casefold()
    )
    first = layer.without(*others).take([rows[0] for rows in members])
    geometries = object_array([None if each.isEmpty() else bytes(each.asWkb()) for each in shapes])
    wkb_type = QgsWkbTypes.multiType(layer.wkb_type)
    return replace(first, geometries=geometries, wkb_type=wkb_type), members


def _geometry(wkb: bytes | None) -> QgsGeometry:
    geometry = QgsGeometry()
    geometry.fromWkb(wkb or b"")
    return geometry


def _reaches(layer: Layer, network: NetworkLayer) -> np.ndarray:
    """The reach that each line is, by its `rid` and `Length`."""
    if layer.has("rid", "Length"):
        reaches = network.network.index_of(get_numbers(layer.columns, "rid", layer.title))
        length = get_numbers(layer.columns, "Length", layer.title)
        if (reaches >= 0).all() and np.allclose(
            length, network.network.length[reaches], 1e-4, 0.01
        ):
            return reaches
    raise ThalwegError(
        f"The lines of {layer.title} are not reaches of the network; select reaches in the "
        "network layer and choose it with 'Selected features only'."
    )


def _cut(network: NetworkLayer, reaches: np.ndarray, count: int = _PIECES) -> Pieces:
    reaches = np.unique(reaches)
    longest = network.network.length[reaches].sum() / count
    return Pieces.cut(network.network, reaches, longest or 1.0)


class _Streams:
    """Finds the pieces of stream in each of some polygons, in the network's CRS."""

    def __init__(self, network: NetworkLayer, polygons: Layer) -> None:
        self._network, self._polygons, plane = network, polygons, network.plane
        self._transform = QgsCoordinateTransform(polygons.crs, plane.crs, plane.context)
        lines = network.network.lines
        xy, starts = plane.from_metres(lines.xy), lines.offsets[:-1]
        self._low, self._high = np.minimum.reduceat(xy, starts), np.maximum.reduceat(xy, starts)

    def inside(self, index: int) -> Pieces:
        network, polygon = self._network, _geometry(self._polygons.geometries[index])
        try:
            polygon.transform(self._transform)
        except QgsCsException:
            polygon = QgsGeometry()
        if polygon.isEmpty():
            return _cut(network, np.empty(0, dtype=np.int64))
        polygon = polygon if polygon.isGeosValid() else polygon.makeValid()
        engine, box = QgsGeometry.createGeometryEngine(polygon.constGet()), polygon.boundingBox()
        engine.prepareGeometry()
        low, high = (box.xMinimum(), box.yMinimum()), (box.xMaximum(), box.yMaximum())
        near = np.flatnonzero(np.all((self._high >= low) & (self._low <= high), axis=1))
        lines = [_geometry(wkb) for wkb in network.layer.geometries[near]]
        crossing = near[[engine.intersects(line.constGet()) for line in lines]]
        # A polygon that holds little of the reaches that it meets needs a finer cut.
        for count in (_PIECES, 20 * _PIECES):
            pieces = _cut(network, crossing, count)
            xy = network.plane.from_metres(pieces.sites.xy).tolist()
            pieces = pieces.take(np.array([engine.intersects(QgsPoint(*at)) for at in xy], bool))
            if len(pieces.span) >= _FEWEST_INSIDE:
                break
        return pieces
