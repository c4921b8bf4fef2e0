"""The parameters that state what a design is for, and sites with the fields that it needs."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from qgis.core import QgsProcessing, QgsProcessingParameterMultipleLayers

from ...core.columns import as_labels, get_column
from ...core.design.cluster import dask_executor
from ...core.design.frame import MOST_VISITS
from ...core.design.goal import DRAWS, POWER, Goal
from ...core.design.priors import MOST_DRAWS
from ...core.design.utilities import UTILITIES
from ...core.errors import ThalwegError, counted, listing
from ...core.model.families import GAUSSIAN
from ...core.model.file import load_model
from ...core.model.pairs import has_column
from ...core.survey.sampling import OVER
from ..shared import parameters as p
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.models import model_file, read_model
from ..shared.networks import NetworkLayer
from ..shared.resources import tr
from ..shared.sites import SiteLayer
from ..shared.tables import TABLE_FILES, read_table
from ..sites.reach_fields import with_reach_fields


def model_definition() -> p.Definition:
    model = model_file("From 'Fit model' or 'Define model'. Space-filling utilities need none.")
    model.setFlags(model.flags() | p.Definition.Flag.FlagOptional)
    return model


def existing_definition() -> p.Definition:
    about = (
        "Sites that stay in the design, one feature for each visit. A model's own observations "
        "count only if you give them here."
    )
    return p.source("EXISTING", "Existing sites", about, p.POINTS, optional=True)


def goal_definitions(
    default_targets: str, names: Iterable[str] = UTILITIES
) -> Sequence[p.Definition]:
    """TARGETS and the utility parameters."""
    names = list(names)
    purposes = ";\n".join(f"{name}: {UTILITIES[name].purpose}" for name in names)
    targets = f"Where you want predictions. Left empty, {default_targets}."
    more = QgsProcessingParameterMultipleLayers(
        "MORE_MODELS", tr("Further models"), QgsProcessing.SourceType.TypeFile, optional=True
    )
    return (
        p.source("TARGETS", "Prediction sites", targets, p.POINTS, optional=True),
        p.choice("UTILITY", "Utility", f"What the design is for.\n{purposes}.", names, "K"),
        p.seed(),
        *p.advanced(
            p.number(
                "DRAWS",
                "Draws from the priors",
                "The utility is a mean over this many sets of covariance parameters.",
                DRAWS,
                whole=True,
                least=1,
                most=MOST_DRAWS,
            ),
            p.file(
                "DRAWS_FILE",
                "Table of draws",
                "Your own draws in place of the priors, all of which are used: a column for each "
                "parameter, such as tailup_sill, tailup_range and nugget.",
                TABLE_FILES,
                optional=True,
            ),
            p.described(more, "Other plausible models; the utility is averaged over all."),
            p.text(
                "MODEL_WEIGHTS",
                "Weights of the models",
                "One number for each model, in order, separated by semicolons. Equal if empty.",
            ),
            p.number(
                "VISITS",
                "Visits to each site",
                "How often each chosen site will be measured. Its cost is that of all visits.",
                1,
                whole=True,
                least=1,
                most=MOST_VISITS,
            ),
            p.text(
                "EFFORT_FIELD",
                "Field of trials or exposure",
                "For counts and proportions: each site's sampling time or area, or its trials.",
            ),
            p.number(
                "POWER",
                "Morris-Mitchell power",
                "The higher it is, the more the closest pairs count.",
                POWER,
                least=1,
                most=1000,
            ),
            p.text(
                "SCHEDULER",
                "Dask scheduler",
                "The address of a cluster of your own to work on, such as tcp://127.0.0.1:8786.",
            ),
        ),
    )


def revisit_definition() -> Sequence[p.Definition]:
    about = "The existing locations get the same further visits as the new ones."
    return p.advanced(p.flag("REVISIT", "Revisit the existing sites", about))


def read_goal(job: Job, network: NetworkLayer, always_targets: bool = False) -> Goal:
    """The targets are read if the utility has a use for them, or `always_targets`."""
    utility, models = UTILITIES[job.choice("UTILITY")], []
    if utility.needs_model:
        models = [read_model(job)] if job.given("MODEL") else []
        models += map(
            load_model, job.get("FileList", "MORE_MODELS") if job.given("MORE_MODELS") else ()
        )
    table = job.text("DRAWS_FILE") if utility.needs_model else None
    goal = Goal(
        models,
        job.choice("UTILITY"),
        draws=read_table(table, job.progress.part(0, 0))
        if table
        else job.integer("DRAWS") or DRAWS,
        weights=_weights(job) if models else None,
        visits=job.integer("VISITS") or 1,
        revisit=job.algorithm.parameterDefinition("REVISIT") is not None and job.flag("REVISIT"),
        effort=job.text("EFFORT_FIELD"),
        power=job.number("POWER") or POWER,
        seed=job.seed(),
    )
    if goal.effort and all(model.family == GAUSSIAN for model in models):
        job.progress.warn(f"'{job.label('EFFORT_FIELD')}' is ignored, as nothing is counted.")
    if job.given("TARGETS") and (utility.needs_targets or always_targets):
        targets = with_model_fields(
            job, job.layer("TARGETS"), network, goal.covariates, goal.groupings
        )
        return replace(goal, targets=targets.sites)
    return goal


def _weights(job: Job) -> list[float] | None:
    text = job.text("MODEL_WEIGHTS")
    try:
        return None if text is None else [float(item) for item in text.split(";")]
    except ValueError:
        raise ThalwegError(
            f"'{text}' is not a list of weights; give one number for each model, separated by "
            "semicolons."
        ) from None


@contextlib.contextmanager
def on_cluster(job: Job, goal: Goal) -> Iterator[Goal]:
    """The goal with the executor of SCHEDULER, if that is given."""
    address = job.text("SCHEDULER")
    with dask_executor(address, job.progress) if address else contextlib.nullcontext() as executor:
        yield replace(goal, executor=executor)


def sampled_sites(job: Job, layer: Layer, network: NetworkLayer, goal: Goal) -> SiteLayer:
    """Sites that are, or could be, measured."""
    return with_model_fields(job, layer, network, goal.site_fields, goal.groupings)


def read_existing(job: Job, network: NetworkLayer, goal: Goal) -> SiteLayer | None:
    layer = job.optional_layer("EXISTING")
    sequential = UTILITIES[job.choice("UTILITY")].is_sequential
    if layer is None:
        if not sequential and any(model.observations for model in goal.models):
            job.progress.info(
                "The sites that the model was fitted to are not counted; give them as the "
                "existing sites if their data will be used too."
            )
        return None
    if sequential:
        job.progress.warn(
            "A sequential utility already counts the observations of the fit; give as existing "
            "sites only those that will be measured again."
        )
    return sampled_sites(job, without_spares(job, layer), network, goal)


def without_spares(job: Job, layer: Layer) -> Layer:
    """A probability sample without its oversample."""
    if not layer.has("siteuse"):
        return layer
    uses = as_labels(get_column(layer.columns, "siteuse"))
    spare = np.array([str(use).casefold() == OVER for use in uses])
    if not spare.any() or spare.all():
        return layer
    job.progress.info(f"Left out {counted(int(spare.sum()), 'oversample site')} of {layer.title}.")
    return layer.take(~spare)


def with_model_fields(
    job: Job, layer: Layer, network: NetworkLayer, needed: list[str], wanted: list[str]
) -> SiteLayer:
    """The layer's sites, given those of the fields that only their reaches have."""
    placed = SiteLayer.of(layer, network, job.progress.part(0, 0))
    lacking = [name for name in (*needed, *wanted) if not has_column(placed.sites, name)]
    copied = [name for name in lacking if network.layer.has(name)]
    absent = [f"'{name}'" for name in lacking if name in needed and name not in copied]
    if absent:
        raise ThalwegError(
            f"The model needs the field {listing(absent)}, which neither {layer.title} nor the "
            "network has; add it to one of them."
        )
    if not copied:
        return placed
    job.progress.warn(
        f"There is no {listing(copied)} in {layer.title}, so each site has its reach's."
    )
    filled = with_reach_fields(placed.layer, network, placed.sites.reach, copied, job.progress)
    columns = {name: get_column(filled.columns, name) for name in copied}
    return SiteLayer(placed.sites.with_columns(columns), filled)
