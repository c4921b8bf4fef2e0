"""Showing the user where something is."""

from __future__ import annotations

import contextlib

from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsMapLayer,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsReferencedGeometry,
)
from qgis.gui import QgsMapCanvas, QgsVertexMarker
from qgis.PyQt.QtGui import QColor

from ...algorithms.styles.symbols import RED

_CLOSE_SCALE = 10_000


class Finder:
    """Rings one place on the map."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        self._canvas = canvas
        self.ring = QgsVertexMarker(canvas)
        self.ring.setIconType(QgsVertexMarker.IconType.ICON_CIRCLE)
        self.ring.setColor(QColor(RED))
        self.ring.setIconSize(26)
        self.ring.setPenWidth(3)
        self.ring.setZValue(10)
        self._overview: QgsRectangle | None = None
        self.clear()
        canvas.destinationCrsChanged.connect(self.clear)

    def show(self, spot: QgsReferencedGeometry, zoom: bool) -> None:
        """Bring a place into view, and with `zoom` close enough to judge it."""
        canvas = self._canvas
        self.ring.hide()
        if spot.isEmpty():
            return
        target = canvas.mapSettings().destinationCrs()
        with contextlib.suppress(QgsCsException):  # a rejected point may lie outside its CRS
            to_map = QgsCoordinateTransform(spot.crs(), target, QgsProject.instance())
            point = to_map.transform(QgsPointXY(spot.vertexAt(0)))
            if zoom or not canvas.extent().contains(point):
                if zoom and self._overview is None:
                    self._overview = canvas.extent()
                canvas.setCenter(point)
                if zoom and canvas.scale() > _CLOSE_SCALE:
                    canvas.zoomScale(_CLOSE_SCALE)
                canvas.refresh()
            self.ring.setCenter(point)
            self.ring.show()

    def is_within(self, layer: QgsMapLayer) -> bool:
        """Whether the map is zoomed in on a part of the layer."""
        view, extent = self._canvas.extent(), self._extent(layer)
        return bool(view.intersects(extent) and view.area() < extent.area())

    def show_all(self, layer: QgsMapLayer | None) -> None:
        self.clear()
        if layer is not None:
            self._canvas.setExtent(self._extent(layer).scaled(1.06))
            self._canvas.refresh()

    def _extent(self, layer: QgsMapLayer) -> QgsRectangle:
        return self._canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())

    def go_back(self) -> None:
        """To the view from before the first zoom, so that the next step starts from the river."""
        if self._overview is not None:
            self._canvas.setExtent(self._overview)
            self._canvas.refresh()
        self.clear()

    def clear(self) -> None:
        self._overview = None
        self.ring.hide()

    def shut_down(self) -> None:
        self._canvas.destinationCrsChanged.disconnect(self.clear)
        self._canvas.scene().removeItem(self.ring)
