"""First choices from the names of layers and fields. The user sees each, and can change it."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QVariant

from ..core.network.recognition import WEIGHT_NAMES, find_field

_STREAMS = ("stream|river|flowline|creek|reach|edge|hydro|water",)
_OBSERVATIONS = ("obs", "temp|measur|sampl|monitor", "gauge|gage|station")
_NOT_OBSERVATIONS = "pred|candidate|outlet|problems|rejected"
# Only names that say the area is cumulative: a reach's own area would weight it wrongly.
_WEIGHTS = ("(upstream|up|tot|total|cum|drain|drainage|watershed)_?area|flow_?acc",)
_COSTS = ("cost|price|hours|effort",)
_LABELS = r"(^|_)(f?id|x|y|z|no|code|year)$|[a-z]id$|^(lat|lon|long|east|north)(itude|ing)?$"


def stream_layer(layers: Sequence[QgsVectorLayer]) -> QgsVectorLayer | None:
    return _named(layers, _STREAMS)


def observation_layer(layers: Sequence[QgsVectorLayer]) -> QgsVectorLayer | None:
    likely = [layer for layer in layers if not re.search(_NOT_OBSERVATIONS, layer.name(), re.I)]
    return likely[0] if len(likely) == 1 else _named(likely, _OBSERVATIONS)


def weight_field(layer: QgsVectorLayer | None) -> str | None:
    names = numeric_fields(layer)
    return find_field(names, WEIGHT_NAMES) or _first(names, _WEIGHTS)


def cost_field(layer: QgsVectorLayer | None) -> str | None:
    return _first(numeric_fields(layer), _COSTS)


def response_field(layer: QgsVectorLayer | None, known: Collection[str]) -> str | None:
    """A measurement is rarely a label, or `known` at unvisited places, and usually has decimals."""
    fields = [] if layer is None else [field for field in layer.fields() if field.isNumeric()]
    fields.sort(key=lambda f: (f.name() in known, is_label(f.name()), f.type() != QVariant.Double))
    return str(fields[0].name()) if fields else None


def is_label(name: str) -> bool:
    return bool(re.search(_LABELS, name, re.I))


def numeric_fields(layer: QgsVectorLayer | None) -> list[str]:
    return [] if layer is None else [field.name() for field in layer.fields() if field.isNumeric()]


def _named(layers: Sequence[QgsVectorLayer], patterns: Sequence[str]) -> QgsVectorLayer | None:
    name = _first([layer.name() for layer in layers], patterns)
    return next((layer for layer in layers if layer.name() == name), None)


def _first(names: Sequence[str], patterns: Iterable[str]) -> str | None:
    found = (name for pattern in patterns for name in names if re.search(pattern, name, re.I))
    return next(found, None)
