"""Utility against size, for designs that are nested in each other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ThalwegError, counted
from ..progress import Progress
from ..seeds import generator
from .constraints import Rules
from .exchange import Climber
from .frame import NO_UNITS
from .objective import Objective
from .problem import affordable
from .search import Watch, guide_of, pool_of

_REFITTED_DROPS = 3
_TIE = 1e-10


@dataclass(frozen=True, eq=False)
class Curve:
    """The design of n locations is the first n of `order`."""

    order: np.ndarray
    size: np.ndarray
    """Rising by one; sizes that are too small to have a utility are left out."""
    utility: np.ndarray
    efficiency: np.ndarray
    """Relative to the largest size."""
    draws: int


def _curve(objective: Objective, order: np.ndarray, values: np.ndarray) -> Curve:
    """From the values of the last sizes."""
    size = len(order) + 1 - len(values) + np.arange(len(values))
    usable = ~objective.is_worthless(values)
    usable[-1] = True
    efficiency = objective.efficiency(values, values[-1])
    return Curve(order, size[usable], values[usable], efficiency[usable], len(objective.weights))


def shrink(
    objective: Objective,
    design: np.ndarray,
    least: int,
    kept: np.ndarray,
    seconds: float,
    watch: Watch,
    progress: Progress,
) -> Curve:
    """Drop the unit that is missed least, again and again, on the draws that `seconds` allow."""
    tables, steps, full = objective.analytic(), len(design) - least, len(design)
    middle = full - steps // 2
    step = tables.seconds(middle, middle, 0, held=tables.capacity() >= full)
    tables = affordable(tables, tables.seconds(full, 0, 0, held=False) + steps * step, seconds)
    tables.hold(design, progress=progress.part(0, 0.05))
    slow, waiting = objective.analytic() is not objective, progress.part(0.05, 0.05)
    if slow:
        objective.announce(design, 1 + _REFITTED_DROPS * steps, waiting)
        values = [objective.value(design, waiting)]
    else:
        values = [tables.table(design, NO_UNITS, NO_UNITS, waiting)[0, 0]]
    dropped: list[int] = []
    while len(design) > max(least, len(kept)) and not watch.should_stop():
        share = progress.part(*(1 - ((len(design) - k - least) / steps) ** 1.5 for k in (0, 1)))
        movable = design[~np.isin(design, kept)]
        scores, order = _ranked_drops(tables, design, movable, share.part(0, not slow))
        if slow:
            order = order[:_REFITTED_DROPS]
            smaller = [design[design != movable[index]] for index in order]
            scores[order] = objective.values(smaller, share) @ objective.weights
            order = order[np.argsort(-scores[order], kind="stable")]
        smaller_design = design[design != movable[order[0]]]
        if objective.is_worthless(scores[order[0]]) or _is_singular(
            tables, smaller_design, progress
        ):
            break
        design = smaller_design
        dropped.append(movable[order[0]])
        values.append(scores[order[0]])
        watch.improved(design)
    order = np.r_[design, dropped[::-1]].astype(int)
    return _curve(objective if slow else tables, order, np.array(values[::-1]))


def _ranked_drops(
    objective: Objective, design: np.ndarray, movable: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The utility without each movable unit, and their order; the guide breaks ties."""
    scores, guide = objective.table(design, movable, design[:0], progress)[1:, 0], objective.guide()
    if guide is objective:
        return scores, np.argsort(-scores, kind="stable")
    second = guide.table(design, movable, design[:0], progress)[1:, 0]
    return scores, np.lexsort((-second, ~np.isclose(scores, scores.max(), _TIE, 0)))


def _is_singular(objective: Objective, design: np.ndarray, progress: Progress) -> bool:
    """What the table of a utility with a floor does not show."""
    if objective.exact_tables:
        return False
    return bool(objective.is_worthless(objective.thinned(2).value(design, progress.part(0, 0))))


def grow(
    objective: Objective,
    rules: Rules,
    seconds: float,
    seed: int | None,
    improved: Callable[[np.ndarray], None],
    progress: Progress,
) -> Curve:
    """Add the best unit, again and again."""
    guide, rng, first = guide_of(objective, rules), generator(seed), len(rules.pinned)
    pool = pool_of(guide, rules, rules.pinned, rng)
    guide.hold(pool, progress=progress.part(0, 0.2))
    # The budget is only a limit here: saving for a design of the full size would spoil the others.
    climber = Climber(
        guide,
        replace(rules, size=None),
        pool,
        progress.part(0.2, 0.2),
        lambda design, _: improved(design),
    )
    order = climber.fill(rules.pinned, rng, 1.0, rules.largest)
    viable = first
    while guide.lacking(order[:viable]) is not None or _is_singular(
        guide, order[:viable], progress
    ):
        viable += 1
        if viable > len(order):
            raise ThalwegError(
                f"The {counted(len(order), 'site')} that could be added cannot estimate the model; "
                "allow more sites, loosen the constraints or simplify the model."
            )
    if viable > first:  # the first few were picked blindly
        start = replace(climber, rules=replace(rules, size=viable)).exchange(order[:viable]).design
        order = climber.fill(start, rng, 1.0, rules.largest)
    guide.release()
    sizes, middle = range(viable, len(order) + 1), (viable + len(order)) // 2
    step = objective.seconds(middle, 0, 0, held=objective.capacity() >= len(order))
    tables = affordable(
        objective, objective.seconds(len(order), 0, 0, held=False) + len(sizes) * step, seconds
    )
    tables.hold(order, progress=progress.part(0.4, 0.6))
    values = [
        tables.table(order[:size], NO_UNITS, NO_UNITS, progress.part(0.6, 0.6))[0, 0]
        for size in sizes
    ]
    return _curve(tables, order, np.array(values))
