"""thalweg:evaluatedesigns"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterMultipleLayers, QgsVectorLayer

from ...core.columns import is_missing
from ...core.design import UTILITIES, Goal, evaluate_designs
from ...core.design.comparison import Evaluation
from ...core.errors import Cancelled, ThalwegError, listing
from ...core.model.pairs import site_column
from ...core.network.generation import generate_sites
from ...core.network.sites import Sites
from ..reports.design import evaluation_report, evaluation_sentence
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.networks import NetworkLayer, read_network
from ..shared.reading import read_layer
from ..shared.resources import tr
from ..shared.sites import site_layer
from . import goals
from .outputs import SAMPLERS, common_results, comparison_columns, comparison_sink

_EVEN_SITES = 500


class EvaluateDesigns(Algorithm):
    ID = "evaluatedesigns"
    TITLE = "Compare designs"
    GROUP = "design"
    TAGS = ("evaluate", "efficiency", "GRTS", "random", "utility", "SSNdesign")
    HELP = """
        Scores any designs by one utility on the same draws, and holds each against 20 random and
        20 GRTS designs of its size.

        Use it to choose between an optimal design, a probability sample, a rule of thumb and the
        sites that you have now. A design is any point layer; the oversample of a probability
        sample is left out.

        The best design has an efficiency of 1. One of 0.8 leaves a quarter more variance, in the
        predictions or per parameter. vs_random and vs_grts above 1 mean that a design beats those
        on average.
    """

    def definitions(self) -> Sequence[p.Definition]:
        designs = QgsProcessingParameterMultipleLayers("DESIGNS", tr("Designs"), p.POINTS)
        pool = "What random and GRTS designs are drawn from. Left empty, the prediction sites."
        rows = "A row for each design, in order: its name, its n locations, utility and efficiency."
        return [
            p.network(),
            goals.model_definition(),
            p.described(designs, "One point layer for each design."),
            goals.existing_definition(),
            p.source("CANDIDATES", "Candidate sites", pool, p.POINTS, optional=True),
            *goals.goal_definitions(
                "at the candidates, or else all along the streams if the network has the "
                "covariates, or else at the sites of all designs"
            ),
            *goals.revisit_definition(),
            p.sink("OUTPUT", "Design comparison", rows, p.TABLE),
            comparison_sink(),
            p.report("The efficiencies with their errors, a map of each design, and the priors."),
        ]

    def results(self) -> Sequence[Any]:
        return common_results()

    def execute(self, job: Job) -> dict[str, Any]:
        network = read_network(job)
        goal, layers = goals.read_goal(job, network), _design_layers(job)
        names = [layer.name or f"Design {index + 1}" for index, layer in enumerate(layers)]
        # The table keeps the layers' names; sentences and plots must tell like ones apart.
        titles = [
            f"{name} ({k + 1})" if names.count(name) > 1 else name for k, name in enumerate(names)
        ]
        designs = [_complete(job, layer, network, goal) for layer in layers]
        existing, pool = goals.read_existing(job, network, goal), _pool(job, network, goal)
        with goals.on_cluster(job, goal) as goal:
            found = evaluate_designs(
                goal,
                designs,
                existing=None if existing is None else existing.sites,
                candidates=pool,
                samplers=SAMPLERS,
                progress=job.progress,
            )
        _warn_of_flaws(job, found, titles)
        table = _table(found, names)
        job.write("OUTPUT", Layer.table(table))
        parts = [Layer.table(comparison_columns(baselines)) for baselines in found.baselines]
        parts = [
            part.with_fields({"design": np.full(len(part), name, dtype=object)})
            for part, name in zip(parts, titles)
        ]
        job.write("COMPARISON", parts)
        summary = evaluation_sentence(found, titles)
        job.progress.info(summary)
        if job.wants("REPORT"):
            job.write_text("REPORT", evaluation_report(found, titles, designs, job.warnings))
        return {"SUMMARY": summary}


def _design_layers(job: Job) -> list[Layer]:
    sources, given = job.get("LayerList", "DESIGNS"), job.parameters.get("DESIGNS")
    vectors = [source for source in sources if isinstance(source, QgsVectorLayer)]
    if not vectors or len(vectors) < (len(given) if isinstance(given, list) else 0):
        raise ThalwegError("A design could not be opened; choose one or more valid point layers.")
    return [
        goals.without_spares(job, read_layer(layer, job.progress.part(0, 0))) for layer in vectors
    ]


def _complete(job: Job, layer: Layer, network: NetworkLayer, goal: Goal) -> Sites:
    sites = goals.sampled_sites(job, layer, network, goal).sites
    for name in goal.site_fields:
        if (missing := is_missing(site_column(sites, name))).any():
            raise ThalwegError(
                f"The field '{name}' of {layer.title} is empty at pid "
                f"{listing(sites.pid[missing])}; fill it in or leave those sites out."
            )
    return sites


def _pool(job: Job, network: NetworkLayer, goal: Goal) -> Sites | None:
    """What baselines are drawn from: CANDIDATES, TARGETS or even sites, if fit to be sampled."""
    if job.given("CANDIDATES"):
        return _complete(job, job.layer("CANDIDATES"), network, goal)
    if job.given("TARGETS"):
        layer = job.layer("TARGETS")
    else:
        sites = generate_sites(network.network, "systematic", count=_EVEN_SITES)
        layer = replace(site_layer(sites, network.plane), name="even sites along the streams")
    try:
        return _complete(job, layer, network, goal)
    except Cancelled:
        raise
    except ThalwegError:
        job.progress.warn(
            "No random or GRTS designs were drawn for comparison, for want of places with all "
            "the model's fields; give candidate sites."
        )
        return None


def _warn_of_flaws(job: Job, found: Evaluation, names: list[str]) -> None:
    worthless = found.problem.objective.is_worthless(found.utility)
    for name in np.array(names)[worthless]:
        reason = (
            "its sites are too few or too alike to estimate the model"
            if UTILITIES[job.choice("UTILITY")].needs_model
            else "two of its sites coincide, or no two have a distance between them"
        )
        job.progress.warn(f"The design '{name}' has no efficiency, as {reason}.")


def _table(found: Evaluation, names: list[str]) -> dict[str, np.ndarray]:
    table = {
        "design": np.array(names, dtype=object),
        "n": found.size,
        "utility": found.utility,
        "efficiency": found.efficiency,
        "mc_error": found.error,
    }
    gains = [{each.kind: 1 + each.gain[0] for each in baselines} for baselines in found.baselines]
    for kind in SAMPLERS:
        table[f"vs_{kind.lower()}"] = np.array([gain.get(kind, np.nan) for gain in gains])
    return table
