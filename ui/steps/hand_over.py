"""Step 6: the plan as files for a field crew, and as a printed map."""

from __future__ import annotations

import itertools
import os
import re
import shutil
from collections.abc import Collection
from pathlib import Path

from qgis.core import QgsPrintLayout
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import QStandardPaths, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices

from ...algorithms.shared.resources import tr
from ...core.files import replacing
from ..controls import Name
from ..features import rows, write_layer
from ..layout import check_scale_bar, export_pdf, find_layout, plan_layout
from ..places import Place, PlaceList
from ..runner import Run, Work
from ..state import Outcome
from ..waypoints import TO_VISIT, read_waypoints, style_waypoints, use_label
from ..widgets import PLAIN, Note, allow, button, plural, row
from ..workspace import Product
from .step import Session, Step

_NOT_IN_FILE_NAMES = r'[\x00-\x1f<>:"/\\|?*]'


class HandOverStep(Step):
    KEY = "hand_over"
    MAKES = ("waypoints",)

    layout_wanted = pyqtSignal(QgsPrintLayout)

    def __init__(self, session: Session) -> None:
        introduction = tr("Write the plan for the field: GPS waypoints, a table and a printed map.")
        super().__init__(session, tr("Hand over"), introduction)
        tip = tr("The title of the map, and the name of the new folder and its files.")
        self.name = self.add(self.form, "name", tr("Name"), tip, Name(tr("Sampling plan")))
        self.folder = QgsFileWidget()
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.folder.setToolTip(tr("A new folder is made in this one; nothing is overwritten."))
        self.folder.fileChanged.connect(self.edited)
        self.form.add_row(tr("Save in"), self.folder)
        self.written: Path | None = None
        self._files: dict[str, str | None] = {}
        self.open_folder = button(tr("Open the folder"), "", self._open_folder)
        self.open_layout = button(tr("Edit the print layout"), "", self._open_layout)
        self.buttons = row(self.open_folder, self.open_layout, stretch=None)
        self.sites = PlaceList(session.finder)
        self.contents = Note(PLAIN)
        self.add_results(self.contents, self.buttons, self.sites, grows=self.sites)

    def action(self) -> str:
        return tr("Export the plan")

    def obstacle(self) -> str:
        if not self.workspace.has("plan"):
            return tr("There is no plan yet; make one under Design.")
        if self.workspace.state.draft.get("pending") and self.is_current("design", "plan"):
            return tr("Your changes are not in the plan yet; go back to What if and press Next.")
        if not Path(self.folder.filePath()).is_absolute():
            return tr("Choose a folder to save in.")
        return ""

    def shows(self) -> Collection[str]:
        return ("network", "waypoints") if self.done and not self.stale else ("network", "plan")

    def enter(self) -> None:
        if not self.folder.filePath():
            documents = QStandardPaths.writableLocation(
                QStandardPaths.StandardLocation.DocumentsLocation
            )
            self.folder.setFilePath(self.workspace.project.homePath() or documents)

    def follow(self) -> None:
        contents = (
            tr("The folder will hold:"),
            tr("• waypoints for a GPS or a phone (GPX)"),
            tr("• a table of the sites (CSV)"),
            tr("• a map and site list to print (PDF)"),
            tr("• the reports that justify the plan"),
        )
        self.contents.say("" if self.done else "\n".join(contents))
        self.buttons.setVisible(self.done)
        gone = "" if self.written else tr("Export the plan again to write the folder.")
        allow(self.open_folder, gone, tr("Show the exported files."))
        gone = "" if find_layout(self.workspace.project) else tr("Export the plan to make it.")
        allow(self.open_layout, gone, tr("Change the map; your changes stay in later exports."))

    def work(self) -> Work:
        plan, backups = self.workspace.need("plan"), self.workspace.layer("backups")
        parameters, outputs = {"INPUT": plan, "BACKUPS": backups}, {"GPX": "gpx", "CSV": "csv"}
        result = yield Run("exportplan", tr("Writing the plan…"), parameters, outputs)
        self._files = {".gpx": result["GPX"], ".csv": result["CSV"]}
        return Outcome(plural(result["WAYPOINT_COUNT"], tr("{} waypoint"), tr("{} waypoints")))

    def complete(self, products: dict[str, Product]) -> None:
        # Read back from the GPX file, so that paper and receiver agree on every name.
        waypoints = read_waypoints(products["gpx"].path, self.workspace.need("plan").crs())
        products["waypoints"] = Product(write_layer("waypoints", waypoints), style_waypoints)

    def finished(self, outcome: Outcome) -> None:
        workspace, title = self.workspace, self.name.value()
        layers = workspace.need("waypoints"), workspace.layer("network")
        layout = plan_layout(workspace.project, *layers, title, workspace.outcome("design").summary)
        name = re.sub(_NOT_IN_FILE_NAMES, "_", title).strip(". ")[:80] or "plan"
        files = {
            **self._files,
            " - " + tr("design report") + ".html": workspace.file("design_report"),
            " - " + tr("model report") + ".html": workspace.file("model_report"),
        }
        # Saving changes on the way here may have warned, and this is the last chance to see it.
        outcome.warnings += workspace.outcome("what_if").warnings + check_scale_bar(layout)
        if not self.is_current("design", "plan"):
            files.popitem()  # the model may no longer be the plan's
            outcome.warnings.append(tr("The plan was made before an earlier step last changed."))
        target = _unused(Path(self.folder.filePath()), name)
        with replacing(target) as draft:
            draft.mkdir()
            export_pdf(layout, str(draft / f"{name}.pdf"))
            for ending, source in files.items():
                if source is not None:
                    shutil.copyfile(source, draft / f"{name}{ending}")
        self.written = target
        text = tr("{} written as GPX, CSV and PDF to the folder '{}'.")
        outcome.summary = text.format(outcome.summary, target.name)

    def restore(self, choices: dict[str, object]) -> None:
        self.written = None
        self.folder.setFilePath("")
        super().restore(choices)

    def show_results(self) -> None:
        found = rows(self.workspace.layer("waypoints"), "name", "use", "lat", "lon")
        self.sites.fill(
            Place(use_label(use), f"{name}   {lat}, {lon}", spot, use in TO_VISIT)
            for spot, name, use, lat, lon in found
        )

    def _open_folder(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.written)))

    def _open_layout(self) -> None:
        layout = find_layout(self.workspace.project)
        if layout is not None:
            self.layout_wanted.emit(layout)


def _unused(parent: Path, name: str) -> Path:
    names = itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))
    return next(parent / name for name in names if not os.path.lexists(parent / name))
