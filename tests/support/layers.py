"""Running algorithms as users do, and making and reading small layers."""

import numpy as np
import pytest
from qgis.core import (
    NULL,
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QVariant

from thalweg.algorithms.shared.layer import new_field


class Log(QgsProcessingFeedback):
    """Keeps what an algorithm says."""

    def __init__(self):
        super().__init__()
        self.infos, self.warnings = [], []

    def pushInfo(self, text):
        self.infos.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)


def with_destinations(name, parameters):
    """The parameters, with a temporary output for each destination that the dialog would make."""
    algorithm = QgsApplication.processingRegistry().algorithmById(f"thalweg:{name}")
    unknown = set(parameters) - {item.name() for item in algorithm.parameterDefinitions()}
    assert not unknown, f"{name} has no parameter {unknown}"
    made = [item.name() for item in algorithm.destinationParameterDefinitions()]
    made = [key for key in made if algorithm.parameterDefinition(key).createByDefault()]
    return {**dict.fromkeys(made, "TEMPORARY_OUTPUT"), **parameters}


def run(name, feedback=None, **parameters):
    import processing

    return processing.run(f"thalweg:{name}", with_destinations(name, parameters), feedback=feedback)


def run_and_load(name, **parameters):
    """As from the toolbox: outputs are added to the project, styled. Returns layer ids."""
    import processing

    return processing.runAndLoadResults(f"thalweg:{name}", with_destinations(name, parameters))


def refusal(name, **parameters):
    """The message with which an algorithm refuses, checked to be one plain sentence."""
    with pytest.raises(QgsProcessingException) as caught:
        run(name, **parameters)
    message = str(caught.value).strip()
    assert "Traceback" not in message, message
    assert "\n" not in message, message
    return message


def make_layer(kind, wkts, crs="EPSG:32611", name="layer", **fields):
    """A memory layer of `kind` ("Point", "LineString", "None", ...); None is NULL."""
    layer = QgsVectorLayer(f"{kind}?crs={crs}" if crs else kind, name, "memory")
    if not crs:
        layer.setCrs(QgsCoordinateReferenceSystem())
    columns = {key: np.asarray(values, dtype=object).tolist() for key, values in fields.items()}
    columns = {k: [v.item() if hasattr(v, "item") else v for v in c] for k, c in columns.items()}
    types = {str: QVariant.String, int: QVariant.LongLong, bool: QVariant.Bool}
    for key, values in columns.items():
        kinds = {type(value) for value in values if value is not None}
        field_type = types.get(kinds.pop(), QVariant.Double) if len(kinds) == 1 else QVariant.Double
        layer.dataProvider().addAttributes([new_field(key, field_type)])
    layer.updateFields()
    features = []
    for row, wkt in enumerate(wkts):
        feature = QgsFeature(layer.fields())
        feature.setAttributes([values[row] for values in columns.values()])
        if wkt is not None:
            feature.setGeometry(QgsGeometry.fromWkt(wkt))
        features.append(feature)
    assert not features or layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def make_points(xy, **options):
    return make_layer("Point", [f"Point({float(x)!r} {float(y)!r})" for x, y in xy], **options)


def make_lines(lines, **options):
    vertices = (", ".join(f"{float(x)!r} {float(y)!r}" for x, y in line) for line in lines)
    return make_layer("LineString", [f"LineString({text})" for text in vertices], **options)


def open_layer(source):
    layer = source if isinstance(source, QgsVectorLayer) else QgsVectorLayer(str(source), "layer")
    assert layer.isValid(), source
    return layer


def values(source, field):
    """A field as an array: floats with NaN for NULL if it is numeric, else objects with None."""
    layer = open_layer(source)
    items = [None if f[field] == NULL else f[field] for f in layer.getFeatures()]
    return np.array(items, dtype=float if layer.fields().field(field).isNumeric() else object)


def coordinates(source):
    points = (feature.geometry().asPoint() for feature in open_layer(source).getFeatures())
    return np.array([(point.x(), point.y()) for point in points]).reshape(-1, 2)
