"""Model-based sampling designs: priors, utilities and searches."""

from .comparison import compare_design, evaluate_designs
from .constraints import Constraints
from .definition import define_model
from .designs import Design, grow_design, optimise_design, reduce_design
from .goal import Goal
from .objective import OwnUtility
from .search import Watch
from .utilities import UTILITIES
from .whatif import WhatIf

__all__ = [
    "UTILITIES",
    "Constraints",
    "Design",
    "Goal",
    "OwnUtility",
    "Watch",
    "WhatIf",
    "compare_design",
    "define_model",
    "evaluate_designs",
    "grow_design",
    "optimise_design",
    "reduce_design",
]
