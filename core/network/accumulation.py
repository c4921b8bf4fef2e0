"""Statistics of a reach attribute over everything upstream."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import ThalwegError, counted, listing
from ..progress import QUIET, Progress
from .network import Network

STATISTICS = ("sum", "mean", "minimum", "maximum")


def accumulate(
    network: Network,
    values: Any,
    statistic: str = "sum",
    *,
    weight: Any = None,
    progress: Progress = QUIET,
) -> np.ndarray:
    """For each reach, the `statistic` of `values` over it and all reaches upstream of it.

    The mean is weighted by each reach's own `weight`, such as its catchment area, or else by its
    length. Missing values are left out; the result is NaN where none remains.
    """
    if statistic not in STATISTICS:
        raise ThalwegError(f"'{statistic}' is not known; choose among {listing(STATISTICS)}.")
    values = _per_reach(network, values)
    weight = network.length if weight is None else _per_reach(network, weight)
    known = np.isfinite(values)
    if statistic == "mean":
        if np.any(weight < 0):
            raise ThalwegError(
                f"The weight is negative on reach {listing(network.rid[weight < 0])}; "
                "correct it or leave it empty."
            )
        known &= np.isfinite(weight)
    if not known.any():
        raise ThalwegError("No reach has a value to accumulate; choose a field that is filled in.")
    if not known.all():
        progress.warn(
            f"Left out {counted(int(np.sum(~known)), 'reach', 'reaches')} with a missing value "
            f"(rid {listing(network.rid[~known])}); results downstream of them cover the others."
        )
    tree, values = network.tree, np.where(known, values, 0.0)
    if statistic == "mean":
        weight = np.where(known, weight, 0.0)
        total = tree.accumulate(weight)
        return tree.accumulate(weight * values) / np.where(total > 0, total, np.nan)
    if statistic == "sum":
        result = tree.accumulate(values)
    else:
        combine, neutral = (min, np.inf) if statistic == "minimum" else (max, -np.inf)
        result = tree.accumulate(np.where(known, values, neutral), combine)
    return np.where(tree.accumulate(known.astype(np.int64)) > 0, result, np.nan)


def apportion(values: np.ndarray, line: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Share an amount by length among the pieces of a `line`, where each has a copy of it."""
    _, first, group = np.unique(line, return_index=True, return_inverse=True)
    copied = np.bincount(group, values != values[first][group])[group] == 0
    whole = np.bincount(group, length)[group]
    return values * np.divide(length, whole, out=np.ones(len(line)), where=copied & (whole > 0))


def _per_reach(network: Network, values: Any) -> np.ndarray:
    if np.shape(values) != (len(network),):
        raise ThalwegError(
            f"There are {np.size(values):,} values for {len(network):,} reaches; "
            "give one for each reach."
        )
    return np.asarray(values, dtype=float)
