"""Attribute columns: numbers are floats with NaN for missing, text is objects with None."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .errors import ThalwegError, listing

Columns = Mapping[str, np.ndarray]


def as_column(values: Any) -> np.ndarray:
    """Bring a sequence into the column convention. Blank text is missing."""
    array = np.asarray(values)
    if array.dtype.kind in "biuf":
        return array.astype(float)
    items = np.asarray(values, dtype=object).tolist()
    if all(item is None or isinstance(item, (int, float, np.number)) for item in items):
        return np.array([np.nan if item is None else item for item in items], dtype=float)
    return np.array([_text(item) for item in items], dtype=object)


def _text(item: object) -> str | None:
    if item is None or (isinstance(item, float) and np.isnan(item)):
        return None
    return str(item).strip() or None


def is_text(column: np.ndarray) -> bool:
    return column.dtype.kind == "O"


def is_missing(column: np.ndarray) -> np.ndarray:
    """Where a column has no usable value; an infinite number counts as none."""
    if is_text(column):
        return np.array([item is None for item in column], dtype=bool)
    return ~np.isfinite(column)


def as_labels(column: np.ndarray) -> np.ndarray:
    """A column as category labels, so that 2004, 2004.0 and "2004" are the same level."""
    if is_text(column):
        return column
    return np.array([_label(number) for number in column.tolist()], dtype=object)


def _label(number: float) -> str | None:
    if not np.isfinite(number):
        return None
    return str(int(number)) if number.is_integer() else repr(number)


def get_column(columns: Columns, name: str, owner: str = "the sites") -> np.ndarray:
    """The column called `name`, in any case, as file formats change the case of names."""
    if name in columns:
        return columns[name]
    for key, column in columns.items():
        if key.casefold() == name.casefold():
            return column
    choice = f"choose one of {listing(columns, 8)}" if columns else "add it"
    raise ThalwegError(f"There is no field '{name}' in {owner}; {choice}.")


def get_numbers(columns: Columns, name: str, owner: str = "the sites") -> np.ndarray:
    """The numeric column called `name`."""
    column = get_column(columns, name, owner)
    if is_text(column):
        example = next((f" such as '{item}'" for item in column if item is not None), "")
        raise ThalwegError(
            f"The field '{name}' of {owner} holds text{example}; "
            "choose a numeric field or convert this one to numbers."
        )
    return column
