"""thalweg:snapsites"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.columns import get_column
from ...core.errors import ThalwegError, counted, listing
from ...core.network.placement import place_sites
from ...core.network.snapping import ELSEWHERE, SUSPECT, rival_reaches, usual_limit
from ...core.network.stored import SITE_FIELDS
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.geometry import layer_points, point_layer
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.networks import NetworkLayer, read_network
from ..shared.sites import site_layer, stored_places
from ..styles.sites import style_rejected, style_snapped
from .misplacement import explain_layer, explain_points
from .reach_fields import with_reach_fields

_DOUBT_FIELDS = ("ambiguous", "alt_rid", "alt_dist")
_TOO_FAR, _OFF_THE_MAP, _EMPTY = "no stream within", "coordinates outside the CRS", "no geometry"
_ON_THE_LINE = 1e-6  # metres; lets a largest distance of 0 keep the points that lie on a line


class SnapSites(Algorithm):
    ID = "snapsites"
    TITLE = "Snap sites"
    GROUP = "sites"
    TAGS = ("snap", "points", "observations", "gauges", "covariates", "nearest")
    HELP = """
        Moves each point to the nearest place on a network, and reports how far it moved and
        whether another stream was nearly as close.

        Use it on field sites before you fit a model: a site on the wrong branch of a confluence
        has the wrong distance to every other site. Check those that the field ambiguous marks;
        alt_rid and alt_dist give the other reach and the distance to it.

        Points that are too far from any stream, or have no geometry, go to the rejected layer with
        the reason. Repeated visits to one place share a locID. The points may be in any CRS; the
        result is in the network's.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return [
            p.network(),
            p.source("INPUT", "Sites", "Points in any CRS.", p.POINTS),
            p.number(
                "MAX_DISTANCE",
                "Largest distance to a stream (m)",
                "Points that are farther away are rejected. Left empty, it is ten times the "
                "median distance, but at least 500 m and at most 2 km.",
                least=0,
            ),
            p.field(
                "REACH_FIELDS",
                "Reach attributes to copy",
                "Fields of the network that each site takes from its reach, as covariates.",
                "NETWORK",
                several=True,
                optional=True,
            ),
            p.sink("OUTPUT", "Snapped sites", "The points on the network.", p.POINTS),
            p.sink(
                "REJECTED",
                "Rejected sites",
                "The points that were not snapped, where they were, with the reason.",
                p.POINTS,
                optional=True,
            ),
        ]

    def results(self) -> Sequence[Any]:
        return [
            p.number_result("SNAPPED_COUNT", "Snapped sites"),
            p.number_result("REJECTED_COUNT", "Rejected sites"),
            p.number_result("AMBIGUOUS_COUNT", "Sites nearly as close to another stream"),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        network, progress = read_network(job), job.progress
        layer, given = _one_point_each(_without_verdicts(job.layer("INPUT")))
        xy = network.plane.bring(given, layer, progress)
        distance = network.network.line_index.nearest(xy, progress=progress).distance
        progress.update(0.3)
        limit = job.number("MAX_DISTANCE")
        limit = usual_limit(distance) if limit is None else limit
        near = distance <= limit + _ON_THE_LINE
        if not near.any() and distance.min() > ELSEWHERE:
            raise _all_far(job, layer, network, given, distance)
        snapped = _snapped(job, layer, near, network, xy[near])
        progress.update(0.6)
        rejected = _rejected(job, layer.take(~near), network, given[~near], distance[~near], limit)
        if len(rejected):
            progress.warn(
                f"Rejected {counted(len(rejected), 'feature')} of {layer.title} without a point "
                f"within {limit:,g} m of a stream (row {listing(np.flatnonzero(~near) + 1)}); "
                "the rejected layer gives the reasons."
            )
        job.write("OUTPUT", snapped, style_snapped)
        job.write("REJECTED", rejected, style_rejected)
        return {
            "SNAPPED_COUNT": len(snapped),
            "REJECTED_COUNT": len(rejected),
            "AMBIGUOUS_COUNT": int(snapped.columns["ambiguous"].sum()),
        }


def _without_verdicts(layer: Layer) -> Layer:
    """Without the fields that an earlier run added to its snapped or its rejected sites."""
    if layer.has(*SITE_FIELDS, *_DOUBT_FIELDS):
        layer = layer.without(*_DOUBT_FIELDS)
    if layer.has("reason", "snapdist"):
        reasons = get_column(layer.columns, "reason")
        if all(str(reason).startswith((_TOO_FAR, _OFF_THE_MAP, _EMPTY)) for reason in reasons):
            return layer.without("reason", *(() if layer.has(*SITE_FIELDS) else ("snapdist",)))
    return layer


def _one_point_each(layer: Layer) -> tuple[Layer, np.ndarray]:
    """A row for each point and for each feature without one, whose coordinates are NaN."""
    rows, xy = layer_points(layer)
    empty = np.setdiff1d(np.arange(len(layer)), rows)
    rows, xy = np.concatenate([rows, empty]), np.vstack([xy, np.full((len(empty), 2), np.nan)])
    order = np.argsort(rows, kind="stable")
    return layer.take(rows[order]), xy[order]


def _snapped(
    job: Job, layer: Layer, near: np.ndarray, network: NetworkLayer, xy: np.ndarray
) -> Layer:
    """The `near` features of `layer`, which lie at `xy`, on the network."""
    progress, stored = job.progress, stored_places(layer, np.arange(len(layer)))
    places = {name: column[near] for name, column in stored.items() if column is not None}
    sites, moved = place_sites(network.network, xy, **places, progress=progress)
    rival = rival_reaches(network.network, xy, sites.reach, moved, progress)
    ambiguous, far = rival.line >= 0, moved > SUSPECT
    if len(sites):
        progress.info(
            f"Snapped {counted(len(sites), 'site')} at "
            f"{counted(int(sites.location.max()) + 1, 'location')}; the median move was "
            f"{np.median(moved):,.1f} m and the longest {moved.max():,.1f} m."
        )
    if far.any() and not job.given("MAX_DISTANCE"):
        progress.warn(
            f"Moved {counted(int(far.sum()), 'site')} by over {SUSPECT:g} m (pid "
            f"{listing(sites.pid[far])}); set the largest distance if that is too far."
        )
    if ambiguous.any():
        progress.warn(
            f"Another stream is nearly as close to {counted(int(ambiguous.sum()), 'site')} "
            f"(pid {listing(sites.pid[ambiguous])}); check them on the map."
        )
    names = job.fields("REACH_FIELDS")
    attributes = with_reach_fields(layer.take(near), network, sites.reach, names, progress)
    other = np.ma.array(network.network.rid[rival.line], mask=~ambiguous)
    doubts = dict(zip(_DOUBT_FIELDS, (ambiguous, other, rival.distance)))
    return site_layer(sites, network.plane, attributes, moved).with_fields(doubts)


def _all_far(
    job: Job, layer: Layer, network: NetworkLayer, xy: np.ndarray, distance: np.ndarray
) -> ThalwegError:
    xy = xy[np.isfinite(xy[:, 0])]
    if not len(xy):
        return ThalwegError(f"No feature of {layer.title} has a point; choose another layer.")
    how_far = f"over {distance.min() // 1000:,.0f} km" if np.isfinite(distance.min()) else "far"
    fact = f"Every point of {layer.title} is {how_far} from the network"
    cause = explain_layer(xy, layer.crs, network, ELSEWHERE, job.progress)
    if cause is None:
        return ThalwegError(
            f"{fact}; check that its CRS is right, that x and y are not swapped and that this is "
            "its river."
        )
    return ThalwegError(f"{fact} because {cause}.")


def _rejected(
    job: Job,
    layer: Layer,
    network: NetworkLayer,
    xy: np.ndarray,
    distance: np.ndarray,
    limit: float,
) -> Layer:
    reason = np.full(len(layer), f"{_TOO_FAR} {limit:,g} m", dtype=object)
    reason[~np.isfinite(distance)] = _OFF_THE_MAP
    reason[np.isnan(xy[:, 0])] = _EMPTY
    lost = np.flatnonzero(distance > ELSEWHERE)
    if len(lost) and job.wants("REJECTED"):
        causes = explain_points(xy[lost], layer.crs, network, limit, job.progress)
        reason[lost[causes != ""]] += ", perhaps because " + causes[causes != ""]
    points = layer.with_geometry(point_layer(xy, layer.crs))
    return points.with_fields({"snapdist": distance}, SITE_FIELDS).with_fields({"reason": reason})
