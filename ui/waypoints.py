"""The sites of an exported plan as a labelled layer."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsPalLayerSettings,
    QgsProject,
    QgsProperty,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..algorithms.shared.geometry import layer_points, point_layer
from ..algorithms.shared.layer import Layer
from ..algorithms.shared.plane import transform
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


def read_waypoints(gpx: str, crs: QgsCoordinateReferenceSystem) -> Layer:
    """In `crs`, since a layer in another datum makes QGIS ask questions; sites to visit first."""
    layer = read_layer(open_layer(f"{gpx}|layername=waypoints"))
    lonlat, names = layer_points(layer)[1], layer.columns["name"]
    uses = [use if use in _USES else "other" for use in layer.columns["type"]]
    lon, lat = (np.array([f"{degrees:.5f}" for degrees in axis], dtype=object) for axis in lonlat.T)
    fields = {"name": names, "use": np.array(uses, dtype=object), "lat": lat, "lon": lon}
    xy = transform(lonlat, layer.crs, crs, QgsProject.instance().transformContext())
    order = sorted(range(len(uses)), key=lambda row: (list(_USES).index(uses[row]), names[row]))
    return point_layer(xy, crs).with_fields(fields).take(order)


def style_waypoints(layer: QgsVectorLayer) -> None:
    categorise(layer, "use", [(use, label, look.symbol()) for use, (label, look) in _USES.items()])
    first_on_top = QgsFeatureRequest.OrderByClause("$id", False)
    layer.renderer().setOrderBy(QgsFeatureRequest.OrderBy([first_on_top]))
    layer.renderer().setOrderByEnabled(True)
    text, labels = QgsTextFormat(), QgsPalLayerSettings()
    text.setSize(8)
    text.setColor(QColor(INK))
    text.buffer().setEnabled(True)
    text.buffer().setSize(0.7)
    labels.setFormat(text)
    labels.fieldName, labels.dist = "name", 1.8
    # A plan that only cuts back has no sites to visit but existing ones.
    present = layer.uniqueValues(layer.fields().lookupField("use"))
    named = TO_VISIT if present.intersection(TO_VISIT) else ("existing", "legacy")
    shown = QgsProperty.fromExpression(f'"use" IN {named}')
    labels.dataDefinedProperties().setProperty(QgsPalLayerSettings.Property.Show, shown)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
