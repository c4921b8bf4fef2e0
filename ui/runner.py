"""Running algorithms one after another in background tasks.

A step's work is a generator that yields a `Run` and is sent its `Result`. The runs write outside
the project and read copies of its layers, so nothing that happens to the project can harm them,
and work that fails or is cancelled leaves the project as it was.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsFeatureRequest,
    QgsMessageLog,
    QgsProcessingAlgorithm,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFeatureSink,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..algorithms.shared.live import LiveFeedback
from ..algorithms.shared.resources import tr
from ..core.errors import ThalwegError
from . import history
from .state import Outcome
from .workspace import Product

_PATIENCE = 10_000  # milliseconds; algorithms heed Cancel within one second


@dataclass(frozen=True)
class Run:
    algorithm: str
    doing: str
    """Shown while it runs."""
    parameters: Mapping[str, Any]
    outputs: Mapping[str, str]
    """The role of each destination that is wanted."""
    keeps_best: bool = False
    """Stop ends this run with the best result so far."""
    slow: bool = False
    """What it says as it goes, such as how long it will take, is shown."""


Result = dict[str, Any]
Work = Generator[Run, Result, Outcome]
Done = Callable[[Outcome, dict[str, Product]], None]


class _Feedback(LiveFeedback):
    informed = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self.error = ""

    def pushInfo(self, text: str) -> None:
        QgsMessageLog.logMessage(text, "Thalweg", Qgis.MessageLevel.Info, False)
        self.informed.emit(text)

    def pushWarning(self, text: str) -> None:
        self.warnings.append(text)

    def reportError(self, text: str, fatalError: bool = False) -> None:
        self.error = self.error or text


@dataclass(eq=False)
class _Chain:
    work: Work
    done: Done
    products: dict[str, Product] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass(eq=False)
class _Flight:
    """A task, with everything that must outlive it."""

    chain: _Chain
    run: Run
    parameters: dict[str, Any]
    context: QgsProcessingContext
    feedback: _Feedback
    task: QgsProcessingAlgRunnerTask


class Runner(QObject):
    changed = pyqtSignal()
    """A run began, was asked to stop, or ended."""
    progressed = pyqtSignal(float)
    informed = pyqtSignal(str)
    improved = pyqtSignal(object, object)
    failed = pyqtSignal(str)

    def __init__(self, project: QgsProject, parent: QObject) -> None:
        super().__init__(parent)
        self._project = project
        self._current: _Flight | None = None
        self._flights: list[_Flight] = []

    @property
    def run(self) -> Run | None:
        return None if self._current is None else self._current.run

    @property
    def stopping(self) -> bool:
        return self._current is not None and self._current.feedback.stopping

    def start(self, work: Work, done: Done) -> None:
        self.cancel()
        self._advance(_Chain(work, done), None)

    def stop(self) -> None:
        """End a search with its best design so far. Anything else, or a second Stop, cancels."""
        if self._current is not None and self._current.run.keeps_best and not self.stopping:
            self._current.feedback.stopping = True
            self.changed.emit()
        else:
            self.cancel()

    def cancel(self) -> None:
        flight, self._current = self._current, None
        if flight is not None:
            flight.task.cancel()
            self.changed.emit()

    def shut_down(self) -> None:
        """Cancel, and wait until no task uses the plugin's code."""
        self.cancel()
        for flight in list(self._flights):
            if not sip.isdeleted(flight.task):
                flight.task.waitForFinished(_PATIENCE)

    def _advance(self, chain: _Chain, reply: Result | ThalwegError | None) -> None:
        try:
            try:
                failed = isinstance(reply, ThalwegError)
                run = chain.work.throw(reply) if failed else chain.work.send(reply)  # type: ignore[arg-type]
            except StopIteration as end:
                end.value.warnings = list(dict.fromkeys(chain.warnings + end.value.warnings))
                chain.done(end.value, chain.products)
            else:
                self._launch(chain, run)
        except ThalwegError as error:
            self.failed.emit(str(error))
        finally:
            self.changed.emit()

    def _launch(self, chain: _Chain, run: Run) -> None:
        algorithm = find_algorithm(run.algorithm)
        given = {name: value for name, value in run.parameters.items() if value is not None}
        parameters, context = detached(given), detached_context(self._project)
        # Repeated from the history, a run makes new layers and leaves the dock's alone.
        history.record(algorithm, {**given, **dict.fromkeys(run.outputs, "TEMPORARY_OUTPUT")})
        for name, role in run.outputs.items():
            parameters[name] = self._destination(algorithm.parameterDefinition(name), role)
        feedback = _Feedback()
        task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
        self._current = flight = _Flight(chain, run, parameters, context, feedback, task)
        self._flights.append(flight)
        feedback.progressChanged.connect(self.progressed)
        feedback.improved.connect(self.improved)
        if run.slow:
            feedback.informed.connect(self.informed)
        task.executed.connect(partial(self._landed, flight))
        QgsApplication.taskManager().addTask(task)

    def _destination(self, definition: Any, role: str) -> Any:
        if not isinstance(definition, QgsProcessingParameterFeatureSink):
            return scratch_file(f"{role}.{definition.defaultFileExtension()}")
        # Naming the project makes the algorithm register its style; nothing is loaded by it.
        return QgsProcessingOutputLayerDefinition(scratch_file(f"{role}.gpkg"), self._project)

    def _landed(self, flight: _Flight, succeeded: bool, result: Result) -> None:
        self._flights.remove(flight)
        if flight is not self._current:
            return
        self._current = None
        if flight.feedback.isCanceled():  # from QGIS's own task manager
            self.changed.emit()
        elif succeeded:
            flight.chain.warnings += flight.feedback.warnings
            for name, role in flight.run.outputs.items():
                if result.get(name):
                    flight.chain.products[role] = _product(result[name], flight.context)
            self._advance(flight.chain, result)
        else:
            self._advance(flight.chain, ThalwegError(_explained(flight.feedback.error)))


def find_algorithm(name: str) -> QgsProcessingAlgorithm:
    return QgsApplication.processingRegistry().algorithmById(f"thalweg:{name}")


def scratch_file(name: str) -> str:
    """A new path in Processing's temporary folder, which lasts as long as QGIS runs."""
    return str(QgsProcessingUtils.generateTempFilename(name))


def detached(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """With private copies of the layers, which the user may remove or edit at any time."""
    return {name: _copy(value) for name, value in parameters.items()}


def detached_context(project: QgsProject) -> QgsProcessingContext:
    context = QgsProcessingContext()
    context.setTransformContext(project.transformContext())
    return context


def _copy(value: Any) -> Any:
    if not isinstance(value, QgsVectorLayer):
        return value
    if sip.isdeleted(value):
        raise ThalwegError(tr("A layer was removed during the run; choose another and run again."))
    # A clone lacks unsaved edits, and would still read a joined layer of the project.
    live = value.isModified() or value.vectorJoins()
    copy = value.materialize(QgsFeatureRequest()) if live else value.clone()
    copy.setName(value.name())
    return copy


def _product(path: str, context: QgsProcessingContext) -> Product:
    if not context.willLoadLayerOnCompletion(path):
        return Product(path)
    styler = context.layerToLoadOnCompletionDetails(path).postProcessor()
    if styler is None:
        return Product(path)
    return Product(path, lambda layer: styler.postProcessLayer(layer, context, None))


def _explained(error: str) -> str:
    if "Traceback" not in error:
        return error.strip()
    QgsMessageLog.logMessage(error, "Thalweg", Qgis.MessageLevel.Critical)
    return tr("Thalweg met a fault of its own; the Log Messages panel has the details to report.")
