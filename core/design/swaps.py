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
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .frame import NONE
from .setup import Setup, Symmetric, own_products
from .small import invert

_LEAST_PIVOT = 1e-10  # relative to the variance; below it a design is singular


class Rows(NamedTuple):
    """A `Symmetric` with its rows of the design picked out."""

    across: np.ndarray
    within: np.ndarray
    own: np.ndarray


class Base:
    """One design under a block of draws. Arrays have the axes (draw, parameter or 1, row, ...)."""

    def __init__(
        self,
        setup: Setup,
        design: np.ndarray,
        dropped: np.ndarray,
        check: Callable[[], None],
        trend: bool = True,
    ) -> None:
        self.setup, self.design, self._dropped, self.check = setup, design, dropped, check
        self.rows = setup.rows_of(design)[0 if trend else setup.terms :]
        self.covariance = self._pick(setup.stack.take(slice(None), slice(1)))
        self.inverse = np.linalg.inv(self.covariance.within)

    def _pick(self, matrix: Symmetric) -> Rows:
        across = matrix.rows.take(self.rows, axis=2)
        return Rows(across, across.take(self.rows, axis=3), matrix.own)

    @cached_property
    def dropped(self) -> Side:
        # Through a proxy, or the cycle would keep large arrays until a garbage collection.
        return Side(weakref.proxy(self), self._dropped, adding=False)

    @cached_property
    def without_trend(self) -> Base:
        """The same design with the mean known."""
        return Base(self.setup, self.design, self._dropped, self.check, trend=False)

    @cached_property
    def log_det(self) -> np.ndarray:
        return np.linalg.slogdet(self.covariance.within[:, 0])[1]

    @cached_property
    def gram(self) -> Rows:
        return self._pick(self.setup.gram)

    @cached_property
    def slopes(self) -> Rows:
        return self._pick(self.setup.stack.take(slice(None), slice(1, None)))

    @cached_property
    def slopes_by_inverse(self) -> np.ndarray:
        return self.slopes.within @ self.inverse

    @cached_property
    def information(self) -> np.ndarray:
        """The REML information, with the axes (parameter, parameter, draw)."""
        products = self.slopes_by_inverse
        flat = products.reshape(*products.shape[:2], -1)
        turned = products.swapaxes(2, 3).reshape(flat.shape)
        known = self.setup.scenario.known_information
        return np.moveaxis(known + flat @ turned.swapaxes(1, 2) / 2, 0, -1)

    @cached_property
    def to_targets(self) -> np.ndarray:
        return self.setup.targets.take(self.rows, axis=2)

    @cached_property
    def target_weights(self) -> np.ndarray:
        return self.inverse @ self.to_targets[:, :1]

    @cached_property
    def target_variance(self) -> np.ndarray:
        """The kriging variances, with the axes (draw, target)."""
        explained = np.einsum("bkt,bkt->bt", self.to_targets[:, 0], self.target_weights[:, 0])
        return self.setup.target_variance - explained

    @cached_property
    def target_images(self) -> np.ndarray:
        """Each slope matrix times each target's contrast."""
        return self.to_targets[:, 1:] - self.slopes.within @ self.target_weights

    @cached_property
    def target_sensitivity(self) -> np.ndarray:
        """Som's A of each target, with the axes (parameter, parameter, target, draw)."""
        images = self.target_images
        return np.einsum("bpkt,bqkt->pqtb", images, self.inverse @ images)


class Side:
    """The contrasts of the locations that may be added, or dropped, after "none".

    A feature of them has the axes (draw, parameter or 1, row or target, visit, location).
    """

    def __init__(self, base: Base, units: np.ndarray, adding: bool) -> None:
        self.base, self.adding = base, adding
        self.slots = base.setup.slots[np.r_[NONE, units].astype(int)]
        columns = base.setup.slot_rows[self.slots].T
        self.columns = columns[(columns != NONE).any(axis=1)]
        self.width = len(self.columns)
        self.padding = self.columns == NONE
        if adding:
            self.contrasts = -(base.inverse @ self.at(base.covariance.across))
        else:
            self.contrasts = self.of_design(base.inverse)

    def at(self, across: np.ndarray) -> np.ndarray:
        return across.take(self.columns.ravel(), axis=3)

    def of_design(self, square: np.ndarray) -> np.ndarray:
        """The columns that belong to the dropped rows; zero for padding."""
        position = np.zeros(self.base.setup.size, dtype=int)
        position[self.base.rows] = np.arange(len(self.base.rows))
        if not len(self.base.rows):
            return np.zeros((*square.shape[:3], self.columns.size))
        picked = square.take(position[self.columns.ravel()], axis=3)
        picked[..., self.padding.ravel()] = 0.0
        return picked

    def split(self, feature: np.ndarray) -> np.ndarray:
        return feature.reshape(*feature.shape[:3], self.width, len(self.slots))

    def image(self, matrix: Rows) -> np.ndarray:
        """The design's rows of `matrix` times the contrasts."""
        image = matrix.within @ self.contrasts
        if self.adding:
            image += self.at(matrix.across)
        return image

    def square(self, matrix: Rows, image: np.ndarray) -> np.ndarray:
        """Each location's contrasts on both sides of `matrix`."""
        if not self.adding:
            return own_products(self.split(self.contrasts), self.split(image))[0]
        own = matrix.own[:, : self.width, : self.width].take(self.slots, axis=-1)
        contrasts = self.split(self.contrasts)
        own += own_products(self.split(self.at(matrix.across)), contrasts)[:, 0]
        return own + own_products(contrasts, self.split(image))[0]

    @cached_property
    def slope_images(self) -> np.ndarray:
        if self.adding:
            return self.image(self.base.slopes)
        return self.of_design(self.base.slopes_by_inverse)

    @cached_property
    def solved_images(self) -> np.ndarray:
        return self.base.inverse @ self.slope_images

    @cached_property
    def errors(self) -> np.ndarray:
        """The contrasts times the covariance with each target: w."""
        errors = self.base.to_targets[:, :1].swapaxes(2, 3) @ self.contrasts
        if self.adding:
            errors += self.at(self.base.setup.targets[:, :1].swapaxes(2, 3))
        return errors

    @cached_property
    def error_slopes(self) -> np.ndarray:
        """Each slope matrix between the contrasts and those of the targets."""
        base = self.base
        slopes = base.target_images.swapaxes(2, 3) @ self.contrasts
        if self.adding:
            slopes += base.setup.targets[:, 1:].take(self.columns.ravel(), axis=2).swapaxes(2, 3)
            slopes -= base.target_weights.swapaxes(2, 3) @ self.at(base.slopes.across)
        return slopes


