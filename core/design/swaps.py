"""Every add, drop and swap around one design, from one inverse per draw.

The design's bordered matrix Z = [[-precision, X'], [X, S]] has the inverse Q. Adding a location
brings the contrasts u (its rows less their kriging predictions), and dropping one takes away
its columns q of Q. With W = [u, q], a swap turns Q into Q + W D W', where D is the inverse of
[[u'Zu, l'], [l, -q'Zq]] and l holds the dropped rows' weights in predicting the added ones.
A utility then needs only small Gram matrices of W, which a few matrix products give for all
pairs at once. Tables have the axes (draw, dropped, added), and index 0 means "none".
"""

from __future__ import annotations

import weakref
from collections.abc import Callable

import numpy as np

from ..parallel import blocks
from .frame import NONE
from .lazy import lazy
from .setup import Setup, Symmetric, own_products
from .small import invert

_CHUNK = 60_000  # numbers in an array that should stay in the cache
_LEAST_PIVOT = 1e-10  # relative to the variance; below it a design is singular


def _pick(matrix: Symmetric, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    draws, count, _, size = matrix.rows.shape
    return matrix.rows.reshape(draws, count, -1).take(size * rows[:, None] + columns % size, axis=2)


class Base:
    """One design under a block of draws. Arrays have the axes (draw, parameter or 1, row, ...)."""

    def __init__(
        self, setup: Setup, design: np.ndarray, dropped: np.ndarray, check: Callable[[], None]
    ) -> None:
        self.setup, self.rows, self._dropped, self.check = (
            setup,
            setup.rows_of(design),
            dropped,
            check,
        )
        stack = _pick(setup.stack, self.rows, self.rows)
        self.inverse, self.slopes = np.linalg.inv(stack[:, :1]), stack[:, 1:]

    @lazy
    def dropped(self) -> Dropped:
        # Through a proxy, or the cycle would keep large arrays until a garbage collection.
        return Dropped(weakref.proxy(self), self._dropped)

    @lazy
    def gram(self) -> np.ndarray:
        return _pick(self.setup.gram, self.rows, self.rows)

    @lazy
    def slopes_by_inverse(self) -> np.ndarray:
        return self.slopes @ self.inverse

    @lazy
    def information(self) -> np.ndarray:
        """The REML information, with the axes (parameter, parameter, draw)."""
        products = self.slopes_by_inverse
        flat = products.reshape(*products.shape[:2], -1)
        turned = products.swapaxes(2, 3).reshape(flat.shape)
        known = self.setup.scenario.known_information
        return np.moveaxis(known + flat @ turned.swapaxes(1, 2) / 2, 0, -1)

    @lazy
    def to_targets(self) -> np.ndarray:
        return self.setup.targets.take(self.rows, axis=2)

    @lazy
    def target_weights(self) -> np.ndarray:
        return self.inverse @ self.to_targets[:, :1]

    @lazy
    def target_variance(self) -> np.ndarray:
        """The kriging variances, with the axes (draw, target)."""
        explained = np.einsum("bkt,bkt->bt", self.to_targets[:, 0], self.target_weights[:, 0])
        return self.setup.target_variance - explained

    @lazy
    def target_images(self) -> np.ndarray:
        """Each slope matrix times each target's contrast."""
        return self.to_targets[:, 1:] - self.slopes @ self.target_weights

    @lazy
    def target_sensitivity(self) -> np.ndarray:
        """Som's A of each target, with the axes (parameter, parameter, target, draw)."""
        images = self.target_images
        return np.einsum("bpkt,bqkt->pqtb", images, self.inverse @ images)


class Side:
    """The contrasts of some locations, after "none", and what they become under the matrices.

    Arrays have the axes (draw, parameter or 1, row or target, contrast), and the contrasts are
    those of every location's first visit, then of the second, and so on. An image is the
    design's rows of a matrix times the contrasts.
    """

    contrasts: np.ndarray
    """Their weights on the design's rows."""

    def __init__(self, base: Base, units: np.ndarray) -> None:
        self.base, self.slots = base, base.setup.slots[np.append(NONE, units).astype(int)]
        columns = base.setup.slot_rows[self.slots].T
        columns = columns[(columns != NONE).any(axis=1)]
        self.width, self.columns, self.padding = len(columns), columns.ravel(), columns == NONE

    def own(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The products of two features within each location."""
        return own_products(self.split(left), self.split(right))

    def split(self, feature: np.ndarray) -> np.ndarray:
        return feature.reshape(*feature.shape[:3], self.width, len(self.slots))

    def by_location(self, feature: Feature) -> np.ndarray:
        """With the axes (draw, location, parameter and visit, target)."""
        array = np.ascontiguousarray(self.split(feature(self)).transpose(0, 4, 1, 3, 2))
        return array.reshape(*array.shape[:2], array.shape[2] * self.width, array.shape[4])

    def padded(self, own: np.ndarray, value: np.ndarray) -> np.ndarray:
        """Visits that are not made get a pivot that nothing else sees."""
        for visit, padding in enumerate(self.padding):
            own[0, visit, visit][:, padding] = value
        return own

    @lazy
    def solved_images(self) -> np.ndarray:
        return self.base.inverse @ self.slope_images

    @lazy
    def slope_images(self) -> np.ndarray:
        raise NotImplementedError

    @lazy
    def errors(self) -> np.ndarray:
        """The contrasts times the covariance with each target: w."""
        return self.base.to_targets[:, :1].swapaxes(2, 3) @ self.contrasts

    @lazy
    def error_slopes(self) -> np.ndarray:
        """Each slope matrix between the contrasts and those of the targets."""
        return self.base.target_images.swapaxes(2, 3) @ self.contrasts

    @lazy
    def error_bends(self) -> np.ndarray:
        """S_a Q S_b between the contrasts and those of the targets, for each pair (a, b)."""
        bends = self.base.target_images.swapaxes(2, 3)[:, None] @ self.solved_images[:, :, None]
        return bends.reshape(len(bends), bends.shape[1] ** 2, *bends.shape[3:])


class Dropped(Side):
    def __init__(self, base: Base, units: np.ndarray) -> None:
        super().__init__(base, units)
        position = np.zeros(base.setup.size, dtype=int)
        position[base.rows] = np.arange(len(base.rows))
        self._position = position[self.columns]
        self.contrasts = self.of_rows(base.inverse, 3)
        picks = self.of_rows(np.eye(len(base.rows))[None, None], 3)
        variance = base.setup.scenario.variance[:, None]
        self.pivots = self.padded(-self.own(picks, self.contrasts)[0], -1 / variance)

    def of_rows(self, array: np.ndarray, axis: int) -> np.ndarray:
        """What belongs to the dropped rows along an axis of the design's; zero for padding."""
        picked = array.take(self._position, axis)
        picked.swapaxes(axis, 3)[..., self.padding.ravel()] = 0.0
        return picked

    @lazy
    def slope_images(self) -> np.ndarray:
        return self.of_rows(self.base.slopes_by_inverse, 3)


class Added(Side):
    """These contrasts also have a weight of 1 on their own row, which is not in the design."""

    def __init__(self, base: Base, units: np.ndarray) -> None:
        super().__init__(base, units)
        stack = _pick(base.setup.stack, base.rows, self.columns)
        self.slopes, self.contrasts = stack[:, 1:], -base.inverse @ stack[:, :1]
        spread = self.own_blocks(base.setup.stack)[:1] + self.own(stack[:, :1], self.contrasts)[0]
        self.pivots = self.padded(spread, base.setup.scenario.variance[:, None])

    def own_blocks(self, matrix: Symmetric) -> np.ndarray:
        return matrix.own[:, : self.width, : self.width].take(self.slots, axis=-1)

    @lazy
    def _to_targets(self) -> np.ndarray:
        return self.base.setup.targets.take(self.columns, axis=2).swapaxes(2, 3)

    @lazy
    def slope_images(self) -> np.ndarray:
        return self.base.slopes @ self.contrasts + self.slopes

    @lazy
    def errors(self) -> np.ndarray:
        return super().errors + self._to_targets[:, :1]

    @lazy
    def error_slopes(self) -> np.ndarray:
        own = self._to_targets[:, 1:] - self.base.target_weights.swapaxes(2, 3) @ self.slopes
        return super().error_slopes + own


Feature = Callable[[Side], np.ndarray]


class Moves:
    """All pairs of a dropped and an added location.

    A Gram matrix has the axes (parameters..., contrast, contrast, draw, dropped, added).
    """

    def __init__(self, base: Base, added: np.ndarray) -> None:
        self.base, self.dropped, self.added = base, base.dropped, Added(base, added)
        self.shape = (len(base.inverse), len(self.dropped.slots), len(self.added.slots))
        variance = base.setup.scenario.variance[:, None, None]
        least = np.array([variance] * self.added.width + [-1 / variance] * self.dropped.width)
        self.least = _LEAST_PIVOT * least
        self.update, self.pivots, self.regular = invert(self.system(), self.least)

    def system(self) -> np.ndarray:
        """The matrix that D is the inverse of."""
        weights = self._cross(-self.dropped.of_rows(self.added.contrasts, 2)[:, None])[0]
        sides = self.added.pivots, weights, weights.swapaxes(1, 2), self.dropped.pivots
        return self._assemble(*sides)[0]

    def slope_forms(self) -> np.ndarray:
        """W' S_a W for each parameter a."""
        added = self.added
        own = added.own_blocks(self.base.setup.stack)[1:]
        return self._form(own, added.slopes, added.slope_images, self.dropped.slope_images)

    def summed_errors(self) -> np.ndarray:
        """w w' summed over the targets, which is W' G W."""
        added, base = self.added, self.base
        across = _pick(base.setup.gram, base.rows, added.columns)
        images = base.gram @ added.contrasts + across, base.gram @ self.dropped.contrasts
        return self._form(added.own_blocks(base.setup.gram), across, *images)[0]

    def _form(
        self, own: np.ndarray, across: np.ndarray, of_added: np.ndarray, of_dropped: np.ndarray
    ) -> np.ndarray:
        added, dropped = self.added, self.dropped
        own = own + added.own(added.contrasts, across)[0] + added.own(added.contrasts, of_added)[0]
        cross = self._cross((dropped.contrasts.swapaxes(2, 3) @ of_added)[:, None])[0]
        held = dropped.own(dropped.contrasts, of_dropped)[0]
        return self._assemble(own, cross, cross.swapaxes(1, 2), held)

    def gram(self, left: Feature, right: Feature, symmetric: bool = False) -> np.ndarray:
        """The products of two features, summed over rows or targets."""
        left_added, right_added = left(self.added), right(self.added)
        left_dropped, right_dropped = left(self.dropped), right(self.dropped)
        below = turned = self._products(left_dropped, right_added)
        if not symmetric:
            turned = self._products(right_dropped, left_added)
        return self._assemble(
            self.added.own(left_added, right_added),
            below,
            turned.transpose(1, 0, 3, 2, 4, 5, 6),
            self.dropped.own(left_dropped, right_dropped),
        )

    def _products(self, dropped: np.ndarray, added: np.ndarray) -> np.ndarray:
        return self._cross(dropped.swapaxes(2, 3)[:, :, None] @ added[:, None])

    def add_form(
        self, total: np.ndarray, coefficients: np.ndarray, left: Feature, right: Feature
    ) -> None:
        """Add a bilinear form in two features to `total` (draw, dropped, added, target).

        Whichever side the left feature is of, one matrix product serves all pairs of a location.
        """
        split = self.added.width
        sides = ((self.added, slice(split), "ji"), (self.dropped, slice(split, None), "ij"))
        factors = [side.by_location(right) for side, _, _ in sides]
        for first, rows, axes in sides:
            features, lines = first.by_location(left), total.swapaxes(1, 1 + (first is self.added))
            for factor, (second, columns, _) in zip(factors, sides):
                mixing = np.einsum(f"fgklbij->b{axes}glfk", coefficients[:, :, rows, columns])
                (draws, count, others), width = mixing.shape[:3], factor.shape[2]
                mixing = np.ascontiguousarray(mixing).reshape(
                    draws, count, others * width, features.shape[2]
                )
                for part in blocks(
                    count if mixing.size else 0, _CHUNK // max(lines[:, 0].size * width, 1)
                ):
                    self.base.check()
                    mixed = mixing[:, part] @ features[:, part]
                    mixed = mixed.reshape(draws, -1, others, width, total.shape[3])
                    if second is first:
                        lines[:, part] += np.einsum("bxygt,bxgt->bxyt", mixed, factor[:, part])
                    else:
                        lines[:, part] += np.einsum("bxygt,bygt->bxyt", mixed, factor)

    def _cross(self, products: np.ndarray) -> np.ndarray:
        sides = (self.dropped.width, self.shape[1], self.added.width, self.shape[2])
        return products.reshape(*products.shape[:3], *sides).transpose(1, 2, 3, 5, 0, 4, 6)

    def _assemble(
        self, added: np.ndarray, below: np.ndarray, above: np.ndarray, dropped: np.ndarray
    ) -> np.ndarray:
        split, size = self.added.width, self.added.width + self.dropped.width
        matrix = np.empty((*below.shape[:-5], size, size, *self.shape))
        matrix[..., :split, :split, :, :, :] = added[..., None, :]
        matrix[..., split:, :split, :, :, :] = below
        matrix[..., :split, split:, :, :, :] = above
        matrix[..., split:, split:, :, :, :] = dropped[..., None]
        return matrix
