"""Step 1: from stream lines to a network."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsMapLayerProxyModel, QgsPointXY, QgsSingleSymbolRenderer, QgsVectorLayer
from qgis.PyQt.QtCore import pyqtSignal

from ...algorithms.shared.geometry import point_layer
from ...algorithms.shared.resources import icon, tr
from ...algorithms.styles.symbols import GREEN, INK, marker
from ...core.errors import ThalwegError
from ...core.network.recognition import LINE_FIELD
from ...core.network.repair.problems import CHECK, KINDS, REPAIRED
from .. import guesses
from ..controls import Amount, FieldPicker, LayerPicker
from ..features import column, points_of, rows, write_layer
from ..maps.tools import ClickTool
from ..places import Place, PlaceList
from ..runner import Run, Work
from ..state import Outcome
from ..widgets import PLAIN, Note, allow, button, plural, row, set_leading
from ..workspace import Product, open_layer
from .step import Session, Step


class NetworkStep(Step):
    KEY = "network"
    MAKES = ("network", "problems")
    SHOWS = (*MAKES, "outlets")

    example_wanted = pyqtSignal()

    def __init__(self, session: Session) -> None:
        introduction = tr("Connect your stream lines, find which way they flow, and repair them.")
        super().__init__(session, tr("Network"), introduction)
        lines = LayerPicker(QgsMapLayerProxyModel.Filter.LineLayer, guess=guesses.stream_layer)
        tip = tr("Any line layer, in any CRS. It is not changed.")
        self.lines = self.add(self.form, "lines", tr("Stream lines"), tip, lines)
        tip = tr(
            "A field that grows downstream, such as the whole area that drains to each line, or "
            "its flow. It says how much each branch counts at a confluence. Left empty, branches "
            "count by their number of sources."
        )
        self.weight = self.add(self.form, "weight", tr("Watershed area"), tip, FieldPicker(True))
        self._add_outlets()
        tip = tr("Line ends that are closer than this are joined.")
        tolerance = Amount(empty=tr("Automatic"), unit="m", decimals=1)
        self.tolerance = self.add(self.add_options(), "gap", tr("Close gaps to"), tip, tolerance)
        self.welcome = Note(PLAIN)
        tip = tr("Add an invented river with stream temperatures to the project.")
        self.example = button(tr("Load example"), tip, self.example_wanted.emit, icon("thalweg"))
        self.problems = PlaceList(session.finder)
        self.add_results(self.welcome, self.example, self.problems, grows=self.problems)

    def _add_outlets(self) -> None:
        self.tool = ClickTool(self.session.canvas)
        self.tool.clicked.connect(self._add_outlet)
        self.outlet = button("", "", lambda: self.tool.switch(not self.tool.is_on), icon("outlet"))
        self.outlet.setCheckable(True)
        self.session.canvas.mapToolSet.connect(self.edited)
        self.no_outlets = button(tr("Clear"), tr("Forget the outlets."), self._clear_outlets)
        self.form.add_row(tr("Outlet"), row(self.outlet, self.no_outlets))

    def action(self) -> str:
        return tr("Build network")

    def obstacle(self) -> str:
        if self.lines.currentLayer() is None:
            return tr("Add a layer of stream lines to the project, or load the example.")
        return ""

    def follow(self) -> None:
        lines, outlets = self.lines.currentLayer(), self.workspace.layer("outlets")
        if self.weight.layer() is not lines:
            self.weight.follow(lines, guesses.weight_field(lines))
        welcome = tr(
            "New to Thalweg? The example is a river with 60 temperature readings, and takes you "
            "to a sampling plan in a few clicks."
        )
        self.welcome.say(welcome if lines is None else "")
        self.example.setVisible(lines is None)
        set_leading(self.example, True)
        tip = tr(
            "Only needed if streams flow the wrong way: click the mouth of the river, and the "
            "lines are turned towards it. Set one for each river."
        )
        running = tr("Wait for the run to end.") if self.session.runner.run else ""
        allow(self.outlet, self.obstacle() or running, tip)
        self.outlet.setChecked(self.tool.is_on)
        idle = tr("Set on the map") if outlets is None else tr("Add another")
        self.outlet.setText(tr("Click the mouth…") if self.tool.is_on else idle)
        self.no_outlets.setVisible(outlets is not None)

    def work(self) -> Work:
        parameters = {
            "INPUT": self.lines.currentLayer(),
            "WEIGHT_FIELD": self.weight.value(),
            "SNAP_TOLERANCE": self.tolerance.amount(),
            "OUTLETS": self.workspace.layer("outlets"),
        }
        outputs = {"OUTPUT": "network", "PROBLEMS": "problems"}
        result = yield Run("buildnetwork", tr("Building the network…"), parameters, outputs)
        return Outcome(_summary(result))

    def finished(self, outcome: Outcome) -> None:
        # The network lies exactly on the lines, which would only blur it.
        self.workspace.set_visible(self.lines.currentLayer(), False)
        network = self.workspace.need("network")
        if not self.session.finder.is_within(network):
            self.session.finder.show_all(network)

    def show_results(self) -> None:
        layer = self.workspace.layer("problems")
        self.problems.fill(
            Place(tr(KINDS[kind].label), _numbered(line, action), spot, KINDS[kind].status == CHECK)
            for spot, kind, action, line in rows(layer, "kind", "action", LINE_FIELD)
            if kind in KINDS
        )

    def leave(self) -> None:
        self.tool.switch(False)

    def shut_down(self) -> None:
        self.session.canvas.mapToolSet.disconnect(self.edited)
        self.leave()
        self.tool.deleteLater()

    def _add_outlet(self, point: QgsPointXY) -> None:
        crs = self.session.canvas.mapSettings().destinationCrs()
        points = [*points_of(self.workspace.layer("outlets"), crs), point]
        xy = np.array([(point.x(), point.y()) for point in points])
        try:
            path = write_layer("outlets", point_layer(xy, crs))
            self.workspace.replace(["outlets"], {"outlets": Product(path, _style_outlets)})
        except ThalwegError as error:
            self.failed.emit(str(error))
        else:
            self.requested.emit()

    def _clear_outlets(self) -> None:
        self.workspace.replace(["outlets"], {})
        self.requested.emit()


def _numbered(line: int | None, action: str) -> str:
    return str(action) if line is None else tr("Line {}: {}").format(line, action)


def _style_outlets(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(marker(GREEN, 4.5, "diamond", INK)))


def _summary(result: dict[str, Any]) -> str:
    lengths = column(open_layer(result["OUTPUT"]), "Length")
    statuses = column(open_layer(result["PROBLEMS"]), "status")
    size = tr("{reaches} and {length} km of stream in {networks}.").format(
        reaches=plural(len(lengths), tr("{} reach"), tr("{} reaches")),
        length=f"{sum(lengths) / 1000:,.0f}",
        networks=plural(result["NETWORK_COUNT"], tr("{} network"), tr("{} networks")),
    )
    repairs, doubts = statuses.count(REPAIRED), statuses.count(CHECK)
    made = plural(repairs, tr("{} repair made."), tr("{} repairs made."))
    left = plural(doubts, tr("{} place to check."), tr("{} places to check."))
    return " ".join(
        [size, made if repairs else tr("Nothing needed repair."), left * bool(doubts)]
    ).strip()
