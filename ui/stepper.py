"""The row of steps at the top of the dock."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.PyQt.QtCore import QPointF, Qt
from qgis.PyQt.QtGui import QColor, QIcon, QPainter, QPen, QPolygonF

from ..algorithms.styles.symbols import BLUE, GREY, SKY
from .widgets import CAUTION, GOOD, Segment, Segments, tint

DONE, STALE = "done", "stale"


class _StepButton(Segment):
    badge = ""

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        if not self.badge:
            return
        painter, size = QPainter(self), self.iconSize().width()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(self.width() / 2 + 0.62 * size, 0.42 * size)
        painter.scale(size / 24, size / 24)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(GOOD if self.badge == DONE else CAUTION))
        painter.drawEllipse(QPointF(), 6, 6)
        pen = QPen(QColor("white"), 1.7)
        pen.setCapStyle(Qt.PenCapStyle.RoundCap)
        painter.setPen(pen)
        if self.badge == DONE:
            painter.drawPolyline(QPolygonF([QPointF(-2.8, 0), QPointF(-0.8, 2.2), QPointF(3, -2)]))
        else:
            painter.drawLine(QPointF(0, -3.2), QPointF(0, 0.5))
            painter.drawPoint(QPointF(0, 3.2))
        painter.end()


class Stepper(Segments):
    BUTTON = _StepButton

    def __init__(self, steps: Sequence[tuple[str, str, str, QIcon]]) -> None:
        super().__init__(steps)
        self.layout().setSpacing(0)
        self.setStyleSheet(
            f"QToolButton {{ border: none; border-bottom: 3px solid {tint(GREY, 70)}; "
            "background: transparent; padding: 0.2em 0 0 0; }"
            f"QToolButton:hover, QToolButton:focus {{ background: {tint(SKY, 30)}; }}"
            f"QToolButton:checked {{ background: {tint(SKY, 55)}; border-bottom-color: {BLUE}; }}"
        )

    def mark(self, key: str, badge: str, tip: str) -> None:
        self.buttons[key].badge = badge
        self.buttons[key].setToolTip(tip)
        self.buttons[key].update()
