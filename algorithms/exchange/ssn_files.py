"""The layer files of a `.ssn` folder."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from osgeo import ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsField,
    QgsVectorFileWriter,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QTime, QVariant

from ...core.errors import ThalwegError
from ...core.parallel import blocks
from ...core.progress import Progress
from ..shared.datasets import gdal_text, open_dataset
from ..shared.layer import Attribute, Layer, new_field, object_array
from ..shared.reading import MOST_FEATURES
from ..shared.writing import features_of, fields_of

_DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG"}
_TYPES = {
    ogr.OFTInteger: QVariant.Int,
    ogr.OFTInteger64: QVariant.LongLong,
    ogr.OFTReal: QVariant.Double,
    ogr.OFTDate: QVariant.Date,
    ogr.OFTDateTime: QVariant.DateTime,
}
_REPORT_EVERY = 1024


def layer_files(folder: Path) -> dict[str, Path]:
    """The file of each layer, by its name in lower case."""
    files = sorted(path for path in folder.iterdir() if path.is_file())
    return {
        path.stem.casefold(): path
        for suffix in _DRIVERS
        for path in files
        if path.suffix.lower() == suffix and not path.name.startswith(".")
    }


def read_file(path: Path, progress: Progress) -> Layer:
    """All features of a shapefile or GeoPackage; there may be none."""
    with open_dataset(path, _DRIVERS[path.suffix.lower()]) as dataset:
        source = dataset.GetLayerByName(path.stem)
        source = dataset.GetLayer(0) if source is None else source
        if source is None:
            raise ThalwegError(f"{path.name} holds no layer; get a whole copy of the folder.")
        total = source.GetFeatureCount()
        if total > MOST_FEATURES:
            raise ThalwegError(
                f"{path.name} has {total:,} features and the limit is {MOST_FEATURES:,}; "
                "work on one part of it at a time."
            )
        fields = [_field(definition) for definition in source.schema]
        kinds = list(enumerate(field.type() for field in fields))
        rows, geometries = [], []
        for count, feature in enumerate(source):
            if count % _REPORT_EVERY == 0:
                progress.update(count / max(total, 1))
            rows.append([_value(feature, index, kind) for index, kind in kinds])
            geometries.append(_wkb(feature.GetGeometryRef()))
        reference = source.GetSpatialRef()
        wkt = "" if reference is None else gdal_text(reference.ExportToWkt(["FORMAT=WKT2_2018"]))
    attributes = tuple(
        Attribute(field, object_array([row[index] for row in rows]))
        for index, field in enumerate(fields)
    )
    # A GeoPackage marks the lack of a CRS with one that is called undefined.
    crs = QgsCoordinateReferenceSystem.fromWkt("" if '["Undefined' in wkt[:30] else wkt)
    return Layer(object_array(geometries), QgsWkbTypes.Type.Unknown, crs, attributes, path.stem)


def write_file(path: Path, layer: Layer, progress: Progress) -> None:
    """Write a GeoPackage of one layer; raises `OSError`, as writing any other file does."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", path.stem, "UTF-8"
    fields = fields_of(layer)
    writer = QgsVectorFileWriter.create(
        str(path), fields, layer.wkb_type, layer.crs, QgsCoordinateTransformContext(), options
    )
    try:
        whole = writer.hasError() == QgsVectorFileWriter.WriterError.NoError
        for block in blocks(len(layer), _REPORT_EVERY):
            progress.update(block.start / len(layer))
            whole = whole and writer.addFeatures(features_of(layer.take(block), fields))
        reason = " ".join(writer.errorMessage().split())
    finally:
        del writer  # closes the file
    # The last step of writing, on closing, reports no failure.
    if not whole or _feature_count(path) != len(layer):
        raise OSError(reason or f"{path.name} is incomplete")


def _feature_count(path: Path) -> int:
    with open_dataset(path, "GPKG") as dataset:
        return int(dataset.GetLayer(0).GetFeatureCount()) if dataset.GetLayerCount() else -1


def _field(definition: Any) -> QgsField:
    return new_field(
        gdal_text(definition.GetName()), _TYPES.get(definition.GetType(), QVariant.String)
    )


def _value(feature: Any, index: int, kind: Any) -> Any:
    if not feature.IsFieldSetAndNotNull(index):
        return None
    if kind == QVariant.Double:
        return feature.GetFieldAsDouble(index)
    if kind == QVariant.String:
        return gdal_text(feature.GetFieldAsString(index))
    if kind in (QVariant.Int, QVariant.LongLong):
        return feature.GetFieldAsInteger64(index)
    moment = [int(part) for part in feature.GetFieldAsDateTime(index)]
    date = QDate(*moment[:3])
    return date if kind == QVariant.Date else QDateTime(date, QTime(*moment[3:6]))


def _wkb(geometry: Any) -> bytes | None:
    if geometry is None or geometry.IsEmpty():
        return None
    straight = geometry.GetLinearGeometry() if geometry.HasCurveGeometry() else geometry
    return bytes(straight.ExportToIsoWkb(ogr.wkbNDR))
