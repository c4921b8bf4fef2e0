"""Streams coloured by their uncertainty, quickly enough to follow a drag."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGradientColorRamp, QgsGradientStop
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPolygonF

from ...algorithms.styles.network import WATER
from ...algorithms.styles.symbols import MAGMA
from .overlay import Overlay, Points, polygon

_SHADES = 24
_WIDTH = 0.95  # millimetres
_DETAIL_PIXELS = 3


def uncertainty_ramp() -> QgsGradientColorRamp:
    stops = [QgsGradientStop(i / (len(MAGMA) - 1), QColor(c)) for i, c in enumerate(MAGMA)]
    return QgsGradientColorRamp(QColor(MAGMA[0]), QColor(MAGMA[-1]), False, stops[1:-1])


class Shading:
    """An image of the pieces of stream, in which only those that change shade are drawn again."""

    def __init__(self, overlay: Overlay, vertices: Points, offsets: np.ndarray) -> None:
        self._overlay, self._vertices, self._offsets = overlay, vertices, offsets
        ramp = uncertainty_ramp()
        colours = [ramp.color(shade / (_SHADES - 1)).name() for shade in range(_SHADES)]
        self._pens = [overlay.pen(colour, _WIDTH) for colour in (*colours, WATER)]
        self.shades = np.full(len(offsets) - 1, _SHADES)
        self._drawn = self.shades.copy()
        self._lines: dict[int, QPolygonF] = {}
        self._image: QImage | None = None

    def colour(self, errors: np.ndarray, low: float, high: float) -> None:
        shades = np.clip((errors - low) / max(high - low, 1e-300) * _SHADES, 0, _SHADES - 1)
        self.shades = np.nan_to_num(shades, nan=_SHADES).astype(int)

    def forget(self) -> None:
        """The view has changed."""
        self._image = None

    def image(self) -> QImage:
        if self._image is None:
            self._image = self._start()
        changed = np.flatnonzero(self.shades != self._drawn).tolist()
        painter = QPainter(self._image)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for piece in self._lines.keys() & changed:
            painter.setPen(self._pens[self.shades[piece]])
            painter.drawPolyline(self._lines[piece])
        painter.end()
        self._drawn = self.shades.copy()
        return self._image

    def _start(self) -> QImage:
        """A blank image, and the pieces that are in view with no more detail than can be seen."""
        canvas, first, last = self._overlay.canvas, self._offsets[:-1], self._offsets[1:] - 1
        pixels = self._vertices.pixels(canvas)
        low, high = (extreme.reduceat(pixels, first) for extreme in (np.minimum, np.maximum))
        seen = np.all((high >= 0) & (low <= (canvas.width(), canvas.height())), axis=1)
        kept = np.r_[True, np.diff(pixels // _DETAIL_PIXELS, axis=0).any(axis=1)]
        kept[first] = kept[last] = True
        kept &= np.repeat(seen, np.diff(self._offsets))
        points, ends = polygon(pixels[kept]), np.r_[0, np.cumsum(kept)][self._offsets].tolist()
        self._lines = {
            piece: points.mid(ends[piece], ends[piece + 1] - ends[piece])
            for piece in np.flatnonzero(seen).tolist()
        }
        self._drawn = np.full(len(first), -1)
        density = canvas.devicePixelRatioF()
        image = QImage(canvas.size() * density, QImage.Format.Format_ARGB32_Premultiplied)
        image.setDevicePixelRatio(density)
        image.fill(Qt.GlobalColor.transparent)
        return image
