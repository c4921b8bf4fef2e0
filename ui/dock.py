"""The Thalweg panel: the steps in order, each filled from the one before."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from functools import partial
from html import escape
from typing import Any

from qgis.core import Qgis, QgsProject
from qgis.gui import QgsDockWidget, QgsMapCanvas, QgsMessageBar, QgsScrollArea
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QFrame, QStackedWidget, QVBoxLayout, QWidget

from ..algorithms.shared.plane import Plane
from ..algorithms.shared.resources import icon, tr
from ..core.errors import ThalwegError
from .example import add_example, example_work
from .footer import Footer
from .maps.finder import Finder
from .maps.search import SearchOverlay
from .runner import Runner, Work
from .state import Outcome
from .stepper import DONE, STALE, Stepper
from .steps.design import DesignStep
from .steps.hand_over import HandOverStep
from .steps.model import ModelStep
from .steps.network import NetworkStep
from .steps.sites import SitesStep
from .steps.step import Session, Step
from .steps.what_if import WhatIfStep
from .worker import Worker
from .workspace import Product, Workspace


class ThalwegDock(QgsDockWidget):
    def __init__(self, canvas: QgsMapCanvas, messages: QgsMessageBar) -> None:
        super().__init__()
        self.setObjectName("ThalwegDock")
        self.setWindowTitle("Thalweg")
        project, self._messages = QgsProject.instance(), messages
        self.workspace, self.runner = Workspace(project, self), Runner(project, self)
        self.session = session = Session(self.workspace, self.runner, canvas, Finder(canvas))
        self.network, self.sites = NetworkStep(session), SitesStep(session)
        self.model, self.design = ModelStep(session), DesignStep(session)
        self.what_if, self.hand_over = WhatIfStep(session), HandOverStep(session)
        self.steps: list[Step] = [
            *(self.network, self.sites, self.model),
            *(self.design, self.what_if, self.hand_over),
        ]
        self.search = SearchOverlay(canvas)
        self.step = self.steps[0]
        self._held = False
        self._lay_out()
        self._workers = self.findChildren(Worker)
        # Layers come and go in bursts, and the pickers hear of them after we do.
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self.refresh)
        self._links = [
            (project.readProject, self._load),
            (project.cleared, self._load),
            (project.writeProject, self._before_saving),
            (project.layersAdded, self._refresh_soon),
            (project.layersRemoved, self._refresh_soon),
            (self.workspace.changed, self._refresh_soon),
            (self.runner.changed, self._follow_run),
            (self.runner.improved, self._show_search),
            (self.runner.failed, self._complain),
            (self.runner.informed, self.footer.doing.say),
            (self.runner.progressed, self.footer.set_progress),
        ]
        for signal, slot in self._links:
            signal.connect(slot)
        self.network.example_wanted.connect(self.load_example)
        self._load()

    def _lay_out(self) -> None:
        self.stepper = Stepper([(s.KEY, s.title, s.introduction, icon(s.KEY)) for s in self.steps])
        self.stepper.chosen.connect(self.go_to)
        self._pages = QStackedWidget()
        for step in self.steps:
            page = QgsScrollArea()
            page.setWidgetResizable(True)
            page.setFrameShape(QFrame.Shape.NoFrame)
            page.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            page.setWidget(step)
            self._pages.addWidget(page)
            step.edited.connect(self.refresh)
            step.requested.connect(partial(self.run, step))
            step.failed.connect(self._complain)
        self.footer = Footer()
        self.footer.go.clicked.connect(lambda: self.run(self.step))
        self.footer.next.clicked.connect(lambda: self.go_to(self._after(self.step)[0].KEY))
        self.footer.stop.clicked.connect(self.runner.stop)
        body = QWidget()
        layout = QVBoxLayout(body)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for widget in (self.stepper, self._pages, self.footer):
            layout.addWidget(widget)
        self.setWidget(body)

    @property
    def busy(self) -> bool:
        """Whether anything is still being computed or drawn."""
        return bool(self.runner.run or self._soon.isActive() or any(w.busy for w in self._workers))

    def go_to(self, key: str) -> None:
        self.session.finder.go_back()
        self._turn_to(key)
        self._tidy_map()
        if self.step is self.hand_over and self.what_if.editor.pending and not self.runner.run:
            self._start(self.what_if, self.what_if.saving())

    def run(self, step: Step) -> None:
        if self.runner.run is None and not step.obstacle():
            for picker in step.pickers():
                picker.settled = True
            self._start(step, step.work())

    def load_example(self) -> None:
        def show(_: Outcome, products: dict[str, Product]) -> None:
            layers = add_example(self.workspace, products)
            self.network.lines.choose(layers["streams"])
            self.network.weight.follow(layers["streams"], "area_km2")
            self.sites.observations.choose(layers["temperatures"])
            self.sites.candidates.choose(None)
            self.model.covariates.restore(["elevation"])
            self.workspace.replace(["outlets"], {})
            self.session.finder.show_all(layers["catchment"])
            self.go_to(self.network.KEY)

        self._reset_footer()
        self.runner.start(example_work(), show)

    def refresh(self) -> None:
        if self._held:
            return
        with self._holding():
            for step in self.steps:
                for picker in step.pickers():
                    picker.setExceptedLayerList(self.workspace.layers())
                    picker.suggest()
                step.follow()
                step.refresh()
                badge = STALE if step.stale else DONE if step.done else ""
                status = {STALE: tr("Out of date."), DONE: tr("Done.")}.get(badge, "")
                self.stepper.mark(step.KEY, badge, f"{status} {step.introduction}".strip())
            following = next(iter(self._after(self.step)), None)
            self.footer.show_step(self.step, following, self._notice(), self.runner)

    def _notice(self) -> str:
        # Exporting again would not mend an old plan.
        if self.step is self.hand_over and self.design.stale:
            return tr("An earlier step has changed; make the plan again under Design.")
        outdated = tr("An earlier step has changed since this result; run this one again.")
        return outdated if self.step.stale else ""

    @contextlib.contextmanager
    def _holding(self) -> Iterator[None]:
        """No refresh while things are half changed: the controls report every change made here."""
        held, self._held = self._held, True
        try:
            yield
        finally:
            self._held = held

    def shut_down(self) -> None:
        """Leave nothing running or on the canvas. The dock is of no use afterwards."""
        for signal, slot in self._links:
            signal.disconnect(slot)
        self._soon.stop()
        self._held = True
        self._remember()
        self.runner.shut_down()
        for worker in self._workers:
            worker.shut_down()
        for step in self.steps:
            step.shut_down()
        self.session.finder.shut_down()
        self.search.clear()
        self.search.shut_down()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.step.enter()

    def closeEvent(self, event: Any) -> None:
        self.step.leave()
        self.session.finder.clear()
        super().closeEvent(event)

    def _after(self, step: Step) -> list[Step]:
        return self.steps[self.steps.index(step) + 1 :]

    def _turn_to(self, key: str) -> None:
        step = next((step for step in self.steps if key == step.KEY), self.steps[0])
        previous, self.step = self.step, step
        self.stepper.restore(step.KEY)
        self._pages.setCurrentIndex(self.steps.index(step))
        self.footer.error.say("")
        self.session.finder.clear()
        if previous is not step:
            previous.leave()
        step.enter()
        self.refresh()

    def _start(self, step: Step, work: Work) -> None:
        self._reset_footer()
        self.runner.start(work, partial(self._keep, step, step.settings()))

    def _show_search(self, xy: Any, plane: Plane) -> None:
        if self.runner.run is not None:
            if not self.search.isVisible():
                self.workspace.show_only(("network", "observations"))
            self.search.offer(plane.from_metres(xy), plane.crs)

    def _follow_run(self) -> None:
        if self.runner.run is None and self.search.isVisible():
            self.search.clear()
            self._tidy_map()
        self.refresh()

    def _tidy_map(self) -> None:
        self.workspace.show_only(self.step.shows())

    def _keep(
        self, step: Step, choices: dict[str, Any], outcome: Outcome, products: dict[str, Product]
    ) -> None:
        outcome.facts["choices"] = choices
        step.complete(products)
        outcomes, made = self.workspace.state.outcomes, step.MAKES
        with self._holding():
            self.workspace.replace(
                made, {role: products[role] for role in made if role in products}
            )
            outcomes.pop(step.KEY, None)
            for later in self._after(step):
                if later.KEY in outcomes:
                    outcomes[later.KEY].stale = True
            step.finished(outcome)
            outcomes[step.KEY] = outcome
        self.refresh()
        self._tidy_map()
        self._remember()

    def _reset_footer(self) -> None:
        self.footer.error.say("")
        self.footer.set_progress(0)

    def _complain(self, message: str) -> None:
        self.footer.error.say(message)
        self._messages.pushMessage("Thalweg", escape(message), Qgis.MessageLevel.Warning)

    def _refresh_soon(self, *_: Any) -> None:
        self._soon.start()

    def _remember(self) -> None:
        state = self.workspace.state
        state.step = self.step.KEY
        state.choices = {key: value for step in self.steps for key, value in step.saved().items()}
        self.workspace.save()

    def _before_saving(self, *_: Any) -> None:
        self._remember()
        self.workspace.prune()

    def _load(self, *_: Any) -> None:
        self.runner.cancel()
        trouble = ""
        try:
            self.workspace.load()
        except ThalwegError as error:
            trouble = str(error)
        with self._holding():
            for step in self.steps:
                for picker in step.pickers():
                    picker.setExceptedLayerList(self.workspace.layers())
                step.restore(self.workspace.state.choices)
        self._turn_to(self.workspace.state.step)
        if trouble:
            self._complain(trouble)
