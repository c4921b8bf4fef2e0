"""Step 2: observations and candidate sites, on the network."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from qgis.core import QgsMapLayerProxyModel, QgsVectorLayer

from ...algorithms.shared.resources import tr
from ...algorithms.styles.sites import style_generated
from .. import guesses
from ..controls import Amount, LayerPicker
from ..features import column, rows
from ..places import Place, PlaceList
from ..runner import Result, Run, Work
from ..state import Outcome
from ..widgets import allow, button, plural
from ..workspace import Product, open_layer
from .importing import ImportDialog
from .step import Session, Step

_POINTS = QgsMapLayerProxyModel.Filter.PointLayer
_FAR_METRES = 100.0  # beyond a GPS fix and a map's error together
_USUAL_CANDIDATES = 500
_TOPOLOGY = {"fid", "torid", "share"}


class SitesStep(Step):
    KEY = "sites"
    MAKES = ("candidates", "observations", "rejected")
    SHOWS = (*MAKES, "network")

    def __init__(self, session: Session) -> None:
        introduction = tr("Put the sites you have on the streams, and lay out those you could add.")
        super().__init__(session, tr("Sites"), introduction)
        self.dialog = ImportDialog(self)
        self.dialog.accepted.connect(self._import)
        self.importer = button(tr("Import from a table…"), "", self.dialog.open)
        picker = LayerPicker(_POINTS, tr("None yet"), guesses.observation_layer)
        tip = tr("Sites that you already sample, with their measurements. You can do without.")
        self.observations = self.add(self.form, "observed", tr("Observations"), tip, picker)
        self.form.add_row(" ", self.importer)
        picker = LayerPicker(_POINTS, tr("Along all the streams"))
        tip = tr(
            "The places that a design may choose from. Use a layer of your own if only some "
            "places can be reached, or if it holds your covariates or costs."
        )
        self.candidates = self.add(self.form, "candidates", tr("Candidates"), tip, picker)
        spacing = Amount(empty=tr("Automatic ({} sites)").format(_USUAL_CANDIDATES), unit="m")
        spacing.setSingleStep(100)
        tip = tr("The distance between candidates, along the stream.")
        self.spacing = self.add(self.form, "spacing", tr("Spacing"), tip, spacing)
        tip = tr("Points that are farther from every stream are rejected.")
        reach = Amount(empty=tr("Automatic"), unit="m")
        self.reach = self.add(self.add_options(), "reach", tr("Move points up to"), tip, reach)
        self.doubts = PlaceList(session.finder)
        self.add_results(self.doubts, grows=self.doubts)

    def action(self) -> str:
        return tr("Place sites")

    def obstacle(self) -> str:
        return self.lacks_network()

    def follow(self) -> None:
        self.form.show_row(self.spacing, self.candidates.currentLayer() is None)
        running = tr("Wait for the run to end.") if self.session.runner.run else ""
        allow(self.importer, running, tr("Read observations from a spreadsheet or a CSV file."))

    def work(self) -> Work:
        observed, own = self.observations.currentLayer(), self.candidates.currentLayer()
        spacing, said = self.spacing.amount(), []
        snap_own = None if own is None else self._snap(own, {"OUTPUT": "candidates"})
        if observed is not None:
            result = yield self._snap(observed, {"OUTPUT": "observations", "REJECTED": "rejected"})
            said = _snapping_summary(result)
        if snap_own is None:
            network = self.workspace.need("network")
            parameters = {"NETWORK": network, "METHOD": "systematic", "SPACING": spacing}
            parameters["COUNT"] = None if spacing else _USUAL_CANDIDATES
            doing = tr("Laying out candidates…")
            result = yield Run("generatesites", doing, parameters, {"OUTPUT": "candidates"})
        else:
            result = yield snap_own
        count = open_layer(result["OUTPUT"]).featureCount()
        said.append(plural(count, tr("{} candidate site."), tr("{} candidate sites.")))
        return Outcome(" ".join(said), facts={"generated": own is None})

    def _snap(self, points: QgsVectorLayer, outputs: dict[str, str]) -> Run:
        """The points also get the reach attributes that they lack, as covariates."""
        network = self.workspace.need("network")
        own = {name.casefold() for name in points.fields().names()} | _TOPOLOGY
        parameters = {
            "NETWORK": network,
            "INPUT": points,
            "MAX_DISTANCE": self.reach.amount(),
            "REACH_FIELDS": [n for n in network.fields().names() if n.casefold() not in own],
        }
        return Run("snapsites", tr("Snapping sites to the streams…"), parameters, outputs)

    def complete(self, products: dict[str, Product]) -> None:
        products["candidates"] = Product(products["candidates"].path, style_generated)

    def finished(self, outcome: Outcome) -> None:
        for picker in self.pickers():
            self.workspace.set_visible(picker.currentLayer(), False)

    def show_results(self) -> None:
        self.doubts.fill(self._doubts())

    def _doubts(self) -> Iterator[Place]:
        for spot, reason in rows(self.workspace.layer("rejected"), "reason"):
            yield Place(tr("Left out"), f"{str(reason)[:1].upper()}{str(reason)[1:]}.", spot, True)
        observed = rows(self.workspace.layer("observations"), "pid", "snapdist", "alt_dist")
        for spot, pid, moved, other in sorted(observed, key=lambda row: -(row[2] or 0)):
            text = tr("Site {} moved {:,.0f} m.").format(pid, moved or 0)
            if other is not None:
                rival = tr("Another stream is {:,.0f} m off.").format(other)
                yield Place(tr("Perhaps on the wrong stream"), f"{text} {rival}", spot, True)
            elif (moved or 0) > _FAR_METRES:
                yield Place(tr("Far from its stream"), text, spot, True)

    def _import(self) -> None:
        parameters = self.dialog.parameters()

        def work() -> Work:
            yield Run("importsites", tr("Reading the table…"), parameters, {"OUTPUT": "imported"})
            return Outcome()

        def add(outcome: Outcome, products: dict[str, Product]) -> None:
            layer = self.workspace.add_input(products["imported"], Path(parameters["FILE"]).stem)
            self.observations.choose(layer)
            for warning in outcome.warnings:
                self.failed.emit(warning)

        self.session.runner.start(work(), add)


def _snapping_summary(result: Result) -> list[str]:
    moves = column(open_layer(result["OUTPUT"]), "snapdist")
    text = plural(len(moves), tr("{} observation placed"), tr("{} observations placed"))
    said = [tr("{}, moved {:,.0f} m at most.").format(text, max(moves, default=0))]
    if result["REJECTED_COUNT"]:
        said.append(tr("{:,} left out.").format(result["REJECTED_COUNT"]))
    return said
