"""A reach attribute summed or averaged over everything upstream."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.columns import get_numbers
from ...core.errors import ThalwegError
from ...core.network.accumulation import STATISTICS, accumulate, apportion
from ...core.network.recognition import LINE_FIELD, find_field, line_numbers
from ...core.network.stored import NETWORK_FIELDS
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.networks import NetworkLayer, read_network
from ..styles.network import style_accumulated


class Accumulate(Algorithm):
    ID = "accumulate"
    TITLE = "Accumulate downstream"
    GROUP = "network"
    TAGS = ("watershed area", "catchment", "upstream", "cumulative", "covariate", "land use")
    HELP = """
    Gives each reach the sum, mean, minimum or maximum of a field over itself and every reach
    upstream of it.

    Use the sum to turn each reach's own catchment area into watershed area, the usual weight of
    'Build network'. Use the mean, weighted by catchment area, to turn local land cover or rainfall
    into a covariate of the whole watershed.

    Nothing is counted twice: a detached minor channel brings only what drains to it, and the amount
    of a line that 'Build network' split is shared among its pieces by length.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return (
            p.network(),
            p.field("FIELD", "Field", "Each reach's own value.", "NETWORK", numeric=True),
            p.choice("STATISTIC", "Statistic", "What to work out.", STATISTICS, "sum"),
            p.field(
                "WEIGHT_FIELD",
                "Weight of the mean",
                "Each reach's own catchment area. Left empty, the mean is weighted by length.",
                "NETWORK",
                numeric=True,
                optional=True,
            ),
            p.text(
                "OUTPUT_FIELD",
                "New field",
                "The name of the result. Left empty, it is 'upSum', 'upMean', 'upMinimum' or "
                "'upMaximum'.",
            ),
            p.sink("OUTPUT", "Accumulated network", "The network with the new field.", p.LINES),
        )

    def execute(self, job: Job) -> dict[str, Any]:
        source, statistic = read_network(job), job.choice("STATISTIC")
        name = (job.text("OUTPUT_FIELD") or "").strip() or f"up{statistic.title()}"
        if find_field([name], (*NETWORK_FIELDS, LINE_FIELD)):
            raise ThalwegError(f"The network needs its field '{name}'; choose another name.")
        weight = job.text("WEIGHT_FIELD")
        if weight and statistic != "mean":
            job.progress.warn(f"Only a mean is weighted, so '{weight}' is not used.")
        result = accumulate(
            source.network,
            _read(source, job.text("FIELD") or "", is_amount=statistic == "sum"),
            statistic,
            weight=_read(source, weight, is_amount=True) if weight else None,
            progress=job.progress,
        )
        job.write("OUTPUT", source.layer.with_fields({name: result}), style_accumulated)
        return {}


def _read(source: NetworkLayer, field: str, is_amount: bool) -> np.ndarray:
    layer = source.layer
    values = get_numbers(layer.columns, field, layer.title)
    if is_amount and layer.has(LINE_FIELD) and not find_field([field], NETWORK_FIELDS):
        return apportion(values, line_numbers(layer.columns), source.network.length)
    return values
