"""From a QGIS feature source to a `Layer`."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsField,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QVariant

from ...core.errors import ThalwegError
from ...core.progress import QUIET, Progress
from .layer import Attribute, Layer, object_array

MOST_FEATURES = 10_000_000
_REPORT_EVERY = 2048


def read_layer(source: Any, progress: Progress = QUIET, selection: bool = False) -> Layer:
    """Every feature of a source or vector layer, which must have some."""
    layer = next(read_chunks(source, None, progress, selection), None)
    if layer is None:
        raise ThalwegError(
            f"The layer '{source.sourceName()}' has no features; choose another layer, "
            "or check its filter and 'Selected features only'."
        )
    return layer


def read_chunks(
    source: Any, size: int | None, progress: Progress = QUIET, selection: bool = False
) -> Iterator[Layer]:
    """The features in order, `size` at a time or all at once. Curves become straight segments."""
    total = max(source.featureCount(), 1)
    if total > MOST_FEATURES:
        raise ThalwegError(
            f"The layer '{source.sourceName()}' has {total:,} features and the limit is "
            f"{MOST_FEATURES:,}; work on one part of it at a time."
        )
    request = QgsFeatureRequest()
    if selection:
        # A selection comes in a different order each time, and so would the result of a seed.
        request.addOrderBy("$id")
    if isinstance(source, QgsProcessingFeatureSource):
        # Thalweg repairs or reports invalid geometries itself.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        features = source.getFeatures(request, unchecked)
    else:
        features = source.getFeatures(request)
    fields = [QgsField(field) for field in source.fields()]
    wkb_type, numbered = QgsWkbTypes.linearType(source.wkbType()), enumerate(features)
    while True:
        rows, geometries = [], []
        for count, feature in itertools.islice(numbered, size):
            if count % _REPORT_EVERY == 0:
                progress.update(count / total)
            rows.append(feature.attributes())
            geometries.append(_wkb(feature.geometry()))
        if not rows:
            return
        attributes = tuple(
            # Under Qt5 a NULL arrives as a QVariant, and no other value does.
            Attribute(field, object_array([None if type(v) is QVariant else v for v in values]))
            for field, values in zip(fields, zip(*rows))
        )
        del rows
        crs, name = source.sourceCrs(), source.sourceName()
        yield Layer(object_array(geometries), wkb_type, crs, attributes, name)


def _wkb(geometry: Any) -> bytes | None:
    if geometry.isEmpty():
        return None
    if geometry.requiresConversionToStraightSegments():
        geometry.convertToStraightSegment()
    return bytes(geometry.asWkb())
