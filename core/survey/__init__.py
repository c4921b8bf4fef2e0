"""Probability surveys: GRTS, heuristic designs and design-based estimates."""

from .balance import spatial_balance
from .estimates import survey_estimates
from .fieldwork import adjust_weights
from .frames import Frame
from .heuristics import heuristic_design
from .sampling import Sample, grts, grts_points

__all__ = [
    "Frame",
    "Sample",
    "adjust_weights",
    "grts",
    "grts_points",
    "heuristic_design",
    "spatial_balance",
    "survey_estimates",
]
