"""Labelled rows of controls."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QGridLayout, QLabel, QWidget


class Form(QWidget):
    """A grid, because a form layout keeps the gaps of its hidden rows."""

    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setColumnStretch(1, 1)
        self._labels: dict[QWidget, QLabel] = {}

    def add_row(self, label: str, field: QWidget, tip: str = "") -> None:
        """Without a label, the field spans the form."""
        line = self._grid.rowCount()
        if label:
            self._labels[field] = QLabel(label)
            self._labels[field].setToolTip(tip)
            self._labels[field].setBuddy(field)
            self._grid.addWidget(self._labels[field], line, 0)
            self._grid.addWidget(field, line, 1)
        else:
            self._grid.addWidget(field, line, 0, 1, 2)

    def show_row(self, field: QWidget, visible: bool) -> None:
        field.setVisible(visible)
        self._labels.get(field, field).setVisible(visible)
