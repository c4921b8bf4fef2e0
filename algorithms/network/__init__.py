"""Building and describing networks."""

from __future__ import annotations

from ..shared.algorithm import Algorithm
from .accumulate import Accumulate
from .build_network import BuildNetwork
from .simulate_network import SimulateNetwork

ALGORITHMS: tuple[type[Algorithm], ...] = (BuildNetwork, Accumulate, SimulateNetwork)
