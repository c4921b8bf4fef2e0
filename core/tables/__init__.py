"""Tables as people save them."""

from __future__ import annotations

import os
from pathlib import Path

from ..columns import Columns
from ..progress import QUIET, Progress
from .delimited import read_delimited
from .values import typed_columns

__all__ = ["read_table"]


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    progress: Progress = QUIET,
) -> Columns:
    """The columns of a delimited text file: floats with NaN, or text with None.

    The separator, the header row, the `encoding` and the `decimal` mark ("." or ",") are found from
    the file. What stays in doubt is warned of or refused.
    """
    grid = read_delimited(Path(path), encoding, progress.part(0.0, 0.5))
    return typed_columns(grid, decimal, progress.part(0.5, 1.0))
