"""Styles of networks and of their repairs."""

from __future__ import annotations

import itertools

from qgis.core import QgsProperty, QgsSingleSymbolRenderer, QgsSymbolLayer, QgsVectorLayer

from ...core.network.repair.problems import CHECK, KINDS, NOTE, REPAIRED
from .symbols import GREEN, GREY, RED, VIRIDIS, categorise, graduate, marker, stroke

WATER = "#4f9bd0"
_THINNEST, _WIDEST = 0.2, 1.5  # millimetres
# Colour and size tell the status of a problem, and shape tells its kind within that status.
_STATUS_LOOKS = {CHECK: (RED, 3.8), REPAIRED: (GREEN, 2.6), NOTE: (GREY, 2.0)}
_SHAPES = ("circle", "triangle", "square", "diamond", "pentagon", "star", "hexagon", "cross_fill")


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


def style_accumulated(layer: QgsVectorLayer) -> None:
    """Streams coloured by the last field, which is the one that was added."""
    graduate(layer, layer.fields().names()[-1], lambda colour: stroke(colour, 0.7), VIRIDIS[-2::-1])


def style_problems(layer: QgsVectorLayer) -> None:
    """Doubts large, red and on top; repairs green; notes grey. Hovering tells what was done."""
    classes = []
    for level, (status, (colour, size)) in enumerate(_STATUS_LOOKS.items()):
        kinds = [name for name, kind in KINDS.items() if kind.status == status]
        for name, shape in zip(kinds, itertools.cycle(_SHAPES)):
            symbol = marker(colour, size, shape)
            symbol.symbolLayer(0).setRenderingPass(len(_STATUS_LOOKS) - level)
            classes.append((name, KINDS[name].label, symbol))
    categorise(layer, "kind", classes)
    layer.renderer().setUsingSymbolLevels(True)
    layer.setDisplayExpression('"action"')
