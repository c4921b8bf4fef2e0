"""Candidate sites, and what field work allows among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from qgis.core import QgsGeometry, QgsPoint

from ...core.design.constraints import Constraints
from ...core.design.frame import NONE
from ...core.design.goal import Goal
from ...core.design.problem import free_locations
from ...core.design.whatif import WhatIf
from ...core.network.nearest import LineIndex
from ...core.network.sites import Sites
from ..shared import parameters as p
from ..shared.geometry import LINE, POLYGON, geometry_kind, layer_lines, layer_parts
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.networks import NetworkLayer, read_network
from ..shared.plane import Plane, transform
from ..shared.sites import SiteLayer
from .goals import read_existing, read_goal, sampled_sites
from .outputs import without_design_fields

_ON_LINE = 1.0  # metres


@dataclass(frozen=True, eq=False)
class Request:
    """What the algorithms that choose among candidates read."""

    network: NetworkLayer
    goal: Goal
    candidates: SiteLayer
    existing: SiteLayer | None
    constraints: Constraints

    @property
    def existing_sites(self) -> Sites | None:
        return None if self.existing is None else self.existing.sites


def candidates_definition() -> p.Definition:
    about = (
        "The places to choose from, such as the output of 'Generate sites'. Features at one "
        "location are its visits, and are chosen together."
    )
    return p.source("CANDIDATES", "Candidate sites", about, p.POINTS)


def constraint_definitions() -> Sequence[p.Definition]:
    excluded = "No new site lies within these polygons, or on these lines."
    apart = "From each new site to every other site, new or existing."
    pinned = "Points that must be among the new sites; they count towards the size and budget."
    return (
        p.field(
            "COST_FIELD",
            "Cost of each site",
            "What it costs to sample each candidate, in any unit.",
            "CANDIDATES",
            numeric=True,
            optional=True,
        ),
        p.number("BUDGET", "Budget", "The most that the new sites may cost together.", least=0),
        p.number("MIN_DISTANCE", "Least distance between sites (m)", apart, least=0),
        p.source("EXCLUDE", "Excluded areas", excluded, p.POLYGONS, p.LINES, optional=True),
        *p.advanced(
            p.flag(
                "ALONG_STREAM",
                "Measure the least distance along the stream",
                "Otherwise it is a straight line.",
            ),
            p.source("PINNED", "Pinned sites", pinned, p.POINTS, optional=True),
        ),
    )


def read_request(job: Job, always_targets: bool = False) -> Request:
    network = read_network(job)
    goal = read_goal(job, network, always_targets)
    candidates = sampled_sites(job, job.layer("CANDIDATES"), network, goal)
    goal = replace(goal, targets=goal.targets or candidates.sites)
    existing, pinned = read_existing(job, network, goal), None
    if (layer := job.optional_layer("PINNED")) is not None:
        candidates, pinned = _with_pinned(job, candidates, layer, network, goal)
    constraints = Constraints(
        job.text("COST_FIELD"),
        job.number("BUDGET"),
        job.number("MIN_DISTANCE") or 0.0,
        job.flag("ALONG_STREAM"),
        _excluded(job, candidates.sites, network.plane),
        pinned,
    )
    return Request(network, goal, candidates, existing, constraints)


def what_if(job: Job) -> tuple[WhatIf, Request]:
    """For editing by hand the design that 'Optimise design' makes of the same parameters."""
    request = read_request(job, always_targets=True)
    sites = request.candidates.sites
    return WhatIf(request.goal, sites, request.existing_sites, job.progress), request


def _with_pinned(
    job: Job, candidates: SiteLayer, layer: Layer, network: NetworkLayer, goal: Goal
) -> tuple[SiteLayer, np.ndarray]:
    """The candidates, joined by the pinned points that are none yet, and which are pinned."""
    points = SiteLayer.of(layer, network, job.progress.part(0, 0))
    pinned = free_locations(candidates.sites, points.sites) == NONE
    new = free_locations(points.sites, candidates.sites) != NONE
    if not new.any():
        return candidates, pinned
    extra = sampled_sites(job, without_design_fields(points.layer.take(new)), network, goal)
    pid = candidates.sites.pid.max() + 1 + np.arange(len(extra.sites))
    joined = Layer.concatenate([without_design_fields(candidates.layer), extra.layer])
    sites = Sites.concatenate([candidates.sites, replace(extra.sites, pid=pid)])
    sites = replace(sites, columns=dict(joined.columns))
    return SiteLayer(sites, joined), np.r_[pinned, np.ones(len(pid), dtype=bool)]


def _excluded(job: Job, sites: Sites, plane: Plane) -> np.ndarray | None:
    layer = job.optional_layer("EXCLUDE")
    if layer is None:
        return None
    if geometry_kind(layer) == LINE:
        lines = plane.lines_to_metres(layer_lines(layer)[1], layer.crs)
        inside = LineIndex(lines).nearest(sites.xy, _ON_LINE).line >= 0
    else:
        xy = transform(plane.from_metres(sites.xy), plane.crs, layer.crs, plane.context)
        inside = _within_polygons(job, layer, xy)
    say = job.progress.info if inside.any() else job.progress.warn
    say(f"{inside.sum():,} of the {len(sites):,} candidates lie in {layer.title} and are excluded.")
    return inside


def _within_polygons(job: Job, layer: Layer, xy: np.ndarray) -> np.ndarray:
    inside = np.zeros(len(xy), dtype=bool)
    for row, (ring, *_) in ((r, rings) for r, rings in layer_parts(layer, POLYGON) if rings):
        job.progress.check()
        near = ~inside & np.all((xy >= ring.min(axis=0)) & (xy <= ring.max(axis=0)), axis=1)
        if near.any():
            polygon = QgsGeometry()
            polygon.fromWkb(layer.geometries[row])
            engine = QgsGeometry.createGeometryEngine(polygon.constGet())
            engine.prepareGeometry()
            inside[near] = [engine.intersects(QgsPoint(x, y)) for x, y in xy[near].tolist()]
    return inside
