"""Model-based utilities averaged over draws, in blocks on threads or on an executor."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..errors import ThalwegError, counted, listing
from ..memory import require_memory
from ..model.covariance import title_of
from ..model.families import GAUSSIAN
from ..parallel import blocks, ordered_map, thread_count
from ..progress import QUIET, Progress
from .effort import Effort
from .frame import NO_UNITS, NONE, Frame
from .goal import Goal
from .objective import Objective, Utility
from .plain import Kriging
from .priors import Belief
from .scenario import Scenario, scenario_of
from .setup import Needs, Setup, prepare
from .swaps import Base, Moves

_HELD_BYTES = 800e6
_TASK_BYTES = 150e6
_CACHED_NUMBERS = 150_000
_MOST_PAIR_NUMBERS = 3_000_000
_POOLED_ROWS = 1000

Check = Callable[[], None]


@dataclass(frozen=True)
class Criterion(Utility):
    """A function of the design's matrices under one draw."""

    plain: Callable[[Kriging], np.ndarray]
    fast: Callable[[Moves], np.ndarray]
    needs: Needs = Needs()  # noqa: RUF009
    estimates: tuple[str, ...] = ()
    """Of a log determinant, what its matrix is about: "coefficients", "parameters" or both."""
    sequential: bool = False
    """Whether the information of the model's fit is added."""
    smoother: Criterion | None = None
    """For a maximum over the targets, their sum."""

    @property
    def targets(self) -> str:
        return "" if self.needs.targets == "coefficients" else self.needs.targets

    @property
    def is_sequential(self) -> bool:
        return self.sequential

    @property
    def plain_needs(self) -> Needs:
        return self.needs._replace(targets="each" if self.needs_targets else "")

    def scenarios(
        self, goal: Goal, beliefs: list[Belief], frame: Frame, merge: bool
    ) -> list[Scenario]:
        if self.needs.latent and any(belief.model.family == GAUSSIAN for belief in beliefs):
            raise ThalwegError(
                "This utility is for counts and proportions, and the model is Gaussian; choose "
                "the utility K, or a model with another type of response."
            )
        known = self.estimates if self.sequential else ()
        return [scenario_of(belief, frame, goal.effort, known, merge) for belief in beliefs]

    def objective(self, goal: Goal, beliefs: list[Belief], frame: Frame) -> Expectation:
        scenarios = self.scenarios(goal, beliefs, frame, merge=not self.needs.slopes)
        return Expectation(self, scenarios, frame, goal.executor)


class _Held(NamedTuple):
    units: np.ndarray = NO_UNITS
    addable: np.ndarray = NO_UNITS
    setups: Sequence[Setup] = ()

    def covers(self, design: np.ndarray, added: np.ndarray) -> bool:
        known = np.isin(design, self.units).all() and np.isin(added, self.addable).all()
        return bool(self.setups and known)


