"""The steps of a search: greedy filling, and exchange up to a one-swap optimum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..progress import Progress
from .constraints import Rules
from .frame import NO_UNITS
from .objective import Objective, moved

_TOLERANCE = 1e-11  # a relative gain that rounding alone could bring
_TWINS = 1e-3  # metres
_PER_SITE = 3
_LEAST_SHORT_LIST = 16
_MANY_CANDIDATES, _DENSE = 2000, 10  # of so many, a tenth make the short list

Report = Callable[[np.ndarray, float], None]


@dataclass(frozen=True, eq=False)
class Options:
    """A design with the table of its moves."""

    design: np.ndarray
    dropped: np.ndarray
    added: np.ndarray
    table: np.ndarray
    allowed: np.ndarray
    """The moves that keep the rules and do not make the design smaller."""

    @classmethod
    def of(
        cls,
        objective: Objective,
        rules: Rules,
        design: np.ndarray,
        among: np.ndarray,
        progress: Progress,
    ) -> Options:
        """The moves of the units `among`, out of the design or into it."""
        dropped, added = design[np.isin(design, among)], np.setdiff1d(among, design)
        allowed = rules.fits(design, dropped, added)
        allowed[:, 0] = allowed[1:][np.isin(dropped, rules.pinned)] = False
        allowed[0] &= rules.size is None
        return cls(
            design, dropped, added, objective.table(design, dropped, added, progress), allowed
        )

    @property
    def value(self) -> float:
        return float(self.table[0, 0])

    def best(self, count: int) -> list[tuple[int, int]]:
        """The best moves, in order, with only a few for each dropped site."""
        scores = np.where(self.allowed, self.table, -np.inf)
        if count == 1:
            cells = np.array([np.argmax(scores)])
        else:
            most = max(_PER_SITE, count // len(scores) + 1)
            columns = np.argsort(-scores, axis=1, kind="stable")[:, :most]
            cells = (columns + scores.shape[1] * np.arange(len(scores))[:, None]).ravel()
            cells = cells[np.argsort(-scores.flat[cells], kind="stable")[:count]]
        return [divmod(int(cell), scores.shape[1]) for cell in cells if scores.flat[cell] > -np.inf]

    def after(self, move: tuple[int, int]) -> np.ndarray:
        return moved(self.design, self.dropped, self.added, *move)

    def improvement(self) -> tuple[int, int] | None:
        return next((m for m in self.best(1) if is_better(self.table[m], self.value)), None)

    def after_several(self, rules: Rules) -> np.ndarray:
        """The design after every helpful swap that is the best of both its units.

        Such swaps seldom get in each other's way.
        """
        scores, design = np.where(self.allowed, self.table, -np.inf)[1:], self.design
        columns = scores.argmax(axis=1)
        for line in np.argsort(-scores.max(axis=1), kind="stable"):
            column = columns[line]
            if scores[line, column] > self.value and scores[:, column].argmax() == line:
                pair = self.dropped[[line]], self.added[[column - 1]]
                design = moved(design, *pair, 1, 1) if rules.fits(design, *pair)[1, 1] else design
        return design

    def units(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Those that the `count` best moves drop, and those that they add, the best first."""
        moves = self.best(count)
        lines, columns = ([*dict.fromkeys(m[k] - 1 for m in moves if m[k])] for k in (0, 1))
        return self.dropped[lines], self.added[columns]


def is_better(value: float, than: float) -> bool:
    return bool(value > (than + _TOLERANCE * abs(than) if np.isfinite(than) else than))


