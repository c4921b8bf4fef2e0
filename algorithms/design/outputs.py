"""A design as layers, tables and a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputDefinition, QgsProcessingOutputString

from ...core.columns import get_numbers
from ...core.design.comparison import RANDOM, Baseline, Sampler, compare_design
from ...core.design.designs import Design
from ...core.design.frame import NONE, first_rows
from ...core.design.search import Watch
from ...core.network.sites import Sites
from ...core.survey import grts_points
from ..reports.design import design_report, design_sentence
from ..reports.design_plots import THIS
from ..shared import live
from ..shared import parameters as p
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.networks import NetworkLayer
from ..shared.plane import Plane
from ..shared.resources import tr
from ..shared.sites import SiteLayer, site_layer
from ..styles.design import EXISTING, NEW, style_backups, style_design

SAMPLERS: Mapping[str, Sampler] = {**RANDOM, "GRTS": grts_points}
_SIGNATURE = ("role", "rank", "loss")
_DESIGN_FIELDS = (*_SIGNATURE, "backup", "bk_loss", "replaces", "lon", "lat")


def comparison_sink() -> p.Definition:
    about = "A row for each random and GRTS design of the same size, and its relative efficiency."
    return p.sink("COMPARISON", "Comparison", about, p.TABLE, optional=True, create=False)


def output_definitions(label: str, about: str, curve: bool) -> Sequence[p.Definition]:
    """OUTPUT and what goes with it; CURVE is made by default if `curve`."""
    fields = (
        "loss is the share of efficiency lost without a site, and rank 1 the greatest; backup is "
        "the pid of its best replacement, and bk_loss what that costs."
    )
    sizes = "The utility and the efficiency at each number of sites n, and the n-th site's pid."
    backups = "The best replacement of each site, with the pid that it replaces."
    return (
        p.sink("OUTPUT", label, f"{about} {fields}", p.POINTS),
        p.sink("CURVE", "Efficiency curve", sizes, p.TABLE, optional=True, create=curve),
        p.sink("BACKUPS", "Back-up sites", backups, p.POINTS, optional=True, create=False),
        comparison_sink(),
        p.report("The map, the gain over random and GRTS designs, the curve and the priors."),
    )


def common_results() -> Sequence[QgsProcessingOutputDefinition]:
    return (
        QgsProcessingOutputString("SUMMARY", tr("The result in one sentence")),
        p.number_result("SEED", "Random seed"),
    )


def design_results() -> Sequence[QgsProcessingOutputDefinition]:
    return (
        p.number_result("UTILITY_VALUE", "Utility on all draws"),
        p.number_result("SITE_COUNT", "Locations chosen"),
        p.number_result("COST", "Their cost"),
        *common_results(),
    )


def watch_of(job: Job, plane: Plane, candidates: Sites) -> Watch:
    """Lets the dock draw the search and stop it."""
    return Watch(
        lambda rows: live.show_design(job, plane, candidates.xy[rows]),
        lambda: live.should_stop(job),
    )


def without_design_fields(layer: Layer) -> Layer:
    if layer.has(*_SIGNATURE):
        return layer.without(*_DESIGN_FIELDS)
    return layer.without("lon", "lat") if layer.has("siteuse", "wgt") else layer


def comparison_columns(baselines: Sequence[Baseline]) -> dict[str, np.ndarray]:
    """A row for the design itself, then one for each design that it was held against."""
    kinds = [THIS] * bool(baselines) + [each.kind for each in baselines for _ in each.utility]
    first = baselines[:1]
    return {
        "kind": np.array(kinds, dtype=object),
        "utility": np.r_[[b.reference for b in first], [u for b in baselines for u in b.utility]],
        "efficiency": np.r_[[1.0] * len(first), [e for b in baselines for e in b.efficiency]],
        "draws": np.array([each.draws for each in first] * len(kinds), dtype=int),
    }


def write_design(
    job: Job,
    design: Design,
    network: NetworkLayer,
    candidates: SiteLayer,
    existing: SiteLayer | None = None,
    role: str = NEW,
) -> dict[str, Any]:
    """Write every output that is wanted, and return the results. `role` is the chosen sites'."""
    if design.outcome.stopped:
        job.progress.warn("The search was stopped early, so this is only the best design so far.")
    baselines: list[Baseline] = []
    if (job.wants("REPORT") or job.wants("COMPARISON")) and design.size < len(design.rules.open):
        baselines = compare_design(design, SAMPLERS, progress=job.progress.part(0.9, 1))
    candidates = _renumbered(job, design, candidates)
    layer = _design_layer(design, candidates, existing, role, network.plane)
    curve, comparison = _curve_columns(design, candidates.sites), comparison_columns(baselines)
    job.write("OUTPUT", layer, style_design)
    job.write("CURVE", Layer.table(curve))
    job.write("COMPARISON", Layer.table(comparison))
    if job.wants("BACKUPS"):
        job.write("BACKUPS", _backup_layer(design, candidates, network.plane), style_backups)
    summary = design_sentence(design, baselines, role == EXISTING)
    job.progress.info(summary)
    if job.wants("REPORT"):
        tables = {"sites": layer.columns, "curve": curve, "comparison": comparison}
        job.write_text("REPORT", design_report(design, baselines, tables, role, job.warnings))
    return {
        "UTILITY_VALUE": design.utility,
        "SITE_COUNT": design.size,
        "COST": design.cost,
        "SUMMARY": summary,
    }


