"""Space-filling utilities, which depend on the distances between locations alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ..errors import ThalwegError
from ..model.record import Model
from ..network.distances import stream_pairs
from ..network.sites import Sites
from ..parallel import blocks
from ..progress import QUIET, Progress
from .frame import Frame, first_rows
from .goal import Goal
from .objective import Objective, Utility
from .priors import Belief

_GUIDE_POWER = 60.0
_BLOCK_PAIRS = 500_000


def distances(a: Sites, b: Sites, along_stream: bool) -> np.ndarray:
    """Along the stream, sites on different networks are infinitely far apart."""
    if not (len(a) and len(b)):
        return np.zeros((len(a), len(b)))
    return stream_pairs(a, b).distance if along_stream else np.asarray(cdist(a.xy, b.xy))


@dataclass(frozen=True)
class Spacing(Utility):
    along_stream: bool
    maximin: bool

    @property
    def needs_model(self) -> bool:
        return False

    def models(self, goal: Goal) -> list[Model]:
        return []

    def objective(self, goal: Goal, beliefs: list[Belief], frame: Frame) -> Objective:
        if not 1 <= goal.power <= 1000:
            raise ThalwegError(f"The power cannot be {goal.power:g}; give one from 1 to 1,000.")
        return _Spacing(self, goal.power, frame)


class _Spacing(Objective):
    """Tables work with closeness, -log distance, and combine it by a maximum or a soft one."""

    def __init__(self, utility: Spacing, power: float, frame: Frame, guiding: bool = False) -> None:
        super().__init__(frame, np.ones(1))
        self._utility, self._guiding = utility, guiding
        self._power = 1.0 if utility.maximin else power
        self._combine = np.maximum if utility.maximin else np.logaddexp
        fixed = frame.rows.take(slice(frame.fixed))
        self._fixed = fixed.take(first_rows(fixed.location)) if len(fixed) else fixed
        self._units = frame.rows.take(frame.fixed + first_rows(frame.unit[frame.fixed :]))

    def guide(self) -> Objective:
        """Few moves change the least distance, and none those among the existing sites."""
        power = _GUIDE_POWER if self._utility.maximin else self._power
        return _Spacing(replace(self._utility, maximin=False), power, self.frame, guiding=True)

    def seconds(self, size: int, dropped: int, added: int, held: bool = True) -> float:
        return 3e-4 + 1e-7 * (size + len(self._fixed)) * (size + added)

    def values(self, designs: Sequence[np.ndarray], progress: Progress = QUIET) -> np.ndarray:
        found = np.zeros((len(designs), 1))
        for index, design in enumerate(designs):
            progress.check()
            sites = Sites.concatenate([self._fixed, self._units.take(design)])
            first, second = np.triu_indices(len(sites), 1)
            apart = distances(sites, sites, self._utility.along_stream)[first, second]
            apart = apart[second >= len(self._fixed) * self._guiding]
            least = apart.min(initial=np.inf)
            if self._utility.maximin:
                found[index] = least
            elif least < np.inf:
                crowding = ((least / apart) ** self._power).sum() if least else np.inf
                found[index] = -(crowding ** (1 / self._power)) / (least or 1.0)
        return found

    def _closeness(self, a: Sites, b: Sites) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return -self._power * np.log(distances(a, b, self._utility.along_stream))

    def _total(self, closeness: np.ndarray, axis: int | None = None) -> np.ndarray:
        return self._combine.reduce(closeness, axis=axis, initial=-np.inf)

    def _all_but_one(self, closeness: np.ndarray) -> np.ndarray:
        """Totals over the rows: of all, then without each. Subtracting would lose the rest."""
        nothing = np.full((1, closeness.shape[1]), -np.inf)
        before = self._combine.accumulate(np.vstack([nothing, closeness]))
        after = self._combine.accumulate(np.vstack([nothing, closeness[::-1]]))[::-1]
        return np.vstack([before[-1], self._combine(before[:-1], after[1:])])

    @cached_property
    def _to_fixed(self) -> np.ndarray:
        parts = blocks(len(self._units), _BLOCK_PAIRS // (len(self._fixed) + 1))
        totals = (self._total(self._closeness(self._fixed, self._units.take(p)), 0) for p in parts)
        return np.concatenate(list(totals))

    @cached_property
    def _among_fixed(self) -> float:
        among = self._closeness(self._fixed, self._fixed)[np.triu_indices(len(self._fixed), 1)]
        return -np.inf if self._guiding else float(self._total(among))

    def table(
        self, design: np.ndarray, dropped: np.ndarray, added: np.ndarray, progress: Progress = QUIET
    ) -> np.ndarray:
        progress.check()
        sites = self._units.take(design)
        pairs = np.where(np.tri(len(design), dtype=bool), -np.inf, self._closeness(sites, sites))
        np.fill_diagonal(pairs, self._to_fixed[design])
        kept = self._all_but_one(pairs)
        np.fill_diagonal(kept[1:], -np.inf)
        kept = self._combine(self._total(kept, 1), self._among_fixed)
        new = self._all_but_one(self._closeness(sites, self._units.take(added)))
        total = np.c_[kept, self._combine(kept[:, None], self._combine(new, self._to_fixed[added]))]
        lines = np.r_[0, 1 + np.nonzero(dropped[:, None] == design)[1]]
        return (
            np.exp(-total[lines]) if self._utility.maximin else -np.exp(total[lines] / self._power)
        )

    def lacking(self, design: np.ndarray) -> np.ndarray | None:
        return None if len(design) + len(self._fixed) else super().lacking(design)

    def require_estimable(self, size: int, progress: Progress = QUIET) -> None:
        if size + len(self._fixed) < 2:
            raise ThalwegError("A single site has no distance to another; ask for two or more.")
        fixed, every = (set(s.network.net_id[s.reach]) for s in (self._fixed, self.frame.rows))
        alone = len(fixed) == len(self._fixed) and size + len(fixed) <= len(every)
        if self._utility.along_stream and alone:
            raise ThalwegError(
                "Each site could have a network to itself, and no stream distance joins networks; "
                "ask for more sites or choose the Euclidean form of this utility."
            )
