"""Putting sites on a network."""

from __future__ import annotations

from ..shared.algorithm import Algorithm
from .generate_sites import GenerateSites
from .import_sites import ImportSites
from .snap_sites import SnapSites
from .stream_distances import StreamDistances

ALGORITHMS: tuple[type[Algorithm], ...] = (ImportSites, SnapSites, GenerateSites, StreamDistances)
