"""Opening a file with the one GDAL driver that its name promises."""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from osgeo import gdal

from ...core.errors import ThalwegError
from ...core.tables.decoding import as_western

_STANDARD_VIEWS = (
    "spatial_ref_sys",
    "st_spatial_ref_sys",
    "geometry_columns",
    "st_geometry_columns",
)


@contextlib.contextmanager
def open_dataset(path: Path, driver: str, prefixed: bool = False) -> Iterator[Any]:
    """Yield the dataset, read-only. Whatever GDAL fails to read becomes a `ThalwegError`.

    Left to choose, GDAL goes by content, and a virtual layer under another name can make it read
    any file or address, or run a script. Spreadsheet drivers take any extension if `prefixed`.
    """
    name, failure = f"{driver}:{path}" if prefixed else str(path), None
    if driver == "GPKG":
        _refuse_views(path)
    # Whether GDAL raises or only reports is a setting that all plugins share, so both are caught.
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    gdal.ErrorReset()
    try:
        dataset = gdal.OpenEx(name, gdal.OF_VECTOR, [driver])
        if dataset is not None:
            yield dataset
        if gdal.GetLastErrorType() >= gdal.CE_Failure:
            failure = gdal.GetLastErrorMsg()
        elif dataset is None:
            failure = f"it is not in the format {driver}"
    except (RuntimeError, UnicodeError) as error:
        failure = str(error)
    finally:
        gdal.PopErrorHandler()
    if failure is not None:
        reason = " ".join(gdal_text(failure).split()).rstrip(".")[:160]
        raise ThalwegError(f"{path.name} cannot be read ({reason}); get a whole copy of it.")


def gdal_text(text: str | bytes) -> str:
    """GDAL passes on the bytes of a shapefile that names no encoding; ArcGIS wrote those."""
    return as_western(text.decode("utf-8", "surrogateescape") if isinstance(text, bytes) else text)


def _refuse_views(path: Path) -> None:
    """A view is a query, which would be run, and could run for ever."""
    address = f"{path.resolve().as_uri()}?immutable=1"
    # What SQLite cannot open here, GDAL cannot either, and it says why.
    with contextlib.suppress(sqlite3.Error, UnicodeError):
        with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
            views = database.execute(
                "SELECT name FROM sqlite_master WHERE type = 'view'"
            ).fetchall()
        if any(name not in _STANDARD_VIEWS for (name,) in views):
            raise ThalwegError(
                f"{path.name} holds a database view, which Thalweg does not run; "
                "save the layer as a plain GeoPackage."
            )
