"""Model-based sampling designs."""

from __future__ import annotations

from ..shared.algorithm import Algorithm
from .define_model import DefineModel
from .evaluate_designs import EvaluateDesigns
from .grow_design import GrowDesign
from .optimise_design import OptimiseDesign
from .reduce_design import ReduceDesign

ALGORITHMS: tuple[type[Algorithm], ...] = (
    DefineModel,
    OptimiseDesign,
    ReduceDesign,
    GrowDesign,
    EvaluateDesigns,
)
