"""The reports of designs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...core.columns import Columns
from ...core.design.comparison import Baseline, Evaluation
from ...core.design.designs import Design
from ...core.design.priors import WIDEST, Belief
from ...core.design.problem import Problem
from ...core.errors import counted
from ...core.model.covariance import kind_of, title_of
from ...core.model.record import Prior
from ...core.network.sites import Sites
from ..styles.design import EXISTING
from ..styles.symbols import GREY, INK, RED
from .design_plots import plot_comparison, plot_curve, plot_evaluation, plot_streams, plot_trace
from .page import Page, format_value, plot_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_MAPS = 300, 6


def design_sentence(design: Design, baselines: Sequence[Baseline], reduced: bool) -> str:
    """What a manager can quote."""
    problem, curve = design.problem, design.curve
    share = curve.efficiency[curve.size == design.size][0]
    sites = counted(design.size, "site" if reduced or not len(problem.existing) else "new site")
    subject, findings = f"Chosen to {problem.utility.purpose}, this design of {sites}", []
    if reduced and problem.utility.needs_model:
        findings.append(f"keeps {_percent(share)} of the efficiency of all {curve.size[-1]:,}")
    elif curve.size[0] == 0 and problem.utility.needs_targets:
        kind = "typical" if problem.utility.targets == "sum" else "largest"
        cut = 1 - np.sqrt(curve.efficiency[0] / share)
        findings.append(f"cuts the {kind} prediction error by {_percent(cut)}")
    gains = [_gain(each) for each in baselines[::-1] if np.isfinite(each.gain[0])]
    if gains:
        findings.append(f"is {' and '.join(gains)} of that size")
    return _sentence(subject, findings, design.utility)


def _sentence(subject: str, findings: Sequence[str], utility: float) -> str:
    return f"{subject} {', and '.join(findings) or 'has the utility ' + format_value(utility)}."


def _percent(share: float) -> str:
    return f"{100 * share:,.{0 if 0.1 <= abs(share) < 0.99 else 1}f} %"


def _gain(baseline: Baseline) -> str:
    gain, kind = baseline.gain[0], f"the average {baseline.kind} design"
    if gain >= 1:
        return f"{1 + gain:,.1f} times as efficient as {kind}"
    return f"{_percent(abs(gain))} {'more' if gain >= 0 else 'less'} efficient than {kind}"


def design_report(
    design: Design,
    baselines: Sequence[Baseline],
    tables: Mapping[str, Columns],
    role: str,
    warnings: Sequence[str],
) -> str:
    """`tables` has the columns of the "sites", the "curve" and the "comparison"."""
    problem, reduced = design.problem, role == EXISTING
    page = Page("Reduced design" if reduced else "Sampling design")
    page.lead(design_sentence(design, baselines, reduced))
    page.warnings(warnings)
    page.figure(
        lambda figure: _draw_map(figure.subplots(), design, reduced),
        "The design on the network.",
        _map_size(problem.candidates, 7.5),
    )
    page.table((), _facts(design))
    if baselines:
        page.heading("Against random and GRTS designs")
        page.table(_GAIN_HEADER, map(_gain_row, baselines))
        page.figure(
            lambda figure: plot_comparison(figure.subplots(), tables["comparison"]),
            f"Designs of the same size from the same sites, on {_draws(baselines[0].draws)}. They "
            "keep to no budget or least distance.",
            (7.5, 2.2),
        )
    if len(design.curve.size) > 1:
        page.heading("Efficiency against size")
        which = "sites" if reduced else "new sites"
        page.figure(
            lambda figure: plot_curve(figure.subplots(), tables["curve"], design.size),
            f"Nested designs of up to {design.curve.size[-1]:,} {which}, on "
            f"{_draws(design.curve.draws)}.",
            (7.5, 3.0),
        )
    _add_trace(page, design)
    _add_sites(page, tables["sites"])
    _add_method(page, problem)
    return page.html()


_GAIN_HEADER = (
    "Designs",
    "Gain over their mean (%)",
    "Monte Carlo error",
    "Gain over their best (%)",
    "Beaten",
)


def _gain_row(baseline: Baseline) -> tuple[object, ...]:
    best, beaten = baseline.efficiency.max(), int((baseline.efficiency < 1).sum())
    gains = (*baseline.gain, 1 / best - 1 if best > 0 else np.inf)
    return (
        baseline.kind,
        *(round(100 * gain, 2) for gain in gains),
        f"{beaten}/{len(baseline.utility)}",
    )


def _draws(count: int) -> str:
    return counted(count, "draw")


def _facts(design: Design) -> list[tuple[str, object]]:
    problem, rules = design.problem, design.rules
    facts: list[tuple[str, object]] = [
        ("Utility", f"{problem.goal.utility} = {design.utility:.7g}"),
        ("Found by", design.outcome.method),
        ("Locations chosen", f"{design.size:,} of {len(rules.open):,}"),
    ]
    if len(problem.existing):
        facts.append(("Existing observations", len(problem.existing)))
    if problem.utility.needs_targets:
        kind = "Typical" if problem.utility.targets == "sum" else "Largest"
        facts.append(("Prediction sites", len(problem.objective.frame.targets or ())))
        facts.append(
            (f"{kind} standard error of prediction", problem.prediction_error(design.utility))
        )
    if rules.cost.any():
        budget = f" of a budget of {rules.budget:,.10g}" * bool(np.isfinite(rules.budget))
        facts.append(("Cost", f"{design.cost:,.10g}{budget}"))
    return facts


def _map_size(sites: Sites, width: float) -> tuple[float, float]:
    east, north = np.ptp(sites.network.lines.xy, axis=0)
    return width, float(width * np.clip(north / max(east, 1e-9), 0.4, 0.85))


def _mark(axes: Axes, sites: Sites, label: str, shape: str, size: float, colour: str) -> None:
    if len(sites):
        edge = {"markeredgecolor": "white", "markeredgewidth": 0.5 * (size > 3)}
        axes.plot(*sites.xy.T, shape, color=colour, markersize=size, label=label, **edge)


def _draw_map(axes: Axes, design: Design, reduced: bool) -> None:
    problem = design.problem
    plot_streams(axes, problem.candidates.network)
    others = problem.candidates.take(
        np.isin(problem.unit, np.setdiff1d(design.rules.open, design.outcome.design))
    )
    _mark(
        axes,
        others,
        "Dropped" if reduced else "Other candidates",
        "o",
        4.5 if reduced else 1.8,
        GREY,
    )
    _mark(axes, problem.existing, "Existing", "o", 5, INK)
    _mark(axes, design.sites, "Kept" if reduced else "New", "D", 6, RED)
    axes.legend(frameon=False, ncol=3, loc="lower center", bbox_to_anchor=(0.5, 1))


def _add_trace(page: Page, design: Design) -> None:
    traces = [np.array(trace) for trace in design.outcome.trace if trace]
    if not traces:
        return
    objective, best = design.problem.objective, max(trace[-1] for trace in traces)
    if objective.is_worthless(best):
        return
    efficiencies = [objective.efficiency(trace, best) for trace in traces]
    near = sum(steps[-1] > 0.999 for steps in efficiencies)
    page.heading("The search")
    page.figure(
        lambda figure: plot_trace(figure.subplots(), efficiencies),
        f"Each start from its first whole design on, judged on the few draws that guide it; "
        f"{near} of {len(traces)} came within 0.1 % of the best.",
        (7.5, 2.8),
    )


def _add_sites(page: Page, columns: Columns) -> None:
    ranked = np.flatnonzero(np.isfinite(columns["rank"]))[:_MOST_ROWS]
    page.heading("Sites, the most important first")
    page.table(
        (
            "Rank",
            "pid",
            "Longitude",
            "Latitude",
            "Loss without it (%)",
            "Back-up pid",
            "Loss with it (%)",
        ),
        (
            (
                int(columns["rank"][row]),
                *(
                    _text(columns[name][row], digits)
                    for name, digits in (("pid", 0), ("lon", 5), ("lat", 5))
                ),
                round(100 * columns["loss"][row], 3),
                _text(columns["backup"][row], 0),
                round(100 * columns["bk_loss"][row], 3),
            )
            for row in ranked
        ),
    )
    page.paragraph("Each loss and each back-up assumes that all other sites stay.")


def _text(value: float, digits: int) -> str | None:
    return f"{value:.{digits}f}" if np.isfinite(value) else None


def _add_method(page: Page, problem: Problem) -> None:
    page.heading("Model and priors" if problem.beliefs else "Method")
    for belief in problem.beliefs:
        weight = f" Weight {belief.weight:.3g}." * (len(problem.beliefs) > 1)
        page.paragraph(f"{belief.model.describe()}. {_draws(len(belief))}.{weight}")
        page.table(("Parameter", "Prior", "From", "5 %", "Median", "95 %"), _prior_rows(belief))
    if any(
        "in the fit" in origin and "fixed" not in origin
        for b in problem.beliefs
        for _, origin in (b.priors or {}).values()
    ):
        page.paragraph(
            "A parameter that the fit left at a bound, or barely identified, has a log standard "
            f"deviation of {WIDEST:g}, around a median that is kept away from zero."
        )
    if any(belief.model.family != "gaussian" for belief in problem.beliefs):
        page.paragraph(
            "Each observation counts as a normal one on the link scale, with the variance that "
            "its family has at the expected response (a first-order Laplace approximation)."
        )
    if problem.utility.is_slow:
        page.paragraph(
            "Losses, back-ups and the comparison with other designs use the analytic form of "
            "this utility."
        )
    if problem.objective.dimensions:
        order = f"{problem.objective.dimensions:g}"
        meaning = f"exp(difference in utility / {order}), a ratio of precisions per parameter"
    else:
        meaning = "a ratio of precisions" if problem.beliefs else "a ratio of distances"
    page.paragraph(f"Efficiency is {meaning}. The random seed was {problem.goal.seed}.")


def _prior_rows(belief: Belief) -> list[tuple[object, ...]]:
    rows = []
    for name, draws in belief.draws.items():
        prior, origin = belief.priors[name] if belief.priors else (None, "table of draws")
        title = title_of(name) + " (m)" * (kind_of(name) == "range")
        rows.append(
            (title, prior and _prior_text(prior), origin, *np.quantile(draws, [0.05, 0.5, 0.95]))
        )
    return rows


def _prior_text(prior: Prior) -> str:
    return {
        "lognormal": f"lognormal, log sd {prior.spread:.2f}",
        "truncated normal": f"truncated normal, sd {format_value(prior.spread)}",
    }.get(prior.kind, prior.kind)


def evaluation_sentence(found: Evaluation, names: Sequence[str]) -> str:
    purpose = found.problem.utility.purpose
    if not np.any(found.efficiency > 0):
        return f"None of these designs can serve to {purpose}."
    best, *others = np.argsort(-found.efficiency, kind="stable")
    sentence = f"To {purpose}, '{names[best]}' ({counted(found.size[best], 'site')})"
    gains = [_gain(each) for each in found.baselines[best][::-1] if np.isfinite(each.gain[0])]
    findings = [f"is {' and '.join(gains)} of its size"] * bool(gains)
    if others:
        share = _percent(found.efficiency[others[0]])
        findings.insert(0, f"does better than '{names[others[0]]}' ({share} of its efficiency)")
    return _sentence(sentence, findings, found.utility[best])


def evaluation_report(
    found: Evaluation, names: Sequence[str], designs: Sequence[Sites], warnings: Sequence[str]
) -> str:
    page = Page(f"Designs compared by {found.problem.goal.utility}")
    page.lead(evaluation_sentence(found, names))
    page.warnings(warnings)
    page.table(
        ("Design", "Sites", "Utility", "Efficiency (%)", "Monte Carlo error"),
        zip(
            names,
            found.size,
            found.utility,
            (100 * found.efficiency).round(2),
            (100 * found.error).round(2),
        ),
    )
    page.figure(
        lambda figure: plot_evaluation(figure.subplots(), found, names),
        "Each design, among random and GRTS designs of its size.",
        (7.5, min(1.3 + 0.6 * len(names), 30)),
    )
    rows = [
        (name, *_gain_row(each))
        for name, baselines in zip(names, found.baselines)
        for each in baselines
    ]
    if rows:
        page.heading("Against random and GRTS designs")
        page.table(("Design", "Against", *_GAIN_HEADER[1:]), rows)
    page.heading("Maps")
    shown = list(zip(names, designs))[:_MOST_MAPS]
    width, height = _map_size(designs[0], 3.75)
    page.figure(
        partial(_draw_maps, shown, found.problem.existing),
        "The designs on the network." if len(shown) == len(names) else "The first designs.",
        (2 * width, (height + 0.3) * ((len(shown) + 1) // 2)),
    )
    _add_method(page, found.problem)
    return page.html()


def _draw_maps(designs: Sequence[tuple[str, Sites]], existing: Sites, figure: Figure) -> None:
    for index, (name, sites) in enumerate(designs):
        axes = figure.add_subplot((len(designs) + 1) // 2, min(2, len(designs)), index + 1)
        plot_streams(axes, sites.network)
        _mark(axes, sites, name, "D", 4, RED)
        _mark(axes, existing, "Existing", "o", 3.5, INK)
        axes.set_title(plot_text(name[:40]), fontsize="medium")
