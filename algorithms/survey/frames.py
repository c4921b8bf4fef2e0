"""Point, line and polygon layers as sampling frames."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsCoordinateTransformContext, QgsGeometry

from ...core.columns import get_column, get_numbers
from ...core.errors import ThalwegError, counted, listing
from ...core.network.lines import Lines
from ...core.network.nearest import LineIndex
from ...core.network.network import Network
from ...core.network.sites import Sites
from ...core.network.stored import NETWORK_FIELDS, SITE_FIELDS, network_from_fields
from ...core.progress import Progress
from ...core.survey.frames import Frame, densified
from ..shared import parameters as p
from ..shared.geometry import (
    LINE,
    POINT,
    POLYGON,
    geometry_kind,
    layer_lines,
    layer_parts,
    layer_points,
    polygon_layer,
)
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.plane import Plane
from ..shared.sites import site_layer

_STRAIGHT_METRES = 200.0  # an edge this short stays straight to a millimetre when reprojected
_METRES_PER_DEGREE = 111_320.0
_WIDEST_RADIUS = 8e6  # metres; beyond it a polygon may enclose the far side of the globe


@dataclass(frozen=True, eq=False)
class FrameLayer:
    """A frame with the layer that it came from, whose features are the frame's rows."""

    frame: Frame
    layer: Layer
    plane: Plane
    network: Network | None = None
    """If the layer is a built network."""

    @classmethod
    def of(
        cls, layer: Layer, context: QgsCoordinateTransformContext, progress: Progress
    ) -> FrameLayer:
        kind = geometry_kind(layer)
        if kind not in _READERS:
            raise ThalwegError(
                f"There are no geometries in {layer.title}; choose points, lines or polygons."
            )
        result = _READERS[kind](layer, context, progress)
        _require_some(layer, len(result.frame))
        if len(lost := np.setdiff1d(np.arange(len(layer)), result.frame.row)):
            progress.warn(
                f"Left out {counted(len(lost), 'feature')} of {layer.title} whose geometry is "
                f"empty or has no size (row {listing(lost + 1)})."
            )
        return result

    def column(self, field: str | None) -> np.ndarray | None:
        return None if field is None else get_column(self.layer.columns, field, self.layer.title)

    def numbers(self, field: str | None) -> np.ndarray | None:
        return None if field is None else get_numbers(self.layer.columns, field, self.layer.title)

    def sites_at(self, xy: np.ndarray, row: np.ndarray, progress: Progress) -> Layer:
        """Points with the attributes of their rows; on a network, with the site fields too."""
        layer, network = self.layer.take(row), self.network
        if network is None:
            return layer.with_geometry(self.plane.point_layer(xy))
        own = LineIndex(network.lines).nearest(
            xy, allowed=lambda site, line: row[site] == line, progress=progress
        )
        ratio = np.clip(1 - own.along / network.lines.length[row], 0, 1)
        layer = layer.without(*set(SITE_FIELDS) & set(NETWORK_FIELDS))
        return site_layer(Sites.at(network, row, ratio, xy=xy), self.plane, layer, own.distance)


def frame_source(name: str, about: str) -> p.Definition:
    return p.source(name, "Frame (points, lines or polygons)", about, p.POINTS, p.LINES, p.POLYGONS)


def read_frame(job: Job, name: str) -> FrameLayer:
    return FrameLayer.of(job.layer(name), job.context.transformContext(), job.progress)


def _points(layer: Layer, context: QgsCoordinateTransformContext, progress: Progress) -> FrameLayer:
    rows, xy = layer_points(layer)
    _require_some(layer, len(rows))
    plane = Plane.of(layer, xy, context, progress)
    return FrameLayer(Frame.of_points(plane.to_metres(xy), rows), layer, plane)


def _lines(layer: Layer, context: QgsCoordinateTransformContext, progress: Progress) -> FrameLayer:
    rows, lines = layer_lines(layer)
    _require_some(layer, len(rows))
    plane = Plane.of(layer, lines.xy, context, progress)
    # A step of over half the globe crosses the antimeridian, and goes the short way.
    lines = _to_metres(lines, plane, longest=180 * _METRES_PER_DEGREE)
    network = None
    if np.array_equal(rows, np.arange(len(layer))):
        with contextlib.suppress(ThalwegError):  # other lines make as good a frame
            network = network_from_fields(lines, layer.columns, progress=progress)
    return FrameLayer(Frame.of_lines(lines, rows), layer, plane, network)