def _renumbered(job: Job, design: Design, candidates: SiteLayer) -> SiteLayer:
    """The candidates with pids that no existing site has."""
    sites, taken = candidates.sites, design.problem.existing.pid
    if not np.isin(sites.pid[design.problem.unit != NONE], taken).any():
        return candidates
    shift = 10 ** len(str(max(taken.max(), sites.pid.max()) - min(sites.pid.min(), 0)))
    job.progress.info(f"A new site's pid is its candidate's plus {shift:,}, to keep pids unique.")
    return replace(candidates, sites=replace(sites, pid=sites.pid + shift))


def _points(parts: Sequence[tuple[SiteLayer, Any]], plane: Plane, fields: dict[str, Any]) -> Layer:
    """Some rows of each part, with the site fields, `fields`, and lon and lat."""
    sites = Sites.concatenate([part.sites.take(rows) for part, rows in parts])
    layer = Layer.concatenate(
        [without_design_fields(part.layer).take(rows) for part, rows in parts]
    )
    lon, lat = plane.to_lonlat(sites.xy).T
    layer = site_layer(sites, plane, layer, get_numbers(layer.columns, "snapdist"))
    return layer.with_fields({**fields, "lon": lon, "lat": lat})


def _design_layer(
    design: Design, candidates: SiteLayer, existing: SiteLayer | None, role: str, plane: Plane
) -> Layer:
    count = len(design.existing_loss)
    parts = [(existing, slice(None))] if existing else []
    backup = np.r_[np.full(count, NONE), design.backup]
    fields = {
        "role": np.array([EXISTING] * count + [role] * len(design.rows), dtype=object),
        "rank": np.ma.masked_equal(np.r_[np.zeros(count, dtype=int), design.rank], 0),
        "loss": np.r_[design.existing_loss, design.loss],
        "backup": np.ma.masked_where(backup == NONE, candidates.sites.pid[backup]),
        "bk_loss": np.r_[np.full(count, np.nan), design.backup_loss],
    }
    return _points([*parts, (candidates, design.rows)], plane, fields)


def _backup_layer(design: Design, candidates: SiteLayer, plane: Plane) -> Layer:
    first = first_rows(design.rank)
    first = first[design.backup[first] != NONE]
    fields = {
        "role": np.full(len(first), "backup", dtype=object),
        "rank": design.rank[first],
        "loss": design.backup_loss[first],
        "replaces": candidates.sites.pid[design.rows[first]],
    }
    return _points([(candidates, design.backup[first])], plane, fields)


def _curve_columns(design: Design, candidates: Sites) -> dict[str, np.ndarray]:
    curve, problem = design.curve, design.problem
    pid = candidates.pid[problem.leading_rows[curve.order]][curve.size - 1]
    columns = {"n": curve.size, "utility": curve.utility, "efficiency": curve.efficiency}
    if problem.utility.needs_targets:
        columns["pred_se"] = problem.prediction_error(curve.utility)
    columns["pid"] = np.ma.masked_where(curve.size == 0, pid)
    return {**columns, "draws": np.full(len(pid), curve.draws)}
