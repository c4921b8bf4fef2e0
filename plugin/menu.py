"""The toolbar button, the menu, and the dock that they open."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QMenu

from ..algorithms.shared.resources import icon, tr
from ..ui.badges import TemporaryBadges
from ..ui.chains import chain_titles, open_chain
from ..ui.dock import ThalwegDock
from ..ui.state import has_state


class Menu:
    """The dock is made when it is first wanted, so it costs other projects nothing."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self.dock: ThalwegDock | None = None
        self.menu = QMenu("&Thalweg", iface.mainWindow())
        self.menu.setIcon(icon("thalweg"))
        self.menu.setToolTipsVisible(True)
        tip = tr("Thalweg: plan where to sample a river network")
        self.toggle = self._add(tr("Thalweg &Panel"), tip, icon("thalweg"), self._toggle)
        self.toggle.setObjectName("ThalwegToggle")
        self.toggle.setCheckable(True)
        tip = tr("Add an invented river with stream temperatures, ready for the panel's steps")
        self.example = self._add(tr("Load &Example"), tip, icon("network"), self._load_example)
        self.chains = self.menu.addMenu(
            QgsApplication.getThemeIcon("/processingModel.svg"), tr("&Modeller Chains")
        )
        self.chains.setToolTipsVisible(True)
        for name, title in chain_titles().items():
            action = self.chains.addAction(title)
            action.setToolTip(tr("Open in the graphical modeller, to run or to adapt"))
            action.triggered.connect(lambda _=False, name=name: open_chain(name))
        iface.pluginMenu().addMenu(self.menu)
        iface.addToolBarIcon(self.toggle)
        iface.projectRead.connect(self._resume)
        self._resume()

    def remove(self) -> None:
        iface = self._iface
        iface.projectRead.disconnect(self._resume)
        if self.dock is not None:
            self.dock.shut_down()
            iface.removeDockWidget(self.dock)
            self.dock.setParent(None)
            self.dock.deleteLater()
        iface.removeToolBarIcon(self.toggle)
        iface.pluginMenu().removeAction(self.menu.menuAction())
        self.menu.deleteLater()

    def open_dock(self) -> ThalwegDock:
        if self.dock is None:
            iface = self._iface
            self.dock = ThalwegDock(iface.mapCanvas(), iface.messageBar())
            self.dock.visibilityChanged.connect(self.toggle.setChecked)
            self.dock.hand_over.layout_wanted.connect(iface.openLayoutDesigner)
            TemporaryBadges(iface.layerTreeView(), self.dock)
            # As a tab, since a small screen has no room for it below the Processing toolbox.
            iface.addTabifiedDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock, [], True)
        self.dock.setUserVisible(True)
        return self.dock

    def _add(self, text: str, tip: str, picture: QIcon, act: Callable[[], Any]) -> QAction:
        action = self.menu.addAction(picture, text)
        action.setToolTip(tip)
        action.triggered.connect(lambda: act())
        return action

    def _toggle(self) -> None:
        if self.dock is not None and self.dock.isUserVisible():
            self.dock.close()
        else:
            self.open_dock()

    def _load_example(self) -> None:
        self.open_dock().load_example()

    def _resume(self) -> None:
        if has_state(QgsProject.instance()):
            self.open_dock()
