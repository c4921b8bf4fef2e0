"""What QGIS calls when it loads and unloads Thalweg."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog

from .libraries import installation_advice, missing_libraries
from .translation import install_translator


class ThalwegPlugin:
    """`iface` is None under `qgis_process`, which calls `initProcessing` alone."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.menu: Any = None
        self.translator = install_translator()
        self.missing = missing_libraries()

    def initProcessing(self) -> None:
        if self.missing:
            advice = installation_advice(self.missing)
            QgsMessageLog.logMessage(advice, "Thalweg", Qgis.MessageLevel.Critical)
        elif self.provider is None:
            from .provider import ThalwegProvider

            self.provider = ThalwegProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        if self.missing:
            advice = installation_advice(self.missing)
            self.iface.messageBar().pushMessage("Thalweg", advice, Qgis.MessageLevel.Critical, 0)
        else:
            from .menu import Menu

            self.menu = Menu(self.iface)

    def unload(self) -> None:
        # The dock goes first: it waits for its runs, which need the provider.
        if self.menu is not None:
            self.menu.remove()
            self.menu = None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
