"""The layers of the example river."""

from __future__ import annotations

from qgis.core import QgsFillSymbol, QgsSingleSymbolRenderer, QgsVectorLayer

from .symbols import INK, SKY, graduate, marker, stroke


def style_raw_streams(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(stroke(SKY, 0.35)))


def style_temperatures(layer: QgsVectorLayer) -> None:
    graduate(layer, "temp_c", lambda colour: marker(colour, outline=INK))


def style_catchment(layer: QgsVectorLayer) -> None:
    # Translucent, as Processing may load it above the streams.
    fill = {"color": "196,190,160,50", "outline_color": "#b5ae94", "outline_width": "0.3"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(fill)))
