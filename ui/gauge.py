"""The read-out of What if: the efficiency, and the key to the colours of the streams."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QGridLayout, QLabel, QWidget

from ..algorithms.reports.page import format_value
from ..algorithms.shared.resources import tr
from ..algorithms.styles.symbols import MAGMA
from .widgets import Text


class Gauge(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.figure, self.basis, self.counts = QLabel(), Text(" "), Text(" ")
        self.figure.setStyleSheet(
            f"font-size: {2 * self.fontMetrics().height()}px; font-weight: bold"
        )
        self.figure.setToolTip(
            tr("How well the plan now serves its goal, as a share of how well it did as designed.")
        )
        stops = ", ".join(f"stop: {i / (len(MAGMA) - 1):.3f} {c}" for i, c in enumerate(MAGMA))
        ramp, self._low, self._high = QLabel(), QLabel(), QLabel()
        ramp.setFixedHeight(self.fontMetrics().height() // 2)
        ramp.setStyleSheet(f"background: qlineargradient(x1: 0, x2: 1, {stops})")
        self._key = [ramp, self._low, QLabel(tr("uncertainty")), self._high]
        for label in self._key:
            label.setToolTip(tr("The standard error of a prediction, which colours the streams."))
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 4, 0, 4)
        grid.setVerticalSpacing(2)
        for line, label in enumerate((self.figure, self.basis, self.counts)):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
            grid.addWidget(label, line, 0, 1, 3)
        grid.setRowMinimumHeight(3, 6)
        grid.addWidget(ramp, 4, 0, 1, 3)
        sides = (
            Qt.AlignmentFlag.AlignLeft,
            Qt.AlignmentFlag.AlignCenter,
            Qt.AlignmentFlag.AlignRight,
        )
        for place, (label, side) in enumerate(zip(self._key[1:], sides)):
            grid.addWidget(label, 5, place, side)

    def show_efficiency(self, efficiency: float, exact: bool) -> None:
        self.figure.setText(tr("{:.1f} %").format(100 * efficiency))
        if efficiency == 0:
            self.basis.say(tr("too few sites for this goal"))
        else:
            self.basis.say(
                tr("as efficient as first designed") if exact else tr("a quick estimate…")
            )

    def show_scale(self, scale: tuple[float, float] | None, numbers: bool) -> None:
        """Without a fit the errors have no unit, so only their order is worth showing."""
        for widget in self._key:
            widget.setVisible(scale is not None)
        if scale is not None:
            low, high = (f"± {format_value(float(f'{end:.2g}'))}" for end in scale)
            self._low.setText(low if numbers else tr("low"))
            self._high.setText(high if numbers else tr("high"))