Feature = Callable[[Side], np.ndarray]


class Moves:
    """All pairs of a dropped and an added location.

    A Gram matrix has the axes (parameters..., contrast, contrast, draw, dropped, added).
    """

    def __init__(self, base: Base, added: np.ndarray) -> None:
        self.base, self.dropped, self.added = base, base.dropped, Side(base, added, adding=True)
        self._units = added
        self.shape = (len(base.inverse), len(self.dropped.slots), len(self.added.slots))
        self.update, self.log_det, self.regular = self._invert()

    def _invert(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        added, dropped, covariance = self.added, self.dropped, self.base.covariance
        variance = self.base.setup.scenario.variance[:, None]
        # The images of added contrasts are zero, and those of dropped ones are unit vectors.
        to_added = added.split(added.at(covariance.across))
        spread = covariance.own[:, : added.width, : added.width].take(added.slots, axis=-1)
        spread += own_products(to_added, added.split(added.contrasts))[:, 0]
        weights = -dropped.of_design(added.contrasts.swapaxes(2, 3)).swapaxes(2, 3)
        picked = dropped.of_design(np.eye(len(self.base.rows))[None, None])
        held = -own_products(dropped.split(picked), dropped.split(dropped.contrasts))[0]
        for blocks, side, value in ((spread, added, variance), (held, dropped, -1 / variance)):
            for visit, padding in enumerate(side.padding):
                blocks[0, visit, visit][:, padding] = value
        cross = self._cross(weights[:, None])[0]
        matrix = self._assemble(spread, cross, cross.swapaxes(1, 2), held)[0]
        least = np.array([variance] * added.width + [-1 / variance] * dropped.width)
        return invert(matrix, _LEAST_PIVOT * least[..., None])

    @cached_property
    def without_trend(self) -> Moves:
        return Moves(self.base.without_trend, self._units)

    def form(self, matrix: Rows, image: Feature) -> np.ndarray:
        """W' `matrix` W, given each side's `image` under it."""
        added, dropped = image(self.added), image(self.dropped)
        cross = self._cross((self.dropped.contrasts.swapaxes(2, 3) @ added)[:, None])[0]
        own = self.added.square(matrix, added), self.dropped.square(matrix, dropped)
        return self._assemble(own[0], cross, cross.swapaxes(1, 2), own[1])

    def gram(self, left: Feature, right: Feature, symmetric: bool = False) -> np.ndarray:
        """The products of two features, summed over rows or targets."""
        sides = self.added, self.dropped
        (left_added, left_dropped), (right_added, right_dropped) = (
            map(left, sides),
            map(right, sides),
        )
        below = self._cross(left_dropped.swapaxes(2, 3)[:, :, None] @ right_added[:, None])
        if symmetric:
            turned = below
        else:
            turned = self._cross(right_dropped.swapaxes(2, 3)[:, :, None] @ left_added[:, None])
        return self._assemble(
            own_products(self.added.split(left_added), self.added.split(right_added)),
            below,
            turned.transpose(1, 0, 3, 2, 4, 5, 6),
            own_products(self.dropped.split(left_dropped), self.dropped.split(right_dropped)),
        )

    def spread(self, added: np.ndarray, dropped: np.ndarray) -> np.ndarray:
        """A feature for every pair, as (parameter, contrast, target, draw, dropped, added)."""
        parts = (
            self.added.split(added).transpose(1, 3, 2, 0, 4)[..., None, :],
            self.dropped.split(dropped).transpose(1, 3, 2, 0, 4)[..., None],
        )
        return np.concatenate([np.broadcast_to(p, p.shape[:3] + self.shape) for p in parts], axis=1)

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
