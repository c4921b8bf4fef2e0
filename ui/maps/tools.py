"""A map tool that is switched on by a button and hands the canvas back afterwards."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsMapCanvas, QgsMapTool
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, pyqtSignal


class BorrowingTool(QgsMapTool):
    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._previous: Any = None

    @property
    def is_on(self) -> bool:
        return self.canvas().mapTool() is self

    def switch(self, on: bool) -> None:
        canvas = self.canvas()
        if on and not self.is_on:
            self._previous = canvas.mapTool()
            canvas.setMapTool(self)
        elif not on and self.is_on:
            canvas.unsetMapTool(self)
            if self._previous is not None and not sip.isdeleted(self._previous):
                canvas.setMapTool(self._previous)


class ClickTool(BorrowingTool):
    """Takes one click. Escape or the right button gives up."""

    clicked = pyqtSignal(object)

    def canvasReleaseEvent(self, event: Any) -> None:
        self.switch(False)
        if event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(event.mapPoint())

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.switch(False)
