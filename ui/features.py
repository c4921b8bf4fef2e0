"""Reading a few values from result layers, and writing the small layers that clicks make."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import (
    NULL,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeatureRequest,
    QgsPointXY,
    QgsProject,
    QgsReferencedGeometry,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from ..algorithms.shared.layer import Layer
from ..algorithms.shared.resources import tr
from ..algorithms.shared.writing import features_of, fields_of
from ..core.errors import ThalwegError
from .runner import scratch_file


def rows(layer: QgsVectorLayer | None, *names: str) -> Iterator[tuple[Any, ...]]:
    """Each feature's place and values. None stands for NULL, and for a field that is not there."""
    if layer is not None:
        indices, crs = [layer.fields().lookupField(name) for name in names], layer.crs()
        for feature in layer.getFeatures():
            values = (None if i < 0 or feature[i] == NULL else feature[i] for i in indices)
            yield (QgsReferencedGeometry(feature.geometry(), crs), *values)


def column(layer: QgsVectorLayer, name: str) -> list[Any]:
    index = layer.fields().lookupField(name)
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
    return [feature[index] for feature in layer.getFeatures(request.setSubsetOfAttributes([index]))]


def points_of(layer: QgsVectorLayer | None, crs: QgsCoordinateReferenceSystem) -> list[QgsPointXY]:
    request = QgsFeatureRequest().setDestinationCrs(crs, QgsProject.instance().transformContext())
    features = () if layer is None else layer.getFeatures(request)
    return [feature.geometry().asPoint() for feature in features if feature.hasGeometry()]


def write_layer(name: str, layer: Layer) -> str:
    """To a file, so that the run that reads it can be repeated from the history."""
    path, layer = scratch_file(f"{name}.gpkg"), layer.without("fid")
    fields, options = fields_of(layer), QgsVectorFileWriter.SaveVectorOptions()
    context = QgsCoordinateTransformContext()
    writer = QgsVectorFileWriter.create(path, fields, layer.wkb_type, layer.crs, context, options)
    if writer.hasError() or not writer.addFeatures(features_of(layer, fields)):
        text = tr("A temporary file cannot be written ({}); free some disk space.")
        raise ThalwegError(text.format(writer.errorMessage()))
    return path
