"""Step 3: how the measurement varies along the streams."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from qgis.core import QgsVectorLayer

from ...algorithms.reports import model_plots
from ...algorithms.shared.resources import tr
from ...algorithms.styles.model import style_prediction, style_uncertainty
from ...core.errors import ThalwegError
from ...core.model.covariance import NONE
from ...core.model.families import FAMILIES
from ...core.model.file import load_model
from ...core.model.kernels import KERNELS
from .. import guesses
from ..controls import Choice, FieldPicker, FieldsPicker
from ..plots import Chart, Plots
from ..runner import Run, Work
from ..state import Outcome
from ..widgets import Segments, allow
from .step import Session, Step

FIT, NO_DATA = "fit", "none"
_AUTOMATIC, _OWN = "automatic", "own"
_STYLES = {"prediction": style_prediction, "uncertainty": style_uncertainty}
_BOOKKEEPING = {
    *("fid", "pid", "locid", "rid", "ratio", "netid", "afv", "snapdist", "length", "lineid"),
    *("ambiguous", "alt_rid", "alt_dist"),
}


class ModelStep(Step):
    KEY = "model"
    MAKES = ("model", "diagnostics", "prediction", "torgegram", "model_report")

    def __init__(self, session: Session) -> None:
        introduction = tr("Learn how your measurement varies along the streams, and map it.")
        super().__init__(session, tr("Model"), introduction)
        self._offered: object = None
        self._add_data()
        self._add_covariance()
        self.view = self.controls["view"] = Segments(
            [
                ("prediction", tr("Map the prediction"), tr("The kriged value."), None),
                ("uncertainty", tr("Map its uncertainty"), tr("Its standard error."), None),
            ]
        )
        self.view.chosen.connect(self._paint)
        self.plots = Plots(self.workspace, _charts())
        self.plots.view.picked.connect(lambda spot: session.finder.show(spot, zoom=False))
        self.add_results(self.view, self.plots, grows=self.plots, report="model_report")

    def _add_data(self) -> None:
        guess = tr("Plan a first survey on typical assumptions, scaled to your network.")
        source = Segments(
            [
                (FIT, tr("Use the observations"), "", None),
                (NO_DATA, tr("Go without data"), guess, None),
            ]
        )
        self.source = self.add(self.form, "source", "", "", source)
        tip = tr("The measurement that you want to understand and predict.")
        self.response = self.add(self.form, "response", tr("Response"), tip, FieldPicker())
        tip = tr(
            "Fields that help to explain the response, such as elevation. The candidates must "
            "have them too."
        )
        covariates = FieldsPicker(tr("None"))
        self.covariates = self.add(self.form, "covariates", tr("Covariates"), tip, covariates)

    def _add_covariance(self) -> None:
        tip = tr("How alike nearby sites are. Thalweg can try the usual models and keep the best.")
        choice = Choice({_AUTOMATIC: tr("Let Thalweg choose"), _OWN: tr("Choose it myself")})
        self.covariance = self.add(self.form, "covariance", tr("Covariance"), tip, choice)
        self.kernels = {}
        for name, label, tip in (
            ("tailup", tr("Tail-up"), tr("Between sites that water flows between.")),
            ("taildown", tr("Tail-down"), tr("Along the streams in every direction.")),
            ("euclid", tr("Euclidean"), tr("Across the land, as for climate or geology.")),
        ):
            options = {kernel: tr(kernel).capitalize() for kernel in (NONE, *KERNELS[name])}
            choice = Choice(options, NONE if name == "euclid" else "exponential")
            self.kernels[name.upper()] = self.add(self.form, name, label, tip, choice)
        options, words = self.add_options(), _family_words()
        family = Choice({name: f"{words.get(name, '')} ({name})".strip() for name in FAMILIES})
        self.family = self.add(
            options, "family", tr("Values are"), tr("The kind of response."), family
        )
        tip = tr(
            "Random effects: fields whose groups share an effect, such as the year of a visit."
        )
        self.groups = self.add(options, "groups", tr("Groups"), tip, FieldsPicker(tr("None")))

    @property
    def fits(self) -> bool:
        return self.workspace.has("observations") and self.source.value() == FIT

    def action(self) -> str:
        return tr("Fit and map") if self.fits else tr("Assume a model")

    def obstacle(self) -> str:
        if lack := self.lacks_sites():
            return lack
        if self.fits and self.response.value() is None:
            return tr("Choose a response, or go without data if there is no measurement yet.")
        return ""

    def shows(self) -> Collection[str]:
        painted = self.workspace.has("prediction")
        return ("diagnostics", "prediction") if painted else ("observations", "network")

    def settings(self) -> dict[str, Any]:
        return {key: value for key, value in self.saved().items() if key != "model.view"}

    def follow(self) -> None:
        observed, candidates = map(self.workspace.layer, ("observations", "candidates"))
        lacking = tr("There are no observations; add them under Sites.") * (observed is None)
        allow(self.source.buttons[FIT], lacking, tr("Fit the model to your measurements."))
        self.source.insist(NO_DATA if lacking and candidates is not None else None)
        known = _fields(candidates)
        if self.response.layer() is not observed:
            self.response.follow(observed, guesses.response_field(observed, known))
        names = [n for n in _fields(observed) if n != self.response.value()] if self.fits else known
        if self._offered != (names, known):
            self._offered = names, known
            barred = {name: tr("not on the candidates") for name in names if name not in known}
            self.covariates.offer([name for name in names if name in known], barred)
            self.groups.offer(["locID", *names], {})
        self.form.show_row(self.response, self.fits)
        self.options.setVisible(self.fits)
        for kernel in self.kernels.values():
            self.form.show_row(kernel, self.covariance.value() == _OWN)

    def work(self) -> Work:
        own = self.covariance.value() == _OWN
        kernels = {name: kernel.value() for name, kernel in self.kernels.items() if own}
        covariates = self.covariates.value()
        if not self.fits:
            parameters = {"COVARIATES": ";".join(covariates) or None, **kernels}
            yield Run("definemodel", tr("Writing the model…"), parameters, {"MODEL": "model"})
            return Outcome(
                tr(
                    "With no data, Thalweg assumes that nearby sites are alike over distances that "
                    "suit this network, and allows for a wide range of them."
                )
            )
        network = self.workspace.need("network")
        data = {
            "NETWORK": network,
            "SITES": self.workspace.need("observations"),
            "RESPONSE": self.response.value(),
            "COVARIATES": covariates or None,
        }
        options = {"FAMILY": self.family.value(), "RANDOM_EFFECTS": self.groups.value() or None}
        on_reaches = self.workspace.outcome("sites").facts.get("generated") and all(
            name in network.fields().names() for name in covariates
        )
        points = None if on_reaches else self.workspace.need("candidates")
        fit = yield Run(
            "fitmodel" if own else "selectmodel",
            tr("Fitting the model…") if own else tr("Trying the covariance models…"),
            {**data, **options, **kernels},
            {"MODEL": "model", "OUTPUT": "diagnostics", "REPORT": "model_report"},
        )
        outcome, painting = Outcome(fit["SUMMARY"]), {"NETWORK": network, "MODEL": fit["MODEL"]}
        covariance = load_model(fit["MODEL"]).covariance
        if covariance.tailup == covariance.taildown == covariance.euclid == NONE:
            outcome.summary += " " + tr(
                "It has no spatial part, so it cannot tell good places from poor ones; to design "
                "a survey, choose the covariance yourself or go without data."
            )
        for run in (
            Run("torgegram", tr("Making the Torgegram…"), data, {"OUTPUT": "torgegram"}),
            Run(
                "krigestreams",
                tr("Kriging…"),
                {**painting, "POINTS": points},
                {"OUTPUT": "prediction"},
            ),
        ):
            try:
                yield run
            except ThalwegError as error:  # the fit is of use without them
                outcome.warnings.append(str(error))
        return outcome

    def finished(self, outcome: Outcome) -> None:
        self._paint()

    def show_results(self) -> None:
        self.view.setVisible(self.workspace.has("prediction"))
        self.plots.reload()

    def _paint(self) -> None:
        layer, view = self.workspace.layer("prediction"), self.view.value()
        if layer is not None and {"pred", "pred_se"} <= set(layer.fields().names()):
            self.workspace.restyle("prediction", _STYLES[view])
            layer.setName(tr("Prediction") if view == "prediction" else tr("Standard error"))
            self.workspace.set_visible(layer, True)


def _fields(layer: QgsVectorLayer | None) -> list[str]:
    names = [] if layer is None else layer.fields().names()
    return [name for name in names if name.casefold() not in _BOOKKEEPING]


def _family_words() -> dict[str, str]:
    return {
        "gaussian": tr("Measurements"),
        "binomial": tr("Presence, 0 or 1"),
        "poisson": tr("Counts"),
        "nbinomial": tr("Clumped counts"),
        "gamma": tr("Skewed amounts"),
        "inverse_gaussian": tr("Very skewed amounts"),
        "beta": tr("Proportions"),
    }


def _charts() -> list[Chart]:
    find = tr("Click a point to find the site on the map.")
    fit = tr("Each site as the others predict it; the closer to the line, the better.")
    errors = tr("Errors should show no pattern, and few should lie beyond the dotted lines.")
    torgegram = tr("How much pairs of sites differ, by their distance along the stream.")
    return [
        Chart(tr("Fit"), f"{fit} {find}", "diagnostics", model_plots.plot_cross_validation),
        Chart(tr("Errors"), f"{errors} {find}", "diagnostics", model_plots.plot_residuals),
        Chart(tr("Torgegram"), torgegram, "torgegram", model_plots.plot_torgegram),
    ]
