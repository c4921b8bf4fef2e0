"""Exponential stream kernels, exactly and in linear time: they are Markov on the river.

On a tree of nodes each field z obeys G z = e, where G is triangular with one entry per link and
the innovations e are independent with variances Q. With multipliers l and the observations y,

    K = [[0, G', H'], [G, -Q, 0], [H, 0, -N]]

has |det K| = det V, -V^-1 as the last block of its inverse, and the kriging covariance as the
first. Unlike a precision matrix, K holds no reciprocal of Q or of the nugget N, so coincident
sites, vanishing sills and endless ranges need no special care.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix, identity

from ... import parallel
from ...errors import counted
from ...memory import require_memory
from ...network.sites import Sites
from ...progress import Progress
from ..covariance import Covariance, Values
from .base import Derivatives, Factor, Solver, jitter, triangular_solver
from .contraction import Contraction, TreeSystem

# The places of a field and of its multiplier among a node's unknowns; the observation is last.
_PLACES = {"tailup": (0, 2), "taildown": (3, 1)}
_BYTES_PER_SITE = 6000


class _Nodes:
    """The sites and the confluences between them, each after the next one downstream."""

    def __init__(self, sites: Sites) -> None:
        network, tree = sites.network, sites.network.tree
        passed = np.cumsum(np.bincount(tree.preorder[sites.reach] + 1, minlength=len(tree) + 1))
        has_sites = passed[tree.preorder + tree.size] > passed[tree.preorder]
        forks = np.flatnonzero(tree.sum_inflows(has_sites.astype(float)) > 1)
        reach = np.concatenate([sites.reach, forks])
        up_dist = np.concatenate([sites.up_dist, network.up_dist[forks]])
        order = np.lexsort((up_dist, np.arange(len(reach)) >= len(sites), tree.preorder[reach]))
        reach, up_dist, index = reach[order], up_dist[order], np.arange(len(order))
        self.of_site = np.argsort(order)[: len(sites)]

        highest = np.full(len(tree) + 1, -1)  # on each reach; the last slot is the sea's
        highest[reach] = index
        below = np.append(tree.parent, -1)
        while (passing := (below >= 0) & (highest[below] < 0)).any():
            below[passing] = below[below[passing]]
        on_same_reach = np.diff(reach, prepend=-1) == 0
        self.parent = np.where(on_same_reach, index - 1, highest[below[reach]])
        linked, log_afv = self.parent >= 0, network.log_afv[reach]
        self.gap = linked * np.maximum(up_dist - up_dist[self.parent], 0.0)
        self.weight = linked * np.exp(-0.5 * np.abs(log_afv - log_afv[self.parent]))

    def __len__(self) -> int:
        return len(self.parent)

    def spread(self, right: np.ndarray) -> np.ndarray:
        """From a row for each of the first sites to a row per node."""
        result = np.zeros((len(self), *right.shape[1:]))
        result[self.of_site[: len(right)]] = right
        return result


class _Field:
    """One component with a sill of 1: G = I - R, and the derivatives by its range."""

    def __init__(self, component: str, nodes: _Nodes, values: Values) -> None:
        self.component, self._nodes = component, nodes
        self.sill, reach = values[f"{component}_sill"], values[f"{component}_range"]
        self._upward = component == "tailup"
        carried = nodes.weight if self._upward else nodes.parent >= 0
        self.link = carried * np.exp(-3 * nodes.gap / reach)
        self.link_slope = self.link * 3 * nodes.gap / reach**2
        self.innovation = 1 - self._received(self.link**2)
        self.innovation_slope = -2 * self._received(self.link * self.link_slope)

    def _received(self, per_link: np.ndarray) -> np.ndarray:
        """A tail-up node draws on all its children, a tail-down node on its parent."""
        if not self._upward:
            return per_link
        return np.bincount(self._nodes.parent + 1, per_link, len(per_link) + 1)[1:]

    def _matrix(self, per_link: np.ndarray) -> csc_matrix:
        count = len(per_link)
        entries = (per_link, np.maximum(self._nodes.parent, 0), np.arange(count + 1))
        matrix = csc_matrix(entries, shape=(count, count))
        return matrix if self._upward else matrix.T

    @cached_property
    def _triangle(self) -> Any:
        return triangular_solver(identity(len(self.link), format="csc") - self._matrix(self.link))

    def correlate(self, right: np.ndarray) -> np.ndarray:
        """The correlation matrix of the nodes times `right`."""
        return self._triangle.solve(self.innovation[:, None] * self._triangle.solve(right, "T"))

    def slopes(self, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of the covariance by the sill and by the range, times `right`."""
        solve, change = self._triangle.solve, self._matrix(self.link_slope)
        back, innovation = solve(right, "T"), self.innovation[:, None]
        by_sill = solve(innovation * back)
        inner = self.innovation_slope[:, None] * back + innovation * solve(change.T @ back, "T")
        return by_sill, self.sill * solve(inner + change @ by_sill)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        deviation = np.sqrt(self.sill * np.maximum(self.innovation, 0.0))
        return self._triangle.solve(deviation[:, None] * rng.normal(size=(len(deviation), count)))


