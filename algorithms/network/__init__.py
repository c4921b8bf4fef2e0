"""Building and describing networks."""

from __future__ import annotations

from ..shared.algorithm import Algorithm
from .build_network import BuildNetwork

ALGORITHMS: tuple[type[Algorithm], ...] = (BuildNetwork,)
