"""What the fields of a line layer give away: their usual names, and an earlier build."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..columns import Columns, get_numbers
from ..errors import ThalwegError
from ..progress import QUIET
from .lines import Lines
from .network import Network
from .repair.graph import COINCIDENT
from .stored import network_from_fields

# As NHDPlus, the SSN tools, HydroRIVERS, MERIT and OpenStreetMap spell them; the best first.
WEIGHT_NAMES = (
    "TotDASqKM", "h2oAreaKm2", "h2oArea", "DivDASqKM", "CUMDRAINAG", "UPLAND_SKM", "uparea",
)  # fmt: skip
DIVERGENCE_NAMES = ("Divergence",)
STREAM_NAMES = ("GNIS_NAME", "name", "river_name", "streamname")
MINOR_CHANNEL = 2
"""The value of a divergence field that marks one."""

LINE_FIELD = "lineID"
"""Numbers the input features; the reaches that were made from one share it."""


def find_field(fields: Iterable[str], usual: Sequence[str]) -> str | None:
    """The field that has the first of the `usual` names, in any case."""
    spelling = {field.casefold(): field for field in fields}
    return next((spelling[name.casefold()] for name in usual if name.casefold() in spelling), None)


def earlier_build(lines: Lines, columns: Columns) -> Network | None:
    """The network that the fields describe, unless there is none or a line has been edited."""
    try:
        network = network_from_fields(lines, columns, progress=replace(QUIET, warn=QUIET.info))
    except ThalwegError:
        return None
    gap = np.hypot(*(lines.last - lines.first[network.parent]).T)[network.parent >= 0]
    unedited = np.allclose(network.length, lines.length, rtol=1e-6, atol=COINCIDENT)
    return network if unedited and np.all(gap <= 2 * COINCIDENT) else None


def line_numbers(columns: Columns) -> np.ndarray:
    """The values of `LINE_FIELD`, with new numbers for lines that have been added since."""
    stored = get_numbers(columns, LINE_FIELD, "the network")
    known = np.abs(stored) < 2**53
    added = stored[known].max(initial=0) + np.cumsum(~known)
    return np.where(known, stored, added).astype(np.int64)
