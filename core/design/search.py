"""One search for every utility: exhaustive if tiny, else exchange from several greedy starts.

Starts work on a few representative draws. The best is then polished on all of them.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import Cancelled, ThalwegError, counted
from ..parallel import ordered_map
from ..progress import QUIET, Progress
from ..seeds import generator
from .constraints import Rules
from .exchange import Climber, Options, is_better
from .objective import Objective

MOST_STARTS = 1000
SHORT_LIST = 20
"""How many designs a simulate-and-refit utility is evaluated on."""
_EXHAUSTIVE_SECONDS = 4.0
_START_SECONDS = 1.25
_GUIDE_DRAWS = (12, 64)
_DEFAULT_STARTS = (3, 16)
_FINALISTS, _FINALIST_SECONDS = 3, 1.0
_LARGEST_PART = 1200
_KICKS = 4
_SEARCH_STREAM = 2


def _ignore(*_: object) -> None:
    return None


@dataclass(frozen=True)
class Watch:
    """Follows a search. Stopping, unlike cancelling, keeps the best design so far."""

    improved: Callable[[np.ndarray], None] = _ignore
    """Takes the candidate rows of each design that is the best so far."""
    should_stop: Callable[[], bool] = bool


@dataclass(eq=False)
class Outcome:
    design: np.ndarray
    method: str
    """In words, for the report."""
    options: Options | None = None
    """The table of the design on all draws, if the search made it."""
    trace: list[list[float]] = field(default_factory=list)
    """For each start, the utility that guided it, step by step."""
    stopped: bool = False


@dataclass(frozen=True, eq=False)
class Start:
    """Greedy filling and exchange. Constraints block many swaps, so under them kicks follow, which
    take part of the design away and fill it again."""

    guide: Objective
    smoother: Objective | None
    rules: Rules
    pool: np.ndarray
    fallback: np.ndarray
    """A design that keeps the rules, for when filling runs out of room."""
    seed: int | None

    def __call__(
        self,
        number: int,
        progress: Progress = QUIET,
        report: Callable[[np.ndarray, float], None] | None = None,
    ) -> tuple[Options, list[float]] | None:
        rng, rules, trace = generator(self.seed, _SEARCH_STREAM, number), self.rules, [-np.inf]

        def note(design: np.ndarray, value: float) -> None:
            if len(design) >= (rules.size or 0) and is_better(value, trace[-1]):
                trace.append(float(value))
            if report is not None:
                report(design, value)

        self.guide.hold(self.pool, progress=progress)
        climber = Climber(self.guide, rules, self.pool, progress, note)
        scattered = number and math.ceil(rules.largest * rng.uniform(0.25, 1))
        # Three sites around a confluence can be worth much where no two of them are.
        design = climber.scatter(rules.pinned, scattered, 1 if number % 2 else 3, rng)
        thrift = rng.uniform() if number else 1.0
        if number % 3 == 1 and self.smoother and self.smoother.capacity() >= len(self.pool):
            self.smoother.hold(self.pool, progress=progress)
            first = Climber(self.smoother, rules, self.pool, progress, _ignore)
            design = first.fill(design, rng, thrift)
            design = first.exchange(design).design if self._is_whole(design) else design
        design = climber.fill(design, rng, thrift)
        if not self._is_whole(design):
            design = self.fallback
        if not self._is_whole(design):
            return None
        best = climber.exchange(design)
        for _ in range(_KICKS * rules.bind):
            design = climber.fill(self._kicked(best.design, rng), rng, rng.uniform())
            if self._is_whole(design) and set(design) != set(best.design):
                found = climber.exchange(design)
                best = found if is_better(found.value, best.value) else best
        return best, trace[1:]

    def apart(self, number: int) -> tuple[Options, list[float]] | None:
        """As a task of an executor, with matrices of its own."""
        return replace(self, guide=copy.copy(self.guide), smoother=copy.copy(self.smoother))(number)

    def _is_whole(self, design: np.ndarray) -> bool:
        return len(design) >= (self.rules.size or 1) and self.guide.lacking(design) is None

    def _kicked(self, design: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        free = rng.permutation(np.setdiff1d(design, self.rules.pinned))
        return design[~np.isin(design, free[: max(2, len(free) // 3)])]


class Search:
    def __init__(
        self, objective: Objective, rules: Rules, seed: int | None, watch: Watch, progress: Progress
    ) -> None:
        """Here `watch.improved` takes units."""
        self.objective, self.rules, self.seed, self.watch = objective, rules, seed, watch
        self._best: np.ndarray | None = None
        self._value, self._cancelled = -np.inf, progress.is_cancelled
        self._trace: list[list[float]] = []
        self.progress = replace(progress, is_cancelled=self._should_end)

    def _should_end(self) -> bool:
        return self._cancelled() or (self._best is not None and self.watch.should_stop())

    def _report(self, design: np.ndarray, value: float) -> None:
        whole = len(design) >= (self.rules.size or 1)
        if self._best is None or (whole and is_better(value, self._value)):
            self.watch.improved(design)
            if whole and (
                self.rules.size or not len(self.rules.additions(design, self.rules.open))
            ):
                self._best, self._value = design, value

    def run(self, fallback: np.ndarray, starts: int | None, executor: Executor | None) -> Outcome:
        if starts is not None and not 1 <= starts <= MOST_STARTS:
            raise ThalwegError(
                f"A search cannot have {starts:,} starts; give 1 to {MOST_STARTS:,}."
            )
        try:
            return self._exhaust() or self._exchange(fallback, starts, executor)
        except Cancelled:
            if self._best is None or self._cancelled():
                raise
            return Outcome(self._best, "a search that was stopped early", None, self._trace, True)

    def _exhaust(self) -> Outcome | None:
        count, objective = self.rules.count_designs(), self.objective
        seconds = objective.value_seconds(self.rules.largest, count, len(self.rules.open))
        if count > 1 and (seconds > _EXHAUSTIVE_SECONDS or objective.analytic() is not objective):
            return None
        designs = self.rules.all_designs()
        best = designs[0]
        if len(designs) > 1:
            best = designs[
                int(np.argmax(objective.values(designs, self.progress) @ objective.weights))
            ]
        self.watch.improved(best)
        return Outcome(best, f"trying all {counted(len(designs), 'possible design')}")

    def _exchange(
        self, fallback: np.ndarray, starts: int | None, executor: Executor | None
    ) -> Outcome:
        analytic, rules = self.objective.analytic(), self.rules
        guide, size = guide_of(analytic, rules), rules.largest
        pool = pool_of(guide, rules, fallback, generator(self.seed, _SEARCH_STREAM))
        if starts is None:
            starts = int(np.clip(_START_SECONDS / _start_seconds(guide, rules), *_DEFAULT_STARTS))
        optima = self._starts(
            Start(guide, guide.smoother(), rules, pool, fallback, self.seed), starts, executor
        )
        if len(pool) < len(rules.open):
            wider = Climber(guide, rules, rules.open, self.progress.part(0.3, 0.4), self._report)
            optima = [wider.exchange(optima[0].design, optima[0])]
        method = f"exchange from {counted(starts, 'start')}"
        if guide is not analytic:
            guide.release()
        if analytic is not self.objective:
            return Outcome(self._refit(optima), f"{method} and a short list", None, self._trace)
        # Where all draws are cheap they also choose among the best optima.
        cheap = analytic.seconds(size, size, len(rules.open), held=False) < _FINALIST_SECONDS
        finalists: list[Options] = []
        if cheap:
            analytic.hold(rules.open, progress=self.progress.part(0.4, 0.4))
        for optimum in optima[: _FINALISTS if cheap else 1]:
            self._value = max((options.value for options in finalists), default=-np.inf)
            share = self.progress.part(0.4 if not finalists else 1, 1)
            climber = Climber(analytic, rules, rules.open, share, self._report)
            finalists.append(climber.exchange(optimum.design, None if cheap else optimum))
        best = max(finalists, key=lambda options: options.value)
        return Outcome(best.design, method, best, self._trace)

    def _starts(self, start: Start, count: int, executor: Executor | None) -> list[Options]:
        """The distinct optima, best first."""
        progress = self.progress.part(0, 0.3)
        results: Iterable[tuple[Options, list[float]] | None]
        if executor is None:
            results = (
                start(k, progress.part(k / count, k / count), self._report) for k in range(count)
            )
        else:
            results = ordered_map(start.apart, range(count), progress, executor)
        optima: dict[frozenset[int], Options] = {}
        for options, trace in filter(None, results):
            self._report(options.design, options.value)
            self._trace.append(trace)
            optima.setdefault(frozenset(options.design), options)
        if not optima:
            raise ThalwegError(
                "No design that keeps the constraints could estimate every coefficient; ask for "
                "more sites, loosen the constraints or use fewer covariates."
            )
        return sorted(optima.values(), key=lambda options: -options.value)

    def _refit(self, optima: list[Options]) -> np.ndarray:
        designs = [options.design for options in optima[: SHORT_LIST // 4]]
        designs += map(optima[0].after, optima[0].best(SHORT_LIST - len(designs)))
        self.objective.announce(designs[0], len(designs), self.progress.part(0.4, 0.4))
        values = self.objective.values(designs, self.progress.part(0.4, 1))
        return designs[int(np.argmax(values @ self.objective.weights))]


def guide_of(objective: Objective, rules: Rules) -> Objective:
    """What starts and greedy curves follow: as many draws as are quick, within limits."""
    draws = len(objective.weights) * _START_SECONDS / _start_seconds(objective, rules)
    return objective.guide().thinned(int(np.clip(draws / _DEFAULT_STARTS[1], *_GUIDE_DRAWS)))


def pool_of(
    guide: Objective, rules: Rules, needed: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The open units or, if the guide cannot hold them all, the `needed` and a random part."""
    if len(rules.open) <= guide.capacity():
        return rules.open
    room = max(min(guide.capacity(), _LARGEST_PART) - len(needed), 2 * rules.largest)
    return np.union1d(needed, rng.permutation(rules.open)[:room])


def _start_seconds(objective: Objective, rules: Rules) -> float:
    size, count = rules.largest, min(len(rules.open), 2000)
    filling = size * (objective.seconds(size // 2, 0, count) + 1e-3)
    return (
        filling + 3 * objective.seconds(size, size, count) + 8 * objective.seconds(size, size, size)
    )
