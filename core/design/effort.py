"""Rough times and sizes for one draw, by which work is cut into blocks and searches are sized."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .scenario import Scenario
from .setup import Needs

_PRODUCT = 9e-11  # seconds for a multiplication and addition within a matrix product
_NUMBER = 6e-9  # seconds for all that is done to one number of an array


@dataclass(frozen=True)
class Effort:
    """Arguments count locations: in the design or held, droppable, and only to be added."""

    given: int
    """The rows that are conditioned on, and those that stay in every design."""
    always: int
    visits: int
    parameters: int
    targets: int
    needs: Needs

    @classmethod
    def of(cls, scenarios: list[Scenario], needs: Needs) -> Effort:
        """That of the largest of `scenarios`."""
        fixed = max(scenario.frame.fixed for scenario in scenarios)
        terms = max(scenario.x.shape[1] for scenario in scenarios)
        counts = {"": 0, "coefficients": terms * (terms + 1) // 2}
        return cls(
            fixed * (not needs.slopes),
            terms + fixed * needs.slopes,
            max(scenario.unit_rows.shape[1] for scenario in scenarios),
            max(len(scenario.covariance.names) for scenario in scenarios) * needs.slopes,
            counts.get(needs.targets, len(scenarios[0].target_x)),
            needs,
        )

    @property
    def _summed(self) -> bool:
        return self.needs.targets == "sum" and not self.needs.slopes

    @property
    def _kept_targets(self) -> int:
        return 0 if self._summed else self.targets

    @property
    def pair_numbers(self) -> int:
        """The size of the largest array for one pair of a dropped and an added location."""
        each = self.targets * self.parameters * self.visits * (self.needs.targets != "sum")
        return max((2 * self.visits * max(self.parameters, 1)) ** 2, each)

    def _rows(self, units: Any) -> Any:
        return self.always + self.visits * units

    def held_bytes(self, held: Any, others: Any) -> Any:
        per_row = self._rows(held) * (1 + self._summed) + self._kept_targets
        return 8.0 * (1 + self.parameters) * self._rows(held + others) * per_row

    def working_bytes(self, held: int, others: int) -> float:
        conditioning = 8.0 * self.given * (self.given + self._rows(held + others))
        return float(self.held_bytes(held, others)) + conditioning

    def table_bytes(self, held: int, others: int) -> float:
        return 6 * float(self.held_bytes(held, others)) + 24.0 * self.given**2

    def table_numbers(self, size: int, dropped: int, added: int) -> int:
        """The size of the largest arrays of a table."""
        rows = self._rows(size)
        features = (1 + self.parameters) * (rows + self._kept_targets) * self._rows(size + added)
        return int(max(features, self.pair_numbers * (dropped + 1) * (added + 1)))

    def setup_seconds(self, held: int, others: int) -> float:
        rows, height, given = self._rows(held + others), self._rows(held), self.given
        numbers = (1 + self.parameters / 2) * (rows + given) * (height + given + self.targets)
        products = given * (rows + given) * (given + height + self.targets)
        products += self._summed * height * rows * self.targets
        return float(_NUMBER * numbers + _PRODUCT * products)

    def table_seconds(self, size: int, dropped: int, added: int) -> float:
        rows, moved = self._rows(size), self.visits * (dropped + added)
        pairs, targets = (dropped + 1) * (added + 1), self._kept_targets
        products = (2 + 2 * self.parameters) * rows * (rows + targets) * (rows + moved)
        products += (1 + self.parameters**2) * (rows + targets) * pairs * self.visits**2
        numbers = (2 + self.parameters / 2) * rows * (
            rows + moved
        ) + pairs * self.pair_numbers * self.visits
        if self.needs.targets != "sum":
            numbers += pairs * self.visits * min(targets, 12)
        return float(1.5 * _NUMBER * numbers + _PRODUCT * products) + 3e-6

    def value_seconds(self, size: int) -> float:
        rows = self._rows(size)
        numbers = (1 + self.parameters) * rows * (2 * rows + self.targets / 3)
        return float(numbers * (_NUMBER + _PRODUCT * rows)) + 3e-6
