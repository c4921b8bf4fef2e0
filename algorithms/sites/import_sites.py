"""thalweg:importsites"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsProcessingParameterCrs

from ...core.columns import is_text
from ...core.errors import ThalwegError, counted, listing
from ...core.progress import Progress
from ...core.tables.coordinates import Axes, find_axes, in_decimal_degrees
from ...core.tables.grid import Grid
from ...core.tables.values import typed_columns
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.geometry import point_layer
from ..shared.job import Job
from ..shared.resources import tr
from ..shared.tables import TABLE_FILES, read_grid
from ..styles.sites import style_sites

_DECIMAL_MARKS = {"auto": None, "point": ".", "comma": ","}


class ImportSites(Algorithm):
    ID = "importsites"
    TITLE = "Import sites from a table"
    GROUP = "sites"
    TAGS = ("csv", "excel", "xlsx", "ods", "spreadsheet", "coordinates", "observations", "import")
    HELP = """
        Makes a point layer from a table of sites and measurements: CSV, other delimited text, XLSX
        or ODS.

        Use it for field data as they were saved, and then run 'Snap sites'. The encoding, the
        separator, decimal commas, a title above the header and the coordinate columns are found
        from the file. Longitude and latitude may be decimal, or in degrees, minutes and seconds.

        NA and empty cells become NULL. A value such as <0.05 in a column of numbers is reported
        and left empty, and its text is kept in a field beside it. A row without coordinates is kept
        without a geometry.
    """

    def definitions(self) -> Sequence[p.Definition]:
        found = "Left empty, it is found by its name."
        return [
            p.file("FILE", "Table", "A header row, and a row for each visit.", TABLE_FILES),
            p.text("X_FIELD", "X or longitude column", found),
            p.text("Y_FIELD", "Y or latitude column", found),
            p.described(
                QgsProcessingParameterCrs("CRS", tr("CRS of the coordinates"), optional=True),
                "Left empty, longitude and latitude are taken as WGS 84.",
            ),
            *p.advanced(
                p.text("SHEET", "Sheet", "Of a workbook. Left empty, the first with a table."),
                p.text(
                    "ENCODING",
                    "Encoding",
                    "Of a text file that is neither Unicode nor western, such as cp1250.",
                ),
                p.choice(
                    "DECIMAL",
                    "Decimal mark",
                    "Settles whether 1,234 is above a thousand, if the file does not show it.",
                    _DECIMAL_MARKS,
                    "auto",
                ),
            ),
            p.sink("OUTPUT", "Imported sites", "A point for each row.", p.POINTS),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        progress, crs = job.progress, job.get("Crs", "CRS")
        if job.given("CRS") and not crs.isValid() and not isinstance(job.parameters["CRS"], Crs):
            raise ThalwegError(
                f"There is no CRS '{job.parameters['CRS']}'; give one such as EPSG:4326."
            )
        path = Path(job.text("FILE") or "")
        grid = read_grid(path, progress.part(0.0, 0.3), job.text("SHEET"), job.text("ENCODING"))
        degrees = crs.isGeographic() or not crs.isValid()
        axes = find_axes(grid, job.text("X_FIELD"), job.text("Y_FIELD"), degrees)
        progress.info(f"The coordinates are in the columns '{axes.x}' and '{axes.y}'.")
        if degrees:
            grid = in_decimal_degrees(grid, axes)
        decimal = _DECIMAL_MARKS[job.choice("DECIMAL")]
        columns = typed_columns(grid, decimal, progress.part(0.3, 0.8), (axes.x, axes.y))
        xy = np.column_stack([columns[axes.x], columns[axes.y]])
        _check_coordinates(xy, grid, axes, progress)
        points = point_layer(xy, _checked_crs(crs, xy, grid, axes, progress))
        fields = {name: _as_field(column) for name, column in columns.items()}
        job.write("OUTPUT", points.with_fields(fields), style_sites)
        progress.info(f"Read {counted(len(points), 'row')}.")
        return {}


def _as_field(column: np.ndarray) -> np.ndarray:
    """Whole numbers get an integer field."""
    if is_text(column):
        return column
    known = np.nan_to_num(column)
    if np.isnan(column).all() or np.any(known % 1 != 0) or np.abs(known).max() >= 2**53:
        return column
    return np.ma.array(known.astype(np.int64), mask=np.isnan(column))


def _check_coordinates(xy: np.ndarray, grid: Grid, axes: Axes, progress: Progress) -> None:
    lines, lacking = np.asarray(grid.lines), np.isnan(xy).any(axis=1)
    if lacking.all():
        raise ThalwegError(
            f"No row of {grid.name} has numbers in both '{axes.x}' and '{axes.y}' (the first has "
            f"'{grid.cells[axes.x][0][:30]}' and '{grid.cells[axes.y][0][:30]}'); "
            "name the columns that hold the coordinates."
        )
    if lacking.any():
        progress.warn(
            f"There are no coordinates on line {listing(lines[lacking])} of {grid.name}, so "
            f"{counted(int(lacking.sum()), 'row')} will have no geometry."
        )
    origin = (xy == 0).all(axis=1)
    if origin.any():
        progress.warn(
            f"The coordinates on line {listing(lines[origin])} of {grid.name} are 0, 0; "
            "empty those cells if the position is not known."
        )


def _checked_crs(crs: Crs, xy: np.ndarray, grid: Grid, axes: Axes, progress: Progress) -> Crs:
    beyond = (np.abs(xy) > (360, 90)).any(axis=1)
    columns = f"'{axes.x}' and '{axes.y}' of {grid.name}"
    if crs.isValid() and not crs.isGeographic():
        if axes.named_as_degrees and not beyond.any():
            raise ThalwegError(
                f"The columns {columns} hold degrees, but the CRS is a projected one; choose the "
                "CRS that the coordinates are in, such as EPSG:4326."
            )
        return crs
    if beyond.any():
        row = int(beyond.argmax())
        remedy = "correct them" if beyond.mean() < 0.5 else "choose the CRS that they are in"
        if not (np.abs(xy[beyond]) > (90, 180)).any():
            remedy = "check whether x and y are swapped"
        raise ThalwegError(
            f"The columns {columns} hold {xy[row, 0]:.10g} and {xy[row, 1]:.10g} on line "
            f"{grid.lines[row]}, which are not a longitude and a latitude; {remedy}."
        )
    if crs.isValid():
        return crs
    tell = progress.info if axes.named_as_degrees else progress.warn
    tell(f"No CRS was given, so {columns} are taken as WGS 84 longitude and latitude.")
    return Crs("EPSG:4326")
