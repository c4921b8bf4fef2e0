"""The reports of a fit, of a comparison of fits and of a Torgegram."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.columns import Columns, is_missing
from ...core.errors import counted
from ...core.model.covariance import kind_of, title_of
from ...core.model.diagnostics import COVERAGE_LEVELS, variance_shares
from ...core.model.families import GAUSSIAN
from ...core.model.inference import wald_test
from ...core.model.record import Estimate, Model
from .model_plots import plot_cross_validation, plot_normality, plot_residuals, plot_torgegram
from .page import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SOLVERS = {
    "dense": "exact",
    "sparse": "exact, by the sparse Markov form",
    "nearest neighbours": "nearest-neighbour (Vecchia) approximation",
}
_STATISTICS = {
    "rmspe": ("Root mean squared error", "in the units of the response"),
    "loo_r2": ("Share of the variation predicted", "1 is perfect"),
    "bias": ("Bias (predicted - observed)", "should be near 0"),
    "std_bias": ("Standardised bias", "should be near 0"),
    "rav": ("Root mean prediction variance", "should be near the root mean squared error"),
    "std_mspe": ("Standardised mean squared error", "should be near 1"),
    **{
        f"cover{x}": (f"Coverage of {x}% intervals", f"should be near 0.{x}")
        for x in COVERAGE_LEVELS
    },
}
_RANKING = {
    "rank": "Rank",
    "model": "File",
    "mean": "Mean",
    "covariance": "Covariance",
    "aic": "AIC",
    "delta_aic": "Above the best",
    "aic_weight": "AIC weight",
    "rmspe": "Leave-one-out error",
    "cover95": "95% coverage",
}
_MOST_INFLUENTIAL = 5


def fit_sentence(model: Model) -> str:
    """Which model this is, and how well it predicts."""
    summary, observations = model.fit
    error, share = (summary.statistics.get(key, math.nan) for key in ("rmspe", "loo_r2"))
    sentence = (
        f"{model.response} was fitted at {counted(len(observations), 'site')} with "
        f"{model.covariance.describe()}"
    )
    if math.isnan(share):
        return sentence + "."
    skill = f"{share:.0%} of its variation is predicted" if share > 0 else "no better than its mean"
    return f"{sentence}; predicted from the others, a site is off by about {error:.3g} ({skill})."


def fit_report(
    model: Model,
    diagnostics: Columns,
    semivariances: Columns,
    warnings: Sequence[str],
    ranking: Columns | None = None,
) -> str:
    page = Page(f"Model of {model.response}")
    page.lead(fit_sentence(model))
    page.warnings(warnings)
    page.table((), _facts(model))
    if ranking is not None:
        page.heading("The covariances that were tried")
        _ranking(page, {name: ranking[name] for name in ranking if name != "mean"})
    _coefficients(page, model)
    _covariance(page, model)
    _cross_validation(page, model, diagnostics)
    page.heading("Residuals")

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        plot_torgegram(left, semivariances)
        plot_normality(right, diagnostics)

    page.figure(
        draw,
        "Left: the Torgegram of the residuals from the covariates, which is the pattern that the "
        "covariance describes. Right: what is left once that pattern is removed"
        + (", which should follow the line." if model.family == GAUSSIAN else "."),
    )
    page.paragraph("The sites with the most influence on the coefficients:")
    names = ("observed", "loo_pred", "student", "leverage", "cooks_d")
    page.table(
        ("pid", "Observed", "From the others", "Studentised residual", "Leverage", "Cook's D"),
        (
            (str(model.fit[1].pid[row]), *(diagnostics[name][row] for name in names))
            for row in np.argsort(-diagnostics["cooks_d"])[:_MOST_INFLUENTIAL]
        ),
    )
    return page.html()


def _facts(model: Model) -> list[tuple[str, Any]]:
    summary, observations = model.fit
    way = "pseudo-likelihood" if model.pseudo else "Laplace approximation"
    facts: list[tuple[str, Any]] = [
        ("Observations", len(observations)),
        ("Mean", model.mean.describe()),
        ("Covariance", model.covariance.describe()),
        ("Family", f"{model.family}, {model.distribution.link.name} link"),
        ("Method", summary.method + f", {way}" * (model.family != GAUSSIAN)),
        ("Computation", _SOLVERS[summary.solver]),
        (f"-2 log {'pseudo-' * model.pseudo}likelihood", f"{summary.m2ll:,.3f}"),
        ("AIC", "none for a pseudo-likelihood" if model.pseudo else f"{summary.aic:,.3f}"),
        ("Generalised R2 of the covariates", summary.statistics.get("r2")),
    ]
    if "deviance" in summary.statistics:
        facts.append(("Deviance", summary.statistics["deviance"]))
    return facts


def _coefficients(page: Page, model: Model) -> None:
    page.heading("Coefficients")
    if model.family != GAUSSIAN:
        page.paragraph(f"These and the variances are on the {model.distribution.link.name} scale.")
    statistic = "t" if model.family == GAUSSIAN or model.pseudo else "z"
    page.table(
        ("Term", "Estimate", "Standard error", statistic, "p"),
        (
            (name, each.value, each.se, each.value / each.se, wald_test(model, slice(i, i + 1))[1])
            for i, (name, each) in enumerate(zip(model.mean.names, model.coefficients))
        ),
    )
    joint = [
        (term, span.stop - span.start, *wald_test(model, span))
        for term, span in model.mean.spans.items()
        if span.stop - span.start > 1
    ]
    if joint:
        page.paragraph("Each term with several categories as a whole:")
        page.table(("Term", "Coefficients", "Wald statistic", "p"), joint)


def _covariance(page: Page, model: Model) -> None:
    shares = variance_shares(model)
    page.heading("Covariance")
    rows = [
        (
            title_of(name) + " (m)" * (kind_of(name) == "range"),
            each.value,
            each.se,
            round(100 * shares[name], 1) if name in shares else None,
            _in_ssn2(model, name),
            _remark(each),
        )
        for name, each in model.estimates.items()
    ]
    header = ("Parameter", "Estimate", "Standard error", "% of variation", "In SSN2", "Remark")
    page.table(header, rows)
    page.paragraph(
        f"The covariates account for the other {shares['covariates']:.1%} of the variation. "
        "A standard error that is as large as its estimate means that the data say little about "
        "that parameter."
    )


def _in_ssn2(model: Model, name: str) -> float | None:
    value = model.estimates[name].value
    if kind_of(name) == "range":
        return model.covariance.kernel(name.partition("_")[0]).ssn2_range(value)
    return math.radians((90 - value) % 180) if kind_of(name) == "azimuth" else None


def _remark(estimate: Estimate) -> str:
    if estimate.fixed or estimate.bound:
        return "held fixed" if estimate.fixed else f"at its {estimate.bound} bound"
    return "not determined" if math.isnan(estimate.se) else ""


def _cross_validation(page: Page, model: Model, diagnostics: Columns) -> None:
    page.heading("How well it predicts")
    page.paragraph("Each site is left out in turn and predicted from the others.")
    statistics = model.fit[0].statistics
    page.table(
        ("Statistic", "Value", "How to read it"),
        (
            (name, statistics[key], hint)
            for key, (name, hint) in _STATISTICS.items()
            if key in statistics
        ),
    )

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        plot_cross_validation(left, diagnostics)
        plot_residuals(right, diagnostics)

    page.figure(
        draw,
        "Left: points should lie along the line. Right: about one in twenty should lie outside "
        "the dotted lines, with no trend and no funnel."
        + " Small counts and 0/1 data form bands, which is no fault."
        * (model.family != GAUSSIAN),
    )


def _ranking(page: Page, ranking: Columns) -> None:
    shown = [name for name in _RANKING if name in ranking and not is_missing(ranking[name]).all()]
    rounded = {"aic": 2, "delta_aic": 2, "aic_weight": 3}
    columns = [ranking[n].round(rounded[n]) if n in rounded else ranking[n] for n in shown]
    page.table(
        [_RANKING[name] for name in shown],
        ([column[row] for column in columns] for row in np.argsort(ranking["rank"])),
    )
    page.paragraph(
        "Lower is better for both AIC and the leave-one-out error. Models within about 2 of the "
        "best AIC are as well supported by the data."
    )


def comparison_report(ranking: Columns, sentence: str) -> str:
    page = Page("Comparison of models")
    page.lead(sentence)
    _ranking(page, ranking)
    return page.html()


def torgegram_report(title: str, table: Columns, warnings: Sequence[str]) -> str:
    page = Page(f"Torgegram of {title}")
    page.warnings(warnings)
    page.figure(
        lambda figure: plot_torgegram(figure.subplots(), table),
        "Half the mean squared difference between pairs of sites, by their distance. Larger marks "
        "stand for more pairs.",
    )
    page.paragraph(
        "A curve that rises with distance shows correlation: its start is the nugget, its plateau "
        "the total variance, and the distance at which it levels off the range. If only the "
        "flow-connected curve rises, a tail-up model suits the data. If the flow-unconnected one "
        "rises too, add a tail-down or Euclidean term. A curve that keeps rising suggests a trend "
        "that a covariate such as elevation or upDist could take up."
    )
    page.table(("Pairs", "Mean distance (m)", "Semivariance", "Count"), zip(*table.values()))
    return page.html()