class MarkovSolver(Solver):
    NAME = "sparse"

    def __init__(self, covariance: Covariance, sites: Sites, progress: Progress) -> None:
        super().__init__(covariance, sites, progress)
        require_memory(
            _BYTES_PER_SITE * len(sites), f"A model of {counted(len(sites), 'site')}", "use fewer"
        )
        self.nodes = _Nodes(sites)
        self.work = 4e-3 + 3e-6 * len(self.nodes)

    @cached_property
    def contraction(self) -> Contraction:
        return Contraction(self.nodes.parent)

    def fields(self, values: Values) -> list[_Field]:
        return [_Field(name, self.nodes, values) for name in self.covariance.components]

    def factor(self, values: Values, diagonal: np.ndarray) -> _MarkovFactor:
        """Sites past the end of `diagonal` are not observed."""
        self.progress.check()
        return _MarkovFactor(self, values, diagonal)

    def draw(self, values: Values, rng: np.random.Generator, count: int) -> np.ndarray:
        total = np.zeros((len(self.nodes), count))
        for field in self.fields(values):
            total += field.draw(rng, count)
        return total[self.nodes.of_site]


class _MarkovFactor(Factor):
    def __init__(self, solver: MarkovSolver, values: Values, diagonal: np.ndarray) -> None:
        self._solver, self._values, self._diagonal = solver, values, diagonal
        self._fields = solver.fields(values)
        order, rank = solver.contraction.order, solver.contraction.rank
        self._of_node, self._of_site = rank[:-1], rank[solver.nodes.of_site]
        self._observed = self._of_site[: len(diagonal)]
        blocks, links = np.zeros((5, 5, len(order))), np.zeros((2, 2, len(order)))
        blocks[4, 4] = -1.0
        least = jitter(solver.covariance, values)
        blocks[4, 4, self._observed] = -np.where(diagonal > 0, diagonal, least)
        for value, multiplier in _PLACES.values():
            blocks[value, multiplier] = blocks[multiplier, value] = 1.0
        for field in self._fields:
            value, multiplier = _PLACES[field.component]
            blocks[value, 4, self._observed] = blocks[4, value, self._observed] = 1.0
            blocks[multiplier, multiplier, :-1] = -field.sill * field.innovation[order[:-1]]
            links[value % 2, value % 2, :-1] = -field.link[order[:-1]]
        self._system = TreeSystem(solver.contraction, blocks, links)
        self.log_determinant = self._system.log_determinant

    def _in_turn(self, right: np.ndarray) -> Iterator[slice]:
        """A few columns at a time: they stay in the cache, and Cancel is heard between them."""
        for columns in parallel.blocks(right.shape[1], max(4, 20_000 // len(self._of_node))):
            self._solver.progress.check()
            yield columns

    def _solutions(self, right: np.ndarray, unknowns: list[int], nodes: np.ndarray) -> np.ndarray:
        """The sum of some `unknowns` at `nodes`, where K x = (0, 0, right)."""
        result = np.empty((len(nodes), right.shape[1]))
        for columns in self._in_turn(right):
            full = np.zeros((5, columns.stop - columns.start, len(self._of_node) + 1))
            full[4][:, self._observed] = right[:, columns].T
            solved = self._system.solve(full)[unknowns].sum(axis=0)
            result[:, columns] = solved.take(nodes, axis=1).T
        return result

    def solve(self, right: np.ndarray) -> np.ndarray:
        return -self._solutions(right, [4], self._observed)

    @cached_property
    def inverse_diagonal(self) -> np.ndarray:
        return -self._system.selected_inverse[0][4, 4, self._observed]

    def derivatives(self, right: np.ndarray, diagonals: Mapping[str, np.ndarray]) -> Derivatives:
        (blocks, links), nodes = self._system.selected_inverse, self._solver.nodes
        found: Derivatives = {}
        for field in self._fields:
            value, multiplier = _PLACES[field.component]
            own = blocks[multiplier, multiplier, self._of_node]
            shared = links[value % 2, value % 2, self._of_node]
            by_sill, by_range = np.empty((2, *right.shape))
            for columns in self._in_turn(right):
                slopes = field.slopes(nodes.spread(right[:, columns]))
                by_sill[:, columns], by_range[:, columns] = (x[nodes.of_site] for x in slopes)
            found[f"{field.component}_sill"] = (-own @ field.innovation, by_sill)
            trace = -field.sill * own @ field.innovation_slope - 2 * shared @ field.link_slope
            found[f"{field.component}_range"] = (trace, by_range)
        return {**found, **super().derivatives(right, diagonals)}

    def _with(self, targets: Sites) -> MarkovSolver:
        own = self._solver
        sites = Sites.concatenate([replace(own.sites, columns={}), targets])
        return MarkovSolver(own.covariance, sites, own.progress)

    def predict(self, targets: Sites, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        joint = self._with(targets).factor(self._values, self._diagonal)
        nodes, places = joint._of_site[len(right) :], [value for value, _ in _PLACES.values()]
        kriged = joint._solutions(right, places, nodes)
        blocks = joint._system.selected_inverse[0]
        return kriged, np.sum([blocks[i, j, nodes] for i in places for j in places], axis=0)

    def predict_sum(
        self, targets: Sites, weights: np.ndarray, right: np.ndarray
    ) -> tuple[np.ndarray, float]:
        joint, count = self._with(targets), len(right)
        load = joint.nodes.spread(np.concatenate([np.zeros(count), weights])[:, None])
        cross = np.zeros((len(joint.sites), 1))
        for field in joint.fields(self._values):
            cross += field.sill * field.correlate(load)[joint.nodes.of_site]
        kriging_weights = self.solve(cross[:count])[:, 0]
        variance = weights @ cross[count:, 0] - kriging_weights @ cross[:count, 0]
        return kriging_weights @ right, float(variance)
