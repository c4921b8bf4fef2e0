"""Drawing straight onto the canvas, for what changes faster than layers can be rendered."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsLineString, QgsProject, QgsRenderContext
from qgis.gui import QgsMapCanvas, QgsMapCanvasItem
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF

from ...algorithms.shared.plane import transform
from .looks import Look

_FAR_PIXELS = 1e5  # Qt's painter fails on coordinates that are much larger


class Points:
    """Coordinates in some CRS, and where they are on a canvas."""

    def __init__(self, xy: np.ndarray, crs: QgsCoordinateReferenceSystem) -> None:
        self.xy, self.crs = xy, crs
        self._projected = crs, xy

    def pixels(self, canvas: QgsMapCanvas) -> np.ndarray:
        target = canvas.mapSettings().destinationCrs()
        if self._projected[0] != target:
            context = QgsProject.instance().transformContext()
            self._projected = target, transform(self.xy, self.crs, target, context)
        to_map = canvas.getCoordinateTransform().toMapCoordinates
        corners = [to_map(*pixel) for pixel in ((0, 0), (1000, 0), (0, 1000))]
        origin, *ends = np.array([(corner.x(), corner.y()) for corner in corners])
        pixels = (self._projected[1] - origin) @ np.linalg.pinv((ends - origin) / 1000)
        return np.clip(np.nan_to_num(pixels, nan=_FAR_PIXELS), -_FAR_PIXELS, _FAR_PIXELS)


class Overlay(QgsMapCanvasItem):
    """Covers the canvas. A subclass implements `draw`, in pixels."""

    def __init__(self, canvas: QgsMapCanvas, height: int) -> None:
        super().__init__(canvas)
        self.canvas, self._area = canvas, QRectF(canvas.rect())
        self.setZValue(height)
        self.hide()

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError

    def boundingRect(self) -> QRectF:
        return self._area

    def updatePosition(self) -> None:
        self.prepareGeometryChange()
        self._area = QRectF(self.canvas.rect())
        self.update()

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.draw(painter)

    def shut_down(self) -> None:
        self.canvas.scene().removeItem(self)

    def millimetres(self, size: float) -> float:
        return float(size * self.canvas.logicalDpiX() / 25.4)

    def pen(self, colour: str, width: float, style: Any = Qt.PenStyle.SolidLine) -> QPen:
        cap, join = Qt.PenCapStyle.RoundCap, Qt.PenJoinStyle.RoundJoin
        return QPen(QColor(colour), self.millimetres(width), style, cap, join)

    def draw_markers(self, painter: QPainter, pixels: np.ndarray, look: Look) -> None:
        symbol, context = look.symbol(), QgsRenderContext.fromQPainter(painter)
        context.setScaleFactor(self.millimetres(1))
        symbol.startRender(context)
        for x, y in pixels.tolist():
            symbol.renderPoint(QPointF(x, y), None, context)
        symbol.stopRender(context)


def polygon(pixels: np.ndarray) -> QPolygonF:
    return QgsLineString(pixels[:, 0].tolist(), pixels[:, 1].tolist()).asQPolygonF()
