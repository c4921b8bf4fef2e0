"""Finding out why points are far from a network, by reading their coordinates in other ways."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...core.progress import Progress
from ..shared.networks import NetworkLayer

_MOST_TRIED = 200


def explain_points(
    xy: np.ndarray, crs: Crs, network: NetworkLayer, within: float, progress: Progress
) -> np.ndarray:
    """For each point in `crs`, the slip without which it is `within` metres of a stream, or ""."""
    causes = np.full(len(xy), "", dtype=object)
    for cause, other, other_crs in _readings(xy, crs, network):
        metres = network.plane.to_metres(other, other_crs)
        near = network.network.line_index.nearest(metres, within, progress=progress).line >= 0
        causes[near & (causes == "")] = cause
    return causes


def explain_layer(
    xy: np.ndarray, crs: Crs, network: NetworkLayer, within: float, progress: Progress
) -> str | None:
    """The slip that explains most of the points, with its remedy."""
    sample = xy[:: len(xy) // _MOST_TRIED + 1]
    causes = explain_points(sample, crs, network, within, progress).tolist()
    cause = max(dict.fromkeys(causes), key=causes.count)
    return cause if cause and 2 * causes.count(cause) > len(causes) else None


def _readings(
    xy: np.ndarray, crs: Crs, network: NetworkLayer
) -> Iterator[tuple[str, np.ndarray, Crs]]:
    yield "x and y are swapped; exchange them", xy[:, ::-1], crs
    if crs.isGeographic():
        yield "the longitude has the wrong sign; west is negative", xy * (-1, 1), crs
        yield "the latitude has the wrong sign; south is negative", xy * (1, -1), crs
    for other in _likely_systems(network):
        if other != crs:
            name = other.authid() or "that of the network"
            fault = f"the CRS is wrong: the coordinates fit {name}"
            yield f"{fault}; assign that CRS to the layer", xy, other
            yield f"{fault} with x and y swapped; exchange them and assign it", xy[:, ::-1], other


def _likely_systems(network: NetworkLayer) -> list[Crs]:
    lon, lat = network.plane.to_lonlat(network.network.lines.xy[:1])[0]
    if not np.isfinite(lon):
        return []
    zones = ((int((lon + 180) // 6) + step) % 60 + 1 for step in (0, -1, 1))
    codes = [4326, 3857, *((32600 if lat >= 0 else 32700) + zone for zone in zones)]
    return [network.plane.crs, *(Crs(f"EPSG:{code}") for code in codes)]
