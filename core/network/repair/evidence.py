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
    feature: np.ndarray
    """A number that the pieces of one feature share."""

    @classmethod
    def of(cls, count: int, weight: Any, minor: Any, names: Any, features: Any) -> Evidence:
        given = {"weight": weight, "minor": minor, "names": names, "features": features}
        for label, values in given.items():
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
        feature = np.arange(count) if features is None else np.asarray(features)
        weight = np.where(np.isfinite(weight) & (weight >= 0), weight, np.nan)
        return cls(weight, minor, name, feature)

    def take(self, index: np.ndarray) -> Evidence:
        return Evidence(*(values[index] for values in self))
