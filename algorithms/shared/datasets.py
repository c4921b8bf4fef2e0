"""Opening a file with the one GDAL driver that its name promises."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from osgeo import gdal

from ...core.errors import ThalwegError


@contextlib.contextmanager
def open_dataset(path: Path, driver: str, prefixed: bool = False) -> Iterator[Any]:
    """Yield the dataset, read-only. Whatever GDAL fails to read becomes a `ThalwegError`.

    Left to choose, GDAL goes by content, and a virtual layer under another name can make it read
    any file or address, or run a script. Spreadsheet drivers take any extension if `prefixed`.
    """
    failures: list[str] = []

    def note(level: int, _: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    # Whether GDAL raises or only reports is a setting that all plugins share, so both are caught.
    gdal.PushErrorHandler(note)
    try:
        dataset = gdal.OpenEx(
            f"{driver}:{path}" if prefixed else str(path), gdal.OF_VECTOR, [driver]
        )
        if dataset is None:
            failures.append(f"it is not in the format {driver}")
        else:
            yield dataset
    except (RuntimeError, UnicodeError) as error:
        failures.append(str(error))
    finally:
        gdal.PopErrorHandler()
    if failures:
        reason = " ".join(failures[0].split()).rstrip(".")[:160]
        raise ThalwegError(f"{path.name} cannot be read ({reason}); get a whole copy of it.")
