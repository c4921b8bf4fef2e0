"""What a plan was asked to be. It is kept with the plan, for What if to ask the same."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

from qgis.core import QgsVectorLayer

from ..algorithms.shared.resources import tr
from ..algorithms.styles.design import EXISTING
from ..algorithms.styles.symbols import categorise
from ..core.design.goal import DRAWS
from ..core.design.utilities import UTILITIES
from .maps.looks import NEW
from .runner import Run
from .workspace import Workspace

OPTIMAL, REDUCED, GRTS, HEURISTIC = "optimal", "reduced", "grts", "heuristic"
PLAN_OUTPUTS = {
    "OUTPUT": "plan",
    "BACKUPS": "backups",
    "CURVE": "curve",
    "COMPARISON": "comparison",
    "REPORT": "design_report",
}


@dataclass(frozen=True)
class Brief:
    """Empty text and 0 stand for what was left open."""

    kind: str = OPTIMAL
    utility: str = "K"
    keeps_existing: bool = False
    cost_field: str = ""
    budget: float = 0.0
    distance: float = 0.0
    excluded_layer: str = ""
    seed: int = 0
    draws: int = DRAWS

    @classmethod
    def of_plan(cls, workspace: Workspace) -> Brief:
        saved = workspace.outcome("design").facts.get("brief")
        saved = saved if isinstance(saved, dict) else {}
        usable = (f.name for f in fields(cls) if type(saved.get(f.name)) is type(f.default))
        brief = cls(**{name: saved[name] for name in usable})
        return brief if brief.utility in UTILITIES else replace(brief, utility=cls.utility)

    def restyle(self, workspace: Workspace) -> None:
        """Sites that are kept must stand out from the observations that they were among."""
        if self.kind == REDUCED:
            workspace.restyle("plan", _style_kept)

    def goal(self, workspace: Workspace) -> dict[str, Any]:
        """The parameters that all design algorithms share."""
        return {
            "NETWORK": workspace.need("network"),
            "MODEL": None if workspace.outcome("model").stale else workspace.file("model"),
            "TARGETS": workspace.need("candidates"),
            "UTILITY": self.utility,
            "SEED": self.seed,
            "DRAWS": self.draws,
        }

    def sites(self, workspace: Workspace) -> dict[str, Any]:
        """What to choose from, and what to add to."""
        if self.kind == REDUCED:
            return {"CANDIDATES": workspace.need("observations")}
        existing = workspace.need("observations") if self.keeps_existing else None
        return {"CANDIDATES": workspace.need("candidates"), "EXISTING": existing}

    def areas(self, workspace: Workspace) -> QgsVectorLayer | None:
        """To keep out of."""
        return workspace.project.mapLayer(self.excluded_layer)

    def limits(self, workspace: Workspace) -> dict[str, Any]:
        return {
            "COST_FIELD": self.cost_field or None,
            "BUDGET": self.budget or None,
            "MIN_DISTANCE": self.distance or None,
            "EXCLUDE": self.areas(workspace),
        }


def search_run(brief: Brief, workspace: Workspace, more: dict[str, Any]) -> Run:
    """The search for the plan, with `more` parameters."""
    if brief.kind == REDUCED:
        algorithm, sites = "reducedesign", {"SITES": workspace.need("observations")}
    else:
        algorithm, sites = "optimisedesign", {**brief.sites(workspace), **brief.limits(workspace)}
    parameters = {**brief.goal(workspace), **sites, **more}
    doing, slow = tr("Searching for the best sites…"), UTILITIES[brief.utility].is_slow
    return Run(algorithm, doing, parameters, PLAN_OUTPUTS, keeps_best=True, slow=slow)


def _style_kept(layer: QgsVectorLayer) -> None:
    categorise(layer, "role", [(EXISTING, "Site to keep", NEW.symbol())])
