"""The base of every algorithm, and the boundary where Thalweg's errors become QGIS's."""

from __future__ import annotations

import html
import os
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtGui import QIcon

from ...core.errors import Cancelled, ThalwegError
from .job import Job
from .objections import objection
from .resources import icon, icon_path, tr

# The toolbox sorts groups by name, so the numbers keep them in the order of the work.
GROUPS = {
    "network": "1 Network",
    "sites": "2 Sites",
    "model": "3 Model",
    "design": "4 Optimal design",
    "survey": "5 Probability survey",
    "exchange": "6 Import and export",
}


class Algorithm(QgsProcessingAlgorithm):
    """A subclass sets the constants, and implements `definitions` and `execute`."""

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    GROUP: ClassVar[str]
    TAGS: ClassVar[Sequence[str]]
    HELP: ClassVar[str]
    """Plain text in paragraphs; the first says what it does, the second when to use it."""

    def definitions(self) -> Sequence[QgsProcessingParameterDefinition]:
        """The parameters, made with `shared.parameters`."""
        raise NotImplementedError

    def results(self) -> Sequence[QgsProcessingOutputDefinition]:
        """The outputs that are not destinations, such as numbers."""
        return ()

    def execute(self, job: Job) -> dict[str, Any]:
        """Do the work. Return the values of `results`; `job` records the destinations."""
        raise NotImplementedError

    def createInstance(self) -> Algorithm:
        return type(self)()

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return tr(self.TITLE)

    def groupId(self) -> str:
        return self.GROUP

    def group(self) -> str:
        return tr(GROUPS[self.GROUP])

    def tags(self) -> list[str]:
        return ["stream", "river", *self.TAGS]

    def icon(self) -> QIcon:
        return icon(self.GROUP)

    def svgIconPath(self) -> str:
        return icon_path(self.GROUP)

    def paragraphs(self) -> list[str]:
        """The help, with lines unwrapped; a line that starts with "- " stays a line."""
        blocks = (block.replace("\n", "\n ") for block in self.HELP.strip().split("\n\n"))
        return [tr(" ".join(block.split()).replace(" - ", "\n- ")) for block in blocks]

    def shortDescription(self) -> str:
        return self.paragraphs()[0]

    def shortHelpString(self) -> str:
        """The dialog's side panel. It repeats the main tooltips, which few users find."""
        lines = [html.escape(paragraph, quote=False) for paragraph in self.paragraphs()]
        for item in self.parameterDefinitions():
            if not item.flags() & QgsProcessingParameterDefinition.Flag.FlagAdvanced:
                label, about = (html.escape(t, False) for t in (item.description(), item.help()))
                lines.append(f"<b>{label}.</b> {about}")
        return "\n".join(lines)

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        for definition in self.definitions():
            self.addParameter(definition)
        for result in self.results():
            self.addOutput(result)

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        parameters = _plain(parameters)
        for definition in self.parameterDefinitions():
            value = parameters.get(definition.name())
            if not definition.checkValueIsAcceptable(value, context):
                return False, objection(definition, value)
        return super().checkParameterValues(parameters, context)

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        job = Job(self, _plain(parameters), context, feedback or QgsProcessingFeedback())
        try:
            job.check_destinations()
            values = self.execute(job)
        except Cancelled:
            return {}
        except ThalwegError as error:
            raise QgsProcessingException(str(error)) from None
        except MemoryError:
            raise QgsProcessingException(
                tr("The computer ran out of memory; close other programs or use fewer features.")
            ) from None
        job.feedback.setProgress(100)
        return {**job.outputs, **_plain(values)}


def _plain(value: Any) -> Any:
    """In the types that Qt carries. QGIS would read a numpy number as 0, and a tuple as empty."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, (np.generic, np.ndarray)):
        return _plain(value.tolist())
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
