"""Geometries to and from coordinate arrays. Z and M are dropped."""

from __future__ import annotations

import struct
from collections.abc import Iterator

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsWkbTypes

from ...core.errors import ThalwegError
from ...core.network.lines import Lines
from .layer import Layer, object_array

POINT, LINE, POLYGON = 1, 2, 3  # as WKB numbers them
_NOUNS = {POINT: "points", LINE: "lines", POLYGON: "polygons"}
_POINT_WKB = np.dtype([("order", "u1"), ("type", "<u4"), ("xy", "<f8", 2)])


def geometry_kind(layer: Layer) -> int:
    """POINT, LINE or POLYGON, by the layer's type or else its first geometry; 0 for a table."""
    kind = int(QgsWkbTypes.singleType(QgsWkbTypes.flatType(layer.wkb_type)))
    if kind in _NOUNS:
        return kind
    found = (kind for wkb in layer.geometries if wkb for kind, _ in _parts(wkb))
    return next(found, 0)


def layer_parts(layer: Layer, kind: int) -> Iterator[tuple[int, list[np.ndarray]]]:
    """The feature and the vertex arrays of each part: one array, or a polygon's rings."""
    found = geometry_kind(layer)
    if found != kind:
        raise ThalwegError(
            f"There are no {_NOUNS[kind]} in {layer.title}, which holds "
            f"{_NOUNS.get(found, 'no geometries')}; choose a layer of {_NOUNS[kind]}."
        )
    for row, wkb in enumerate(layer.geometries):
        if wkb is not None:
            yield from ((row, arrays) for part, arrays in _parts(wkb) if part == kind)


def layer_points(layer: Layer) -> tuple[np.ndarray, np.ndarray]:
    """The feature of each point, and its coordinates. Empty points are left out."""
    if all(wkb is not None and len(wkb) == _POINT_WKB.itemsize for wkb in layer.geometries):
        rows = np.arange(len(layer))
        xy = np.frombuffer(b"".join(layer.geometries), _POINT_WKB)["xy"]
    else:
        parts = list(layer_parts(layer, POINT))
        rows = np.array([row for row, _ in parts], dtype=np.int64)
        xy = np.array([arrays[0][0] for _, arrays in parts]).reshape(-1, 2)
    finite = np.isfinite(xy).all(axis=1)
    return rows[finite], xy[finite]


def layer_lines(layer: Layer) -> tuple[np.ndarray, Lines]:
    """The feature of each line part, and the parts, in the layer's own coordinates.

    Parts of fewer than two vertices, or with a vertex that is not finite, are left out.
    """
    parts = [(row, arrays[0]) for row, arrays in layer_parts(layer, LINE) if len(arrays[0]) > 1]
    rows, lines = np.array([row for row, _ in parts], np.int64), Lines.of(xy for _, xy in parts)
    broken = lines.owner[~np.isfinite(lines.xy).all(axis=1)]
    whole = np.setdiff1d(np.arange(len(lines)), broken)
    return (rows[whole], lines.take(whole)) if len(broken) else (rows, lines)


def point_layer(xy: np.ndarray, crs: QgsCoordinateReferenceSystem) -> Layer:
    """A layer without fields; a point that is not finite gets no geometry."""
    records = np.empty(len(xy), _POINT_WKB)
    records["order"], records["type"], records["xy"] = 1, POINT, xy
    geometries = records.view(f"V{_POINT_WKB.itemsize}").astype(object)
    geometries[~np.isfinite(xy).all(axis=1)] = None
    return Layer(geometries, QgsWkbTypes.Type.Point, crs)


def line_layer(lines: Lines, crs: QgsCoordinateReferenceSystem) -> Layer:
    """A layer without fields."""
    geometries = object_array([line_wkb(lines[index]) for index in range(len(lines))])
    return Layer(geometries, QgsWkbTypes.Type.LineString, crs)


def polygon_layer(ring: np.ndarray, crs: QgsCoordinateReferenceSystem) -> Layer:
    """One polygon without holes or fields."""
    wkb = struct.pack("<BII", 1, POLYGON, 1) + line_wkb(ring)[5:]
    return Layer(object_array([wkb]), QgsWkbTypes.Type.Polygon, crs)


def line_wkb(xy: np.ndarray) -> bytes:
    return struct.pack("<BII", 1, LINE, len(xy)) + np.asarray(xy, dtype="<f8").tobytes()


def line_vertices(wkb: bytes) -> np.ndarray:
    return next(_parts(wkb))[1][0]


def _parts(wkb: bytes) -> Iterator[tuple[int, list[np.ndarray]]]:
    """Walk the little-endian WKB that QGIS writes; a collection is a header before its parts."""
    at = 0
    while at < len(wkb):
        (code,) = struct.unpack_from("<I", wkb, at + 1)
        at += 5
        flat = code & 0x7FFFFFFF  # the top bit marks the old 2.5D types
        kind, width = flat % 1000, (2, 3, 3, 4)[flat // 1000] + (code != flat)
        if kind not in _NOUNS:
            at += 4
            continue
        rings, arrays = 1, []
        if kind == POLYGON:
            (rings,), at = struct.unpack_from("<I", wkb, at), at + 4
        for _ in range(rings):
            count = 1
            if kind != POINT:
                (count,), at = struct.unpack_from("<I", wkb, at), at + 4
            arrays.append(np.frombuffer(wkb, "<f8", count * width, at).reshape(-1, width)[:, :2])
            at += 8 * count * width
        yield kind, arrays
