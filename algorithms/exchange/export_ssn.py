"""thalweg:exportssn"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import osr
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsProcessingParameterFolderDestination

from ...core.errors import ThalwegError, listing
from ...core.files import replacing
from ...core.network.binary_ids import write_ids
from ...core.network.network import Network
from ...core.network.sites import Sites
from ...core.network.ssn import one_id_per_outlet
from ...core.network.stored import SITE_FIELDS, TOPOLOGY_FIELDS, network_fields, site_fields
from ...core.progress import Progress
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.geometry import line_layer, point_layer
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.networks import read_network
from ..shared.plane import Plane
from ..shared.resources import tr
from ..shared.sites import SiteLayer, read_optional_sites
from .ssn_files import layer_files, write_file

_SET_NAME = re.compile(r"(?!(edges|sites|obs|gpkg.*|sqlite.*)$)[a-z]\w{0,62}", re.I | re.ASCII)
_PART_OF_SSN = re.compile(
    r"distance|\.ds_store|.*\.(gpkg(-wal|-shm)?|shp|shx|dbf|prj|cpg|sb[nx]|qix|xml|dat|db)", re.I
)
# GeoPackage, sf and SSN2 give columns of their own these names.
_RESERVED = ("fid", "geom", "geometry", "NetworkID", "SegmentID", "DistanceUpstream")
_EDGE_GEOMETRY = ("netID", "rid", "upDist")
_SITE_GEOMETRY = (*_EDGE_GEOMETRY, "ratio", "pid", "locID")


class ExportSsn(Algorithm):
    ID = "exportssn"
    TITLE = "Export .ssn folder"
    GROUP = "exchange"
    TAGS = ("ssn", "ssn2", "export", "r")
    HELP = """
        Writes a network, its observed sites and a set of prediction sites as a .ssn folder.

        Use it to go on in R: SSN2's ssn_import opens the folder, and with additive = "afv" a model
        has the likelihood that it has in Thalweg. Coordinates and distances are written in metres.

        An existing .ssn folder is replaced once the new one is whole. A folder that holds other
        files is never replaced.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return [
            p.network(),
            p.source("SITES", "Observed sites", "Points in any CRS.", p.POINTS, optional=True),
            p.source(
                "PREDICTIONS", "Prediction sites", "Points in any CRS.", p.POINTS, optional=True
            ),
            *p.advanced(
                p.text(
                    "PREDICTION_SET",
                    "Name of the prediction set",
                    "What predpts is in R: letters, digits and underscores.",
                    "preds",
                )
            ),
            p.described(
                QgsProcessingParameterFolderDestination("OUTPUT", tr(".ssn folder")),
                "A new folder, whose name by custom ends in .ssn.",
            ),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        name, progress = job.text("PREDICTION_SET") or "preds", job.progress
        if not _SET_NAME.fullmatch(name):
            raise ThalwegError(
                f"A prediction set cannot be called {name!r}; give a name such as preds, of "
                "letters, digits and underscores."
            )
        folder = Path(job.destination("OUTPUT"))
        _require_replaceable(folder)
        source = read_network(job)
        found = {
            "sites": read_optional_sites(job, "SITES", source),
            name: read_optional_sites(job, "PREDICTIONS", source),
        }
        network, crs = source.network, _metric_crs(source.plane, progress)
        network = replace(network, net_id=one_id_per_outlet(network.tree, network.net_id))
        if network.afv.min() <= np.finfo(float).tiny:
            progress.warn(
                "Far upstream, 'afv' is too small for a number to hold, so R's tail-up weights "
                "will be wrong there; export a smaller part of the river."
            )
        edges = source.layer.with_geometry(line_layer(network.lines, crs))
        layers = {
            "edges": _with_netgeom(edges, network_fields(network), TOPOLOGY_FIELDS),
            **_point_layers({k: v for k, v in found.items() if v}, network, crs, progress),
        }
        old = layer_files(folder) if folder.is_dir() else {}
        lost = [path.stem for key, path in old.items() if key not in map(str.casefold, layers)]
        with replacing(folder) as draft:
            draft.mkdir()
            write_ids(draft, network.tree, network.rid, network.net_id, progress)
            for done, (title, layer) in enumerate(layers.items()):
                part = progress.part(done / len(layers), (done + 1) / len(layers))
                write_file(draft / f"{title}.gpkg", layer, part)
            progress.check()
        if lost:
            progress.warn(f"The folder was replaced, and no longer holds {listing(lost)}.")
        return {}


def _require_replaceable(folder: Path) -> None:
    try:
        names = os.listdir(folder) if folder.exists() else []
    except OSError:
        names = [""]
    is_ssn = any(name.lower() in ("edges.gpkg", "edges.shp") for name in names) and any(
        name.lower().startswith("netid") for name in names
    )
    foreign = [name for name in names if not _PART_OF_SSN.fullmatch(name)]
    if names and (foreign or not is_ssn):
        fault = f"also holds {listing(foreign, 3)}" if is_ssn else "is not a .ssn folder"
        raise ThalwegError(
            f"{folder} exists and {fault}, so it is not replaced; type the name of a new folder, "
            "such as river.ssn."
        )


def _metric_crs(plane: Plane, progress: Progress) -> Crs:
    """The CRS of the plane in metres, as SSN2 takes Euclidean distances from bare coordinates."""
    if plane.local is not None:
        progress.info("The folder is in a local stereographic projection, which keeps distances.")
        return plane.local
    if plane.metres_per_unit == 1.0:
        return plane.crs
    reference = osr.SpatialReference(plane.crs.toWkt())
    reference.SetLinearUnitsAndUpdateParameters("metre", 1.0)
    # Under its old name, QGIS would take it for the CRS in feet again.
    reference.SetProjCS(f"{reference.GetName()} in metres")
    return Crs.fromWkt(reference.ExportToWkt())


def _point_layers(
    sets: dict[str, SiteLayer], network: Network, crs: Crs, progress: Progress
) -> dict[str, Layer]:
    """In a .ssn folder, `pid` and `locID` run on through all sets of points."""
    layers, used, places = {}, np.zeros(0, dtype=np.int64), 0
    for name, points in sets.items():
        sites: Sites = replace(points.sites, network=network)
        if np.isin(sites.pid, used).any():
            sites = replace(sites, pid=used.max() + 1 + np.arange(len(sites)))
            progress.info(f"The points of {name} are numbered from pid {sites.pid[0]}.")
        fields = site_fields(sites, points.layer.columns["snapdist"])
        fields["locID"] += places
        used, places = np.concatenate([used, sites.pid]), fields["locID"].max()
        layer = points.layer.with_geometry(point_layer(sites.xy, crs))
        layers[name] = _with_netgeom(layer, fields, SITE_FIELDS)
    return layers


def _with_netgeom(layer: Layer, fields: dict[str, np.ndarray], signature: Sequence[str]) -> Layer:
    """With `fields`, and the text from which SSN2 reads each feature's place on the network."""
    tag, parts = ("S", _SITE_GEOMETRY) if "pid" in fields else ("E", _EDGE_GEOMETRY)
    rows = zip(*(fields[part].tolist() for part in parts))
    netgeom = np.array([f"{tag}NETWORK ({' '.join(map(str, row))})" for row in rows], dtype=object)
    layer = layer.without("netgeom").clear_of(*_RESERVED)
    return layer.with_fields({**fields, "netgeom": netgeom}, signature)
