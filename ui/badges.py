"""Taking the "temporary layer" badge off layers that are saved with the project.

QGIS unpacks a project's attachments to a temporary folder, and then warns in the Layers panel
that their contents will be discarded. They are not.
"""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsLayerTreeView
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSlot

from .workspace import file_of


class TemporaryBadges(QObject):
    def __init__(self, view: QgsLayerTreeView, parent: QObject) -> None:
        super().__init__(parent)
        self._view, self._soon = view, QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._remove)
        QgsProject.instance().layerTreeRoot().addedChildren.connect(self._schedule)
        QgsProject.instance().readProject.connect(self._schedule)
        self._schedule()

    @pyqtSlot()
    def _schedule(self) -> None:
        self._soon.start()

    def _remove(self) -> None:
        project = QgsProject.instance()
        badge = QgsApplication.getThemeIcon("/mIndicatorMemory.svg").cacheKey()
        for node in project.layerTreeRoot().findLayers():
            if node.layer() is not None and file_of(node.layer()) in project.attachedFiles():
                for indicator in self._view.indicators(node):
                    if indicator.icon().cacheKey() == badge:
                        self._view.removeIndicator(node, indicator)
