"""Topology, repair, sites on reaches and stream distances."""

from .accumulation import accumulate
from .building import build_network
from .distances import stream_pairs
from .generation import generate_sites
from .network import Network
from .placement import place_sites
from .simulation import simulate_network
from .sites import Sites

__all__ = [
    "Network",
    "Sites",
    "accumulate",
    "build_network",
    "generate_sites",
    "place_sites",
    "simulate_network",
    "stream_pairs",
]
