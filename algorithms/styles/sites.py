"""Styles of site layers."""

from __future__ import annotations

from qgis.core import QgsSingleSymbolRenderer, QgsVectorLayer

from .symbols import GREY, INK, ORANGE, RED, categorise, marker


def style_sites(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(marker(INK)))


def style_snapped(layer: QgsVectorLayer) -> None:
    classes = [
        (0, "On its stream", marker(INK)),
        (1, "Nearly as close to another stream", marker(ORANGE, 3.8, "triangle", INK)),
    ]
    categorise(layer, "ambiguous", classes)


def style_rejected(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(marker(RED, 3.6, "cross_fill")))


def style_generated(layer: QgsVectorLayer) -> None:
    """Small and quiet, as there are many and designs are drawn on top of them."""
    layer.setRenderer(QgsSingleSymbolRenderer(marker("white", 1.4, outline=GREY)))
