"""Styles of networks and of their repairs."""

from __future__ import annotations

from qgis.core import QgsProperty, QgsSingleSymbolRenderer, QgsSymbolLayer, QgsVectorLayer

from .symbols import stroke

WATER = "#4f9bd0"
_THINNEST, _WIDEST = 0.2, 1.5  # millimetres


def style_network(layer: QgsVectorLayer) -> None:
    """Streams that widen with the number of sources upstream."""
    symbol = stroke(WATER)
    largest = layer.maximumValue(layer.fields().lookupField("shreve"))
    if isinstance(largest, (int, float)):
        size = f'sqrt(("shreve" - 1) / {max(largest - 1, 10)})'
        width = QgsProperty.fromExpression(f"{_THINNEST} + {_WIDEST - _THINNEST} * {size}")
        symbol.symbolLayer(0).setDataDefinedProperty(
            QgsSymbolLayer.Property.PropertyStrokeWidth, width
        )
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
