"""Any covariance, exactly, by Cholesky factors of the groups of sites that no term joins."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular

from ...errors import counted
from ...memory import require_memory
from ...network.sites import Sites
from ...parallel import blocks, ordered_map
from ...progress import Progress
from ..covariance import NONE, Covariance, Values
from ..pairs import level_numbers
from .base import Derivatives, Factor, Singular, Solver, jitter, shared_variance

_STRIP = 128  # rows of the lower triangle that are worked on at a time
_BLOCK_PAIRS = 250_000
_BYTES_PER_PAIR = 64


def independent_groups(covariance: Covariance, sites: Sites) -> list[np.ndarray]:
    """Sets of sites with no covariance between sets. Very small sets are merged."""
    label = np.zeros(len(sites), dtype=np.int64)
    if covariance.partition:
        label = level_numbers(covariance.partition, sites)
    if covariance.euclid == NONE and not covariance.random:
        label = label * len(sites.network) + sites.network.tree.outlet[sites.reach]
    order = np.argsort(label, kind="stable")
    cuts = [0]
    for cut in np.flatnonzero(np.diff(label[order])) + 1:
        if cut - cuts[-1] >= _STRIP:
            cuts.append(cut)
    return np.split(order, cuts[1:])


class DenseSolver(Solver):
    NAME = "dense"

    def __init__(self, covariance: Covariance, sites: Sites, progress: Progress) -> None:
        super().__init__(covariance, sites, progress)
        self.groups = independent_groups(covariance, sites)
        sizes = np.array([len(rows) for rows in self.groups], dtype=float)
        require_memory(
            (_BYTES_PER_PAIR + len(covariance.random)) * (sizes**2).sum(),
            f"The exact covariance matrix of {counted(len(sites), 'site')}",
            "use the automatic solver, or exponential stream kernels alone",
        )
        terms = max(len(covariance.components), 1)
        self.work = float(5e-4 + (1.5e-8 * terms * sizes**2 + 3e-11 * sizes**3).sum())
        self.strips = [
            (group, strip)
            for group, rows in enumerate(self.groups)
            for strip in blocks(len(rows), _STRIP)
        ]
        self.pairs = []
        for group, strip in self.strips:
            self.progress.check()
            rows = self.groups[group]
            self.pairs.append(
                covariance.pairs(sites.take(rows[strip]), sites.take(rows[: strip.stop]))
            )
        self._last: tuple[Values, list[np.ndarray]] | None = None

    def factor(self, values: Values, diagonal: np.ndarray) -> _DenseFactor:
        # Laplace's approximation and whitening factor one matrix with many diagonals.
        if self._last is None or self._last[0] != values:
            strips = ordered_map(
                lambda pairs: self.covariance.between(pairs, values), self.pairs, self.progress
            )
            self._last = (dict(values), list(strips))
        matrices = [np.zeros((len(rows), len(rows))) for rows in self.groups]
        for (group, strip), block in zip(self.strips, self._last[1]):
            matrices[group][strip, : strip.stop] = block
        for rows, matrix in zip(self.groups, matrices):
            matrix.flat[:: len(rows) + 1] += diagonal[rows]
            _cholesky(matrix, self.progress)
        return _DenseFactor(self, values, matrices)

    def draw(self, values: Values, rng: np.random.Generator, count: int) -> np.ndarray:
        factor = self.factor(values, np.full(len(self.sites), jitter(self.covariance, values)))
        draws = rng.standard_normal((len(self.sites), count))
        for rows, root in zip(self.groups, factor.roots):
            draws[rows] = root @ draws[rows]
        return draws


class _DenseFactor(Factor):
    def __init__(self, solver: DenseSolver, values: Values, roots: list[np.ndarray]) -> None:
        self._solver, self._values, self.roots = solver, values, roots
        self.log_determinant = 2 * sum(float(np.log(root.diagonal()).sum()) for root in roots)

    def solve(self, right: np.ndarray) -> np.ndarray:
        result = np.empty_like(right)
        for rows, root in zip(self._solver.groups, self.roots):
            result[rows] = cho_solve((root.T, False), right[rows], check_finite=False)
        return result

    @cached_property
    def _inverse_roots(self) -> list[np.ndarray]:
        return [_invert_triangle(root, self._solver.progress) for root in self.roots]

    @cached_property
    def inverse_diagonal(self) -> np.ndarray:
        result = np.empty(len(self._solver.sites))
        for rows, inverse in zip(self._solver.groups, self._inverse_roots):
            result[rows] = np.einsum("ij,ij->j", inverse, inverse)
        return result

    def derivatives(self, right: np.ndarray, diagonals: Mapping[str, np.ndarray]) -> Derivatives:
        solver, inverses = self._solver, self._inverse_roots

        def of_strip(index: int) -> Derivatives:
            group, strip = solver.strips[index]
            below, part = inverses[group][strip.start :], right[solver.groups[group][: strip.stop]]
            precision = below[:, strip].T @ below[:, : strip.stop]
            precision[:, : strip.start] *= 2  # for the upper triangle
            found = solver.covariance.derivatives(solver.pairs[index], self._values)
            return {
                name: (
                    float(np.vdot(precision, block)),
                    np.concatenate([block[:, : strip.start].T @ part[strip], block @ part]),
                )
                for name, block in found.items()
            }

        totals: Derivatives = {}
        results = ordered_map(of_strip, range(len(solver.strips)), solver.progress)
        for found, (group, strip) in zip(results, solver.strips):
            for name, (trace, product) in found.items():
                before, total = totals.get(name) or (0.0, np.zeros_like(right))
                total[solver.groups[group][: strip.stop]] += product
                totals[name] = (before + trace, total)
        return {**totals, **super().derivatives(right, diagonals)}

    def predict(self, targets: Sites, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        solver, inverses, solved = self._solver, self._inverse_roots, self.solve(right)
        members = [solver.sites.take(rows) for rows in solver.groups]

        def of_block(block: slice) -> np.ndarray:
            chosen = targets.take(block)
            result = np.zeros((len(chosen), right.shape[1] + 1))
            for rows, sites, inverse in zip(solver.groups, members, inverses):
                cross = self._between(chosen, sites)
                result[:, :-1] += cross @ solved[rows]
                result[:, -1] += np.square(cross @ inverse.T).sum(axis=1)
            return result

        parts = blocks(len(targets), max(_BLOCK_PAIRS // max(map(len, members)), 64))
        result = np.concatenate(list(ordered_map(of_block, parts, solver.progress)))
        return result[:, :-1], shared_variance(solver.covariance, self._values) - result[:, -1]

    def predict_sum(
        self, targets: Sites, weights: np.ndarray, right: np.ndarray
    ) -> tuple[np.ndarray, float]:
        observed = self._solver.sites

        def of_block(block: slice) -> np.ndarray:
            chosen, rows = targets.take(block), np.arange(block.start, block.stop)[:, None]
            # By index, so that a target without a level of a random effect still meets itself.
            covariance, columns = self._solver.covariance, np.arange(block.stop)
            own = covariance.pairs_at(targets, rows, targets, columns)
            twice = np.where(columns < block.start, 2, 1) * weights[columns]
            inner = covariance.between(own, self._values) @ twice
            return weights[block] @ np.column_stack([self._between(chosen, observed), inner])

        parts = blocks(len(targets), _BLOCK_PAIRS // (len(targets) + len(observed)))
        sums = np.zeros(len(observed) + 1)
        for part in ordered_map(of_block, parts, self._solver.progress):
            sums += part
        kriging_weights = self.solve(sums[:-1, None])[:, 0]
        return kriging_weights @ right, float(sums[-1] - kriging_weights @ sums[:-1])

    def _between(self, a: Sites, b: Sites) -> np.ndarray:
        covariance = self._solver.covariance
        return covariance.between(covariance.pairs(a, b), self._values)


def _panels(size: int) -> list[slice]:
    """Steps of a few billion operations: LAPACK cannot be cancelled within a call."""
    return blocks(size, _STRIP * min(max(int(5e7 / size**2), 1), 8))


def _cholesky(matrix: np.ndarray, progress: Progress) -> None:
    """Overwrite the lower triangle of `matrix` with its factor."""
    smallest = 1e-13 * matrix.diagonal()
    for panel in _panels(len(matrix)):
        progress.check()
        start, stop = panel.start, panel.stop
        if start:
            matrix[start:, panel] -= matrix[start:, :start] @ matrix[panel, :start].T
        upper, failed = lapack.dpotrf(matrix[panel, panel].T, lower=False, clean=True)
        if failed or not np.all(upper.diagonal() ** 2 > smallest[panel]):
            raise Singular
        matrix[panel, panel] = upper.T
        if stop < len(matrix):
            below = solve_triangular(upper, matrix[stop:, panel].T, "T", check_finite=False)
            matrix[stop:, panel] = below.T


def _invert_triangle(root: np.ndarray, progress: Progress) -> np.ndarray:
    inverse, panels = np.zeros_like(root), _panels(len(root))
    for done, panel in enumerate(panels):
        inverse[panel, panel] = corner = lapack.dtrtri(root[panel, panel].T, lower=False)[0].T
        for earlier in panels[:done]:
            progress.check()
            filled = slice(earlier.start, panel.start)  # above it are zeros
            inverse[panel, earlier] = -corner @ (root[panel, filled] @ inverse[filled, earlier])
    return inverse
