"""Copying the attributes of reaches to their sites, as covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.columns import get_column
from ...core.errors import listing
from ...core.network.stored import SITE_FIELDS
from ...core.progress import Progress
from ..shared.layer import Layer
from ..shared.networks import NetworkLayer

_NOT_COVARIATES = ("fid", "toRid", "share")


def usual_reach_fields(network: NetworkLayer) -> list[str]:
    return list(network.layer.without(*_NOT_COVARIATES).columns)


def with_reach_fields(
    layer: Layer, network: NetworkLayer, reach: np.ndarray, names: Sequence[str], progress: Progress
) -> Layer:
    """`layer`, whose features lie on `reach`, with the network's fields `names`.

    A copy keeps its name, which a model needs to be the same on every layer of sites.
    """
    for name in names:
        get_column(network.layer.columns, name, network.layer.title)
    wanted = {name.casefold() for name in names} - {name.casefold() for name in SITE_FIELDS}
    chosen = tuple(item for item in network.layer.attributes if item.name.casefold() in wanted)
    copies = replace(network.layer, attributes=chosen).take(reach).attributes
    own = {item.name.casefold(): item.values.tolist() for item in layer.attributes}
    clashes = [item for item in copies if item.name.casefold() in own]
    different = [item.name for item in clashes if item.values.tolist() != own[item.name.casefold()]]
    if different:
        progress.warn(
            f"The sites have their own {listing(different)}, now kept under a name that ends in a "
            "number; the plain name holds the reach's value."
        )
    layer = layer.clear_of(*different).without(*(item.name for item in clashes))
    return replace(layer, attributes=layer.attributes + copies)
