"""The sites of a running search, gliding to each better design."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QEasingCurve, QVariantAnimation
from qgis.PyQt.QtGui import QPainter
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .looks import NEW
from .overlay import Overlay, Points

_GLIDE_MILLISECONDS = 250
_MOST_GLIDING = 300


class SearchOverlay(Overlay):
    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas, height=5)
        self.sites: Points | None = None
        self.origins: Points | None = None
        self._waiting: Points | None = None
        self._glide = QVariantAnimation()
        self._glide.setStartValue(0.0)
        self._glide.setEndValue(1.0)
        self._glide.setDuration(_GLIDE_MILLISECONDS)
        self._glide.setEasingCurve(QEasingCurve.Type.InOutQuad)
        self._glide.valueChanged.connect(lambda _: self.update())
        self._glide.finished.connect(self._set_off)

    def offer(self, xy: np.ndarray, crs: QgsCoordinateReferenceSystem) -> None:
        """Designs that arrive during a glide are skipped, but for the last."""
        self._waiting = Points(xy, crs)
        if self._glide.state() != QVariantAnimation.State.Running:
            self._set_off()

    def clear(self) -> None:
        self.sites = self.origins = self._waiting = None
        self._glide.stop()
        self.hide()

    def draw(self, painter: QPainter) -> None:
        if self.sites is not None and self.origins is not None:
            start, end = self.origins.pixels(self.canvas), self.sites.pixels(self.canvas)
            self.draw_markers(painter, start + self._glide.currentValue() * (end - start), NEW)

    def _set_off(self) -> None:
        if self._waiting is None:
            return
        new, self._waiting = self._waiting, None
        origins = new.xy.copy()
        if self.sites is not None and max(len(new.xy), len(self.sites.xy)) <= _MOST_GLIDING:
            # With plain distances, no site that stays in the design has to move.
            arrivals, departures = linear_sum_assignment(cdist(new.xy, self.sites.xy))
            origins[arrivals] = self.sites.xy[departures]
        self.sites, self.origins = new, Points(origins, new.crs)
        self.show()
        self._glide.start()
