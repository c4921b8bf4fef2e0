"""Import and export."""

from __future__ import annotations

from ..shared.algorithm import Algorithm
from .example_river import ExampleRiver
from .export_plan import ExportPlan
from .export_ssn import ExportSsn
from .import_ssn import ImportSsn

ALGORITHMS: tuple[type[Algorithm], ...] = (ImportSsn, ExportSsn, ExportPlan, ExampleRiver)
