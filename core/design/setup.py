"""The matrices of a block of draws, from which all designs among some locations are scored.

Rows are numbered afresh: one for each coefficient, those that a design may hold, those that may
only be added, and a last one of zeros, which NONE indexes. Unless slopes are wanted, everything
is conditioned on the fixed rows, which then drop out.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..parallel import blocks
from .frame import NONE
from .scenario import Scenario

_CHUNK = 120_000  # numbers in an array that should stay in the cache
_LEAST_COLUMNS = 128  # narrower matrix products are slow


class Needs(NamedTuple):
    """What a utility reads."""

    targets: str = ""
    """ "sum" of the variances at the targets, "each" of them, the "coefficients", or none."""
    slopes: bool = False
    latent: bool = False
    """Whether the targets are without the nugget."""


class Symmetric(NamedTuple):
    """The part of a stack of symmetric matrices that swaps read."""

    rows: np.ndarray
    """Axes (draw, matrix, row that a design may hold, any row)."""
    own: np.ndarray
    """Each location with itself: axes (matrix, visit, visit, draw, slot)."""

    def take(self, draws: slice) -> Symmetric:
        return Symmetric(self.rows[draws], self.own[:, :, :, draws])


@dataclass(frozen=True, eq=False)
class Setup:
    scenario: Scenario
    always: int
    """How many of the first rows are in every design."""
    slots: np.ndarray
    """For each unit, its line in `slot_rows`."""
    slot_rows: np.ndarray
    stack: Symmetric
    """The bordered covariance matrix, then its slopes."""
    targets: np.ndarray
    """The same between rows and targets: axes (draw, matrix, row, target)."""
    target_variance: np.ndarray
    gram: Symmetric
    """`targets` times its transpose, in its place where only the summed variance matters."""

    @property
    def terms(self) -> int:
        return int(self.scenario.x.shape[1])

    @property
    def size(self) -> int:
        return int(self.stack.rows.shape[3])

    def rows_of(self, design: np.ndarray) -> np.ndarray:
        rows = self.slot_rows[self.slots[design]].ravel()
        return np.concatenate([np.arange(self.always), rows[rows != NONE]])

    def take(self, draws: slice) -> Setup:
        return replace(
            self,
            scenario=self.scenario.take(draws),
            stack=self.stack.take(draws),
            targets=self.targets[draws],
            target_variance=self.target_variance[draws],
            gram=self.gram.take(draws),
        )


def own_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """From (draw, matrix, summed, visit, slot) to (matrix, matrix, visit, visit, draw, slot)."""
    return np.einsum("bfkvu,bgkwu->fgvwbu", left, right)


def prepare(
    scenario: Scenario,
    held: np.ndarray,
    others: np.ndarray,
    needs: Needs,
    check: Callable[[], None],
) -> Setup:
    """For designs among the units `held`, to which `others` may be added."""
    frame, terms = scenario.frame, scenario.x.shape[1]
    given, lead = np.split(np.arange(frame.fixed), [0 if needs.slopes else frame.fixed])
    units = np.r_[held, others, NONE].astype(int)
    table = scenario.unit_rows[units]
    real = table != NONE
    rows = np.r_[lead, table[real]]
    slots = np.full(frame.count + 1, NONE)
    slots[units[:-1]] = np.arange(len(units) - 1)
    slot_rows = np.full(table.shape, NONE)
    slot_rows[real] = terms + len(lead) + np.arange(real.sum())
    height = terms + len(lead) + int(real[: len(held)].sum())
    stack = _bordered(scenario, rows, height, table.T, needs.slopes, check)
    conditioning = _Conditioning(scenario, given, rows, check)
    if len(given):
        _add_products(stack, conditioning.whitened[:, None], slot_rows.T, -1.0)
    targets, variance, gram = _targets(
        scenario, rows, stack, slot_rows.T, needs, conditioning, check
    )
    return Setup(scenario, terms + len(lead), slots, slot_rows, stack, targets, variance, gram)


def _fill(
    out: np.ndarray, scenario: Scenario, a: np.ndarray, b: np.ndarray, check: Callable[[], None]
) -> None:
    """The matrices between the rows `a` and `b`, a cache-sized piece at a time."""
    sites = scenario.frame.rows
    columns = sites.take(b)
    for part in blocks(len(a) if len(b) else 0, _CHUNK // max(len(b), 1)):
        pairs = scenario.covariance.pairs(sites.take(a[part]), columns)
        for draws in blocks(len(scenario), _CHUNK // (len(a[part]) * len(b))):
            check()
            out[draws, :, part] = scenario.take(draws).matrices(pairs, out.shape[1] > 1)


def _bordered(
    scenario: Scenario,
    rows: np.ndarray,
    height: int,
    table: np.ndarray,
    slopes: bool,
    check: Callable[[], None],
) -> Symmetric:
    terms, sites = scenario.x.shape[1], scenario.frame.rows
    held, count = rows[: height - terms], 1 + slopes * len(scenario.covariance.names)
    matrix = np.zeros((len(scenario), count, height, terms + len(rows) + 1))
    _fill(matrix[:, :, terms:, terms:-1], scenario, held, rows, check)
    diagonal = np.arange(terms, height)
    matrix[:, :, diagonal, diagonal] += scenario.diagonals(held, slopes)
    matrix[:, 0, :terms, :terms] = -scenario.precision
    matrix[:, 0, :terms, terms:-1] = scenario.x[rows].T
    matrix[:, 0, terms:, :terms] = scenario.x[held]
    own = scenario.matrices(
        scenario.covariance.pairs_at(sites, table[:, None], sites, table), slopes
    )
    for visit, visited in enumerate(table):
        own[:, :, visit, visit] += scenario.diagonals(visited, slopes)
    own *= (table[:, None] != NONE) & (table != NONE)
    return Symmetric(matrix, np.ascontiguousarray(np.moveaxis(own, 0, 3)))


class _Conditioning:
    """The fixed rows, whitened, and their covariances with the others."""

    def __init__(
        self, scenario: Scenario, given: np.ndarray, rows: np.ndarray, check: Callable[[], None]
    ) -> None:
        terms, self.rows = scenario.x.shape[1], given
        self.whiteners = np.zeros((len(scenario), len(given), len(given)))
        self.whitened = np.zeros((len(scenario), len(given), terms + len(rows) + 1))
        if not len(given):
            return
        _fill(self.whiteners[:, None], scenario, given, given, check)
        _fill(self.whitened[:, None, :, terms:-1], scenario, given, rows, check)
        self.whitened[:, :, :terms] = scenario.x[given]
        for matrix, across, noise in zip(self.whiteners, self.whitened, scenario.noise(given)):
            check()
            matrix[given, given] += noise
            matrix[:] = dtrtri(np.linalg.cholesky(matrix).T)[0].T
            across[:] = matrix @ across


def _add_products(total: Symmetric, factor: np.ndarray, columns: np.ndarray, sign: float) -> None:
    """Add `sign` times factor' factor, for a factor with the axes (draw, 1, summed, row)."""
    height = total.rows.shape[2]
    for draws in blocks(len(factor), _CHUNK // factor[0].size):
        part = factor[draws]
        total.rows[draws] += sign * (part[..., :height].swapaxes(2, 3) @ part)
        if len(columns) == 1:  # spares gathering the columns
            own = own_products(part[:, :, :, None], part[:, :, :, None])[0][..., columns[0]]
        else:
            own = own_products(part[..., columns], part[..., columns])[0]
        total.own[:, :, :, draws] += sign * own


def _targets(
    scenario: Scenario,
    rows: np.ndarray,
    stack: Symmetric,
    columns: np.ndarray,
    needs: Needs,
    conditioning: _Conditioning,
    check: Callable[[], None],
) -> tuple[np.ndarray, np.ndarray, Symmetric]:
    count, matrices, _, size = stack.rows.shape
    terms, sites, given = scenario.x.shape[1], scenario.frame.targets, len(conditioning.rows)
    summed = needs.targets == "sum" and not needs.slopes
    gram = Symmetric(np.zeros(stack.rows[:, :summed].shape), np.zeros(stack.own[:summed].shape))
    if sites is None or needs.targets not in ("sum", "each"):
        # As targets, coefficients have covariates but no covariance. Their sums in pairs give
        # their covariances.
        first, second = np.triu_indices(terms if needs.targets == "coefficients" else 0)
        targets = np.zeros((count, matrices, size, len(first)))
        targets[:, 0, :terms] = np.eye(terms)[:, first] + np.eye(terms)[:, second]
        return targets, np.zeros((count, len(first))), gram
    targets = np.zeros((count, matrices, size, 0 if summed else len(sites)))
    variance = np.repeat(scenario.variance - needs.latent * scenario.nugget, len(sites))
    variance = variance.reshape(count, -1)
    # Any row stands in for the coefficients and for NONE, which spares a copy of each piece.
    observed = scenario.frame.rows.take(np.r_[conditioning.rows, np.zeros(terms, int), rows, 0])
    for part in blocks(len(sites), max(_LEAST_COLUMNS, _CHUNK // size)):
        pairs = scenario.covariance.pairs(sites.take(part), observed)
        for draws in blocks(count, _CHUNK // (pairs.shape[0] * size)):
            check()
            found = scenario.take(draws).matrices(pairs, needs.slopes)
            piece = found[..., given:]
            piece[..., :terms], piece[..., NONE] = 0.0, 0.0
            piece[:, 0, :, :terms] = scenario.target_x[part]
            if given:
                whitened = found[:, 0, :, :given] @ conditioning.whiteners[draws].swapaxes(1, 2)
                variance[draws, part] -= np.einsum("btk,btk->bt", whitened, whitened)
                piece[:, 0] -= whitened @ conditioning.whitened[draws]
            if summed:
                _add_products(gram.take(draws), piece, columns, 1.0)
            else:
                targets[draws, :, :, part] = piece.swapaxes(2, 3)
    return targets, variance, gram
