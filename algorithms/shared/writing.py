"""From a `Layer` to a Processing sink."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsGeometry,
    QgsProcessingException,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QVariant

from ...core.errors import ThalwegError
from ...core.parallel import blocks
from ...core.tables.waypoints import inert
from .layer import Attribute, Layer, object_array

if TYPE_CHECKING:
    from .job import Job

_BATCH = 2048


def write_layers(job: Job, name: str, chunks: Iterable[Layer]) -> str:
    """Write one or more chunks to the sink `name`, and return its destination."""
    remaining = iter(chunks)
    first = next(remaining)
    job.progress.check()
    fields = fields_of(first if _fid_is_usable(first) else first.clear_of("fid"))
    wkb_type = first.wkb_type
    suffix = os.path.splitext(job.typed_path(name) or "")[1].lower()
    if suffix == ".shp":
        fields = _for_shapefile(fields)
        if wkb_type == QgsWkbTypes.Type.NoGeometry:
            wkb_type = QgsWkbTypes.Type.Point  # or GDAL writes the .dbf alone, and no .shp
    try:
        sink, destination = job.algorithm.parameterAsSink(
            job.parameters, name, job.context, fields, wkb_type, first.crs
        )
    except QgsProcessingException as error:
        raise _unwritable(job.label(name), str(error)) from None
    if sink is None:
        raise _unwritable(job.label(name), "it could not be created")
    written = 0
    try:
        try:
            for chunk in itertools.chain([first], remaining):
                for block in blocks(len(chunk), _BATCH):
                    job.progress.check()
                    part = chunk.take(block)
                    features = features_of(_for_csv(part) if suffix == ".csv" else part, fields)
                    if not sink.addFeatures(features, QgsFeatureSink.Flag.FastInsert):
                        raise _unwritable(job.label(name), sink.lastError())
                written += len(chunk)
        finally:
            del sink  # flushes and closes it
        if written and os.path.isfile(destination) and not _holds(destination, written):
            raise _unwritable(job.label(name), f"{destination} came out incomplete")
    except ThalwegError:
        _discard(job, destination)
        raise
    temporary = job.context.temporaryLayerStore().mapLayer(destination)
    if temporary is not None and not first.crs.isValid():
        temporary.setCrs(first.crs)  # QGIS 3.22 would call an unknown CRS WGS 84
    return str(destination)


def fields_of(layer: Layer) -> QgsFields:
    fields = QgsFields()
    for attribute in layer.attributes:
        fields.append(attribute.field)
    return fields


def features_of(layer: Layer, fields: QgsFields) -> list[QgsFeature]:
    features = []
    columns: list[Any] = [attribute.values for attribute in layer.attributes]
    for wkb, *values in zip(layer.geometries, *columns):
        feature = QgsFeature(fields)
        feature.setAttributes(values)
        if wkb is not None:
            geometry = QgsGeometry()
            geometry.fromWkb(wkb)
            feature.setGeometry(geometry)
        features.append(feature)
    return features


def _for_shapefile(fields: QgsFields) -> QgsFields:
    """GDAL's default width for a real has room for only eight digits before the point."""
    widened = QgsFields()
    for field in fields:
        if field.type() == QVariant.Double and field.length() <= 0:
            field.setLength(36)
            field.setPrecision(18)
        elif field.type() == QVariant.String and not 0 < field.length() <= 254:
            field.setLength(254)  # the most that it holds
        widened.append(field)
    return widened


def _for_csv(layer: Layer) -> Layer:
    attributes = tuple(
        Attribute(item.field, object_array([text and inert(str(text)) for text in item.values]))
        if item.field.type() == QVariant.String
        else item
        for item in layer.attributes
    )
    return replace(layer, attributes=attributes)


def _fid_is_usable(layer: Layer) -> bool:
    """GeoPackage takes a field `fid` as its key: it refuses repeats, and sorts the rows by it."""
    for attribute in layer.attributes:
        if attribute.name.casefold() == "fid":
            whole = attribute.field.type() in (QVariant.Int, QVariant.LongLong)
            return whole and bool(np.all(np.diff(attribute.column, prepend=-1) > 0))
    return True


def _holds(path: str, count: int) -> bool:
    """Several formats report no error when the disk fills up, so the file is read back."""
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = QgsVectorLayer(path, "", "ogr", options)
    return sum(1 for _ in layer.getFeatures()) >= count


def _discard(job: Job, destination: str) -> None:
    """Leave no part of a layer that could pass for the whole."""
    pending = job.context.layersToLoadOnCompletion()
    pending.pop(destination, None)
    job.context.setLayersToLoadOnCompletion(pending)
    if os.path.isfile(destination):
        if destination.lower().endswith(".shp"):
            QgsVectorFileWriter.deleteShapeFile(destination)
        else:
            os.remove(destination)


def _unwritable(label: str, reason: str) -> ThalwegError:
    return ThalwegError(
        f"'{label}' cannot be written ({' '.join(reason.split())}); choose another file, "
        "in a folder that you may write to and that has free space."
    )
