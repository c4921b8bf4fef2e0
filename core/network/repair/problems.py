"""The record of what was repaired and what remains in doubt."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..lines import Lines

REPAIRED, CHECK, NOTE = "repaired", "check", "note"


class Kind(NamedTuple):
    status: str
    label: str


KINDS = {
    "gap": Kind(CHECK, "Gap left open"),
    "direction": Kind(CHECK, "Direction in doubt"),
    "cycle": Kind(CHECK, "Flow in a circle"),
    "crossing": Kind(CHECK, "Lines cross, not joined"),
    "overlap": Kind(CHECK, "Duplicate kept"),
    "outlet": Kind(CHECK, "Outlet in doubt"),
    "converging": Kind(CHECK, "Outlets converge"),
    "snapped": Kind(REPAIRED, "Gap closed"),
    "overshoot": Kind(REPAIRED, "Overshoot trimmed"),
    "split": Kind(REPAIRED, "Line split at a junction"),
    "reversed": Kind(REPAIRED, "Line turned round"),
    "divergence": Kind(REPAIRED, "Minor channel detached"),
    "duplicate": Kind(REPAIRED, "Duplicate removed"),
    "empty": Kind(REPAIRED, "Empty line removed"),
    "weight": Kind(REPAIRED, "Weight replaced"),
    "multipart": Kind(NOTE, "Parts became reaches"),
    "confluence": Kind(NOTE, "Three or more streams meet"),
}
"""Every kind of problem, those that most need a look first."""


class Problem(NamedTuple):
    """One repair or doubt."""

    kind: str
    """A key of `KINDS`."""
    x: float
    y: float
    line: int
    """The index of the input line, -1 if it concerns none."""
    action: str
    """What was found and what was done, in plain words."""


def in_order(problems: Iterable[Problem]) -> list[Problem]:
    """By kind as in `KINDS`, then by line."""
    rank = {kind: place for place, kind in enumerate(KINDS)}
    return sorted(problems, key=lambda problem: (rank[problem.kind], problem.line))


def feature_problems(
    problems: Iterable[Problem], lines: Lines, feature: np.ndarray, count: int
) -> list[Problem]:
    """The problems of `count` features, where each of `lines` is a part of a `feature`.

    Features of no part, or of several, are added.
    """
    index = [*feature.tolist(), -1]
    found = [problem._replace(line=index[problem.line]) for problem in problems]
    parts, first = np.bincount(feature, minlength=count), lines.first
    for row in np.flatnonzero(parts == 0).tolist():
        action = "The feature has no usable line and was left out."
        found.append(Problem("empty", np.nan, np.nan, row, action))
    for row in np.flatnonzero(parts > 1).tolist():
        x, y = first[np.searchsorted(feature, row)].tolist()
        action = f"The feature has {parts[row]} parts, and each was taken as a line of its own."
        found.append(Problem("multipart", x, y, row, action))
    return in_order(found)


def metres(distance: float) -> str:
    """A distance for a message: "0.063 m", "14 m", "1,250 m"."""
    return f"{distance:.2g} m" if distance < 10 else f"{distance:,.0f} m"
