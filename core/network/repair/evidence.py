"""What the attributes say about the lines."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...columns import as_column, as_labels
from ...errors import ThalwegError


class Evidence(NamedTuple):
    """One value per line."""

    weight: np.ndarray
    """Cumulative; NaN where it is missing or negative, or none was given."""
    minor: np.ndarray
    """Marked as the minor channel below a fork."""
    name: np.ndarray
    """A number for each stream name, 0 for none."""

    @classmethod
    def of(cls, count: int, weight: Any, minor: Any, names: Any) -> Evidence:
        for label, values in (("weight", weight), ("minor", minor), ("names", names)):
            if values is not None and np.shape(values) != (count,):
                raise ThalwegError(
                    f"'{label}' has {np.size(values):,} values for {count:,} lines; "
                    "give one for each line."
                )
        weight = np.full(count, np.nan) if weight is None else np.asarray(weight, dtype=float)
        minor = np.zeros(count, dtype=bool) if minor is None else np.asarray(minor, dtype=bool)
        numbers: dict[str | None, int] = {None: 0}
        labels = [None] * count if names is None else as_labels(as_column(names))
        name = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
        return cls(np.where(np.isfinite(weight) & (weight >= 0), weight, np.nan), minor, name)

    def take(self, index: np.ndarray) -> Evidence:
        return Evidence(*(values[index] for values in self))
