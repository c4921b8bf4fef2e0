"""Each utility after every move, with the axes (draw, dropped, added). `plain` is their oracle.

In the comments D is `moves.update`, and w holds the covariances of the contrasts with a target.
"""

from __future__ import annotations

from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from ..parallel import blocks
from .plain import reciprocal
from .small import invert, log_det, times, trace
from .swaps import Moves

_LEAST_INFORMATION = 1e-12  # by log parameter; a design with less is singular for rounding
_CHUNK = 40_000
_FIRST_TARGETS = 6

_images, _solved = attrgetter("slope_images"), attrgetter("solved_images")
_errors, _error_slopes = attrgetter("errors"), attrgetter("error_slopes")


def summed_variance(moves: Moves) -> np.ndarray:
    base = moves.base
    explained = np.einsum("bkl,bkl->b", base.inverse[:, 0], base.gram[:, 0])
    total = base.setup.target_variance.sum(axis=1) - explained
    total = total[:, None, None] - trace(moves.update, moves.summed_errors())
    return reciprocal(total) * moves.regular


def largest_variance(moves: Moves) -> np.ndarray:
    """Adding a site raises no variance, so only the targets that are worst without it count."""
    variance, drops = moves.base.target_variance, Moves(moves.base, np.arange(0))
    errors = drops.spread(drops.added.errors, drops.dropped.errors)[0]
    bound = (variance.T[..., None, None] - _explained(drops.update, errors))[..., 0]
    bound[:, ~drops.regular[..., 0]] = np.inf
    order = np.argsort(-bound, axis=0)
    added, dropped = (side.split(side.errors)[:, 0] for side in (moves.added, moves.dropped))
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
    # det Z = det S det(X' S^-1 X), up to its sign.
    known = moves.without_trend
    before = moves.base.log_det - known.base.log_det + moves.base.setup.scenario.x_offset
    after = before[:, None, None] + log_det(moves.pivots) - log_det(known.pivots)
    return np.where(moves.regular & known.regular, after, -np.inf)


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


def summed_empirical_variance(moves: Moves) -> np.ndarray:
    """The sum of `_empirical_variances`, expanded so that the targets drop out of every pair."""
    base, update, found = moves.base, moves.update, _Parameters(moves)
    gains = times(update, moves.gram(_errors, _errors, symmetric=True)[0, 0])
    mixed = times(update, moves.gram(_error_slopes, _errors)[:, 0])
    pulled = moves.gram(_solved, lambda side: base.target_images @ side.errors)
    direct = found.weigh(moves.gram(_error_slopes, _error_slopes, symmetric=True) - 2 * pulled)
    excess = found.weigh(base.target_sensitivity.sum(axis=2)[..., None, None])
    excess += trace(update, direct) + trace(times(gains, update), found.weigh(found.curvature))
    excess += found.weigh(trace((times(found.steps, gains) - 2 * mixed)[:, None], found.steps))
    total = base.target_variance.sum(axis=1)[:, None, None] - np.einsum("kkbij->bij", gains)
    return _precision(total + excess, found)


def _precision(variance: np.ndarray, found: _Parameters) -> np.ndarray:
    return np.where(found.regular & (variance > 0), reciprocal(variance), 0.0)


def _empirical_variances(moves: Moves, found: _Parameters) -> Iterator[np.ndarray]:
    """The kriging variances with Som's correction, a few targets at a time.

    A target's contrast u becomes u - W D w, and its correction is the weighted u' S_a Q S_b u.
    """
    base, update, added, dropped = moves.base, moves.update, moves.added, moves.dropped
    curvature = found.weigh(found.curvature)
    for part in blocks(base.target_variance.shape[1], _CHUNK // found.regular.size):
        base.check()
        errors = moves.spread(added.errors[:, :, part], dropped.errors[:, :, part])[0]
        shift = times(update, errors)
        slopes = moves.spread(added.error_slopes[:, :, part], dropped.error_slopes[:, :, part])
        slopes -= times(found.forms, shift)
        images = base.target_images[:, None, :, :, part].swapaxes(3, 4)
        pulls = []
        for side, axis in ((added, "j"), (dropped, "i")):
            products = images @ side.solved_images[:, :, None]
            products = products.reshape(*products.shape[:4], side.width, len(side.slots))
            pulls.append(np.einsum(f"pqbij,bpqtk{axis}->ktbij", found.covariance, products))
        linear = times(curvature, shift) - 2 * np.concatenate(pulls) - errors
        weighted = np.einsum("pqbij,qktbij->pktbij", found.covariance, times(update, slopes))
        yield (
            base.target_variance.T[part, :, None, None]
            + found.weigh(base.target_sensitivity[:, :, part, :, None, None])
            + np.einsum("ktbij,ktbij->tbij", shift, linear)
            + np.einsum("pktbij,pktbij->tbij", slopes, weighted)
        )


def largest_empirical_variance(moves: Moves) -> np.ndarray:
    found, largest = _Parameters(moves), np.zeros(moves.shape)
    for variances in _empirical_variances(moves, found):
        largest = np.maximum(largest, variances.max(axis=0))
    return _precision(largest, found)


def empirical_coefficient_information(moves: Moves) -> np.ndarray:
    found, setup = _Parameters(moves), moves.base.setup
    first, second = np.triu_indices(setup.terms)
    sums = np.empty((setup.terms, setup.terms, *moves.shape))
    sums[first, second] = sums[second, first] = np.concatenate(
        [*_empirical_variances(moves, found)]
    )
    own = np.einsum("kkbij->kbij", sums) / 4
    _, pivots, regular = invert((sums - own - own[:, None]) / 2, 1e-14 * np.abs(own) + 1e-300)
    return np.where(regular & moves.regular, setup.scenario.x_offset - log_det(pivots), -np.inf)
