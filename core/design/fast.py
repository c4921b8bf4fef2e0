"""Each utility after every move, with the axes (draw, dropped, added). `plain` is their oracle.

In the comments D is `moves.update`, and w holds the covariances of the contrasts with a target.
"""

from __future__ import annotations

from operator import attrgetter

import numpy as np

from ..parallel import blocks
from .plain import reciprocal
from .small import invert, log_det, times, trace
from .swaps import Feature, Moves

_LEAST_INFORMATION = 1e-12  # by log parameter; a design with less is singular for rounding
_FIRST_TARGETS = 6

_images, _solved = attrgetter("slope_images"), attrgetter("solved_images")
_errors, _error_slopes = attrgetter("errors"), attrgetter("error_slopes")
_error_bends = attrgetter("error_bends")


def summed_variance(moves: Moves) -> np.ndarray:
    base = moves.base
    explained = np.einsum("bkl,bkl->b", base.inverse[:, 0], base.gram[:, 0])
    total = base.setup.target_variance.sum(axis=1) - explained
    total = total[:, None, None] - trace(moves.update, moves.summed_errors())
    return reciprocal(total) * moves.regular


def largest_variance(moves: Moves) -> np.ndarray:
    """Adding a site raises no variance, so only the targets that are worst without it count."""
    variance, drops = moves.base.target_variance, Moves(moves.base, np.arange(0))
    added, dropped = (side.split(side.errors)[:, 0] for side in (moves.added, moves.dropped))
    errors = dropped.transpose(2, 1, 0, 3)[..., None]
    bound = (variance.T[..., None, None] - _explained(drops.update, errors))[..., 0]
    bound[:, ~drops.regular[..., 0]] = np.inf
    order = np.argsort(-bound, axis=0)
    draw, drop = np.ogrid[: moves.shape[0], : moves.shape[1]]
    largest = np.zeros(moves.shape)
    for part in blocks(len(order), _FIRST_TARGETS):
        worst = order[part]
        if np.all(bound[worst[0], draw, drop] <= largest.min(axis=2)):
            break
        of_dropped = np.moveaxis(dropped[draw, worst, :, drop], -1, 0)[..., None]
        of_dropped = np.broadcast_to(of_dropped, of_dropped.shape[:2] + moves.shape)
        errors = np.concatenate([np.moveaxis(added[draw, worst], -2, 0), of_dropped])
        after = variance[draw, worst][..., None] - _explained(moves.update, errors)
        largest = np.maximum(largest, after.max(axis=0))
    return reciprocal(largest) * moves.regular


def _explained(update: np.ndarray, errors: np.ndarray) -> np.ndarray:
    return np.einsum("ktbij,ktbij->tbij", errors, times(update, errors))


def coefficient_information(moves: Moves) -> np.ndarray:
    """The coefficients' covariance V becomes V - w' D w, w being the contrasts' first rows."""
    setup = moves.base.setup
    trend = slice(setup.terms)
    precision = np.linalg.inv(-moves.base.inverse[..., trend, trend])
    explained = moves.gram(
        lambda side: side.contrasts[:, :, trend],
        lambda side: precision @ side.contrasts[:, :, trend],
        symmetric=True,
    )
    _, pivots, regular = invert(moves.system() - explained[0, 0], moves.least)
    before = np.linalg.slogdet(precision)[1][..., None] + setup.scenario.x_offset
    return np.where(moves.regular & regular, before + log_det(moves.pivots / pivots), -np.inf)


class _Parameters:
    """The REML information after each move, with the pieces that Som's corrections share."""

    def __init__(self, moves: Moves) -> None:
        base = moves.base
        self.forms = moves.slope_forms()
        self.steps = times(moves.update, self.forms)
        self.curvature = moves.gram(_images, _solved, symmetric=True)
        scales = base.setup.scenario.scales.T
        information = base.information[..., None, None] + trace(moves.update, self.curvature)
        information += trace(self.steps[:, None], self.steps) / 2
        least = np.full(len(scales), _LEAST_INFORMATION)
        self.covariance, pivots, regular = invert(information, least)
        self.regular = regular & moves.regular
        self.log_det = log_det(pivots) - 2 * np.log(scales).sum(axis=0)[:, None, None]

    def weigh(self, pairs: np.ndarray) -> np.ndarray:
        """The sum over pairs of parameters, weighted by the covariance of their estimates."""
        return np.einsum("pqbij,pq...bij->...bij", self.covariance, pairs)


