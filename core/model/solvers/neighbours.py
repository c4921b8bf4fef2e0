"""Vecchia's approximation: in a random order, each site depends on a few earlier ones.

With A the unit triangular matrix of those regressions and D their variances, V^-1 = A' D^-1 A.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ...errors import counted
from ...memory import require_memory
from ...network.sites import Sites
from ...parallel import blocks, ordered_map
from ...progress import Progress
from ...seeds import generator
from ..covariance import Covariance, Values
from ..pairs import Pairs, has_column, site_column
from .base import Derivatives, Factor, Singular, Solver, jitter, triangular_solver

NEIGHBOURS = 30
_BLOCK = 256
_BYTES_PER_SITE = 30_000
# A site and its neighbours form a symmetric matrix, which is kept as its lower triangle.
_ROWS, _COLUMNS = np.tril_indices(NEIGHBOURS + 1)
_SQUARE = np.zeros((NEIGHBOURS + 1,) * 2, dtype=np.int64)
_SQUARE[_ROWS, _COLUMNS] = _SQUARE[_COLUMNS, _ROWS] = np.arange(len(_ROWS))


class _Search:
    """Among the first `count` of `sites`, finds those most correlated with other sites."""

    def __init__(self, covariance: Covariance, values: Values, sites: Sites, count: int) -> None:
        self._covariance, self._values, self._sites = covariance, values, sites
        # Near on the map, or near in a walk along the streams.
        position = sites.network.tree.preorder[sites.reach] + 0.999 * sites.ratio
        self._spaces = [(xy, cKDTree(xy[:count])) for xy in (sites.xy, position[:, None])]
        self._count = count

    def before(self, rows: np.ndarray) -> np.ndarray:
        """For each of `rows`, neighbours with a lower index; -1 pads where there are too few."""
        ranks = list(range(1, 3 * NEIGHBOURS + 1))
        pool = np.sort(np.hstack([tree.query(xy[rows], ranks)[1] for xy, tree in self._spaces]))
        usable = (pool < np.minimum(rows, self._count)[:, None]) & (np.diff(pool, prepend=-1) > 0)
        pool = np.where(usable, pool, 0)
        pairs = self._covariance.pairs_at(self._sites, rows[:, None], self._sites, pool)
        strength = np.where(usable, np.abs(self._covariance.between(pairs, self._values)), -1.0)
        best = np.argsort(-strength, axis=1, kind="stable")[:, :NEIGHBOURS]
        return np.take_along_axis(np.where(usable, pool, -1), best, axis=1)

    def cliques(self, rows: np.ndarray) -> _Cliques:
        members = np.column_stack([self.before(rows), rows])
        present = members >= 0
        members = np.where(present, members, rows[:, None])
        sites = self._sites
        pairs = self._covariance.pairs_at(sites, members[:, _ROWS], sites, members[:, _COLUMNS])
        if not present.all():
            mask = present[:, _ROWS] & present[:, _COLUMNS]
            pairs = replace(
                pairs, together=mask if pairs.together is None else mask & pairs.together
            )
        return _Cliques(members, present, pairs)


@dataclass(frozen=True, eq=False)
class _Cliques:
    """Some sites, each last in a row of `members` after its neighbours."""

    members: np.ndarray
    present: np.ndarray
    pairs: Pairs

    def square(self, triangle: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        matrices = triangle.take(_SQUARE, axis=1)
        np.einsum("nii->ni", matrices)[...] += np.where(self.present, diagonal[self.members], 1.0)
        return matrices

    def regress(self, triangle: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        """For each site its row of A over the members, then its entry of D."""
        matrices = self.square(triangle, diagonal)
        row = np.ones(self.members.shape)
        row[:, :-1] = -_solve(matrices, matrices[:, :-1, -1:])[..., 0]
        return np.column_stack([row, (row * matrices[:, -1]).sum(axis=1)])


def _solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrices[:, :-1, :-1], right)
    except np.linalg.LinAlgError:
        raise Singular from None


def _cliques(
    covariance: Covariance, values: Values, sites: Sites, first: int, progress: Progress
) -> Iterator[_Cliques]:
    """Those of the sites from `first` on, searching a set that doubles as they advance."""
    while first < len(sites):
        stop = min(max(2 * first, 2 * NEIGHBOURS), len(sites))
        rows = [first + np.arange(part.start, part.stop) for part in blocks(stop - first, _BLOCK)]
        yield from ordered_map(_Search(covariance, values, sites, stop).cliques, rows, progress)
        first = stop


def _sparse(entries: np.ndarray, members: np.ndarray) -> csr_matrix:
    starts = np.arange(0, members.size + 1, members.shape[1])
    return csr_matrix((entries.ravel(), members.ravel(), starts), (len(members), members.max() + 1))


class NeighbourSolver(Solver):
    NAME = "nearest neighbours"

    def __init__(
        self, covariance: Covariance, sites: Sites, progress: Progress, guide: Values
    ) -> None:
        """Neighbours are the sites most correlated at the values `guide`."""
        super().__init__(covariance, sites, progress)
        require_memory(
            _BYTES_PER_SITE * len(sites),
            f"The nearest-neighbour approximation for {counted(len(sites), 'site')}",
            "use exponential stream kernels alone, or fewer sites",
        )
        self.order = generator(0).permutation(len(sites))
        self.rank = np.argsort(self.order)
        self.shuffled = sites.take(self.order)
        self.cliques = list(_cliques(covariance, guide, self.shuffled, 0, self.progress))
        self.members = np.concatenate([each.members for each in self.cliques])
        self.work = 1e-4 * len(sites)
        self._last: tuple[Values, list[np.ndarray]] | None = None

    def factor(self, values: Values, diagonal: np.ndarray) -> _NeighbourFactor:
        if self._last is None or self._last[0] != values:
            triangles = ordered_map(
                lambda each: self.covariance.between(each.pairs, values),
                self.cliques,
                self.progress,
            )
            self._last = (dict(values), list(triangles))
        return _NeighbourFactor(self, values, diagonal[self.order], self._last[1])

    def draw(self, values: Values, rng: np.random.Generator, count: int) -> np.ndarray:
        factor = self.factor(values, np.full(len(self.sites), jitter(self.covariance, values)))
        innovations = np.sqrt(factor.variance) * rng.standard_normal((len(self.sites), count))
        return factor.triangle.solve(innovations)[self.rank]


class _NeighbourFactor(Factor):
    """Its arrays are in the solver's shuffled order."""

    def __init__(
        self,
        solver: NeighbourSolver,
        values: Values,
        diagonal: np.ndarray,
        triangles: list[np.ndarray],
    ) -> None:
        self._solver, self._values, self._diagonal = solver, values, diagonal
        self._parts = list(zip(solver.cliques, triangles))
        found = ordered_map(
            lambda part: part[0].regress(part[1], diagonal), self._parts, solver.progress
        )
        self._rows, self.variance = np.hsplit(np.concatenate(list(found)), [-1])
        if not self.variance.min() > 0:
            raise Singular
        self._matrix = _sparse(self._rows, solver.members)
        self.log_determinant = float(np.log(self.variance).sum())

    @cached_property
    def triangle(self) -> Any:
        return triangular_solver(self._matrix)

    def solve(self, right: np.ndarray) -> np.ndarray:
        innovations = self._matrix @ right[self._solver.order]
        return (self._matrix.T @ (innovations / self.variance))[self._solver.rank]

    @cached_property
    def inverse_diagonal(self) -> np.ndarray:
        squares = self._rows**2 / self.variance
        return np.bincount(self._solver.members.ravel(), squares.ravel())[self._solver.rank]

    def derivatives(self, right: np.ndarray, diagonals: Mapping[str, np.ndarray]) -> Derivatives:
        solver = self._solver
        shuffled = [diagonal[solver.order] for diagonal in diagonals.values()]

        def changes(part: tuple[_Cliques, np.ndarray]) -> np.ndarray:
            """By each parameter, the derivatives of `regress` without that of the constant 1."""
            cliques, triangle = part
            row = self._rows[cliques.members[:, -1]]
            slopes = solver.covariance.derivatives(cliques.pairs, self._values).values()
            moved = [(slope.take(_SQUARE, axis=1) @ row[..., None])[..., 0] for slope in slopes]
            pushes = np.stack(moved + [each[cliques.members] * row for each in shuffled], axis=2)
            of_row = -_solve(cliques.square(triangle, self._diagonal), pushes[:, :-1])
            return np.concatenate([of_row, row[:, None] @ pushes], axis=1)

        found = np.concatenate(list(ordered_map(changes, self._parts, solver.progress)))
        solve = self.triangle.solve
        back = solve(right[solver.order], "T")
        product = solve(self.variance * back)
        names = [name for name in solver.covariance.names if name != "nugget"] + list(diagonals)
        result: Derivatives = {}
        for index, name in enumerate(names):
            solver.progress.check()
            of_variance = found[:, -1:, index]
            of_matrix = _sparse(np.pad(found[:, :-1, index], ((0, 0), (0, 1))), solver.members)
            inner = of_variance * back - self.variance * solve(of_matrix.T @ back, "T")
            trace = float((of_variance / self.variance).sum())
            result[name] = (trace, solve(inner - of_matrix @ product)[solver.rank])
        return result

    def _joined(self, targets: Sites) -> Sites:
        """The observed sites and then `targets`, which may lack the field of a random effect."""
        columns = {
            name: site_column(targets, name) if has_column(targets, name) else [None] * len(targets)
            for name in self._solver.covariance.fields
        }
        targets = replace(targets, columns={}).with_columns(columns)
        return Sites.concatenate([self._solver.shuffled, targets])

    def _regress(self, cliques: _Cliques, diagonal: np.ndarray) -> np.ndarray:
        triangle = self._solver.covariance.between(cliques.pairs, self._values)
        return cliques.regress(triangle, diagonal)

    def predict(self, targets: Sites, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        solver, count = self._solver, len(right)
        search = _Search(solver.covariance, self._values, self._joined(targets), count)
        diagonal = np.pad(self._diagonal, (0, len(targets)))
        known = np.pad(right[solver.order], ((0, len(targets)), (0, 0)))

        def of_block(block: slice) -> np.ndarray:
            cliques = search.cliques(count + np.arange(block.start, block.stop))
            found = self._regress(cliques, diagonal)
            kriged = -found[:, None, :-1] @ known[cliques.members]
            return np.column_stack([kriged[:, 0], found[:, -1]])

        parts = ordered_map(of_block, blocks(len(targets), _BLOCK), solver.progress)
        result = np.concatenate(list(parts))
        return result[:, :-1], result[:, -1]

    def predict_sum(
        self, targets: Sites, weights: np.ndarray, right: np.ndarray
    ) -> tuple[np.ndarray, float]:
        # The targets continue the sequence, so that they also depend on each other.
        solver, count = self._solver, len(right)
        order = generator(0).permutation(len(targets))
        sites, least = self._joined(targets.take(order)), jitter(solver.covariance, self._values)
        diagonal = np.pad(self._diagonal, (0, len(targets)), constant_values=least)
        parts = [
            (each.members, self._regress(each, diagonal))
            for each in _cliques(solver.covariance, self._values, sites, count, solver.progress)
        ]
        members, found = (np.concatenate(arrays) for arrays in zip(*parts))
        matrix = _sparse(found[:, :-1], members)
        back = triangular_solver(matrix[:, count:]).solve(weights[order], "T")
        return -back @ (matrix[:, :count] @ right[solver.order]), float(back**2 @ found[:, -1])
