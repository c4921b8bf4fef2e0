"""The foot of the dock: the button to press next, why it cannot be, or the run in progress."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QProgressBar, QPushButton, QVBoxLayout, QWidget

from ..algorithms.shared.resources import tr
from .runner import Runner
from .steps.step import Step
from .widgets import BAD, CAUTION, Note, Text, allow, row, set_leading


class _Button(QPushButton):
    """Its meaning changes with a click, so a double click must not count as two."""

    def mouseDoubleClickEvent(self, event: Any) -> None:
        event.accept()


class Footer(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.error, self.reason, self.doing = Note(BAD), Note(CAUTION), Text()
        self.go, self.next, self.stop = _Button(), _Button(), _Button()
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)
        self._idle, self._busy = row(self.go, self.next, stretch=None), row(self.bar, self.stop)
        set_leading(self.stop, False)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 2, 8, 6)
        for widget in (self.error, self.reason, self.doing, self._idle, self._busy):
            layout.addWidget(widget)

    def set_progress(self, percent: float) -> None:
        self.bar.setValue(int(percent))

    def show_step(self, step: Step, following: Step | None, notice: str, runner: Runner) -> None:
        """`notice` is shown if nothing stands in the way."""
        run, obstacle = runner.run, step.obstacle()
        self._idle.setVisible(run is None)
        self._busy.setVisible(run is not None)
        if run is not None:
            self.reason.say("")
            self.doing.say(tr("Finishing with the best so far…") if runner.stopping else run.doing)
            keeps = run.keeps_best and not runner.stopping
            self.stop.setText(tr("Stop and keep") if keeps else tr("Cancel"))
            self.stop.setToolTip(
                tr("End the search now and keep the best design so far.")
                if keeps
                else tr("End the run and leave everything as it was.")
            )
            return
        self.doing.say("")
        self.reason.say(obstacle or notice)
        self.go.setText(step.action())
        allow(self.go, obstacle, step.introduction)
        onward = following is not None and step.leads_on
        self.next.setVisible(following is not None)
        if following is not None:
            self.next.setText(tr("Next: {}").format(following.title))
            self.next.setToolTip(following.introduction)
        set_leading(self.go, not onward)
        set_leading(self.next, onward)
