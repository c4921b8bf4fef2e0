"""The plots of the reports, in the dock.

They are drawn to images off the main thread. That keeps the window alive, and needs none of
matplotlib's Qt backends, which differ between its versions.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsReferencedGeometry
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPen
from qgis.PyQt.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from ..algorithms.reports.page import figure_png
from ..algorithms.shared.layer import Layer
from ..algorithms.shared.reading import read_layer
from ..algorithms.shared.resources import tr
from ..algorithms.styles.symbols import BLUE, INK, RED, SKY
from ..core.columns import Columns
from ..core.errors import ThalwegError
from ..core.progress import Progress
from .widgets import Segments, is_dark
from .worker import Worker
from .workspace import Workspace, open_layer

_NEAR_PIXELS = 10
_LIGHT_INK = "#d5d9de"
_DPI_PER_FONT_PIXEL = 4.9  # makes matplotlib's 10 points a little smaller than the dock's text


@dataclass(frozen=True)
class Chart:
    title: str
    about: str
    role: str
    """The result whose columns are plotted."""
    draw: Callable[[Any, Columns], Any]
    """Draws on an Axes. A plot of sites returns its points, one for each row."""


@dataclass(frozen=True)
class _Picture:
    image: QImage
    points: np.ndarray
    """Where each row of `layer` is, as fractions of the width and height."""
    layer: Layer


class Plots(QWidget):
    """One chart at a time, with a button for each that has something to show."""

    def __init__(self, workspace: Workspace, charts: Sequence[Chart]) -> None:
        super().__init__()
        self._workspace, self._charts = workspace, {chart.title: chart for chart in charts}
        self.tabs = Segments([(chart.title, chart.title, chart.about, None) for chart in charts])
        self.tabs.chosen.connect(self.reload)
        self.view = PlotView()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.tabs)
        layout.addWidget(self.view, 1)

    def reload(self) -> None:
        ready = [title for title, chart in self._charts.items() if self._workspace.has(chart.role)]
        self.setVisible(bool(ready))
        for title, button in self.tabs.buttons.items():
            button.setVisible(title in ready)
        if ready:
            if self.tabs.value() not in ready:
                self.tabs.restore(ready[0])
            chart = self._charts[self.tabs.value()]
            source = self._workspace.file(chart.role) or self._workspace.need(chart.role).source()
            self.view.plot(chart, source)


class PlotView(QWidget):
    picked = pyqtSignal(object)
    """The place of the site that was clicked."""

    def __init__(self) -> None:
        super().__init__()
        self.picture: _Picture | None = None
        self._plot: tuple[Chart, str] | None = None
        self._row: int | None = None
        self.message, self._dark = "", False
        self._worker = Worker(self)
        self._worker.failed.connect(self._explain)
        self.setMouseTracking(True)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)
        self.setMinimumHeight(10 * self.fontMetrics().height())

    def plot(self, chart: Chart, source: str) -> None:
        self._plot, self._row = (chart, source), None
        self.setToolTip(chart.about)
        self.setAccessibleName(chart.about)
        self._explain("")
        self._redraw()

    def position_of(self, row: int) -> QPointF:
        x, y = self._positions()[row]
        return QPointF(x, y)

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        if self.picture is None:
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.setPen(QColor(_LIGHT_INK if self._dark else INK))
            painter.drawText(self.rect(), flags, self.message)
        else:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.drawImage(self._frame(), self.picture.image)
            if self._row is not None:
                painter.setPen(QPen(QColor(RED), 2))
                painter.drawEllipse(self.position_of(self._row), 7, 7)
        painter.end()

    def resizeEvent(self, event: Any) -> None:
        self._redraw()

    def showEvent(self, event: Any) -> None:
        self._dark = is_dark(self)
        self._redraw()

    def mouseMoveEvent(self, event: Any) -> None:
        shapes = Qt.CursorShape
        near = self._row_at(event.pos()) is not None
        self.setCursor(shapes.PointingHandCursor if near else shapes.ArrowCursor)

    def mousePressEvent(self, event: Any) -> None:
        self._row = self._row_at(event.pos())
        self.update()
        if self._row is not None and self.picture is not None:
            geometry = QgsGeometry()
            geometry.fromWkb(self.picture.layer.geometries[self._row] or b"")
            self.picked.emit(QgsReferencedGeometry(geometry, self.picture.layer.crs))

    def _frame(self) -> QRectF:
        """A tall dock gets a plot that is no taller than wide."""
        return QRectF(0, 0, self.width(), min(self.height(), 0.85 * self.width()))

    def _positions(self) -> np.ndarray:
        points = np.empty((0, 2)) if self.picture is None else self.picture.points
        return points * (self._frame().width(), self._frame().height())

    def _row_at(self, position: Any) -> int | None:
        gaps = np.hypot(*(self._positions() - (position.x(), position.y())).T)
        return int(np.nanargmin(gaps)) if np.any(gaps <= _NEAR_PIXELS) else None

    def _redraw(self) -> None:
        if self._plot is not None and self.isVisible():
            dots, frame = _DPI_PER_FONT_PIXEL * self.fontMetrics().height(), self._frame()
            size, dpi = (
                (frame.width() / dots, frame.height() / dots),
                dots * self.devicePixelRatioF(),
            )
            ink = _LIGHT_INK if self._dark else INK
            self._worker.submit(partial(_render, *self._plot, size, dpi, ink), self._show)

    def _show(self, picture: _Picture) -> None:
        self.picture = picture
        self.update()

    def _explain(self, message: str) -> None:
        self.picture, self.message = None, message
        self.update()


def _render(
    chart: Chart, source: str, size: tuple[float, float], dpi: float, ink: str, progress: Progress
) -> _Picture:
    layer = read_layer(open_layer(source, chart.title), progress)
    drawn: list[Any] = []
    points = [np.empty((0, 2))]

    def draw(figure: Any) -> None:
        progress.check()
        drawn.append(chart.draw(figure.subplots(), layer.columns))
        _suit_theme(figure, ink)

    def locate(figure: Any) -> None:
        if hasattr(drawn[0], "get_offsets"):
            to_figure = drawn[0].axes.transData + figure.transFigure.inverted()
            x, y = to_figure.transform(np.ma.filled(drawn[0].get_offsets(), np.nan)).T
            points[0] = np.column_stack([x, 1 - y])

    try:
        png = figure_png(draw, size, dpi, locate)
    except ImportError:
        raise ThalwegError(tr("Plots need matplotlib, which is not installed.")) from None
    return _Picture(QImage.fromData(png), points[0], layer)


def _suit_theme(figure: Any, ink: str) -> None:
    """No background, and the theme's ink. matplotlib's own settings are shared, so not by them."""
    from matplotlib.colors import to_hex
    from matplotlib.text import Text

    figure.patch.set_alpha(0)
    for axes in figure.axes:
        axes.patch.set_alpha(0)
        axes.tick_params(colors=ink, which="both", labelsize=9)
        for name, spine in axes.spines.items():
            spine.set_color(ink)
            spine.set_visible(name in ("left", "bottom"))
        if ink == _LIGHT_INK:  # the palette's blue is too dim on a dark ground
            for line in axes.lines:
                line.set_color(SKY if to_hex(line.get_color()) == BLUE else line.get_color())
            for points in axes.collections:
                if {to_hex(colour) for colour in points.get_facecolor()} == {BLUE}:
                    points.set_color(SKY)
        if axes.get_legend() is not None:
            axes.get_legend().set_frame_on(False)
    for text in figure.findobj(Text):
        text.set_color(ink)
