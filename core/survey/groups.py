"""Strata, categories and subpopulations, from the values of a column."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns import as_column, as_labels, is_text
from ..errors import ThalwegError, listing

UNSTRATIFIED = "all"
MOST_GROUPS = 5000


@dataclass(frozen=True, eq=False)
class Groups:
    """The sorted `names` of the groups, and the `index` of each item."""

    names: list[str]
    index: np.ndarray

    @classmethod
    def of(cls, values: Any, rows: np.ndarray, kind: str, most: int = MOST_GROUPS) -> Groups:
        """The groups of the `rows` of a column; without one, a single group."""
        if values is None:
            return cls([UNSTRATIFIED], np.zeros(len(rows), dtype=np.int64))
        column = as_column(values)
        require_rows(column, rows, f"the {kind}")
        used, item = np.unique(rows, return_inverse=True)
        labels = as_labels(column[used]).tolist()
        if None in labels:
            empty = used[[label is None for label in labels]]
            raise ThalwegError(
                f"The {kind} is empty in row {listing(empty + 1)}; "
                f"fill it in, or leave out the features that have no {kind}."
            )
        names = sorted(sorted(set(labels)), key=str.casefold if is_text(column) else float)
        if len(names) > most:
            raise ThalwegError(
                f"The {kind} has {len(names):,} different values and the limit is {most:,}; "
                "choose a field with fewer classes."
            )
        number = {name: index for index, name in enumerate(names)}
        return cls(names, np.array([number[label] for label in labels], dtype=np.int64)[item])

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.index, values, len(self.names))


def require_rows(column: np.ndarray, rows: np.ndarray, purpose: str) -> None:
    if column.size <= rows.max(initial=-1):
        raise ThalwegError(
            f"Row {rows.max() + 1:,} has no value for {purpose}; give a list with one for each row."
        )
