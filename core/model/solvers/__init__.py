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
_MOST_LEVELS = 200  # of the sparse solver's random effects, but for that of the place


def choose_solver(covariance: Covariance, sites: Sites, name: str = AUTOMATIC) -> str:
    """Check a solver's name, or choose: the faster exact one, unless both are out of reach."""
    if name not in SOLVERS:
        raise ThalwegError(f"There is no solver '{name}'; choose one of {listing(SOLVERS)}.")
    levels = sum(level_numbers(field, sites).max() + 1 for field in _wide_effects(covariance))
    sparse = _is_markov(covariance) and levels <= _MOST_LEVELS
    if name == MarkovSolver.NAME and not sparse:
        raise ThalwegError(
            "The sparse solver takes exponential stream kernels alone, and with a nugget also "
            f"locID and up to {_MOST_LEVELS} other random levels; use the automatic solver."
        )
    if name != AUTOMATIC:
        return name
    if sparse and covariance.nugget and len(sites) >= _SMALLEST_SPARSE + 5 * levels:
        return MarkovSolver.NAME
    if sum(len(rows) ** 2 for rows in independent_groups(covariance, sites)) <= LARGEST_DENSE**2:
        return DenseSolver.NAME
    return MarkovSolver.NAME if sparse else NeighbourSolver.NAME


def make_solver(
    name: str, covariance: Covariance, sites: Sites, guide: Values, progress: Progress
) -> Solver:
    """`guide` holds plausible values, by which the approximation picks its neighbours."""
    name = choose_solver(covariance, sites, name)
    if name == NeighbourSolver.NAME:
        return NeighbourSolver(covariance, sites, progress, guide)
    if name == DenseSolver.NAME:
        return DenseSolver(covariance, sites, progress)
    return _sparse_solver(covariance, sites, progress)


def _is_markov(covariance: Covariance) -> bool:
    exponential = {covariance.tailup, covariance.taildown} <= {NONE, "exponential"}
    separable = not covariance.partition and (covariance.nugget or not covariance.random)
    return exponential and covariance.euclid == NONE and separable


def _place_effect(covariance: Covariance) -> str | None:
    return next(filter(is_location, covariance.random), None)


def _wide_effects(covariance: Covariance) -> list[str]:
    """The random effects that join different places."""
    return [field for field in covariance.random if field != _place_effect(covariance)]


def _sparse_solver(covariance: Covariance, sites: Sites, progress: Progress) -> Solver:
    """The stream terms, wrapped in the effect of the place and then in the others."""
    streams, place = replace(covariance, random=()), _place_effect(covariance)
    solver: Solver
    if place:
        places = sites.take(np.unique(sites.location, return_index=True)[1])
        inner = MarkovSolver(streams, places, progress)
        solver = VisitSolver(replace(streams, random=(place,)), sites, place, inner)
    else:
        solver = MarkovSolver(streams, sites, progress)
    wide = _wide_effects(covariance)
    return LevelSolver(covariance, wide, solver) if wide else solver
