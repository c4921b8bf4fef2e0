"""Styles of designs."""

from __future__ import annotations

from qgis.core import QgsSingleSymbolRenderer, QgsVectorLayer

from .symbols import INK, RED, categorise, marker

EXISTING, NEW = "existing", "new"


def style_design(layer: QgsVectorLayer) -> None:
    classes = [
        (NEW, "New site", marker(RED, 4.6, "diamond")),
        (EXISTING, "Existing site", marker("white", 2.8, outline=INK)),
    ]
    categorise(layer, "role", classes)


def style_backups(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(marker("white", 3.2, "diamond", RED)))
