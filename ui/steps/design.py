"""Step 4: where to sample."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import asdict, replace
from typing import Any

from qgis.core import QgsMapLayerProxyModel

from ...algorithms.reports import design_plots
from ...algorithms.shared.resources import tr
from ...core.design.goal import DRAWS
from ...core.design.utilities import UTILITIES
from ...core.errors import ThalwegError
from ...core.seeds import resolve_seed
from ...core.survey.heuristics import LABELS
from .. import guesses
from ..brief import GRTS, HEURISTIC, OPTIMAL, PLAN_OUTPUTS, REDUCED, Brief, search_run
from ..controls import Amount, Choice, FieldPicker, LayerPicker, Switch
from ..plots import Chart, Plots
from ..runner import Run, Work
from ..state import Outcome
from ..widgets import plural, row
from .step import Session, Step

_COUNT, _BUDGET = "count", "budget"
_SPARE_SHARE = 0.5
_WITHOUT_MODEL = "morris-mitchell"


class DesignStep(Step):
    KEY = "design"
    MAKES = tuple(PLAN_OUTPUTS.values())

    def __init__(self, session: Session) -> None:
        introduction = tr(
            "Say what the survey is for and what you can afford; Thalweg finds where."
        )
        super().__init__(session, tr("Design"), introduction)
        self._add_goal()
        self._add_size()
        options = self.limits = self.add_options()
        tip = tr("No new site comes closer than this to another site.")
        distance = Amount(empty=tr("Any"), unit="m")
        distance.setSingleStep(100)
        self.distance = self.add(options, "distance", tr("Least distance"), tip, distance)
        tip = tr("Polygons in which no new site may lie, such as private land.")
        areas = LayerPicker(QgsMapLayerProxyModel.Filter.PolygonLayer, tr("Nothing"))
        self.areas = self.add(options, "areas", tr("Keep out of"), tip, areas)
        tip = tr("The same seed gives the same plan. Every report names the seed that was used.")
        self.seed = self.add(options, "seed", tr("Random seed"), tip, Amount(empty=tr("A new one")))
        tip = tr("The plan suits this many plausible versions of the model. Fewer are quicker.")
        self.draws = self.add(options, "draws", tr("Prior draws"), tip, Amount(DRAWS))
        self.plots = Plots(self.workspace, _charts())
        self.add_results(self.plots, grows=self.plots, report="design_report")

    def _add_goal(self) -> None:
        kinds = {
            OPTIMAL: tr("The best new sites"),
            REDUCED: tr("Fewer of the sites I have"),
            GRTS: tr("Random, well spread (GRTS)"),
            HEURISTIC: tr("A rule of thumb"),
        }
        tip = tr(
            "The best sites get the most from a model. GRTS gives estimates that need no model, "
            "as agencies often require."
        )
        self.kind = self.add(self.form, "kind", tr("Plan"), tip, Choice(kinds))
        goals = {
            name: f"{_sentence(tr(item.purpose))} ({name})" for name, item in UTILITIES.items()
        }
        tip = tr("What the survey is for, with the name of the utility that measures it.")
        self.goal = self.add(self.form, "goal", tr("Goal"), tip, Choice(goals))
        tip = tr("One of the stream designs of Som and others (2014).")
        rules = Choice({label: _sentence(tr(label)) for label in LABELS})
        self.rule = self.add(self.form, "rule", tr("Rule"), tip, rules)

    def _add_size(self) -> None:
        self.measure = Choice({_COUNT: tr("sites"), _BUDGET: tr("to spend")})
        self.count, self.budget = Amount(20), Amount(10_000)
        self.budget.setSingleStep(1000)
        holder = row(self.count, self.budget, self.measure, stretch=None)
        self.add(self.form, "count", tr("Size"), tr("The number of sites."), self.count, holder)
        self.keep("budget", tr("The most that the new sites may cost together."), self.budget)
        self.keep("measure", tr("Give a number of sites, or a budget."), self.measure)
        tip = tr("The field of the candidates that holds what each costs to sample.")
        self.cost = self.add(self.form, "cost", tr("Cost"), tip, FieldPicker(optional=True))
        tip = tr("Choose the new sites to complement those that you already sample.")
        self.existing = self.add(
            self.form, "existing", "", tip, Switch(tr("Add to the sites that I have"), True)
        )

    @property
    def _spends(self) -> bool:
        return self.kind.value() == OPTIMAL and self.measure.value() == _BUDGET

    @property
    def _searches(self) -> bool:
        return self.kind.value() in (OPTIMAL, REDUCED)

    def action(self) -> str:
        return {OPTIMAL: tr("Find the sites"), REDUCED: tr("Cut back")}.get(
            self.kind.value(), tr("Draw the sites")
        )

    def obstacle(self) -> str:
        if lack := self.lacks_sites():
            return lack
        if self.kind.value() == REDUCED and not self.workspace.has("observations"):
            return tr("There are no sites to cut back; add yours as observations, under Sites.")
        needs_model = self._searches and UTILITIES[self.goal.value()].needs_model
        if needs_model and not self.is_current("model", "model"):
            return tr("This goal needs a model; make one under Model, with or without data.")
        if self._spends and self.cost.value() is None:
            return tr("Choose the field of costs; you can add one to the layer Candidate sites.")
        return ""

    def shows(self) -> Collection[str]:
        replaced = self.done and Brief.of_plan(self.workspace).kind != REDUCED
        return ("network", "plan") if replaced else ("network", "plan", "observations")

    def follow(self) -> None:
        kind, observed = self.kind.value(), self.workspace.layer("observations")
        candidates = self.workspace.layer("candidates")
        if self.cost.layer() is not candidates:
            self.cost.follow(candidates, guesses.cost_field(candidates))
        self.form.show_row(self.goal, self._searches)
        self.form.show_row(self.rule, kind == HEURISTIC)
        self.form.show_row(self.cost, self._spends)
        self.form.show_row(self.existing, kind == OPTIMAL and observed is not None)
        self.limits.show_row(self.distance, kind in (OPTIMAL, GRTS))
        self.limits.show_row(self.areas, kind == OPTIMAL)
        self.measure.setVisible(kind == OPTIMAL)
        self.budget.setVisible(self._spends)
        self.count.setVisible(not self._spends)
        units = {OPTIMAL: "", REDUCED: tr("sites to keep")}.get(kind, tr("sites"))
        if self.count.suffix().strip() != units:  # setting it interrupts typing
            self.count.setSuffix(f" {units}".rstrip())

    def work(self) -> Work:
        brief, size = self._brief(), None if self._spends else self.count.amount()
        if self._searches:
            result = yield search_run(brief, self.workspace, {"SIZE": size})
            outcome = Outcome(result["SUMMARY"])
        else:
            outcome = yield from self._draw(brief, int(size or 0))
        outcome.facts["brief"] = asdict(brief)
        return outcome

    def finished(self, outcome: Outcome) -> None:
        Brief(**outcome.facts["brief"]).restyle(self.workspace)
        self.workspace.state.draft = {}
        self.workspace.state.outcomes.pop("what_if", None)

    def show_results(self) -> None:
        self.plots.reload()

    def _brief(self) -> Brief:
        kind, areas = self.kind.value(), self.areas.currentLayer()
        utility = "K" if self.is_current("model", "model") else _WITHOUT_MODEL
        brief = Brief(
            kind,
            self.goal.value() if self._searches else utility,
            distance=float(self.distance.amount() or 0) * (kind in (OPTIMAL, GRTS)),
            seed=resolve_seed(self.seed.amount()),
            draws=self.draws.amount(),
        )
        if kind != OPTIMAL:
            return brief
        return replace(
            brief,
            keeps_existing=self.existing.isChecked() and self.workspace.has("observations"),
            cost_field=self.cost.value() if self._spends else "",
            budget=float(self.budget.value()) * self._spends,
            excluded_layer="" if areas is None else areas.id(),
        )

    def _draw(self, brief: Brief, size: int) -> Work:
        network, candidates = map(self.workspace.need, ("network", "candidates"))
        anywhere = self.workspace.outcome("sites").facts.get("generated")
        sites, goal = plural(size, tr("{} site"), tr("{} sites")), brief.goal(self.workspace)
        parameters: dict[str, Any] = {"SIZE": size, "SEED": brief.seed}
        if brief.kind == GRTS:
            room = math.inf if anywhere else max(candidates.featureCount() - size, 0)
            spares = int(min(math.ceil(_SPARE_SHARE * size), room))
            parameters["INPUT"] = network if anywhere else candidates
            parameters |= {"OVERSAMPLE": spares, "MIN_DISTANCE": brief.distance or None}
            text = tr(
                "A probability sample of {} (GRTS, seed {}), with {:,} spares to use in order."
            )
            algorithm, outcome = "grts", Outcome(text.format(sites, brief.seed, spares))
        else:
            parameters |= {"NETWORK": network, "DESIGN": self.rule.value()}
            parameters["CANDIDATES"] = None if anywhere else candidates
            text = tr("{} by the rule: {}.").format(sites, tr(self.rule.value()))
            algorithm, outcome = "heuristicdesign", Outcome(text)
        drawn = yield Run(algorithm, tr("Drawing the sites…"), parameters, {"OUTPUT": "plan"})
        try:
            yield Run(
                "evaluatedesigns",
                tr("Comparing with random designs…"),
                {**goal, "DESIGNS": [drawn["OUTPUT"]]},
                {"OUTPUT": "scores", "COMPARISON": "comparison", "REPORT": "design_report"},
            )
        except ThalwegError as error:  # the sample stands without the comparison
            outcome.warnings.append(str(error))
        return outcome


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _charts() -> list[Chart]:
    gain = tr("Each dot is a random or a GRTS design of the same size, as a share of this one.")
    curve = tr("What each site adds. Where the curve flattens, more sites buy little.")
    return [
        Chart(tr("Against random"), gain, "comparison", design_plots.plot_comparison),
        Chart(tr("How many sites?"), curve, "curve", design_plots.plot_curve),
    ]