@dataclass(frozen=True, eq=False)
class Climber:
    """Improves designs among the units `pool`, and reports each step."""

    objective: Objective
    rules: Rules
    pool: np.ndarray
    progress: Progress
    report: Report

    def fill(
        self, design: np.ndarray, rng: np.random.Generator, thrift: float, most: float = np.inf
    ) -> np.ndarray:
        """Add the best unit while the rules allow; a `thrift` of 1 goes by gain per cost."""
        cost = self.rules.cost
        price = (cost + 1e-3 * cost.mean() + 1e-300) ** (thrift * (self.rules.budget < np.inf))
        while len(design) < most and len(added := self.rules.additions(design, self.pool)):
            helpful = self.objective.lacking(design)
            if helpful is not None:
                added = added[helpful[added]] if helpful[added].any() else added
                design = self._with_luckiest(design, added, rng.uniform(size=len(price)) / price)
                continue
            scores = self.objective.table(design, design[:0], added, self.progress)[0]
            gain = scores[1:] - (scores[0] if np.isfinite(scores[0]) else 0.0)
            best = int(np.argmax(gain / price[added] ** np.sign(gain)))
            design = np.r_[design, added[best]]
            self.report(design, scores[1 + best])
        return design

    def scatter(
        self, design: np.ndarray, count: int, together: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Add up to `count` units at random, in clusters of `together` neighbours."""
        xy = self.objective.frame.unit_xy
        for index in range(count):
            self.progress.check()
            if len(added := self.rules.additions(design, self.pool)):
                luck = (
                    -np.hypot(*(xy - xy[design[-1]]).T)
                    if index % together
                    else rng.uniform(size=len(xy))
                )
                design = self._with_luckiest(design, added, luck)
        return design

    def _with_luckiest(self, design: np.ndarray, added: np.ndarray, luck: np.ndarray) -> np.ndarray:
        """Shuns the twins that the reaches of a confluence have: without a nugget two of them
        are singular, and here no table says so."""
        frame, order = self.objective.frame, added[np.argsort(-luck[added], kind="stable")]
        taken = frame.rows.xy[frame.rows_of(design)]
        apart = (u for u in order if np.all(np.hypot(*(taken - frame.unit_xy[u]).T) > _TWINS))
        return np.r_[design, next(apart, order[0])]

    def exchange(self, design: np.ndarray, hint: Options | None = None) -> Options:
        """Swap until no swap in the pool helps. With the `hint` of another objective's table,
        the pool itself is only checked, and the work is done on short lists."""
        progress, options, seen = self.progress, hint, set()
        while True:
            among, others = (self.pool, NO_UNITS) if options is None else self._short_list(options)
            self.objective.hold(among, others, progress.part(0, 0.7))
            options = self._climb(design, among, progress.part(0.7, 0.7))
            design = options.design
            if len(among) < len(self.pool):
                options = Options.of(
                    self.objective, self.rules, design, self.pool, progress.part(0.7, 0.9)
                )
            if options.improvement() is None or frozenset(design) in seen:
                return options
            seen.add(frozenset(design))
            progress = progress.part(0.9, 1)

    def _short_list(self, options: Options) -> tuple[np.ndarray, np.ndarray]:
        """The design with the units of its best moves, and what else is worth holding.

        Held beside the whole pool, a list makes the next check nearly free. Where candidates are
        very many, a long list that is held alone spares more.
        """
        size, count = len(options.design), len(self.pool)
        least = max(2 * size, _LEAST_SHORT_LIST)
        wanted, others, room = least, self.pool, self.objective.capacity(count) - size
        if room < size / 2 or count > max(_DENSE * 2 * least, _MANY_CANDIDATES):
            wanted, others = max(least, count // _DENSE), NO_UNITS
            room = self.objective.capacity() - size
        units = options.units(wanted)[1]
        return np.union1d(options.design, units[:room] if room > size / 2 else units), others

    def _climb(self, design: np.ndarray, among: np.ndarray, progress: Progress) -> Options:
        """Between tables of all the units `among`, work on those whose moves helped."""
        options = Options.of(self.objective, self.rules, design, among, progress)
        self.report(design, options.value)
        while options.improvement() is not None:
            helping = int(((options.table > options.value) & options.allowed).any(axis=1).sum())
            few, found = np.concatenate(options.units(_PER_SITE * helping)), options
            while (better := self._step(found, few, progress)) is not None:
                found = better
                self.report(found.design, found.value)
            if found is options:
                break
            options = Options.of(self.objective, self.rules, found.design, among, progress)
        return options

    def _step(self, options: Options, among: np.ndarray, progress: Progress) -> Options | None:
        """The options of a better design, if there is one."""
        move = options.improvement()
        if move is None:
            return None
        single = options.after(move)
        several = options.after_several(self.rules) if move[0] else single
        found = None
        if not np.array_equal(several, single) and self.objective.lacking(several) is None:
            found = Options.of(self.objective, self.rules, several, among, progress)
        if found is None or found.value < options.table[move]:
            found = Options.of(self.objective, self.rules, single, among, progress)
        # A gain that a fresh table does not confirm was rounding.
        return found if is_better(found.value, options.value) else None
