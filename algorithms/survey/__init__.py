"""Probability surveys."""

from __future__ import annotations

from ..shared.algorithm import Algorithm
from .adjust_weights import AdjustWeights
from .grts import Grts
from .heuristic_design import HeuristicDesign
from .spatial_balance import SpatialBalance
from .survey_estimates import SurveyEstimates

ALGORITHMS: tuple[type[Algorithm], ...] = (
    Grts,
    HeuristicDesign,
    SpatialBalance,
    AdjustWeights,
    SurveyEstimates,
)
