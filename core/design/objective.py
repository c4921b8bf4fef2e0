"""What a search needs of a utility. A design is an array of units, the frame's locations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ThalwegError
from ..model.record import Model
from ..network.sites import Sites
from ..progress import QUIET, Progress
from .frame import NO_UNITS, Frame
from .goal import Goal
from .priors import Belief, Draws


class Objective:
    """The expected utility of the designs of one frame. Only `values` must be implemented."""

    exact_tables = True
    """Whether a table's entries equal `value`, for singular designs too."""

    def __init__(self, frame: Frame, weights: np.ndarray, dimensions: float = 0.0) -> None:
        self.frame, self.weights = frame, weights
        self.dimensions = dimensions
        """Of a log determinant, the order of its matrix; 0 for other utilities."""

    def values(self, designs: Sequence[np.ndarray], progress: Progress = QUIET) -> np.ndarray:
        """The utility with the axes (design, draw)."""
        raise NotImplementedError

    def value(self, design: np.ndarray, progress: Progress = QUIET) -> float:
        return float(self.values([design], progress)[0] @ self.weights)

    def table(
        self, design: np.ndarray, dropped: np.ndarray, added: np.ndarray, progress: Progress = QUIET
    ) -> np.ndarray:
        """The expected utility after each move; row 0 drops nothing and column 0 adds nothing."""
        shape = (len(dropped) + 1, len(added) + 1)
        designs = [moved(design, dropped, added, *move) for move in np.ndindex(shape)]
        return np.reshape(self.values(designs, progress) @ self.weights, shape)

    def hold(
        self, units: np.ndarray, others: np.ndarray = NO_UNITS, progress: Progress = QUIET
    ) -> None:
        """Get ready for many tables of designs among `units`, to which `others` may be added."""

    def release(self) -> None:
        """Free what is held."""

    def capacity(self, pool: int = 0) -> int:
        """How many units can be held, if any of a `pool` of so many may be added to them."""
        return self.frame.count

    def seconds(self, size: int, dropped: int, added: int, held: bool = True) -> float:
        """Roughly how long a table takes. It steers the search, so it is never measured."""
        return 1e-3 * (dropped + 1) * (added + 1)

    def value_seconds(self, size: int, designs: float, pooled: int) -> float:
        """The same for the values of so many designs, which have `pooled` units between them."""
        return designs * self.seconds(size, 0, 0)

    def announce(self, design: np.ndarray, count: int, progress: Progress) -> None:
        """Say how long the values of `count` such designs will take, if they are slow."""

    def thinned(self, draws: int) -> Objective:
        """The same on the first `draws` draws."""
        return self

    def analytic(self) -> Objective:
        """The nearest utility whose tables can be afforded."""
        return self

    def guide(self) -> Objective:
        """A utility that leads a search to the same designs more surely."""
        return self

    def smoother(self) -> Objective | None:
        """For a utility with many local optima, one that makes good first designs for it."""
        return None

    def lacking(self, design: np.ndarray) -> np.ndarray | None:
        """If `design` is too poor to have a table, which units would bring it nearer to one."""
        return None if len(design) or self.frame.fixed else np.ones(self.frame.count, dtype=bool)

    def require_estimable(self, size: int, progress: Progress = QUIET) -> None:
        """Refuse a size, or a frame, for which every design is worthless."""

    def efficiency(self, value: Any, reference: Any) -> Any:
        """A ratio of precisions or of distances; of log determinants, that per parameter."""
        with np.errstate(all="ignore"):
            if self.dimensions:
                return np.exp(np.subtract(value, reference) / self.dimensions)
            ratio = np.divide(value, reference)
            return np.where(np.less(reference, 0), 1 / ratio, ratio)[()]

    def is_worthless(self, value: Any) -> Any:
        """Whether a value is that of a singular design."""
        return ~np.isfinite(value) | (np.equal(value, 0) & (not self.dimensions))


def moved(design: np.ndarray, dropped: np.ndarray, added: np.ndarray, i: int, j: int) -> np.ndarray:
    """The design of a table's entry (i, j). An added unit takes the place of a dropped one."""
    if i and j:
        return np.where(design == dropped[i - 1], added[j - 1], design)
    return np.r_[design[design != dropped[i - 1]] if i else design, added[j - 1 : j if j else 0]]


@dataclass(frozen=True)
class Utility:
    """A line of the table of utilities."""

    purpose: str
    """What it is for, in plain words that follow "to"."""

    @property
    def needs_model(self) -> bool:
        return True

    @property
    def targets(self) -> str:
        """Whether it takes the "sum" of the prediction variances or the largest of "each"."""
        return ""

    @property
    def needs_targets(self) -> bool:
        return bool(self.targets)

    @property
    def is_slow(self) -> bool:
        """Whether each design takes seconds."""
        return False

    @property
    def is_sequential(self) -> bool:
        """Whether it counts the observations of the model's fit."""
        return False

    def models(self, goal: Goal) -> list[Model]:
        """Those of the goal that this utility uses."""
        if self.needs_model and not goal.models:
            raise ThalwegError(
                "This utility needs a model; give one from 'Fit model' or 'Define model', or "
                "choose a space-filling utility."
            )
        return goal.models

    def objective(self, goal: Goal, beliefs: list[Belief], frame: Frame) -> Objective:
        raise NotImplementedError


@dataclass(frozen=True)
class OwnUtility(Utility):
    """`function(sites, draws)` gives a design's utility: one number, or one for each draw.

    `sites` has the existing and the chosen rows with all their fields, and `draws` maps each
    parameter to its draws (it is empty without a model). Larger is better.
    """

    function: Callable[[Sites, Draws], Any]
    dimensions: int = 0
    """If the utility is a log determinant, the order of the matrix."""

    @property
    def needs_model(self) -> bool:
        return False

    def objective(self, goal: Goal, beliefs: list[Belief], frame: Frame) -> Objective:
        return _OwnObjective(self, beliefs, frame)


class _OwnObjective(Objective):
    def __init__(self, utility: OwnUtility, beliefs: list[Belief], frame: Frame) -> None:
        shares = [np.full(len(belief), belief.weight / len(belief)) for belief in beliefs]
        super().__init__(frame, np.concatenate(shares or [np.ones(1)]), utility.dimensions)
        self._function = utility.function
        self._draws = [(belief.draws, len(belief)) for belief in beliefs] or [({}, 1)]

    def values(self, designs: Sequence[np.ndarray], progress: Progress = QUIET) -> np.ndarray:
        found = []
        for done, design in enumerate(designs):
            progress.update(done / len(designs))
            sites = self.frame.rows.take(self.frame.rows_of(design))
            parts = [
                np.broadcast_to(self._function(sites, draws) if len(sites) else -np.inf, count)
                for draws, count in self._draws
            ]
            found.append(np.concatenate(parts))
        values = np.array(found, dtype=float)
        return np.where(np.isnan(values), -np.inf, values)

    def is_worthless(self, value: Any) -> Any:
        return ~np.isfinite(value)