def parameter_information(moves: Moves) -> np.ndarray:
    """Singular information is raised to a floor, so that a search can climb out of it."""
    return np.where(moves.regular, _Parameters(moves).log_det, -np.inf)


def joint_information(moves: Moves) -> np.ndarray:
    return coefficient_information(moves) + parameter_information(moves)


def _variance_terms(moves: Moves, found: _Parameters) -> list[tuple[np.ndarray, Feature, Feature]]:
    """What a move adds to a target's variance with Som's correction, as bilinear forms.

    The target's contrast u becomes u - W D w, and its correction is the weighted sum of
    u' S_a Q S_b u. Each term has coefficients with the axes (left feature, right feature,
    contrast, contrast, draw, dropped, added).
    """
    update = moves.update
    pulled = times(np.einsum("pqbij,qklbij->pklbij", found.covariance, found.steps), update)
    square = times(times(update, found.weigh(found.curvature)), update) - update
    square += np.einsum("pklbij,plmbij->kmbij", found.steps, pulled)
    weighted = found.covariance[:, :, None, None] * update
    return [
        (square[None, None], _errors, _errors),
        (-2 * pulled[:, None], _error_slopes, _errors),
        (weighted, _error_slopes, _error_slopes),
        (-2 * weighted.reshape(len(weighted) ** 2, 1, *update.shape), _error_bends, _errors),
    ]


def summed_empirical_variance(moves: Moves) -> np.ndarray:
    base, found = moves.base, _Parameters(moves)
    total = found.weigh(base.target_sensitivity.sum(axis=2)[..., None, None])
    total += base.target_variance.sum(axis=1)[:, None, None]
    for coefficients, left, right in _variance_terms(moves, found):
        if left is _error_bends:  # summing over the targets first spares forming these
            gram = moves.gram(_solved, lambda side: base.target_images @ side.errors)
        else:
            gram = moves.gram(left, right, symmetric=left is right)
        total += np.einsum("fgklbij,fgklbij->bij", coefficients, gram.reshape(coefficients.shape))
    return _precision(total, found)


def _precision(variance: np.ndarray, found: _Parameters) -> np.ndarray:
    return np.where(found.regular & (variance > 0), reciprocal(variance), 0.0)


def _empirical_variances(moves: Moves, found: _Parameters) -> np.ndarray:
    """With the axes (draw, dropped, added, target)."""
    base, count = moves.base, len(found.covariance) ** 2
    weights = found.covariance.reshape(count, moves.shape[0], -1).transpose(1, 2, 0)
    sensitivity = base.target_sensitivity.reshape(count, -1, moves.shape[0]).transpose(2, 0, 1)
    variances = (weights @ sensitivity + base.target_variance[:, None]).reshape(*moves.shape, -1)
    for term in _variance_terms(moves, found):
        moves.add_form(variances, *term)
    return variances


def largest_empirical_variance(moves: Moves) -> np.ndarray:
    found = _Parameters(moves)
    return _precision(_empirical_variances(moves, found).max(axis=3), found)


def empirical_coefficient_information(moves: Moves) -> np.ndarray:
    found, setup = _Parameters(moves), moves.base.setup
    first, second = np.triu_indices(setup.terms)
    sums = np.empty((setup.terms, setup.terms, *moves.shape))
    sums[first, second] = sums[second, first] = np.moveaxis(
        _empirical_variances(moves, found), 3, 0
    )
    own = np.einsum("kkbij->kbij", sums) / 4
    _, pivots, regular = invert((sums - own - own[:, None]) / 2, 1e-14 * np.abs(own) + 1e-300)
    return np.where(regular & moves.regular, setup.scenario.x_offset - log_det(pivots), -np.inf)
