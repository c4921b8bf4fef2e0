"""Import and export."""

from __future__ import annotations

from ..shared.algorithm import Algorithm
from .import_ssn import ImportSsn

ALGORITHMS: tuple[type[Algorithm], ...] = (ImportSsn,)
