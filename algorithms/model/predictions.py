"""What the algorithms that predict have in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.columns import Columns, get_column
from ...core.errors import ThalwegError
from ...core.model import Model
from ...core.model.pairs import POSITIONAL, has_column
from ...core.model.pieces import borrow_columns
from ...core.network.sites import Sites
from ..shared import parameters as p
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.networks import NetworkLayer
from ..shared.sites import read_optional_sites
from ..styles.model import style_exceedance, style_prediction
from ..styles.symbols import Style

FIELDS = "pred, its standard error pred_se, and the interval from lower to upper"
_SIGNATURE = ("pred", "pred_se", "lower", "upper")


def interval_definitions() -> Sequence[p.Definition]:
    threshold = (
        "Adds p_exceed, the probability that the value is above this, such as a temperature "
        "limit. For counts and proportions it refers to the expected count or the probability."
    )
    level = "Of the interval from lower to upper."
    return (
        p.number("THRESHOLD", "Threshold", threshold),
        *p.advanced(p.number("LEVEL", "Confidence level (%)", level, 95, least=1, most=99.9999)),
    )


def read_interval(job: Job) -> dict[str, Any]:
    return {"level": (job.number("LEVEL") or 95) / 100, "threshold": job.number("THRESHOLD")}


def prediction_style(job: Job) -> Style:
    return style_exceedance if job.given("THRESHOLD") else style_prediction


def with_predictions(layer: Layer, found: Columns) -> Layer:
    """An earlier run's fields go, also those that this one does not make."""
    if layer.has(*_SIGNATURE):
        layer = layer.without("p_exceed", "link", "link_se")
    return layer.with_fields(found, _SIGNATURE)


def covariate_points() -> p.Definition:
    about = (
        "Each piece of stream takes its covariates from the nearest of these points. Left empty, "
        "it takes them from the fields of its reach."
    )
    return p.source("POINTS", "Points with covariates", about, p.POINTS, optional=True)


class StreamCovariates:
    """Gives places on the streams the fields of a model, from POINTS or from their reaches."""

    def __init__(self, job: Job, network: NetworkLayer, model: Model) -> None:
        self._network = network
        points = read_optional_sites(job, "POINTS", network)
        self._points = None if points is None else points.sites
        # A reach's own upDist is that of its upper end, so it must not be copied.
        wanted = (*model.target_fields, *model.covariance.random)
        names = [name for name in wanted if name.casefold() not in POSITIONAL]
        self._borrowed = [n for n in names if self._points and has_column(self._points, n)]
        self._copied = [n for n in names if n not in self._borrowed and network.layer.has(n)]
        for name in set(names) & set(model.target_fields) - {*self._borrowed, *self._copied}:
            raise ThalwegError(
                f"The model needs the field '{name}', which the network lacks; add it to the "
                "reaches, or choose points that have it under 'Points with covariates'."
            )

    def onto(self, sites: Sites) -> Sites:
        columns = self._network.layer.columns
        sites = sites.with_columns({n: get_column(columns, n)[sites.reach] for n in self._copied})
        return borrow_columns(sites, self._points, self._borrowed) if self._points else sites
