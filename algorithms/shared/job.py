"""One run of an algorithm: its parameter values, its progress and its destinations."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    NULL,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProperty,
)

from ...core.errors import ThalwegError
from ...core.files import write_text
from ...core.progress import Progress
from ...core.seeds import resolve_seed
from ..styles.symbols import Style, style_on_load
from .layer import Layer
from .objections import objection
from .reading import read_chunks, read_layer
from .writing import write_layers

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


class Job:
    """The getters return None, or an empty list, for what was left empty."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> None:
        self.algorithm, self.parameters = algorithm, parameters
        self.context, self.feedback = context, feedback
        self.outputs: dict[str, Any] = {}
        self.warnings: list[str] = []
        """Everything warned of so far, for the report."""
        self.progress = Progress(
            on_fraction=lambda done: feedback.setProgress(100 * done),
            info=feedback.pushInfo,
            warn=self._warn,
            is_cancelled=feedback.isCanceled,
        )

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self.feedback.pushWarning(message)

    def label(self, name: str) -> str:
        return str(self.algorithm.parameterDefinition(name).description())

    def get(self, kind: str, name: str) -> Any:
        """The value by QGIS's `parameterAs<kind>`, such as "Crs", "Matrix" or "LayerList"."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def given(self, name: str) -> bool:
        """Whether the parameter has a value, its default included."""
        value = self.parameters.get(name)
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        if _is_empty(value):
            value = self.algorithm.parameterDefinition(name).defaultValue()
        return not _is_empty(value)

    def number(self, name: str) -> float | None:
        if not self.given(name):
            return None
        value, definition = self.get("Double", name), self.algorithm.parameterDefinition(name)
        typed = self.parameters.get(name)
        if isinstance(typed, str) and typed and not _NUMBER.fullmatch(typed.strip()):
            raise ThalwegError(objection(definition, typed))  # QGIS would read "0,5" as 0
        # QGIS checks the bounds of typed values, but not of those that an expression gives.
        if not (math.isfinite(value) and definition.minimum() <= value <= definition.maximum()):
            raise ThalwegError(objection(definition, value))
        return float(value)

    def integer(self, name: str) -> int | None:
        value = self.number(name)
        if value is not None and not value.is_integer():
            raise ThalwegError(f"'{self.label(name)}' cannot be {value:g}; give a whole number.")
        return None if value is None else int(value)

    def flag(self, name: str) -> bool:
        return bool(self.get("Boolean", name))

    def text(self, name: str) -> str | None:
        """A string, the name of one field, or the path of a file to read."""
        return self.get("String", name) or None if self.given(name) else None

    def choice(self, name: str) -> str:
        return str(self.get("EnumString", name))

    def choices(self, name: str) -> list[str]:
        return list(self.get("EnumStrings", name)) if self.given(name) else []

    def fields(self, name: str) -> list[str]:
        kind = "Strings" if hasattr(self.algorithm, "parameterAsStrings") else "Fields"  # from 3.32
        return [field for field in self.get(kind, name) if field] if self.given(name) else []

    def seed(self) -> int:
        """The value of SEED, or a drawn one, which is logged and returned as an output."""
        if "SEED" not in self.outputs:
            self.outputs["SEED"] = resolve_seed(self.integer("SEED"))
            self.progress.info(f"Random seed: {self.outputs['SEED']}")
        return int(self.outputs["SEED"])

    def layer(self, name: str, progress: Progress | None = None) -> Layer:
        """All features of a source parameter, which must have some."""
        return read_layer(
            self._source(name), progress or self.progress.part(0, 0), self._is_selection(name)
        )

    def optional_layer(self, name: str) -> Layer | None:
        """None if the parameter is left empty or its layer has no features."""
        if not self.given(name):
            return None
        return next(self.chunks(name, None, self.progress.part(0, 0)), None)

    def chunks(self, name: str, size: int | None, progress: Progress) -> Iterator[Layer]:
        """A source of any size, `size` features at a time."""
        return read_chunks(self._source(name), size, progress, self._is_selection(name))

    def _is_selection(self, name: str) -> bool:
        return bool(getattr(self.parameters.get(name), "selectedFeaturesOnly", False))

    def _source(self, name: str) -> Any:
        source = self.get("Source", name)
        if source is None:
            raise ThalwegError(f"'{self.label(name)}' could not be opened; choose a valid layer.")
        return source

    def wants(self, name: str) -> bool:
        """Whether a destination was asked for; skip the work for one that was not."""
        return not _is_empty(self.parameters.get(name))

    def check_destinations(self) -> None:
        """Refuse a destination that cannot be written now, and not after the work."""
        kinds = (QgsProcessingParameterFeatureSink, QgsProcessingParameterFileDestination)
        for definition in self.algorithm.destinationParameterDefinitions():
            path = self.typed_path(definition.name())
            if path is not None and isinstance(definition, kinds):
                folder = next(parent for parent in path.parents if parent.exists())
                if path.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
                    raise ThalwegError(
                        f"Cannot write {path}; choose a file in a folder that you may write to."
                    )

    def typed_path(self, name: str) -> Path | None:
        """The file that a destination names, unless it is temporary or in a database."""
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink.staticValue()
        return Path(value) if isinstance(value, str) and os.path.isabs(value) else None

    def write(self, name: str, layer: Layer | Iterable[Layer], style: Style | None = None) -> None:
        """Write a layer, or chunks with the same fields, to a sink if it is wanted."""
        if self.wants(name):
            chunks = [layer] if isinstance(layer, Layer) else layer
            self.outputs[name] = write_layers(self, name, chunks)
            if style is not None:
                style_on_load(self.context, self.outputs[name], style)

    def destination(self, name: str) -> str:
        """The path of a file or folder destination; write to it through `core.files`."""
        if name not in self.outputs:
            self.outputs[name] = self.get("FileOutput", name)
        return str(self.outputs[name])

    def write_text(self, name: str, text: str) -> None:
        """Write a file destination, all or nothing."""
        self.progress.check()
        write_text(self.destination(name), text)


def _is_empty(value: object) -> bool:
    return value is None or value == NULL or (isinstance(value, (str, list)) and not value)
