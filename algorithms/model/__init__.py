"""Fitting and using stream-network models."""

from __future__ import annotations

from ..shared.algorithm import Algorithm

ALGORITHMS: tuple[type[Algorithm], ...] = ()
