"""Two changes to a drawn sample: putting legacy sites in, and moving crowded sites apart."""

from __future__ import annotations

import itertools
from collections import defaultdict

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ..errors import ThalwegError
from ..memory import require_memory
from ..progress import Progress
from .allocation import Stratum
from .quadrants import Picks
from .selection import Selection, select

_SPARES_PER_SITE = 20
_LEAST_SPARES, _MOST_SPARES = 2000, 2_000_000


def with_legacy(stratum: Stratum, selection: Selection, legacy: Picks) -> tuple[Picks, np.ndarray]:
    """Give each legacy site the place of the nearest base site, so that new sites fill its gaps.

    Returns the sites in order of use, and the place of each legacy site among them.
    """
    picks, size, count = selection.picks, stratum.size, len(legacy.piece)
    if count > size:
        raise ThalwegError(
            f"The stratum '{stratum.name}' has {count:,} legacy sites and a sample of {size:,}; "
            "ask for more sites, as that number includes the legacy ones."
        )
    require_memory(24.0 * count * size, f"Placing {count:,} legacy sites", "use fewer")
    cost = cdist(legacy.xy, picks.xy[:size], "sqeuclidean")
    if stratum.frame.FINITE:
        # A legacy point that was drawn again takes its own place, and certain points stay.
        penalty = (cost.max() + 1) * count
        cost += penalty * (selection.ip[picks.piece[:size]] >= 1)
        cost[legacy.piece[:, None] == picks.piece[:size]] = -2 * penalty
    place = linear_sum_assignment(cost)[1]
    spare = np.concatenate([np.arange(size, len(picks.piece)), place])
    if stratum.frame.FINITE:
        spare = spare[~np.isin(picks.piece[spare], legacy.piece)]
    result = picks.take(np.concatenate([np.arange(size), spare[: stratum.oversample]]))
    result.piece[place], result.xy[place] = legacy
    return result, place


class Spacing:
    """The sites accepted so far, in a grid of cells as wide as the least distance."""

    def __init__(self, least: float) -> None:
        self.least = least
        self._cells: dict[tuple[int, int], list[complex]] = defaultdict(list)

    def add(self, xy: np.ndarray) -> None:
        self._cells[self._cell(xy)].append(complex(*xy))

    def allows(self, xy: np.ndarray) -> bool:
        point, (column, row) = complex(*xy), self._cell(xy)
        around = itertools.product(range(column - 1, column + 2), range(row - 1, row + 2))
        near = (other for cell in around for other in self._cells.get(cell, ()))
        return all(abs(other - point) >= self.least for other in near)

    def _cell(self, xy: np.ndarray) -> tuple[int, int]:
        width = max(self.least, 1e-6)
        return int(xy[0] // width), int(xy[1] // width)


class Spares:
    """A dense sample of a stratum, to which its crowded sites can move."""

    def __init__(
        self, stratum: Stratum, drawn: Picks, rng: np.random.Generator, progress: Progress
    ) -> None:
        frame = stratum.frame
        count = int(np.clip(_SPARES_PER_SITE * len(drawn.piece), _LEAST_SPARES, _MOST_SPARES))
        count = min(count, len(frame)) if frame.FINITE else count
        picks = select(frame, stratum.intensity, count, 0, rng, progress=progress.part(0, 0)).picks
        self._picks = picks.take(~np.isin(picks.piece, drawn.piece)) if frame.FINITE else picks
        self._tried = np.zeros(len(self._picks.piece), dtype=bool)
        self._progress = progress

    def nearest(self, xy: np.ndarray, spacing: Spacing) -> Picks | None:
        """The nearest spare with room: the sample keeps as much of its spread as it can."""
        distance = np.where(self._tried, np.inf, np.hypot(*(self._picks.xy - xy).T))
        count = 64
        while not self._tried.all():
            self._progress.check()
            closest = np.argpartition(distance, min(count, len(distance)) - 1)[:count]
            closest = closest[~self._tried[closest]]
            for index in closest[np.argsort(distance[closest], kind="stable")]:
                self._tried[index] = True  # sites are only ever added, so a refusal is final
                if spacing.allows(self._picks.xy[index]):
                    return self._picks.take(index)
            count *= 2
        return None
