"""Styles of predictions and diagnostics, on points, lines or polygons alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from qgis.core import (
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsRendererRange,
    QgsSymbol,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..shared.resources import tr
from .symbols import DIVERGING, GREY, INK, MAGMA, VIRIDIS, Style, graduate, marker, stroke


def _symbol_for(layer: QgsVectorLayer) -> Callable[[str], QgsSymbol]:
    kinds = QgsWkbTypes.GeometryType
    if layer.geometryType() == kinds.LineGeometry:
        return lambda colour: stroke(colour, 0.9)
    if layer.geometryType() == kinds.PolygonGeometry:
        return lambda colour: QgsFillSymbol.createSimple({"color": colour, "outline_color": GREY})
    return lambda colour: marker(colour, 2.2)


def by_value(field: str, colours: Sequence[str] = VIRIDIS) -> Style:
    return lambda layer: graduate(layer, field, _symbol_for(layer), colours)


style_prediction = by_value("pred")
style_uncertainty = by_value("pred_se", MAGMA)


def style_exceedance(layer: QgsVectorLayer) -> None:
    graduate(layer, "p_exceed", _symbol_for(layer), MAGMA, (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1))


def style_diagnostics(layer: QgsVectorLayer) -> None:
    """By how many standard errors each site differs from what the others predict."""
    edges = (-1e9, -2.0, -1.0, 1.0, 2.0, 1e9)
    classes = (
        ("Far below its prediction", DIVERGING[0], 4.0),
        ("Below", DIVERGING[1], 3.0),
        ("As predicted by the others", DIVERGING[3], 2.4),
        ("Above", DIVERGING[5], 3.0),
        ("Far above its prediction", DIVERGING[6], 4.0),
    )
    ranges = [
        QgsRendererRange(low, high, marker(colour, size, outline=INK), tr(label))
        for low, high, (label, colour, size) in zip(edges, edges[1:], classes)
    ]
    layer.setRenderer(QgsGraduatedSymbolRenderer("loo_z", ranges))
