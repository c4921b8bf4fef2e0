"""The one way in which algorithms read a table file: text, XLSX or ODS."""

from __future__ import annotations

import contextlib
import datetime
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from osgeo import gdal

from ...core.columns import Columns
from ...core.errors import ThalwegError, listing
from ...core.progress import QUIET, Progress
from ...core.tables.decoding import MOST_BYTES, read_bytes
from ...core.tables.delimited import read_delimited
from ...core.tables.grid import Grid, find_table
from ...core.tables.values import typed_columns
from .datasets import gdal_text, open_dataset

TABLE_FILES = "Tables (*.csv *.tsv *.txt *.xlsx *.ods)"
"""The filter for a file dialog."""

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MAIN_PARTS = {"xl/workbook.xml": "XLSX", "content.xml": "ODS"}
_MAC_DATES = re.compile(rb"""date1904=["'](1|true)""")
_MAC_SHIFT = datetime.timedelta(days=1462)
_GDAL_DATE = re.compile(r"(\d{4})/(\d\d)/(\d\d)(.*)", re.ASCII)


def read_table(path: str, progress: Progress = QUIET) -> Columns:
    """The columns of a file: floats with NaN, or text with None. See `core.tables.read_table`."""
    return typed_columns(read_grid(Path(path), progress), None, progress)


def read_grid(
    path: Path, progress: Progress, sheet: str | None = None, encoding: str | None = None
) -> Grid:
    """The cells of a file, whose format is told from its content."""
    start = read_bytes(path, len(_ZIP))
    if start == _OLD_EXCEL:
        raise ThalwegError(
            f"{path.name} is an old or a password-protected Excel file; save it as XLSX or CSV."
        )
    if start != _ZIP:
        return read_delimited(path, encoding, progress)
    driver, from_1904 = _workbook_kind(path)
    with _cells_as_text(driver), open_dataset(path, driver, prefixed=True) as book:
        layer = _choose_sheet(book, sheet, path.name, progress)
        columns = range(layer.GetLayerDefn().GetFieldCount())
        mend = _from_1904 if from_1904 else gdal_text
        rows = ((row.GetFID(), [mend(row.GetFieldAsString(i)) for i in columns]) for row in layer)
        return find_table(rows, path.name, None, progress)


def _workbook_kind(path: Path) -> tuple[str, bool]:
    """The GDAL driver, and whether the workbook counts days from 1904 as old Macs did."""
    damage = (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError)
    with contextlib.suppress(*damage), zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > 5 * MOST_BYTES:
            raise ThalwegError(f"{path.name} is too large for a table; split it or save it as CSV.")
        # GDAL does not check the sums, and can return the rows before a damaged spot.
        for part, driver in _MAIN_PARTS.items():
            if part in archive.namelist() and archive.testzip() is None:
                with archive.open(part) as file:
                    return driver, _MAC_DATES.search(file.read(100_000)) is not None
    raise ThalwegError(f"{path.name} is damaged or is no spreadsheet; save it as CSV, XLSX or ODS.")


def _from_1904(cell: str) -> str:
    """GDAL counts every workbook's days from 1900."""
    cell = gdal_text(cell)
    match = _GDAL_DATE.fullmatch(cell)
    if match is not None:
        with contextlib.suppress(ValueError, OverflowError):
            date = datetime.date(*map(int, match.groups()[:3])) + _MAC_SHIFT
            return date.isoformat() + match.group(4)
    return cell


@contextlib.contextmanager
def _cells_as_text(driver: str) -> Iterator[None]:
    """Stop GDAL from guessing at headers and types. Before 3.8 these are not open options."""
    options = {f"OGR_{driver}_HEADERS": "DISABLE", f"OGR_{driver}_FIELD_TYPES": "STRING"}
    before = {key: gdal.GetThreadLocalConfigOption(key) for key in options}
    try:
        for key, value in options.items():
            gdal.SetThreadLocalConfigOption(key, value)
        yield
    finally:
        for key, value in before.items():
            gdal.SetThreadLocalConfigOption(key, value)


def _choose_sheet(book: Any, wanted: str | None, name: str, progress: Progress) -> Any:
    sheets = {layer.GetName(): layer for layer in map(book.GetLayer, range(book.GetLayerCount()))}
    if wanted is not None:
        for title, layer in sheets.items():
            if title.strip().casefold() == wanted.strip().casefold():
                return layer
        raise ThalwegError(f"{name} has no sheet '{wanted}'; choose one of {listing(sheets, 8)}.")
    filled = [title for title, layer in sheets.items() if layer.GetFeatureCount() > 1]
    # A cover sheet has a single column of text.
    tables = [title for title in filled if sheets[title].GetLayerDefn().GetFieldCount() > 1]
    tables = tables or filled
    if not tables:
        raise ThalwegError(f"{name} has no sheet with a table; choose a file with data.")
    if len(tables) > 1:
        progress.warn(f"Read the sheet '{tables[0]}' of {name}, and not {listing(tables[1:])}.")
    return sheets[tables[0]]
