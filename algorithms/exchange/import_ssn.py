"""thalweg:importssn"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterCrs, QgsProcessingParameterFile

from ...core.columns import get_column, is_text
from ...core.errors import ThalwegError, listing
from ...core.network.network import Network
from ...core.network.sites import Sites
from ...core.network.ssn import ssn_network, ssn_sites
from ...core.network.stored import site_fields
from ...core.progress import Progress
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.geometry import layer_lines, layer_points
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.networks import network_layer
from ..shared.plane import Plane
from ..shared.resources import tr
from ..styles.network import style_network
from ..styles.sites import style_generated, style_sites
from .ssn_files import layer_files, read_file

_EDGE_FIELDS = ("rid", "netID", "upDist", "Length", "netgeom")
_POINT_FIELDS = ("pid", "locID", "rid", "ratio", "netID", "upDist", "snapdist", "netgeom")
_EXPORTED_FIELDS = ("toRid", "share", "afv", "shreve", "strahler")


class ImportSsn(Algorithm):
    ID = "importssn"
    TITLE = "Import .ssn folder"
    GROUP = "exchange"
    TAGS = ("ssn", "ssn2", "ssnbler", "stars", "norwest", "import", "r")
    HELP = """
        Reads a .ssn folder, as made by SSNbler, STARS or openSTARS, into a network, its observed
        sites and one set of prediction sites.

        Use it to go on with data that were prepared for the R packages SSN and SSN2. Both the
        shapefile and the GeoPackage form are read, and the folder is not changed.

        The folder's topology and its rid, pid, locID, ratio and upDist are kept, so that distances
        and likelihoods are those that R gives. Distances in other units become metres.
    """

    def definitions(self) -> Sequence[p.Definition]:
        folder = QgsProcessingParameterFile.Behavior.Folder
        return [
            p.described(
                QgsProcessingParameterFile("FOLDER", tr(".ssn folder"), folder),
                "The folder that holds edges, sites and the netID*.dat files.",
            ),
            p.text(
                "ADDITIVE_FIELD",
                "Additive function field",
                "The field of the edges that weights tail-up models, such as afvArea; it becomes "
                "afv. Left empty, it is looked for.",
            ),
            p.text(
                "PREDICTION_SET",
                "Prediction set",
                "The name of a point layer in the folder, such as pred1km. Left empty, the first "
                "is read and the log names the others.",
            ),
            *p.advanced(
                p.described(
                    QgsProcessingParameterCrs("CRS", tr("CRS, if it has none"), optional=True),
                    "For a folder whose files name no CRS, such as a simulated one.",
                )
            ),
            p.sink("NETWORK", "Network", "The edges, with the network fields.", p.LINES),
            p.sink("SITES", "Sites", "The observed sites.", p.POINTS, optional=True),
            p.sink(
                "PREDICTIONS", "Prediction sites", "The prediction set.", p.POINTS, optional=True
            ),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        folder = Path(job.text("FOLDER") or "")
        try:
            self._import(job, folder)
        except OSError as error:
            raise ThalwegError(
                f"Cannot read {error.filename or folder} ({error.strerror}); "
                "choose a .ssn folder that you may read."
            ) from None
        return {}

    def _import(self, job: Job, folder: Path) -> None:
        progress, files = job.progress, layer_files(folder)
        if "edges" not in files:
            raise ThalwegError(
                f"There is no edges.gpkg or edges.shp in {folder}; choose the .ssn folder itself."
            )
        sets = {"SITES": files.get("sites"), "PREDICTIONS": _prediction_set(job, files)}
        if sets["SITES"] is None and job.wants("SITES"):
            progress.warn("The folder has no observed sites.")
        edges = read_file(files["edges"], progress.part(0.0, 0.4))
        if not edges.crs.isValid() and job.given("CRS"):
            edges = replace(edges, crs=job.get("Crs", "CRS"))
        rows, lines = layer_lines(edges)
        if not np.array_equal(rows, np.arange(len(edges))):
            raise ThalwegError(
                "Some edges are empty or have several parts; run 'Build network' on the edges."
            )
        plane = Plane.of(edges, lines.xy, job.context.transformContext(), progress)
        network, additive = ssn_network(
            folder,
            plane.lines_to_metres(lines),
            edges.columns,
            job.text("ADDITIVE_FIELD"),
            plane.metres_per_unit,
            progress,
        )
        afv = ("afv",) if (additive or "").casefold() == "afv" else ()
        replaced = _EXPORTED_FIELDS if edges.has(*_EXPORTED_FIELDS) else afv
        # Everything is read before anything is written, so that a fault leaves no outputs.
        points = {}
        for name in filter(job.wants, sets):
            try:
                points[name] = _points(sets[name], network, plane, afv, progress.part(0.4, 0.8))
            except ThalwegError as error:
                progress.check()
                if name == "SITES" or job.given("PREDICTION_SET"):
                    raise
                # Nobody asked for this layer, which may be something else kept in the folder.
                progress.warn(f"No prediction set was read. {error}")
                points[name] = _points(None, network, plane, afv, progress)
        attributes = edges.without(*_EDGE_FIELDS, *replaced)
        job.write("NETWORK", network_layer(network, plane, attributes), style_network)
        for name, layer in points.items():
            job.write(name, layer, style_sites if name == "SITES" else style_generated)


def _prediction_set(job: Job, files: dict[str, Path]) -> Path | None:
    """The name is looked up among the folder's files and is never made into a path."""
    sets = {name: path for name, path in files.items() if name not in ("edges", "sites")}
    names, wanted = listing((path.stem for path in sets.values()), 12), job.text("PREDICTION_SET")
    if wanted is None:
        first = next(iter(sets.values()), None)
        if first is not None and len(sets) > 1 and job.wants("PREDICTIONS"):
            job.progress.info(f"Reading the prediction set {first.stem}; the folder has {names}.")
        return first
    for name, path in sets.items():
        if wanted.strip().casefold() in (name, path.name.casefold()):
            return path
    remedy = f"choose one of {names}" if sets else "it has none, so leave the name empty"
    raise ThalwegError(f"The folder has no prediction set '{wanted}'; {remedy}.")


def _points(
    path: Path | None, network: Network, plane: Plane, replaced: Sequence[str], progress: Progress
) -> Layer:
    layer = None if path is None else read_file(path, progress)
    if layer is None or not len(layer):
        empty = Sites.at(network, [], [])
        return plane.point_layer(empty.xy).with_fields(site_fields(empty))
    rows, found = layer_points(layer)
    xy = np.full((len(layer), 2), np.nan)
    xy[rows] = plane.to_metres(found, layer.crs)
    sites = ssn_sites(network, xy, layer.columns, layer.title, progress)
    fields = site_fields(sites)
    place, moved = (
        get_column(layer.columns, name) if layer.has(name) else None
        for name in ("locID", "snapdist")
    )
    if place is not None and not is_text(place) and np.all(np.abs(place) < 2**53):
        fields["locID"] = place.astype(np.int64)
    if moved is not None and not is_text(moved):
        fields["snapdist"] = moved * plane.metres_per_unit
    attributes = layer.without(*_POINT_FIELDS, *replaced)
    return attributes.with_geometry(plane.point_layer(sites.xy)).with_fields(fields)
