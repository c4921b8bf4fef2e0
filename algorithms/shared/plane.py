"""The plane in metres on which `core` sees a layer."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

import numpy as np
from osgeo import osr
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import (
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsGeometry,
)

from ...core.errors import ThalwegError
from ...core.network.ground import StereographicRuler, centre_of, short_distance
from ...core.network.lines import Lines, Ruler, planar_steps
from ...core.parallel import blocks
from ...core.progress import Progress
from .geometry import line_layer, line_vertices, line_wkb, point_layer
from .layer import Layer

_SCALE_LIMIT = 0.05
_PROBE_METRES = 100.0
_BLOCK = 50_000


@dataclass(frozen=True)
class Plane:
    """The layer's own projection in metres or, where that distorts lengths, a local one."""

    crs: Crs
    """The layer's CRS, which outputs are written in."""
    context: QgsCoordinateTransformContext
    metres_per_unit: float = 1.0
    local: Crs | None = None
    ruler: Ruler = planar_steps

    @classmethod
    def of(
        cls,
        layer: Layer,
        xy: np.ndarray,
        context: QgsCoordinateTransformContext,
        progress: Progress,
    ) -> Plane:
        """The plane for `layer`, whose vertices in its own CRS are `xy` (one or more)."""
        crs = layer.crs
        could_be_degrees = bool(np.all(np.abs(xy) <= (360, 90)))
        if not crs.isValid():
            if could_be_degrees:
                raise ThalwegError(
                    f"No CRS is set for {layer.title}, and its coordinates could be degrees or "
                    "metres; set its CRS under Layer Properties > Source."
                )
            progress.warn(f"No CRS is set for {layer.title}, so its units are taken as metres.")
            return cls(crs, context)
        if crs.isGeographic() and not could_be_degrees:
            raise ThalwegError(
                f"The CRS of {layer.title} is in degrees but its coordinates are not; "
                "set its true CRS under Layer Properties > Source."
            )
        planar = cls(crs, context, _metres_per_unit(crs))
        if not crs.isGeographic() and not planar._distorts((xy.min(0) + xy.max(0)) / 2):
            return planar
        extremes = xy[np.concatenate([xy.argmin(axis=0), xy.argmax(axis=0)])]
        sample = np.vstack([extremes, xy[:: max(1, len(xy) // 1000)]])
        lonlat = transform(sample, crs, _lonlat(), context)
        # Rounded, so that a repair or a selection seldom moves the plane.
        lon, lat = (round(degrees, 1) for degrees in centre_of(lonlat[~np.isnan(lonlat[:, 0])]))
        local = Crs.fromProj(f"+proj=sterea +lat_0={lat} +lon_0={lon} +ellps=WGS84 +units=m")
        return cls(crs, context, 1.0, local, StereographicRuler(lat))

    def _distorts(self, centre: np.ndarray) -> bool:
        directions = np.array([[0, 0], [1, 0], [0, 1], [0.6, 0.8], [-0.6, 0.8]])
        origin, *ends = self.to_lonlat(centre * self.metres_per_unit + _PROBE_METRES * directions)
        ground = np.array([short_distance(origin, end) for end in ends])
        return bool(np.any(np.abs(_PROBE_METRES - ground) > _SCALE_LIMIT * ground))

    def to_metres(self, xy: np.ndarray, crs: Crs | None = None) -> np.ndarray:
        """From `crs`, by default the layer's. NaN where a point cannot be transformed."""
        if crs is not None:
            xy = transform(xy, crs, self.crs, self.context)
        if self.local is not None:
            return transform(xy, self.crs, self.local, self.context)
        return xy * self.metres_per_unit

    def bring(self, xy: np.ndarray, layer: Layer, progress: Progress) -> np.ndarray:
        """Points of another `layer` in metres."""
        if self.crs.isValid() and not layer.crs.isValid():
            progress.warn(f"No CRS is set for {layer.title}, so the other layer's is assumed.")
        return self.to_metres(xy, layer.crs)

    def from_metres(self, xy: np.ndarray) -> np.ndarray:
        if self.local is not None:
            return transform(xy, self.local, self.crs, self.context)
        return xy / self.metres_per_unit

    def to_lonlat(self, xy: np.ndarray) -> np.ndarray:
        """From metres to WGS 84; NaN if the layer has no CRS."""
        if not self.crs.isValid():
            return np.full_like(xy, np.nan)
        return transform(self.from_metres(xy), self.crs, _lonlat(), self.context)

    def lines_to_metres(self, lines: Lines, crs: Crs | None = None) -> Lines:
        return Lines(self.to_metres(lines.xy, crs), lines.offsets, self.ruler)

    def point_layer(self, xy: np.ndarray) -> Layer:
        """Points given in metres, as a layer in the plane's CRS."""
        return point_layer(self.from_metres(xy), self.crs)

    def line_layer(self, lines: Lines) -> Layer:
        """Lines given in metres, as a layer in the plane's CRS."""
        return line_layer(Lines(self.from_metres(lines.xy), lines.offsets), self.crs)


def transform(
    xy: np.ndarray, source: Crs, target: Crs, context: QgsCoordinateTransformContext
) -> np.ndarray:
    """Reproject points. They stay as they are if a CRS is unknown, and are NaN where it fails."""
    if not (source.isValid() and target.isValid()) or source == target:
        return xy
    operation = QgsCoordinateTransform(source, target, context)
    result = np.full(xy.shape, np.nan)
    finite = np.flatnonzero(np.isfinite(xy).all(axis=1))
    if not operation.isValid():
        return result
    pending = [finite[block] for block in blocks(len(finite), _BLOCK)]
    while pending:
        rows = pending.pop()
        # As one line, a block is reprojected in a single call.
        geometry = QgsGeometry()
        geometry.fromWkb(line_wkb(xy[rows]))
        with contextlib.suppress(QgsCsException):
            geometry.transform(operation)
            result[rows] = line_vertices(bytes(geometry.asWkb()))
            continue
        if len(rows) > 1:
            pending.extend(np.array_split(rows, 2))
    result[~np.isfinite(result).all(axis=1)] = np.nan
    return result


def _lonlat() -> Crs:
    return Crs("EPSG:4326")


def _metres_per_unit(crs: Crs) -> float:
    # QGIS 3.22 knows one foot, but US survey feet are 2 ppm longer; GDAL has every unit.
    reference = osr.SpatialReference()
    with contextlib.suppress(RuntimeError):
        reference.ImportFromWkt(crs.toWkt())
    return float(reference.GetLinearUnits() or 1.0)