class Expectation(Objective):
    """The weighted mean of a criterion over the draws of one or more models."""

    def __init__(
        self,
        criterion: Criterion,
        scenarios: list[Scenario],
        frame: Frame,
        executor: Executor | None = None,
    ) -> None:
        orders = [
            ("coefficients" in criterion.estimates) * scenario.x.shape[1]
            + ("parameters" in criterion.estimates) * len(scenario.covariance.names)
            for scenario in scenarios
        ]
        weights = [np.full(len(scenario), scenario.weight) for scenario in scenarios]
        dimensions = sum(order * shares.sum() for order, shares in zip(orders, weights))
        super().__init__(frame, np.concatenate(weights), dimensions)
        self.criterion, self.scenarios, self.executor = criterion, scenarios, executor
        self.exact_tables = not criterion.needs.slopes
        self._effort = Effort.of(scenarios, criterion.needs)
        self._held = _Held()

    def __getstate__(self) -> dict[str, Any]:
        """A copy holds nothing, and one that is sent to a worker works there alone."""
        return {**self.__dict__, "executor": None, "_held": _Held()}

    def thinned(self, draws: int) -> Expectation:
        if draws >= len(self.weights):
            return self
        few = [
            part.reduced(np.arange(len(part))[: max(2, round(draws * part.weight * len(part)))])
            for part in self.scenarios
        ]
        return Expectation(self.criterion, few, self.frame, self.executor)

    def smoother(self) -> Expectation | None:
        criterion = self.criterion.smoother
        if criterion is None:
            return None
        return Expectation(criterion, self.scenarios, self.frame, self.executor)

    def seconds(self, size: int, dropped: int, added: int, held: bool = True) -> float:
        seconds = self._effort.table_seconds(size, dropped, added)
        return len(self.weights) * (seconds + (not held) * self._effort.setup_seconds(size, added))

    def value_seconds(self, size: int, designs: float, pooled: int) -> float:
        effort = Effort.of(self.scenarios, self.criterion.plain_needs)
        shared = max(min(pooled, self._pooled_units()), size, 1)
        each = designs * effort.value_seconds(size)
        each += effort.setup_seconds(shared, 0) * (
            1 if pooled <= shared else designs * size / shared
        )
        return len(self.weights) * each

    def capacity(self, pool: int = 0) -> int:
        counts = np.arange(self.frame.count + 1)
        needed = self._effort.held_bytes(counts, np.maximum(pool - counts, 0))
        return int(counts[len(self.weights) * needed <= _HELD_BYTES].max(initial=0))

    def hold(
        self, units: np.ndarray, others: np.ndarray = NO_UNITS, progress: Progress = QUIET
    ) -> None:
        if self._held.covers(units, NO_UNITS):
            return
        self.release()
        others = np.setdiff1d(others, units)
        # Held matrices stay on this machine, so with an executor it makes the wide tables.
        if self.executor is not None or len(units) > self.capacity(len(units) + len(others)):
            others = NO_UNITS
        if len(units) <= self.capacity():
            task = partial(prepare, held=units, others=others, needs=self.criterion.needs)
            setups = list(run(task, self._split(len(units), len(others)), progress))
            self._held = _Held(units, np.r_[units, others], setups)

    def release(self) -> None:
        self._held = _Held()

    def _split(self, held: int, others: int, effort: Effort | None = None) -> list[Scenario]:
        """Blocks of draws that fit in memory, share their geometry and keep the threads busy."""
        effort = effort or self._effort
        each = effort.working_bytes(held, others)
        require_memory(
            (each + effort.table_bytes(held, others)) * min(thread_count(), len(self.weights)),
            f"A design among {self.frame.fixed + held + others:,} sites",
            "use fewer existing sites, candidates or targets, or the utility K",
        )
        worthwhile = max(len(self.weights) / 8, 6, 0.05 / effort.setup_seconds(held, others))
        size = math.ceil(min(_TASK_BYTES / each, worthwhile, 64))
        return [part.take(draws) for part in self.scenarios for draws in blocks(len(part), size)]

    def table(
        self, design: np.ndarray, dropped: np.ndarray, added: np.ndarray, progress: Progress = QUIET
    ) -> np.ndarray:
        per_pair = self._effort.pair_numbers * (len(dropped) + 1)
        step = _CACHED_NUMBERS // self._effort.table_numbers(len(design), len(dropped), len(added))
        task = _Table(self.criterion, design, dropped, added, step, _MOST_PAIR_NUMBERS // per_pair)
        if self._held.covers(design, added):
            parts: Sequence[Any] = self._held.setups
            alone = self.seconds(len(design), len(dropped), len(added)) < 0.004
            tables = run(task, parts, progress, inline=alone)
        else:
            parts = self._split(len(design), len(added))
            tables = run(task, parts, progress, self.executor)
        return sum(tables, np.zeros((len(dropped) + 1, len(added) + 1)))

    def values(self, designs: Sequence[np.ndarray], progress: Progress = QUIET) -> np.ndarray:
        return self.measure(self.criterion.plain, designs, progress)

    def measure(
        self,
        function: Callable[[Kriging], np.ndarray],
        designs: Sequence[np.ndarray],
        progress: Progress = QUIET,
    ) -> np.ndarray:
        """Any plain function of the designs, with the axes (design, draw, ...)."""
        needs = self.criterion.plain_needs
        effort = Effort.of(self.scenarios, needs)
        groups, found = list(self._pools(designs)), []
        for done, group in enumerate(groups):
            step = _CACHED_NUMBERS // effort.table_numbers(group.shape[1], 0, 0)
            parts = self._split(len(np.unique(group[group != NONE])), 0, effort)
            share = progress.part(done / len(groups), (done + 1) / len(groups))
            task = partial(measure_block, function, needs, group, step)
            found.append(
                np.concatenate(list(run(task, parts, share, self.executor))).swapaxes(0, 1)
            )
        return np.concatenate(found)

    def _pooled_units(self) -> int:
        """How many may share the matrices of a plain evaluation."""
        effort = self._effort
        rows = min(
            _POOLED_ROWS / math.sqrt(1 + effort.parameters),
            _TASK_BYTES / 8 / (1 + effort.parameters) / (1 + effort.targets),
        )
        return max(int(rows) // effort.visits, 1)

    def _pools(self, designs: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
        """The designs, padded with NONE, in runs that have few enough rows between them."""
        padded = np.full((len(designs), max(map(len, designs))), NONE)
        for row, design in zip(padded, designs):
            row[: len(design)] = design
        most = self._pooled_units()
        pending = [padded]
        while pending:
            group = pending.pop(0)
            if len(group) > 1 and len(np.unique(group)) > most:
                pending[:0] = np.array_split(group, 2)
            else:
                yield group[:, (group != NONE).any(axis=0)]

    def lacking(self, design: np.ndarray) -> np.ndarray | None:
        helpful = np.zeros(self.frame.count + 1, dtype=bool)
        for scenario in self.scenarios:
            x = scenario.x[scenario.frame.rows_of(design)]
            values, vectors = np.linalg.eigh(x.T @ x + scenario.precision)
            unknown = vectors[:, values < 1e-9]
            if unknown.size:
                useful = ((scenario.x @ unknown) ** 2).sum(axis=1) > 1e-7
                helpful[scenario.frame.unit[useful]] = True
                return helpful[:-1]
        return super().lacking(design)

    def require_estimable(self, size: int, progress: Progress = QUIET) -> None:
        criterion = self.criterion
        visits = np.sort(np.bincount(self.frame.unit[self.frame.fixed :]))[::-1]
        rows = self.frame.fixed + int(visits[:size].sum())
        for scenario in self.scenarios:
            terms, names = scenario.x.shape[1], scenario.covariance.names
            needed, what = terms * (not scenario.precision.any()), counted(terms, "coefficient")
            if criterion.needs.slopes and not criterion.sequential:
                # m contrasts have m (m + 1) / 2 covariances to learn the parameters from.
                needed += math.ceil((math.sqrt(8 * len(names) + 1) - 1) / 2)
                what += f" and {counted(len(names), 'covariance parameter')}"
            if rows < needed:
                raise ThalwegError(
                    f"With only {counted(rows, 'observation')} a design cannot estimate {what}; "
                    f"ask for enough sites to have {needed} at the very least, or simplify the "
                    "model."
                )
            if criterion.needs.slopes:
                self._require_information(scenario, progress)

    def _require_information(self, scenario: Scenario, progress: Progress) -> None:
        count = self.frame.count
        # Runs of neighbours in the layer's order, which tend to be close on the network too.
        units = np.flatnonzero(
            np.arange(count) // 5 % math.ceil(count * self._effort.visits / 400) == 0
        )
        one = Expectation(self.criterion, [scenario.take(slice(1))], self.frame)
        information = one.measure(attrgetter("information"), [units], progress)[0, 0]
        scale = np.sqrt(np.maximum(np.diag(information), 1e-20))
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        if values[0] < 1e-10:
            names = np.array(scenario.covariance.names)[np.abs(vectors[:, 0]) > 0.1]
            raise ThalwegError(
                "The information matrix is singular: no choice among these sites can estimate "
                f"the {listing(map(title_of, names))}{' separately' * (len(names) > 1)}; "
                "simplify the model, add candidates or visits, or choose the utility K or D."
            )


def run(
    task: Callable[..., Any],
    parts: Sequence[Any],
    progress: Progress,
    executor: Executor | None = None,
    inline: bool = False,
) -> Iterator[Any]:
    """`task(part, check=...)` for each part. Tasks on other machines cannot be interrupted."""
    call = partial(task, check=(progress if executor is None else QUIET).check)
    try:
        yield from map(call, parts) if inline else ordered_map(call, parts, progress, executor)
    except np.linalg.LinAlgError:
        raise ThalwegError(
            "The covariance matrix of the sites is singular, as some are too close for a model "
            "with no nugget; add a nugget, or remove sites that nearly coincide."
        ) from None


@dataclass(frozen=True, eq=False)
class _Table:
    """Sums a table over a block of draws, `draws` and `columns` at a time."""

    criterion: Criterion
    design: np.ndarray
    dropped: np.ndarray
    added: np.ndarray
    draws: int
    columns: int

    def __call__(self, part: Scenario | Setup, check: Check) -> np.ndarray:
        if isinstance(part, Scenario):
            part = prepare(part, self.design, self.added, self.criterion.needs, check)
        total = np.zeros((len(self.dropped) + 1, len(self.added) + 1))
        for draws in blocks(len(part.scenario), self.draws):
            base = Base(part.take(draws), self.design, self.dropped, check)
            for columns in blocks(len(self.added), self.columns) or [slice(0, 0)]:
                check()
                # Singular moves may overflow on the way; the criteria mask them.
                with np.errstate(over="ignore", invalid="ignore"):
                    table = self.criterion.fast(Moves(base, self.added[columns])).sum(axis=0)
                table[np.isnan(table)] = -np.inf
                total[:, 1:][:, columns] += table[:, 1:]
            total[:, 0] += table[:, 0]
        return part.scenario.weight * total


def measure_block(
    function: Callable[[Kriging], np.ndarray],
    needs: Needs,
    designs: np.ndarray,
    step: int,
    scenario: Scenario,
    check: Check,
) -> np.ndarray:
    setup = prepare(scenario, np.unique(designs[designs != NONE]), NO_UNITS, needs, check)
    rows = setup.slot_rows[setup.slots[designs]].reshape(len(designs), -1)
    rows = -np.sort(-rows, axis=1)
    always = np.broadcast_to(np.arange(setup.always), (len(rows), setup.always))
    rows = np.hstack([always, rows[:, (rows != NONE).any(axis=0)]])
    found = []
    for draws in blocks(len(scenario), step // len(designs)):
        parts = []
        for some in blocks(len(designs), step):
            check()
            parts.append(function(Kriging(setup.take(draws), rows[some])))
        found.append(np.concatenate(parts, axis=1))
    return np.concatenate(found)
