"""Styles of probability samples and rule-of-thumb designs."""

from __future__ import annotations

from qgis.core import (
    QgsEditorWidgetSetup,
    QgsPalLayerSettings,
    QgsSingleSymbolRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)

from ...core.survey.fieldwork import DENIED, NON_TARGET, SAMPLED, STATUS_FIELD, STATUSES, UNUSED
from ...core.survey.sampling import BASE, LEGACY, OVER
from .symbols import (
    BLUE,
    DIVERGING,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    YELLOW,
    categorise,
    graduate,
    marker,
)


def style_sample(layer: QgsVectorLayer) -> None:
    classes = [
        (BASE, "Base sample", marker(RED, 3.2)),
        (LEGACY, "Legacy site", marker(INK, 3.0, "square")),
        (OVER, "Replacement (oversample)", marker("white", 2.2, outline=RED)),
    ]
    categorise(layer, "siteuse", classes)
    _offer_statuses(layer)


def style_fieldwork(layer: QgsVectorLayer) -> None:
    classes = [
        (SAMPLED, "Sampled", marker(GREEN, 3.2)),
        (NON_TARGET, "Non-target", marker(GREY, 2.8, "square")),
        (DENIED, "Denied", marker(RED, 3.6, "triangle")),
        (UNUSED, "Not evaluated", marker("white", 2.2, outline=INK)),
    ]
    if layer.isSpatial():
        categorise(layer, STATUS_FIELD, classes)
    _offer_statuses(layer)


def style_replacements(layer: QgsVectorLayer) -> None:
    if not layer.isSpatial():
        return
    layer.setRenderer(QgsSingleSymbolRenderer(marker(YELLOW, 5.0, "star", INK)))
    halo, text, labels = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
    halo.setEnabled(True)
    text.setBuffer(halo)
    labels.fieldName, labels.dist = "siteID", 2.0
    labels.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def style_heuristic(layer: QgsVectorLayer) -> None:
    classes = [
        ("outlet", "Outlet", marker(INK, 3.2, "square")),
        ("headwater", "Headwater", marker(ORANGE, 3.8, "triangle", INK)),
        ("confluence", "Confluence", marker(PURPLE, 3.6, "diamond", INK)),
        ("middle", "Mid-network", marker(GREEN, 3.2)),
        ("unconnected", "Separate branch", marker(BLUE, 3.2)),
        ("grts", "Evenly spread", marker(RED, 3.2)),
        ("random", "Random", marker(GREY, 3.2)),
    ]
    categorise(layer, "part", classes)


def style_balance(layer: QgsVectorLayer) -> None:
    """Blue where sites crowd, red where one covers too much."""
    largest = float(layer.maximumValue(layer.fields().lookupField("fair_share")))
    breaks = [0.0, 0.5, 0.8, 1.25, 2.0, max(largest, 4.0)]
    graduate(
        layer, "fair_share", lambda colour: marker(colour, 3.4, outline=INK), DIVERGING, breaks
    )


def _offer_statuses(layer: QgsVectorLayer) -> None:
    """A drop-down list, so that statuses need no typing."""
    options = {"map": [{status: status} for status in STATUSES]}
    index = layer.fields().lookupField(STATUS_FIELD)
    layer.setEditorWidgetSetup(index, QgsEditorWidgetSetup("ValueMap", options))
