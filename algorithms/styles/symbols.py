"""The palette and symbols that all styles are made of."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFeatureRequest,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSymbol,
    QgsVectorLayer,
)

from ..shared.resources import tr

Style = Callable[[QgsVectorLayer], None]

# Okabe and Ito's colours, which stay distinct in every common form of colour blindness.
BLUE, SKY, GREEN, YELLOW = "#0072b2", "#56b4e9", "#009e73", "#f0e442"
ORANGE, RED, PURPLE = "#e69f00", "#d55e00", "#cc79a7"
GREY, INK = "#8a8f98", "#22303c"
# Ramps that run from light to dark or back, so that they also read in grey.
VIRIDIS = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
MAGMA = ("#fde4a6", "#feaf77", "#f8765c", "#d3436e", "#982d80", "#5f187f", "#221150")
DIVERGING = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")

_SAMPLED_FEATURES = 200_000


def marker(
    colour: str, size: float = 2.6, shape: str = "circle", outline: str = "white"
) -> QgsMarkerSymbol:
    properties = {"name": shape, "color": colour, "size": str(size)}
    return QgsMarkerSymbol.createSimple(
        {**properties, "outline_color": outline, "outline_width": "0.25"}
    )


def stroke(colour: str, width: float = 0.5) -> QgsLineSymbol:
    properties = {"line_color": colour, "line_width": str(width)}
    return QgsLineSymbol.createSimple({**properties, "capstyle": "round", "joinstyle": "round"})


def categorise(
    layer: QgsVectorLayer, field: str, classes: Sequence[tuple[Any, str, QgsSymbol]]
) -> None:
    """Draw by (value, label, symbol); values that the layer lacks stay out of the legend."""
    index = layer.fields().lookupField(field)
    present = layer.uniqueValues(index) if index >= 0 else None
    categories = [
        QgsRendererCategory(value, symbol, tr(label))
        for value, label, symbol in classes
        if present is None or value in present
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer(field, categories))


def graduate(
    layer: QgsVectorLayer,
    field: str,
    symbol: Callable[[str], QgsSymbol],
    colours: Sequence[str] = VIRIDIS,
    breaks: Sequence[float] | None = None,
) -> None:
    """Colour by a numeric field, between `breaks` or in classes of equal counts."""
    edges = quantile_breaks(field_values(layer, field), len(colours)) if breaks is None else breaks
    shades = np.linspace(0, len(colours) - 1, max(len(edges) - 1, 0)).round().astype(int)
    gaps = [gap for gap in np.diff(edges) if 0 < gap < np.inf]
    digits = int(np.clip(1 - np.floor(np.log10(min(gaps, default=0.1))), 0, 8))
    ranges = [
        QgsRendererRange(
            float(low),
            float(high),
            symbol(colours[shade]),
            f"{low:.{digits}f} to {high:.{digits}f}",
        )
        for low, high, shade in zip(edges[:-1], edges[1:], shades)
    ]
    layer.setRenderer(QgsGraduatedSymbolRenderer(field, ranges))


def field_values(layer: QgsVectorLayer, field: str) -> np.ndarray:
    """The finite numbers of a field; of a very large layer, its extremes and first features."""
    index = layer.fields().lookupField(field)
    request = QgsFeatureRequest().setSubsetOfAttributes([index])
    request.setFlags(QgsFeatureRequest.Flag.NoGeometry)
    values = [layer.minimumValue(index), layer.maximumValue(index)]
    values += [feature[index] for feature in layer.getFeatures(request.setLimit(_SAMPLED_FEATURES))]
    numbers = np.array([value for value in values if isinstance(value, (int, float))], dtype=float)
    return numbers[np.isfinite(numbers)]


def quantile_breaks(values: np.ndarray, classes: int) -> list[float]:
    if not len(values):
        return []
    edges = np.unique(np.quantile(values, np.linspace(0, 1, classes + 1))).tolist()
    return edges * 2 if len(edges) == 1 else edges


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(self, layer: QgsVectorLayer, context: Any, feedback: Any) -> None:
        if isinstance(layer, QgsVectorLayer) and layer.isValid():
            self._style(layer)
            layer.triggerRepaint()


# QGIS silently skips a post-processor that Python no longer refers to.
_STYLERS: deque[_Styler] = deque(maxlen=4096)


def style_on_load(context: QgsProcessingContext, destination: str, style: Style) -> None:
    """Have `style` applied if QGIS loads the output."""
    if context.willLoadLayerOnCompletion(destination):
        _STYLERS.append(styler := _Styler(style))
        context.layerToLoadOnCompletionDetails(destination).setPostProcessor(styler)
