"""The dialog that asks for a table of observations."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsFileWidget, QgsProjectionSelectionWidget
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from ...algorithms.shared.resources import tr
from ...algorithms.shared.tables import TABLE_FILES
from ..widgets import Text, allow


class ImportDialog(QDialog):
    """Kept between uses, so that after a refusal only the missing answer needs adding."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Import Observations"))
        self.setMinimumWidth(34 * self.fontMetrics().height())
        self.file = QgsFileWidget()
        self.file.setFilter(tr(TABLE_FILES) + ";;" + tr("All files (*.*)"))
        self.file.setToolTip(tr("A CSV, text, Excel or OpenDocument file, as it was saved."))
        self.crs = QgsProjectionSelectionWidget()
        self.crs.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.crs.setNotSetText(tr("Longitude and latitude (WGS 84)"))
        self.crs.setToolTip(tr("The system that the table's coordinates are in."))
        self.x_name, self.y_name = QLineEdit(), QLineEdit()
        for edit in (self.x_name, self.y_name):
            edit.setPlaceholderText(tr("Found by its name"))
            edit.setToolTip(tr("Type the column's heading if Thalweg does not find it."))
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.ok = buttons.button(kinds.Ok)
        self.ok.setText(tr("Import"))
        self.file.fileChanged.connect(self._check)
        self._check()
        form = QFormLayout(self)
        form.addRow(Text(tr("The table needs a row for each visit, with its coordinates.")))
        form.addRow(tr("Table"), self.file)
        form.addRow(tr("Coordinates are in"), self.crs)
        form.addRow(tr("X or longitude column"), self.x_name)
        form.addRow(tr("Y or latitude column"), self.y_name)
        form.addRow(buttons)

    def parameters(self) -> dict[str, Any]:
        return {
            "FILE": self.file.filePath(),
            "CRS": self.crs.crs() if self.crs.crs().isValid() else None,
            "X_FIELD": self.x_name.text().strip() or None,
            "Y_FIELD": self.y_name.text().strip() or None,
        }

    def _check(self) -> None:
        obstacle = "" if self.file.filePath() else tr("Choose a table first.")
        allow(self.ok, obstacle, tr("Add the table to the project as a point layer."))
