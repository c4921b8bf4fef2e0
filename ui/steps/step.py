"""What every page of the dock has: a few controls, one action, and what came of it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar

from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsMapCanvas
from qgis.PyQt.QtCore import QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ...algorithms.shared.resources import tr
from ..controls import LayerPicker
from ..form import Form
from ..maps.finder import Finder
from ..runner import Runner, Work
from ..state import Outcome
from ..widgets import CAUTION, GOOD, Link, Note, Text, plural, row
from ..workspace import Product, Workspace


@dataclass(frozen=True)
class Session:
    """What the steps share."""

    workspace: Workspace
    runner: Runner
    canvas: QgsMapCanvas
    finder: Finder


class Step(QWidget):
    KEY: ClassVar[str]
    """Also the name of its icon."""
    MAKES: ClassVar[tuple[str, ...]] = ()
    """The roles of its results. The step is done while the first is in the project."""
    SHOWS: ClassVar[tuple[str, ...]] = ()
    """The roles that are visible on the map while the step is open."""

    edited = pyqtSignal()
    """A control changed, so the action or its obstacle may have too."""
    requested = pyqtSignal()
    """The step asks to be run."""
    failed = pyqtSignal(str)

    def __init__(self, session: Session, title: str, introduction: str) -> None:
        super().__init__()
        self.session, self.workspace = session, session.workspace
        self.title, self.introduction = title, introduction
        self.controls: dict[str, Any] = {}
        """Saved in the project, and restored in this order."""
        self._shown: object = None
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(8, 6, 8, 4)
        self._intro = Text(introduction)
        self.column.addWidget(self._intro)
        self.form = Form()
        self.column.addWidget(self.form)
        self.summary, self.cautions = Note(GOOD), Note(CAUTION)
        self.unfold = Link("", tr("Show or hide what the run warned of."), self._toggle_cautions)
        self.report = Link(
            tr("Open the report"), tr("Opens in your web browser."), self._open_report
        )
        self._unfolded, self._report_role = False, ""

    def action(self) -> str:
        """The label of the step's button."""
        raise NotImplementedError

    def obstacle(self) -> str:
        """Why the step cannot run yet, or nothing."""
        raise NotImplementedError

    def work(self) -> Work:
        raise NotImplementedError

    def show_results(self) -> None:
        """Fill the lists and plots from the results in the project."""

    def follow(self) -> None:
        """Bring the controls in line with each other and with the project."""

    def complete(self, products: dict[str, Product]) -> None:
        """Add to or restyle what the work made, before it enters the project."""

    def finished(self, outcome: Outcome) -> None:
        """The products are in the project."""

    def enter(self) -> None:
        """The step has come into view."""

    def leave(self) -> None:
        """The step is no longer in view."""

    def shut_down(self) -> None:
        """The dock is about to be deleted."""

    def shows(self) -> Collection[str]:
        return self.SHOWS

    @property
    def done(self) -> bool:
        return self.KEY in self.workspace.state.outcomes and self.workspace.has(self.MAKES[0])

    @property
    def stale(self) -> bool:
        return self.done and self.workspace.outcome(self.KEY).stale

    @property
    def leads_on(self) -> bool:
        """Whether going on is a likelier wish than running the step: no choice has changed."""
        ran_with = self.workspace.outcome(self.KEY).facts.get("choices")
        return self.done and not self.stale and ran_with == self.settings()

    def is_current(self, step: str, role: str) -> bool:
        """Whether an earlier step's result is there and up to date."""
        return self.workspace.has(role) and not self.workspace.outcome(step).stale

    def lacks_network(self) -> str:
        return (
            "" if self.workspace.has("network") else tr("Build the network first, under Network.")
        )

    def lacks_sites(self) -> str:
        """The first thing to do before there are sites to work with, or nothing."""
        placed = self.is_current("sites", "candidates")
        return self.lacks_network() or ("" if placed else tr("Place the sites first, under Sites."))

    def add_options(self) -> Form:
        """A folded box for what few users need."""
        self.options = QgsCollapsibleGroupBoxBasic(tr("More options"))
        self.options.setFlat(True)
        self.options.setCollapsed(True)
        self.options.setScrollOnExpand(False)
        self.column.addWidget(self.options)
        layout = QVBoxLayout(self.options)
        layout.setContentsMargins(0, 4, 0, 0)
        layout.addWidget(form := Form())
        return form

    def add(
        self, form: Form, key: str, label: str, tip: str, control: Any, holder: Any = None
    ) -> Any:
        """A saved control on a row of its own, or as part of the row `holder`."""
        form.add_row(label, control if holder is None else holder, tip)
        return self.keep(key, tip, control)

    def keep(self, key: str, tip: str, control: Any) -> Any:
        """Save a control in the project, and follow its changes."""
        self.controls[key] = control
        control.setToolTip(tip)
        for signal in (
            "currentIndexChanged",
            "checkedItemsChanged",
            "toggled",
            "chosen",
            "valueChanged",
            "textEdited",
        ):
            if hasattr(control, signal):
                getattr(control, signal).connect(self.edited)
        return control

    def add_results(
        self, *widgets: QWidget, grows: QWidget | None = None, report: str = ""
    ) -> None:
        """The summary, then `widgets`. The one that `grows` takes the spare height."""
        self._report_role = report
        links = row(self.unfold, QWidget(), self.report, stretch=1)
        for widget in (self.summary, links, self.cautions, *widgets):
            self.column.addWidget(widget, 1000 * (widget is grows))
        self.column.addStretch(1)

    def _open_report(self) -> None:
        path = self.workspace.file(self._report_role)
        if path is not None and path.endswith(".html"):
            QDesktopServices.openUrl(QUrl.fromLocalFile(path))

    def settings(self) -> dict[str, Any]:
        """The choices that a run depends on."""
        return self.saved()

    def saved(self) -> dict[str, Any]:
        return {f"{self.KEY}.{key}": control.saved() for key, control in self.controls.items()}

    def restore(self, choices: dict[str, Any]) -> None:
        self._shown = None
        for key, control in self.controls.items():
            control.restore(choices.get(f"{self.KEY}.{key}"))
            self.follow()

    def pickers(self) -> list[LayerPicker]:
        return [item for item in self.controls.values() if isinstance(item, LayerPicker)]

    def refresh(self) -> None:
        state = self.workspace.state
        results = [
            (self.workspace.has(r), state.layers.get(r), state.files.get(r)) for r in self.MAKES
        ]
        if (self.done, results) != self._shown:
            self._shown, self._unfolded = (self.done, results), False
            self.show_results()
        self.summary.say(self.workspace.outcome(self.KEY).summary if self.done else "")
        self.report.setVisible(self.workspace.has(self._report_role))
        self._intro.setVisible(not self.done)  # results need the room
        self._show_cautions()

    def _toggle_cautions(self) -> None:
        self._unfolded = not self._unfolded
        self._show_cautions()

    def _show_cautions(self) -> None:
        warnings = self.workspace.outcome(self.KEY).warnings if self.done else []
        count = plural(len(warnings), tr("Read {} warning"), tr("Read {} warnings"))
        self.unfold.say(tr("Hide the warnings") if self._unfolded else count)
        self.unfold.setVisible(bool(warnings))
        self.unfold.parentWidget().setVisible(bool(warnings) or not self.report.isHidden())
        self.cautions.say("\n\n".join(warnings) if self._unfolded else "")
