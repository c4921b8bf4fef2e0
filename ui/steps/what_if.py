"""Step 5: changing the plan by hand, and seeing at once what that costs."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from qgis.core import QgsApplication

from ...algorithms.shared.resources import icon, tr
from ...core.errors import ThalwegError
from ..brief import GRTS, PLAN_OUTPUTS, REDUCED, Brief, search_run
from ..draft import Spot
from ..editor import Editor
from ..features import write_layer
from ..gauge import Gauge
from ..maps import plan_tool
from ..runner import Run, Work
from ..state import Outcome
from ..widgets import CAUTION, Note, Segments, Text, allow, button, plural, row
from .step import Session, Step


class WhatIfStep(Step):
    KEY = "what_if"
    MAKES = tuple(PLAN_OUTPUTS.values())

    def __init__(self, session: Session) -> None:
        introduction = tr("Change the plan on the map, and see at once what it costs.")
        super().__init__(session, tr("What if"), introduction)
        self.editor = Editor(self.workspace, session.canvas, self)
        self.editor.changed.connect(self.edited)
        self.editor.scored.connect(self._show_score)
        self.editor.failed.connect(self.failed)
        self._modes, self._open = _modes(), False
        self.tools = Segments([(key, *words, icon(key)) for key, words in self._modes.items()])
        self.tools.chosen.connect(self._take_tool)
        self.tools.chosen.connect(self.edited)
        session.canvas.mapToolSet.connect(self.edited)
        self.hint, self.gauge, self.caveat = Text(), Gauge(), Note(CAUTION)
        self.hint.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        theme = QgsApplication.getThemeIcon
        self.undo = button(tr("Undo"), "", self.editor.undo, theme("/mActionUndo.svg"))
        self.redo = button(tr("Redo"), "", self.editor.redo, theme("/mActionRedo.svg"))
        self.reset = button(tr("Start again"), "", self.editor.reset)
        self.history = row(self.undo, self.redo, self.reset, stretch=None)
        for widget in (self.tools, self.hint, self.gauge, self.history, self.caveat):
            self.column.addWidget(widget)
        self.add_results()

    @property
    def brief(self) -> Brief:
        return Brief.of_plan(self.workspace)

    @property
    def leads_on(self) -> bool:
        """Nothing has to be changed here."""
        return self.workspace.has("plan")

    def action(self) -> str:
        return tr("Optimise the rest")

    def obstacle(self) -> str:
        if self._unready():
            return self._unready()
        if self.editor.board is None:
            return tr("Getting the plan ready…") if self.editor.busy else self.editor.trouble
        draft = self.editor.draft
        if draft.sites == draft.pinned and not self.brief.budget:
            return tr("No site is free to move; add one or unpin one.")
        return ""

    def _unready(self) -> str:
        if not self.workspace.has("plan"):
            return tr("There is no plan yet; make one under Design.")
        if self.workspace.outcome("design").stale:
            return tr("An earlier step has changed; make the plan again under Design.")
        if self.brief.excluded_layer and self.brief.areas(self.workspace) is None:
            return tr("The layer to keep out of was removed; make the plan again under Design.")
        return self.lacks_sites()

    def shows(self) -> Collection[str]:
        return ("network",) if self.editor.board is not None else ("network", "plan")

    def enter(self) -> None:
        if not self._open:
            self._open = True
            self.follow()
            self._take_tool()

    def leave(self) -> None:
        self._open = False
        self.editor.set_visible(False)
        if self.editor.board is not None:
            self.workspace.show_only(("network", "plan"))

    def restore(self, choices: dict[str, Any]) -> None:
        self._open = False
        self.editor.close()
        super().restore(choices)

    def shut_down(self) -> None:
        self.session.canvas.mapToolSet.disconnect(self.edited)
        self.leave()
        self.editor.shut_down()

    def follow(self) -> None:
        editor, running = self.editor, self.session.runner.run is not None
        if not running:  # a run's result needs the editor, whatever is removed meanwhile
            if self._unready():
                editor.close()
            elif self._open:
                editor.open(self.brief)
        ready = editor.board is not None
        if editor.set_visible(self._open and ready and not running):
            self.workspace.show_only(self.shows())
            self._take_tool()
        barred = tr("Wait for the run to end.") if running else "" if ready else self.obstacle()
        for key, (_, tip) in self._modes.items():
            reduced = key == plan_tool.EXCLUDE and self.brief.kind == REDUCED
            only = tr("Among sites that you have, remove those that you cannot keep.") * reduced
            allow(self.tools.buttons[key], barred or only, tip)
        away = tr("Press one of these tools to take the map back.")
        self.hint.say(
            "" if barred else self._modes[self.tools.value()][1] if editor.tool.is_on else away
        )
        self.gauge.setVisible(ready)
        self.history.setVisible(ready)
        unchanged = tr("Nothing has been changed yet.")
        allow(self.undo, barred or unchanged * (not editor.history.can_undo), tr("Undo (Ctrl+Z)"))
        allow(
            self.redo, barred or tr("Nothing to redo.") * (not editor.history.can_redo), tr("Redo")
        )
        allow(
            self.reset, barred or unchanged * editor.untouched, tr("Back to the plan as designed.")
        )
        self.caveat.say(" ".join(self._caveats()) if ready else "")

    def _caveats(self) -> list[str]:
        sample = tr(
            "A GRTS sample that is changed under What if is no longer a probability sample. To "
            "replace a site and keep the weights, record why in the field and run 'Adjust weights'."
        )
        return self.editor.board.breaches.sentences() + [sample] * (self.brief.kind == GRTS)

    def refresh(self) -> None:
        super().refresh()
        if self.editor.pending:  # it describes the plan before these changes
            self.summary.say("")

    def work(self) -> Work:
        draft = self.editor.draft
        result = yield self._search(draft.pinned, None if self.brief.budget else len(draft.sites))
        return Outcome(result["SUMMARY"])

    def saving(self) -> Work:
        """Write the draft as the plan: with every site pinned, a search only scores them."""
        sites = self.editor.draft.sites
        if not sites:
            raise ThalwegError(tr("The plan has no sites; go back to What if and add one."))
        run = self._search(sites, len(sites))
        result = yield replace(run, doing=tr("Saving your changes…"), keeps_best=False)
        return Outcome(result["SUMMARY"] + " " + tr("It was adjusted by hand."))

    def finished(self, outcome: Outcome) -> None:
        self.brief.restyle(self.workspace)
        self.editor.take_plan()
        outcome.warnings += self._caveats()
        # The plan is now this one, and Design shows its plots and its report.
        design = self.workspace.outcome("design")
        design.summary, design.warnings = outcome.summary, outcome.warnings

    def _search(self, pinned: Collection[Spot], size: int | None) -> Run:
        draft, ground = self.editor.draft, self.editor.board.ground
        more: dict[str, Any] = {"SIZE": size}
        if pinned:
            more["PINNED"] = write_layer("pinned", ground.layer_at(pinned))
        if draft.excluded:
            more["CANDIDATES"] = write_layer("candidates", ground.open_candidates(draft))
        return search_run(self.brief, self.workspace, more)

    def _take_tool(self) -> None:
        if self.editor.visible:
            self.editor.tool.switch(True)
            self.editor.tool.set_mode(self.tools.value())

    def _show_score(self) -> None:
        editor, draft = self.editor, self.editor.board.draft
        self.gauge.show_efficiency(editor.score.efficiency, editor.exact)
        self.gauge.show_scale(editor.scale, self.workspace.has("diagnostics"))
        counts = [plural(len(draft.sites), tr("{} site"), tr("{} sites"))]
        if draft.pinned:
            counts.append(tr("{:,} pinned").format(len(draft.pinned)))
        if editor.score.cost is not None:
            counts.append(
                tr("cost {:,.0f} of {:,.0f}").format(editor.score.cost, self.brief.budget)
            )
        self.gauge.counts.say(", ".join(counts))


def _modes() -> dict[str, tuple[str, str]]:
    return {
        plan_tool.MOVE: (
            tr("Move"),
            tr("Drag a diamond along the streams. It stays pinned where you drop it."),
        ),
        plan_tool.ADD: (
            tr("Add"),
            tr("Click a stream to add a site. Dark stretches are the least known."),
        ),
        plan_tool.REMOVE: (tr("Remove"), tr("Click a diamond to remove that site.")),
        plan_tool.PIN: (
            tr("Pin"),
            tr("Click a diamond to pin or unpin it. Optimising leaves pins alone."),
        ),
        plan_tool.EXCLUDE: (
            tr("Exclude"),
            tr("Click or drag over streams that cannot be sampled; again to allow them."),
        ),
        plan_tool.BACKUP: (
            tr("Back-up"),
            tr("Point at a diamond to see its back-up, and click to use that instead."),
        ),
    }
