"""The shared data and reference values, read without QGIS or GDAL."""

import csv
import functools
import json
import os
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import shapefile

from thalweg.core.columns import as_column
from thalweg.core.network.lines import Lines
from thalweg.core.network.network import Network
from thalweg.core.network.sites import Sites

ROOT = Path(__file__).resolve().parents[2]


def shared(relative):
    """The path of a shared file, as a string. Without the folder the test skips, or fails in CI."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        reason = "the reference data in ../shared are not beside this checkout"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    return str(folder / relative)


def reference_json(name):
    return json.loads(Path(shared(f"reference/{name}")).read_text())


def reference_table(name):
    """A reference CSV by column: floats with NaN for empty cells, or else text."""
    with open(shared(f"reference/{name}"), newline="") as file:
        header, *rows = csv.reader(file)
    return {key: _parse(cells) for key, cells in zip(header, zip(*rows))}


def _parse(cells):
    try:
        return np.array([float(cell) if cell not in ("", "NA") else np.nan for cell in cells])
    except ValueError:
        return as_column(cells)


def read_features(relative):
    """The vertices of each feature, and the columns, of a simple point or line file."""
    path = shared(f"data/{relative}")
    if path.endswith(".shp"):
        with shapefile.Reader(path) as reader:
            shapes = [np.array(shape.points) for shape in reader.shapes()]
            names, rows = [field[0] for field in reader.fields[1:]], reader.records()
    else:
        with closing(sqlite3.connect(f"file:{path}?immutable=1", uri=True)) as database:
            query = "SELECT table_name, column_name FROM gpkg_geometry_columns"
            table, geometry = database.execute(query).fetchone()
            cursor = database.execute(f'SELECT "{geometry}", * FROM "{table}"')
            names, records = [item[0] for item in cursor.description[1:]], cursor.fetchall()
        shapes, rows = [_vertices(row[0]) for row in records], [row[1:] for row in records]
    columns = zip(names, zip(*rows))
    return shapes, {key: as_column(c) for key, c in columns if not isinstance(c[0], bytes)}


def _vertices(blob):
    at = 8 + (0, 32, 48, 48, 64)[blob[3] >> 1 & 7]
    (code,) = struct.unpack_from("<I", blob, at + 1)
    at += 9 * (code % 1000 > 3) + 5 + 4 * (code % 1000 in (2, 5))
    return np.frombuffer(blob, "<f8", offset=at).reshape(-1, (2, 3, 3, 4)[code // 1000])[:, :2]


@functools.cache
def middlefork(form="shp"):
    """The network of `middlefork-shp.ssn` or `middlefork-gpkg.ssn`, weighted by `afvArea`."""
    shapes, columns = read_features(f"middlefork-{form}.ssn/edges.{form}")
    lines = Lines.of(shapes)
    gap = np.linalg.norm(lines.last[:, None] - lines.first[None], axis=2)
    parent = np.where(gap.min(axis=1) < 1e-3, gap.argmin(axis=1), -1)
    afv = columns["afvArea"]
    share = afv / np.where(parent < 0, 1.0, afv[parent])
    stored = {"up_dist": columns["upDist"], "rid": columns["rid"], "net_id": columns["netID"]}
    return Network.of(parent, lines, share=share, **stored)


@functools.cache
def middlefork_sites(name="sites", form="shp"):
    """`sites`, `pred1km`, `CapeHorn` or `Knapp`, in order of `pid`."""
    shapes, columns = read_features(f"middlefork-{form}.ssn/{name}.{form}")
    network = middlefork(form)
    reach, pid = network.index_of(columns["rid"]), columns["pid"]
    sites = Sites.at(
        network, reach, columns["ratio"], columns=columns, pid=pid, xy=np.vstack(shapes)
    )
    return sites.take(np.argsort(pid))
