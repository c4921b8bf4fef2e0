"""Joins the map tool, the board and the scores while a plan is changed by hand."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsProcessingFeedback
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..algorithms.shared.job import Job
from ..algorithms.shared.reading import read_layer
from ..algorithms.shared.resources import tr
from ..core.errors import ThalwegError
from ..core.progress import Progress
from .breaches import Breaches
from .brief import REDUCED, Brief
from .draft import Draft, History, Spot
from .ground import Ground, Plan, Score
from .maps.board import Board
from .maps.plan_tool import PlanTool
from .runner import detached, detached_context, find_algorithm
from .worker import Worker
from .workspace import Workspace


class Editor(QObject):
    changed = pyqtSignal()
    """The draft has changed for good, or the board came or went."""
    scored = pyqtSignal()
    failed = pyqtSignal(str)

    def __init__(self, workspace: Workspace, canvas: QgsMapCanvas, parent: QObject) -> None:
        super().__init__(parent)
        self._workspace, self._canvas = workspace, canvas
        self._worker = Worker(self)
        self._worker.failed.connect(self._give_up)
        self.tool = PlanTool(canvas)
        self.tool.tried.connect(self._try)
        self.tool.made.connect(self.make)
        self.tool.swapped.connect(self._swap)
        self.tool.undone.connect(self.undo)
        self.tool.redone.connect(self.redo)
        self.board: Any = None
        self._opened: object = None
        self.history, self._designed = History(Draft()), Draft()
        self.score = Score(1.0, np.empty(0), None)
        self.scale: tuple[float, float] | None = None
        """The standard errors at the ends of the colour ramp."""
        self.exact = self.visible = self._hurrying = False
        self.trouble = ""

    @property
    def busy(self) -> bool:
        return self._worker.busy

    @property
    def draft(self) -> Draft:
        return self.history.draft

    @property
    def pending(self) -> bool:
        """Whether the plan's layers lack a change, or have a back-up on an excluded stretch."""
        if self.board is None:
            return False
        plan, draft = self.board.plan, self.draft
        barred = any(spot.reach in draft.excluded for spot in plan.backups.values())
        return barred or draft.sites != plan.sites

    @property
    def untouched(self) -> bool:
        return self.draft == self._designed

    def open(self, brief: Brief) -> None:
        """Get the project's plan ready, unless that has been done."""
        workspace = self._workspace
        identity = self._identity()
        if self._opened == identity:
            return
        self.close()
        self._opened, self._brief = identity, brief
        try:
            asked = {**brief.goal(workspace), **brief.sites(workspace), **brief.limits(workspace)}
            parameters, layers = detached(asked), detached(self._plan_layers())
        except ThalwegError as error:
            self.trouble = str(error)
            return
        algorithm, context = (
            find_algorithm("optimisedesign").create(),
            detached_context(workspace.project),
        )
        job = Job(algorithm, parameters, context, QgsProcessingFeedback())
        anywhere = bool(workspace.outcome("sites").facts.get("generated")) and brief.kind != REDUCED

        def prepare(progress: Progress) -> tuple[Ground, Plan]:
            job.progress = replace(job.progress, is_cancelled=progress.is_cancelled)
            ground = Ground(job, anywhere)
            return ground, self._read_plan(ground, layers)

        self._worker.submit(prepare, self._set_up)

    def close(self) -> None:
        self._worker.cancel()
        self.set_visible(False)
        self.tool.attach(None)
        if self.board is not None:
            self.board.shut_down()
        self.board, self._opened, self.scale, self.trouble = None, None, None, ""
        self._hurrying = False

    def shut_down(self) -> None:
        self.close()
        self.tool.deleteLater()

    def set_visible(self, visible: bool) -> bool:
        """Returns whether that is a change."""
        if visible == self.visible:
            return False
        self.visible = visible
        self.board.setVisible(visible)
        if not visible:
            self.tool.switch(False)
        return True

    def take_plan(self) -> None:
        """The plan's layers have been replaced by a run on the draft."""
        self._opened = self._identity()
        self.board.plan = self._read_plan(self.board.ground, self._plan_layers())
        sites = self.board.plan.sites
        self.make(replace(self.draft, sites=sites, pinned=self.draft.pinned & sites))

    def make(self, draft: Draft) -> None:
        self.history.push(draft)
        self._settle()

    def undo(self) -> None:
        self.history.undo()
        self._settle()

    def redo(self) -> None:
        self.history.redo()
        self._settle()

    def reset(self) -> None:
        self.make(self._designed)

    def _identity(self) -> object:
        state = self._workspace.state
        return [state.layers.get(role) for role in ("plan", "candidates", "network")]

    def _plan_layers(self) -> dict[str, Any]:
        return {"plan": self._workspace.need("plan"), "backups": self._workspace.layer("backups")}

    def _read_plan(self, ground: Ground, layers: dict[str, Any]) -> Plan:
        plan = read_layer(layers["plan"])
        backups = None if layers["backups"] is None else read_layer(layers["backups"])
        return ground.read_plan(plan, backups, with_existing=self._brief.kind == REDUCED)

    def _set_up(self, prepared: tuple[Ground, Plan]) -> None:
        ground, plan = prepared
        self.board = Board(self._canvas, ground, plan)
        self.tool.attach(self.board)
        saved = self._workspace.state.draft
        designed, now = (
            Draft.from_json(saved.get(k), len(ground.network)) for k in ("first", "now")
        )
        self._designed = designed or Draft(plan.sites)
        self.history = History(self._designed)
        self.make(
            now
            if now and saved.get("pending")
            else replace(now or self._designed, sites=plan.sites)
        )

    def _give_up(self, message: str) -> None:
        self.trouble, self._hurrying = message, False
        self.changed.emit()
        if self.board is not None:
            self.failed.emit(message)

    def _swap(self, site: Spot) -> None:
        backup = self.board.plan.backup_of(site, self.draft)
        if backup is None:
            self.failed.emit(tr("This site has no free back-up; drag it to another place instead."))
        else:
            self.make(self.draft.moving(site, backup))

    def _settle(self) -> None:
        state = self._workspace.state
        if state.draft or not self.untouched:
            now, first = self.draft.to_json(), self._designed.to_json()
            state.draft = {"first": first, "now": now, "pending": self.pending}
            self._workspace.save()
        limits = self._brief.areas(self._workspace), self._brief.distance
        self.board.breaches = Breaches.find(self.board.ground, self.draft.sites, *limits)
        self._try(self.draft)
        self.changed.emit()

    def _try(self, draft: Draft) -> None:
        self.board.draft = draft
        self.board.update()
        # A quick score is let finish, or a steady drag would never see one.
        if not self._hurrying:
            self._ask(quick=True)

    def _ask(self, quick: bool) -> None:
        sites, self._hurrying = self.board.draft.sites, quick
        job = partial(self.board.ground.score, sites, self._designed.sites, quick)
        self._worker.submit(job, partial(self._show, sites, quick))

    def _show(self, sites: frozenset[Spot], quick: bool, score: Score) -> None:
        self.score, self.exact, self._hurrying = score, not quick, False
        known = score.errors[np.isfinite(score.errors)]
        if self.scale is None and len(known):
            self.scale = float(np.quantile(known, 0.02)), float(np.quantile(known, 0.995))
        if quick:  # the colours stay on one set of draws, so that only a change of plan shows
            self.board.shading.colour(score.errors, *(self.scale or (0, 1)))
            self.board.update()
        self.scored.emit()
        if self.board.draft.sites != sites:
            self._ask(quick=True)
        elif quick and not self.tool.dragging:
            self._ask(quick=False)
