"""What field work allows: a budget, a least distance, excluded and pinned sites."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns import get_numbers
from ..errors import ThalwegError, counted, listing
from ..memory import require_memory
from ..network.sites import Sites
from ..parallel import blocks
from ..progress import Progress
from ..seeds import generator
from .problem import MOST_ROWS, Problem
from .spacing import distances

MOST_DESIGNS = 200_000
"""That are ever listed in full."""
_ROUNDING = 1 + 1e-12
_PACKINGS = 24
_BLOCK_PAIRS = 500_000


@dataclass(frozen=True, eq=False)
class Constraints:
    """Arrays have one value for each candidate row."""

    cost: str | Any = None
    """A field of the candidates, or numbers. A location costs the sum of its rows."""
    budget: float | None = None
    """The most that the new sites may cost."""
    least_distance: float = 0.0
    """Metres from each new site to every other, new or existing."""
    along_stream: bool = False
    """Whether that distance is along the stream, and not a straight line."""
    excluded: Any = None
    """Which candidates may not be chosen."""
    pinned: Any = None
    """Which candidates must be chosen, whatever else holds."""


@dataclass(frozen=True, eq=False)
class Rules:
    """The constraints by unit."""

    size: int | None
    """None for as many as the budget allows."""
    cost: np.ndarray
    budget: float
    open: np.ndarray
    """The units that may be chosen, the pinned ones included."""
    pinned: np.ndarray
    conflicts: np.ndarray | None
    """Which pairs of units are too close."""

    @property
    def bind(self) -> bool:
        """Whether a budget or a least distance can block a swap."""
        return self.budget < math.inf or self.conflicts is not None

    def fits(self, design: np.ndarray, dropped: np.ndarray, added: np.ndarray) -> np.ndarray:
        """Which entries of a table keep the budget and the least distance."""
        spent = self.cost[design].sum() - np.r_[0.0, self.cost[dropped]][:, None]
        fits = spent + np.r_[0.0, self.cost[added]] <= self.budget * _ROUNDING
        if self.conflicts is not None:
            clashes = self.conflicts[np.ix_(design, added)].sum(axis=0)
            fits[0, 1:] &= clashes == 0
            fits[1:, 1:] &= clashes == self.conflicts[np.ix_(dropped, added)]
        return fits

    def additions(self, design: np.ndarray, among: np.ndarray) -> np.ndarray:
        """The units that can be added and leave enough money for the rest of the design."""
        if self.size is not None and len(design) >= self.size:
            return among[:0]
        added = np.setdiff1d(among, design)
        added = added[self.fits(design, design[:0], added)[0, 1:]]
        if self.size is None or not len(added):
            return added
        cheapest = np.sort(self.cost[added])[: self.size - len(design)]
        total = self.cost[design].sum() + cheapest[:-1].sum()
        return added[total + np.maximum(self.cost[added], cheapest[-1]) <= self.budget * _ROUNDING]

    @property
    def largest(self) -> int:
        """No design has more units."""
        cheapest = np.sort(self.cost[np.setdiff1d(self.open, self.pinned)])
        spent = self.cost[self.pinned].sum() + np.cumsum(cheapest)
        return self.size or len(self.pinned) + int((spent <= self.budget * _ROUNDING).sum())

    def _sizes(self) -> range:
        return range(
            (self.size or max(len(self.pinned), 1)) - len(self.pinned),
            self.largest - len(self.pinned) + 1,
        )

    def count_designs(self) -> float:
        """A bound on the number of designs; infinite if they are too many to list."""
        total = 0
        for size in self._sizes():
            total += math.comb(len(self.open) - len(self.pinned), size)
            if total > MOST_DESIGNS or total * self.largest > 25 * MOST_DESIGNS:
                return math.inf
        return total

    def all_designs(self) -> list[np.ndarray]:
        found: list[np.ndarray] = []
        for size in self._sizes():
            choices = list(
                itertools.combinations(np.setdiff1d(self.open, self.pinned).tolist(), size)
            )
            free = np.array(choices, dtype=int).reshape(len(choices), size)
            designs = np.c_[np.tile(self.pinned, (len(free), 1)), free]
            valid = self.cost[designs].sum(axis=1) <= self.budget * _ROUNDING
            if self.conflicts is not None:
                for column in free.T:
                    valid &= ~self.conflicts[column[:, None], designs].any(axis=1)
            found += list(designs[valid])
        return found

    def packing(self, rng: np.random.Generator, thrift: float) -> np.ndarray:
        """A design that leaves room: each next unit shuts out few others, or costs little."""
        design, left = self.pinned, self.additions(self.pinned, self.open)
        price = np.log(self.cost + 1e-3 * self.cost.mean() + 1e-300)
        conflicts = self.conflicts
        crowding = np.zeros(len(price)) if conflicts is None else conflicts[left].sum(axis=0)
        while len(left):
            burden = (1 - thrift) * np.log1p(crowding[left]) + thrift * price[left]
            design = np.r_[design, left[np.argmin(burden + 1e-9 * rng.uniform(size=len(left)))]]
            before, left = left, self.additions(design, left)
            if conflicts is not None:
                crowding = crowding - conflicts[np.setdiff1d(before, left)].sum(axis=0)
        return design


def rules_of(
    problem: Problem, constraints: Constraints, size: int | None, progress: Progress
) -> Rules:
    """Refuses what plainly cannot be met; `feasible_design` settles the rest."""
    sites, count = problem.candidates, problem.objective.frame.count
    if size is None and constraints.budget is None:
        raise ThalwegError("There is no limit to the design; give a number of sites or a budget.")
    if size is not None and not 1 <= size <= MOST_ROWS:
        raise ThalwegError(f"A design cannot have {size:,} sites; ask for 1 to {MOST_ROWS:,}.")

    def by_unit(values: Any) -> np.ndarray:
        column = np.zeros(len(sites)) if values is None else np.asarray(values, dtype=float)
        if column.shape != (len(sites),):
            raise ThalwegError(
                "The constraints do not fit the candidates; give one value for each."
            )
        return np.bincount(problem.unit + 1, column, count + 1)[1:]

    pinned, closed = by_unit(constraints.pinned) > 0, by_unit(constraints.excluded) > 0
    conflicts = None
    if constraints.least_distance > 0:
        require_memory(2 * count**2, f"A least distance among {count:,} sites", "use fewer")
        places = sites.take(problem.leading_rows)
        closed |= _too_close(places, problem.existing, constraints, progress).any(axis=1)
        conflicts = _too_close(places, places, constraints, progress)
        np.fill_diagonal(conflicts, False)
    usable = np.flatnonzero(pinned | ~closed)
    cost = by_unit(_costs(sites, constraints, np.isin(problem.unit, usable)))
    budget = math.inf if constraints.budget is None else constraints.budget
    if size == pinned.sum() and cost[pinned].sum() > budget * _ROUNDING:
        progress.warn(
            f"The pinned sites cost {cost[pinned].sum():,.10g}, which is over the budget."
        )
        budget = float(cost[pinned].sum())
    rules = Rules(size, cost, budget, usable, np.flatnonzero(pinned), conflicts)
    _require_room(rules, count)
    return rules


def _costs(sites: Sites, constraints: Constraints, usable: np.ndarray) -> np.ndarray | None:
    cost = constraints.cost
    if cost is None:
        if constraints.budget is not None:
            raise ThalwegError("A budget needs a cost for each site; choose the field of costs.")
        return None
    cost = get_numbers(sites.columns, cost, "the candidates") if isinstance(cost, str) else cost
    cost = np.where(usable, cost, 0.0)
    bad = ~((cost >= 0) & (cost < np.inf))
    if bad.any():
        raise ThalwegError(
            f"The cost of the candidate with pid {listing(sites.pid[bad])} is empty or negative; "
            "give each a cost of 0 or more."
        )
    return cost


def _too_close(a: Sites, b: Sites, constraints: Constraints, progress: Progress) -> np.ndarray:
    close = np.zeros((len(a), len(b)), dtype=bool)
    for part in blocks(len(a), _BLOCK_PAIRS // (len(b) + 1)):
        progress.check()
        apart = distances(a.take(part), b, constraints.along_stream)
        close[part] = apart < constraints.least_distance
    return close


def _require_room(rules: Rules, count: int) -> None:
    size, pinned = rules.size or max(len(rules.pinned), 1), rules.pinned
    if size > len(rules.open):
        left = f", of which the constraints leave {len(rules.open):,}" * (len(rules.open) < count)
        raise ThalwegError(
            f"{counted(size, 'site')} cannot be chosen from {counted(count, 'candidate location')}"
            f"{left}; ask for fewer sites or give more candidates."
        )
    if size < len(pinned):
        raise ThalwegError(
            f"{len(pinned):,} sites are pinned in a design of {size:,}; pin fewer or ask for more."
        )
    cheapest = np.sort(rules.cost[np.setdiff1d(rules.open, pinned)])[: size - len(pinned)]
    least = rules.cost[pinned].sum() + cheapest.sum()
    if not least <= rules.budget * _ROUNDING:
        raise ThalwegError(
            f"The cheapest design of {counted(size, 'site')} costs {least:,.10g} and the budget "
            f"is {rules.budget:,.10g}; raise the budget or ask for fewer sites."
        )


def feasible_design(rules: Rules, constraints: Constraints, progress: Progress) -> np.ndarray:
    """A design that keeps the rules, as large as could be found."""
    best = rules.pinned
    for attempt in range(_PACKINGS if rules.size else 1):
        progress.check()
        thrift = (1.0, 0.0, 0.5)[attempt % 3] * (rules.budget < math.inf)
        best = max(best, rules.packing(generator(attempt), thrift), key=len)
        if len(best) >= (rules.size or 1):
            return best
    for design in rules.all_designs() if rules.count_designs() < math.inf else ():
        return design
    within = " within the budget" * (rules.budget < math.inf)
    raise ThalwegError(
        f"No more than {counted(len(best), 'site')} could be placed{within} at least "
        f"{constraints.least_distance:,.10g} m apart; ask for fewer sites, shorten the least "
        "distance or give more candidates."
    )
