"""Three ways to do the linear algebra of a model, behind one interface, and the choice of one."""

from __future__ import annotations

from ...errors import ThalwegError, listing
from ...network.sites import Sites
from ...progress import Progress
from ..covariance import Covariance, Values
from .base import Solver
from .dense import DenseSolver, independent_groups
from .markov import MarkovSolver, is_markov
from .neighbours import NeighbourSolver

AUTOMATIC = "automatic"
SOLVERS = (AUTOMATIC, DenseSolver.NAME, MarkovSolver.NAME, NeighbourSolver.NAME)
LARGEST_DENSE = 5000
"""The sites that the automatic choice fits exactly with any covariance."""
_SMALLEST_SPARSE = 200


def choose_solver(covariance: Covariance, sites: Sites, name: str = AUTOMATIC) -> str:
    """Check a solver's name, or choose: exact where that takes about a minute at most."""
    if name not in SOLVERS:
        raise ThalwegError(f"There is no solver '{name}'; choose one of {listing(SOLVERS)}.")
    if name == MarkovSolver.NAME and not is_markov(covariance):
        raise ThalwegError(
            "The sparse solver takes exponential stream kernels and a nugget alone; "
            "use the automatic solver."
        )
    if name != AUTOMATIC:
        return name
    if is_markov(covariance) and covariance.nugget and len(sites) >= _SMALLEST_SPARSE:
        return MarkovSolver.NAME
    if sum(len(rows) ** 2 for rows in independent_groups(covariance, sites)) <= LARGEST_DENSE**2:
        return DenseSolver.NAME
    return MarkovSolver.NAME if is_markov(covariance) else NeighbourSolver.NAME


def make_solver(
    name: str, covariance: Covariance, sites: Sites, guide: Values, progress: Progress
) -> Solver:
    """`guide` holds plausible values, by which the approximation picks its neighbours."""
    name = choose_solver(covariance, sites, name)
    if name == NeighbourSolver.NAME:
        return NeighbourSolver(covariance, sites, progress, guide)
    return (MarkovSolver if name == MarkovSolver.NAME else DenseSolver)(covariance, sites, progress)
