"""Recording a run in Processing's history, as the toolbox does."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProject
from qgis.gui import QgsGui


def record(algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any]) -> None:
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    command = algorithm.asPythonCommand(parameters, context)
    if hasattr(QgsGui, "historyProviderRegistry"):  # QGIS 3.24 and later
        entry = {
            "python_command": command,
            "algorithm_id": algorithm.id(),
            "parameters": algorithm.asMap(parameters, context),
        }
        QgsGui.historyProviderRegistry().addEntry("processing", entry)
        return
    try:
        from processing.core.ProcessingLog import ProcessingLog
    except ImportError:  # without the Processing plugin there is no history
        return
    ProcessingLog.addToLog(command)
