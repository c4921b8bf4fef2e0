"""Topology, repair, sites on reaches and stream distances."""

from .building import build_network
from .network import Network
from .placement import place_sites
from .simulation import simulate_network
from .sites import Sites

__all__ = ["Network", "Sites", "build_network", "place_sites", "simulate_network"]
