"""Point layers to and from `Sites`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.columns import get_column, is_text
from ...core.errors import ThalwegError, counted, listing
from ...core.network.placement import place_sites
from ...core.network.sites import Sites
from ...core.network.snapping import ELSEWHERE, SUSPECT
from ...core.network.stored import SITE_FIELDS, site_fields
from ...core.progress import Progress
from .geometry import layer_points
from .job import Job
from .layer import Layer
from .networks import NetworkLayer
from .plane import Plane


@dataclass(frozen=True, eq=False)
class SiteLayer:
    """Sites with the layer that they came from: feature i is site i."""

    sites: Sites
    layer: Layer
    """The input's attributes and the site fields, as points on the network in its CRS."""

    @classmethod
    def of(
        cls, layer: Layer, network: NetworkLayer, progress: Progress, first_pid: int = 1
    ) -> SiteLayer:
        """Any point layer on the network. Sites without a `pid` are numbered from `first_pid`."""
        rows, xy = points_in_metres(layer, network.plane, progress)
        layer = layer.take(rows)
        stored = stored_places(layer, rows, first_pid)
        sites, distance = place_sites(
            network.network, xy, columns=layer.columns, progress=progress, **stored
        )
        near = _on_this_river(sites, distance, layer.title, progress)
        if not near.all():
            sites, layer, distance = sites.take(near), layer.take(near), distance[near]
        return cls(sites, site_layer(sites, network.plane, layer, distance))


def read_sites(job: Job, name: str, network: NetworkLayer) -> SiteLayer:
    return SiteLayer.of(job.layer(name), network, job.progress)


def read_optional_sites(job: Job, name: str, network: NetworkLayer) -> SiteLayer | None:
    layer = job.optional_layer(name)
    return None if layer is None else SiteLayer.of(layer, network, job.progress)


def site_layer(
    sites: Sites,
    plane: Plane,
    attributes: Layer | None = None,
    snap_distance: np.ndarray | float = 0.0,
) -> Layer:
    """The points with the site fields, after the `attributes` of each site."""
    points = plane.point_layer(sites.xy)
    layer = points if attributes is None else attributes.with_geometry(points)
    return layer.with_fields(site_fields(sites, snap_distance), SITE_FIELDS)


def points_in_metres(
    layer: Layer, plane: Plane, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The feature and the coordinates of each point; features without one are reported."""
    rows, xy = layer_points(layer)
    xy = plane.bring(xy, layer, progress)
    placed = np.isfinite(xy).all(axis=1)
    lost = np.setdiff1d(np.arange(len(layer)), rows[placed])
    if len(lost) == len(layer):
        raise ThalwegError(
            f"No point of {layer.title} has usable coordinates; check that it has geometries, "
            "that its CRS is right and that x and y are not swapped."
        )
    if len(lost):
        progress.warn(
            f"Left out {counted(len(lost), 'feature')} of {layer.title} without usable "
            f"coordinates (row {listing(lost + 1)})."
        )
    return rows[placed], xy[placed]


def stored_places(layer: Layer, rows: np.ndarray, first_pid: int = 1) -> dict[str, Any]:
    """The `rid`, `ratio` and `pid` for `place_sites`, of the points taken from input `rows`.

    A stored `pid` is kept if it tells the sites apart; otherwise it is the row's number.
    """
    stored = {name: _stored(layer, name) for name in ("rid", "ratio", "pid")}
    if stored["pid"] is None or not _are_ids(stored["pid"]):
        stored["pid"] = first_pid + (rows if _are_ids(rows) else np.arange(len(rows)))
    return stored


def _stored(layer: Layer, name: str) -> np.ndarray | None:
    if not layer.has("rid", "ratio", name):
        return None
    column = get_column(layer.columns, name)
    return None if is_text(column) else column


def _are_ids(values: np.ndarray) -> bool:
    whole = np.all(np.abs(values) < 2**53) and np.all(values % 1 == 0)
    return bool(whole) and len(np.unique(values)) == len(values)


def _on_this_river(
    sites: Sites, distance: np.ndarray, title: str, progress: Progress
) -> np.ndarray:
    """Which sites can belong to the network. Long moves and the others are reported."""
    near = distance <= ELSEWHERE
    if not near.any():
        raise ThalwegError(
            f"Every point of {title} is over {distance.min() // 1000:,.0f} km from the network; "
            "check that its CRS is right, that x and y are not swapped and that this is its river."
        )
    if not near.all():
        progress.warn(
            f"Left out {counted(int((~near).sum()), 'site')} of {title} over {ELSEWHERE / 1000:g} "
            f"km from any stream (pid {listing(sites.pid[~near])}); if they belong to this river, "
            "run 'Snap sites' with a larger distance."
        )
    far = near & (distance > SUSPECT)
    if far.any():
        progress.warn(
            f"Moved {counted(int(far.sum()), 'site')} of {title} by up to "
            f"{distance[far].max():,.0f} m to reach a stream (pid {listing(sites.pid[far])}); "
            "run 'Snap sites' to check or reject them."
        )
    return near
