"""The sites of an exported plan as a labelled layer."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsPalLayerSettings,
    QgsProperty,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..algorithms.shared.geometry import layer_points, point_layer
from ..algorithms.shared.layer import Layer
from ..algorithms.shared.reading import read_layer
from ..algorithms.shared.resources import tr
from ..algorithms.styles.symbols import INK, categorise
from .maps.looks import BACKUP, EXISTING, NEW
from .workspace import open_layer

TO_VISIT = ("new", "base", "other")
_USES = {
    "new": ("New site", NEW),
    "base": ("Site to visit", NEW),
    "other": ("Site", NEW),
    "back-up": ("Back-up site", BACKUP),
    "existing": ("Existing site", EXISTING),
    "legacy": ("Legacy site", EXISTING),
}


def use_label(use: str) -> str:
    return tr(_USES.get(use, _USES["other"])[0])


def read_waypoints(gpx: str) -> Layer:
    """In the order of `_USES`, so that the sites to visit head the table."""
    layer = read_layer(open_layer(f"{gpx}|layername=waypoints"))
    xy = layer_points(layer)[1]
    uses = np.array(
        [use if use in _USES else "other" for use in layer.columns["type"]], dtype=object
    )
    fields = {"name": layer.columns["name"], "use": uses, "lat": xy[:, 1], "lon": xy[:, 0]}
    order = np.argsort([list(_USES).index(use) for use in uses], kind="stable")
    return point_layer(xy, layer.crs).with_fields(fields).take(order)


def style_waypoints(layer: QgsVectorLayer) -> None:
    categorise(layer, "use", [(use, label, look.symbol()) for use, (label, look) in _USES.items()])
    text, labels = QgsTextFormat(), QgsPalLayerSettings()
    text.setSize(8)
    text.setColor(QColor(INK))
    text.buffer().setEnabled(True)
    text.buffer().setSize(0.7)
    labels.setFormat(text)
    labels.fieldName, labels.dist = "name", 1.8
    to_visit = QgsProperty.fromExpression(f'"use" IN {TO_VISIT}')
    labels.dataDefinedProperties().setProperty(QgsPalLayerSettings.Property.Show, to_visit)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
