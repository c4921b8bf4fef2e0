"""Every algorithm, in the order of the toolbox and the manual."""

from __future__ import annotations

from . import design, exchange, model, network, sites, survey
from .shared.algorithm import Algorithm

ALGORITHMS: tuple[type[Algorithm], ...] = (
    *network.ALGORITHMS,
    *sites.ALGORITHMS,
    *model.ALGORITHMS,
    *design.ALGORITHMS,
    *survey.ALGORITHMS,
    *exchange.ALGORITHMS,
)
