"""Where a plan that was changed by hand breaks the limits that it was designed under."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from itertools import compress

import numpy as np
from qgis.core import QgsFeatureRequest, QgsGeometry, QgsPointXY, QgsVectorLayer
from scipy.spatial.distance import cdist

from ..algorithms.shared.plane import transform
from ..algorithms.shared.resources import tr
from .draft import Spot
from .ground import Ground
from .widgets import plural


@dataclass(frozen=True)
class Breaches:
    """They are allowed, as the user may know better, but never without a word."""

    trespassing: frozenset[Spot] = frozenset()
    crowded: frozenset[Spot] = frozenset()

    @classmethod
    def find(
        cls, ground: Ground, sites: Collection[Spot], areas: QgsVectorLayer | None, distance: float
    ) -> Breaches:
        spots, xy = sorted(sites), ground.sites_at(sites).xy
        gaps = cdist(xy, np.vstack([xy, ground.existing]))
        np.fill_diagonal(gaps, np.inf)
        crowded = frozenset(compress(spots, (gaps < distance).any(axis=1)))
        if areas is None:
            return cls(crowded=crowded)
        # The candidates that are on offer are known to lie outside.
        free, plane = sorted(set(spots) - set(ground.spots)), ground.layer.plane
        xy = plane.from_metres(ground.sites_at(free).xy)
        points = transform(xy, plane.crs, areas.crs(), plane.context).tolist()
        inside = (_covers(areas, QgsPointXY(*point)) for point in points)
        return cls(frozenset(compress(free, inside)), crowded)

    def sentences(self) -> list[str]:
        inside = plural(
            len(self.trespassing),
            tr("{} site lies in an area to keep out of."),
            tr("{} sites lie in areas to keep out of."),
        )
        close = plural(
            len(self.crowded),
            tr("{} site is closer to another than the least distance."),
            tr("{} sites are closer to another than the least distance."),
        )
        return [inside] * bool(self.trespassing) + [close] * bool(self.crowded)


def _covers(areas: QgsVectorLayer, point: QgsPointXY) -> bool:
    spot = QgsGeometry.fromPointXY(point)
    near = QgsFeatureRequest(spot.boundingBox().buffered(1e-6)).setNoAttributes()
    return any(area.geometry().intersects(spot) for area in areas.getFeatures(near))
