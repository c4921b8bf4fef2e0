"""thalweg:exportplan"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...core.columns import as_labels, get_column
from ...core.errors import ThalwegError, counted, listing
from ...core.tables.waypoints import Waypoint, as_csv, as_gpx, distinct_names, waypoint_columns
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.geometry import layer_points
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.plane import transform

MOST_WAYPOINTS = 100_000
_BACKUP = "back-up"
_USES = {"over": _BACKUP}
_SYMBOLS = {"existing": "Flag, Green", "legacy": "Flag, Green", _BACKUP: "Flag, Red"}
_USUAL_SYMBOL = "Flag, Blue"
_PREFIXES = {"new": "N", "existing": "E", _BACKUP: "B"}
_NOTED = ("replaces", "rank", "order", "stratum", "panel", "pid")


class ExportPlan(Algorithm):
    ID = "exportplan"
    TITLE = "Export plan for the field"
    GROUP = "exchange"
    TAGS = ("gpx", "gps", "csv", "waypoints", "field", "crew", "export")
    HELP = """
        Writes the sites of a design or a probability sample as GPX waypoints and as a CSV table,
        in WGS 84.

        Use it to hand a plan to a field crew. The GPX file loads into GPS receivers and phone apps;
        the table has the same names and coordinates, and every attribute.

        A probability sample keeps its siteID as the name. A design's sites are N (new) or E
        (existing) and their pid, and the back-up of N12 is N12B. Sites to visit get a blue flag,
        existing and legacy sites a green one, and back-up and oversample sites a red one.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return [
            p.source("INPUT", "Plan", "A design, a probability sample or any points.", p.POINTS),
            p.source(
                "BACKUPS",
                "Back-up sites",
                "Sites to use where a planned one cannot be sampled, as a design gives them.",
                p.POINTS,
                optional=True,
            ),
            p.field(
                "NAME_FIELD",
                "Waypoint names",
                "A field of the plan. Where it is empty, a short name is made.",
                "INPUT",
                optional=True,
            ),
            p.file_destination(
                "GPX", "Waypoints", "For a GPS receiver.", "GPX files (*.gpx)", optional=True
            ),
            p.file_destination(
                "CSV", "Site table", "For a spreadsheet.", "CSV files (*.csv)", optional=True
            ),
        ]

    def results(self) -> Sequence[Any]:
        return [p.number_result("WAYPOINT_COUNT", "Number of waypoints")]

    def execute(self, job: Job) -> dict[str, Any]:
        if not (job.wants("GPX") or job.wants("CSV")):
            raise ThalwegError("There is nothing to write; choose a GPX file, a CSV file or both.")
        layer, lonlat = _located(job, job.layer("INPUT"))
        uses = [_USES.get(use, use) for use in _first_filled(layer, "siteuse", "role")]
        if job.given("NAME_FIELD"):
            get_column(layer.columns, job.text("NAME_FIELD") or "", layer.title)
        names = _names(layer, uses, _first_filled(layer, job.text("NAME_FIELD") or "", "siteID"))
        backups = job.optional_layer("BACKUPS")
        if backups is not None:
            backups, more = _located(job, backups)
            name_of = dict(zip(_first_filled(layer, "pid"), names))
            replaced = _first_filled(backups, "replaces")
            given = [f"{name_of[pid]}B" if pid and pid in name_of else "" for pid in replaced]
            names += _names(backups, [_BACKUP] * len(backups), given)
            uses += [_BACKUP] * len(backups)
            layer, lonlat = Layer.concatenate([layer, backups]), np.vstack([lonlat, more])
        waypoints = [
            Waypoint(name, lon, lat, use, _SYMBOLS.get(use, _USUAL_SYMBOL), note)
            for name, (lon, lat), use, note in zip(
                distinct_names(names), lonlat.tolist(), uses, _notes(layer, uses)
            )
        ]
        if job.wants("GPX"):
            job.write_text("GPX", as_gpx(waypoints))
        if job.wants("CSV"):
            own = waypoint_columns(waypoints)
            ours = ("lon", "lat") if layer.has("role") or layer.has("siteuse") else ()
            job.write_text("CSV", as_csv({**own, **layer.without(*ours).clear_of(*own).columns}))
        return {"WAYPOINT_COUNT": len(waypoints)}


def _located(job: Job, layer: Layer) -> tuple[Layer, np.ndarray]:
    """A feature for each site, and its longitude and latitude."""
    rows, xy = layer_points(layer)
    if len(rows) > MOST_WAYPOINTS:
        raise ThalwegError(
            f"There are {len(rows):,} points in {layer.title} and the limit is {MOST_WAYPOINTS:,}; "
            "select those that are to be visited."
        )
    if not layer.crs.isValid():
        raise ThalwegError(
            f"No CRS is set for {layer.title}, so its places on Earth are unknown; set its CRS "
            "under Layer Properties > Source."
        )
    lonlat = transform(xy, layer.crs, Crs("EPSG:4326"), job.context.transformContext())
    off = ~(np.abs(lonlat) <= (360, 90)).all(axis=1)
    if off.any() or not len(rows):
        raise ThalwegError(
            f"The coordinates of {layer.title} are missing or do not fit its CRS; set its true CRS "
            "under Layer Properties > Source."
        )
    empty = np.setdiff1d(np.arange(len(layer)), rows)
    if len(empty):
        job.progress.warn(
            f"Left out {counted(len(empty), 'feature')} of {layer.title} without a point "
            f"(row {listing(empty + 1)})."
        )
    lonlat = np.column_stack([(lonlat[:, 0] + 180) % 360 - 180, lonlat[:, 1]])
    places = _first_visits(layer.take(rows), xy)
    if len(places) < len(rows):
        job.progress.info("Repeated visits to a place are one site, with its first visit's values.")
    return layer.take(rows[places]), lonlat[places]


def _first_visits(layer: Layer, xy: np.ndarray) -> list[int]:
    """The rows that are not a further visit to one location for the same purpose."""
    purpose = _first_filled(layer, "siteID", "replaces", "role")
    first: dict[object, int] = {}
    for row, location in enumerate(_first_filled(layer, "locID")):
        first.setdefault((location, purpose[row], *xy[row].round(7)) if location else row, row)
    return list(first.values())


def _first_filled(layer: Layer, *fields: str) -> list[str]:
    """For each feature, the text of the first of `fields` that it has a value in, or ""."""
    columns = [as_labels(get_column(layer.columns, name)) for name in fields if layer.has(name)]
    return [next(filter(None, cells), "") for cells in zip(*columns, [""] * len(layer))]


def _names(layer: Layer, uses: list[str], given: list[str]) -> list[str]:
    numbers = [pid or str(row) for row, pid in enumerate(_first_filled(layer, "pid"), start=1)]
    width = max(map(len, numbers))  # receivers sort by letter
    return [
        name or _PREFIXES.get(use, "S") + number.zfill(width)
        for name, use, number in zip(given, uses, numbers)
    ]


def _notes(layer: Layer, uses: list[str]) -> list[str]:
    facts = [[text and f"{name} {text}" for text in _first_filled(layer, name)] for name in _NOTED]
    return [", ".join(filter(None, parts)) for parts in zip(uses, *facts)]
