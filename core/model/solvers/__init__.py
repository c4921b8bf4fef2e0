"""Three ways to do the linear algebra of a model, behind one interface, and the choice of one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...errors import ThalwegError, listing
from ...network.sites import Sites
from ...progress import Progress
from ..covariance import NONE, Covariance, Values
from ..pairs import is_location, level_numbers
from .base import Solver
from .dense import DenseSolver, independent_groups
from .groups import LevelSolver, VisitSolver
from .markov import MarkovSolver
from .neighbours import NeighbourSolver

AUTOMATIC = "automatic"
SOLVERS = (AUTOMATIC, DenseSolver.NAME, MarkovSolver.NAME, NeighbourSolver.NAME)
LARGEST_DENSE = 5000
"""The sites that the automatic choice fits exactly with any covariance."""
_SMALLEST_SPARSE = 200
_MOST_LEVELS = 200  # of the random effects that are an update of low rank


def choose_solver(covariance: Covariance, sites: Sites, name: str = AUTOMATIC) -> str:
    """Check a solver's name, or choose: the faster exact one, unless both are out of reach."""
    if name not in SOLVERS:
        raise ThalwegError(f"There is no solver '{name}'; choose one of {listing(SOLVERS)}.")
    streams = {covariance.tailup, covariance.taildown} <= {NONE, "exponential"}
    wide = _low_rank_effects(covariance, sites)
    rest = [field for field in covariance.fields if field not in wide]
    by_place = covariance.nugget and not covariance.partition and all(map(is_location, rest))
    sparse = streams and covariance.euclid == NONE and (not rest or (by_place and len(rest) == 1))
    if name == MarkovSolver.NAME and not sparse:
        raise ThalwegError(
            "The sparse solver takes exponential stream kernels alone, and with a nugget also "
            f"locID and up to {_MOST_LEVELS} other random levels; use the automatic solver."
        )
    if name != AUTOMATIC:
        return name
    if sparse and covariance.nugget and len(sites) >= _SMALLEST_SPARSE + 5 * sum(wide.values()):
        return MarkovSolver.NAME
    if sum(len(rows) ** 2 for rows in independent_groups(covariance, sites)) <= LARGEST_DENSE**2:
        return DenseSolver.NAME
    return MarkovSolver.NAME if sparse else NeighbourSolver.NAME


def make_solver(
    name: str, covariance: Covariance, sites: Sites, guide: Values, progress: Progress
) -> Solver:
    """`guide` holds plausible values, by which the approximation picks its neighbours."""
    name = choose_solver(covariance, sites, name)
    if name == DenseSolver.NAME:
        return DenseSolver(covariance, sites, progress)
    wide = _low_rank_effects(covariance, sites)
    local = replace(covariance, random=tuple(f for f in covariance.random if f not in wide))
    solver: Solver
    if name == NeighbourSolver.NAME:
        solver = NeighbourSolver(local, sites, progress, guide)
    elif local.random:
        places = sites.take(np.unique(sites.location, return_index=True)[1])
        solver = VisitSolver(
            local, sites, MarkovSolver(replace(local, random=()), places, progress)
        )
    else:
        solver = MarkovSolver(local, sites, progress)
    return LevelSolver(covariance, list(wide), solver) if wide else solver


def _low_rank_effects(covariance: Covariance, sites: Sites) -> dict[str, int]:
    """The random effects, such as a year, that `LevelSolver` can add, with their sizes."""
    if covariance.partition or not covariance.nugget:
        return {}
    wide = (field for field in covariance.random if not is_location(field))
    levels = {field: int(level_numbers(field, sites).max()) + 1 for field in wide}
    return levels if sum(levels.values()) <= _MOST_LEVELS else {}