def _polygons(
    layer: Layer, context: QgsCoordinateTransformContext, progress: Progress
) -> FrameLayer:
    parts = [part for part in layer_parts(_repaired(layer, progress), POLYGON) if part[1]]
    _require_some(layer, len(parts))
    rings = Lines.of(ring for _, polygon in parts for ring in polygon)
    plane = Plane.of(layer, rings.xy, context, progress)
    if plane.local is not None:
        # The usual local plane keeps angles; sampling by area needs one that keeps areas.
        equal_area = plane.local.toProj().replace("+proj=sterea", "+proj=laea")
        plane = replace(plane, local=Crs.fromProj(equal_area))
    rings = _to_metres(rings, plane)
    if plane.local is not None and not np.all(np.hypot(*rings.xy.T) < _WIDEST_RADIUS):
        raise ThalwegError(
            f"The polygons of {layer.title} span too much of the globe to be measured in one "
            "plane; reproject them to an equal-area CRS, or sample one continent at a time."
        )
    each = (rings[index] for index in range(len(rings)))
    polygons = [[next(each) for _ in polygon] for _, polygon in parts]
    return FrameLayer(Frame.of_polygons(polygons, [row for row, _ in parts]), layer, plane)


_READERS = {POINT: _points, LINE: _lines, POLYGON: _polygons}


def _to_metres(lines: Lines, plane: Plane, longest: float = np.inf) -> Lines:
    """Edges up to the `longest` stay where they are drawn: straight in the layer's own CRS."""
    if plane.local is not None:
        metres = lines.step * (_METRES_PER_DEGREE if plane.crs.isGeographic() else 1.0)
        lines = densified(lines, np.where(metres < longest, metres / _STRAIGHT_METRES, 0))
    return plane.lines_to_metres(lines)


def _repaired(layer: Layer, progress: Progress) -> Layer:
    """Valid polygons: the area of a ring that crosses itself has no clear meaning."""
    geometries, repaired = layer.geometries.copy(), []
    for row, wkb in enumerate(layer.geometries):
        progress.check()
        if wkb is not None and not _geometry(wkb).isGeosValid():
            parts = layer_parts(layer.take([row]), POLYGON)
            valid = QgsGeometry.unaryUnion([_valid_part(rings) for _, rings in parts if rings])
            geometries[row] = None if valid.isEmpty() else bytes(valid.asWkb())
            repaired.append(row + 1)
    if repaired:
        progress.warn(
            f"Repaired {counted(len(repaired), 'invalid polygon')} of {layer.title} for sampling "
            f"(row {listing(repaired)}); the layer itself is unchanged."
        )
    return replace(layer, geometries=geometries)


def _valid_part(rings: list[np.ndarray]) -> QgsGeometry:
    """Ring by ring, as `makeValid` on a whole feature makes a hole where two parts overlap."""
    outlines = (_geometry(polygon_layer(ring, Crs()).geometries[0]) for ring in rings)
    shell, *others = (outline.makeValid().buffer(0, 1) for outline in outlines)
    if not (others := [other for other in others if not other.isEmpty()]):
        return shell
    # A ring that is filed as a hole but lies outside is an island.
    engine = QgsGeometry.createGeometryEngine(shell.constGet())
    engine.prepareGeometry()
    inside = [engine.intersects(other.constGet()) for other in others]
    holes = [other for other, is_hole in zip(others, inside) if is_hole]
    islands = [other for other, is_hole in zip(others, inside) if not is_hole]
    part = shell.difference(QgsGeometry.unaryUnion(holes)) if holes else shell
    return QgsGeometry.unaryUnion([part, *islands])


def _geometry(wkb: bytes) -> QgsGeometry:
    geometry = QgsGeometry()
    geometry.fromWkb(wkb)
    return geometry


def _require_some(layer: Layer, count: int) -> None:
    if not count:
        raise ThalwegError(
            f"Every geometry of {layer.title} is empty or has no size; choose another layer."
        )
