"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..algorithms.catalogue import ALGORITHMS
from ..algorithms.shared.resources import icon, icon_path


class ThalwegProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "thalweg"

    def name(self) -> str:
        return "Thalweg"

    def icon(self) -> QIcon:
        return icon("thalweg")

    def svgIconPath(self) -> str:
        return icon_path("thalweg")

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
