"""Fitting a model to observations."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..errors import counted
from ..network.sites import Sites
from ..parallel import single_blas_thread
from ..progress import QUIET, Progress
from .checks import check_locations, check_request, check_sample, notes_on, singular_error
from .covariance import Covariance, check_value
from .diagnostics import fit_statistics
from .families import GAUSSIAN
from .likelihood import Likelihood, State, likelihood_of
from .mean import Mean, as_mean
from .record import Estimate, Fingerprint, Model, Observations, Summary
from .sample import Sample, usable_sites
from .search import Search, Trial
from .solvers import AUTOMATIC, choose_solver, make_solver
from .solvers.base import Singular
from .solvers.dense import DenseSolver
from .solvers.markov import MarkovSolver
from .solvers.neighbours import NeighbourSolver
from .space import Space

RANGE_CAP = 4.0
"""SSN's longest range, in multiples of the longest distance between sites."""
STREAM_EXPONENTIAL = Covariance("exponential", "exponential")


def fit_model(
    sites: Sites,
    response: str,
    mean: Mean | Sequence[str] = (),
    covariance: Covariance = STREAM_EXPONENTIAL,
    *,
    family: str = GAUSSIAN,
    method: str = "REML",
    fixed: Mapping[str, float] | None = None,
    trials: str | None = None,
    pseudo: bool = False,
    range_cap: float = RANGE_CAP,
    solver: str = AUTOMATIC,
    progress: Progress = QUIET,
) -> Model:
    """Fit the column `response` of `sites`; `mean` may be just the names of the covariates.

    Parameters in `fixed` are held and the others estimated. `range_cap` may be infinite. Sites
    that lack a value are left out with a warning.
    """
    mean = as_mean(mean)
    model = Model(covariance, mean, family, response=response, trials=trials, pseudo=pseudo)
    fixed = {name: float(value) for name, value in (fixed or {}).items()}
    check_request(model, method, fixed, range_cap)
    for name, value in fixed.items():
        check_value(name, value)
    sites = usable_sites(model, sites, progress)
    model = replace(model, mean=mean.learn(sites))
    sample = Sample.of(model, sites)
    check_sample(model, sample, fixed)
    check_locations(model, sites, progress)
    space = Space(model, sample, fixed, method, range_cap)
    # A nugget that is held at 0 is no help to a solver.
    effective = replace(covariance, nugget=False) if fixed.get("nugget") == 0 else covariance
    fit = _Fit(model, sample, space, method, choose_solver(effective, sites, solver), progress)
    # Threads cost BLAS more than they gain on anything but large dense matrices.
    large = fit.solver == DenseSolver.NAME and len(sample) > 1500
    try:
        with contextlib.nullcontext() if large else single_blas_thread():
            model = fit.run()
    except Singular:
        raise singular_error(model, sites) from None
    rid, network = sites.network.rid[sites.reach], Fingerprint.of(sites.network)
    observations = Observations(network, sites.pid, rid, sites.ratio, sites.xy, sites.columns)
    return replace(model, observations=observations)


class _Fit:
    def __init__(
        self,
        model: Model,
        sample: Sample,
        space: Space,
        method: str,
        solver: str,
        progress: Progress,
    ) -> None:
        self.model, self.sample, self.space = model, sample, space
        self.method, self.solver, self.progress = method, solver, progress

    def run(self) -> Model:
        space = self.space
        if not space.names:
            likelihood = self._likelihood(self.sample, self.solver, np.empty(0))
            likelihood.settle(space.fixed)
            settled, state = likelihood.settle(space.fixed), likelihood.evaluate(space.fixed)
            return self._model(state, Trial(np.empty(0), state.m2ll, settled), np.empty((0, 0)))
        search, best = self._optimum()
        best = search.to_bounds(best, self._information(search, best)[1])
        best = replace(best, point=self._tidied(best.point))
        if self.solver == NeighbourSolver.NAME:
            # Choose the neighbours as kriging will, from the estimates.
            del search
            search = self._search(self.sample, self.solver, best.point, self.progress)
        search.likelihood.settle(space.values(best.point))
        state, information = self._information(search, best)
        return self._model(state, best, information)

    def _optimum(self) -> tuple[Search, Trial]:
        sample, space, progress = self.sample, self.space, self.progress
        sparse = self.solver == MarkovSolver.NAME
        enough, scout = (4000, self.solver) if sparse else (800, AUTOMATIC)
        enough = max(enough, 5 * sample.design.shape[1])
        guess = space.starts(1)[0]
        if len(sample) <= 1.5 * enough:
            search = self._search(sample, self.solver, guess, progress.part(0, 0.95))
            best = search.explore()
        else:
            # Search widely on a part of the data, then follow that one lead on all of it.
            pilot = self._search(sample.thinned(enough), scout, guess, progress.part(0, 0.2))
            guess = pilot.explore().point
            least = guess[space.variances].max(initial=-math.inf) - math.log(50)
            guess = space.clip(np.where(space.variances, np.maximum(guess, least), guess))
            search = self._search(sample, self.solver, guess, progress)
            self._announce(search.likelihood.solver.work)
            best = search.descend(guess, progress=progress.part(0.2, 0.95))
        if not math.isfinite(best.m2ll):
            raise Singular
        for _ in range(50):
            if search.likelihood.settle(space.values(best.point)):
                return search, best
            best = search.descend(best.point)
        return search, replace(best, converged=False)

    def _announce(self, work: float) -> None:
        """Say so if the descent on all the data is a long one, and what would be quicker."""
        # Descents take about 20 steps, and the mode of another family a few factors in each.
        minutes = 20 * work * (1 if self.model.family == GAUSSIAN else 2) / 60
        if self.solver == DenseSolver.NAME and minutes > 0.5:
            self.progress.info(
                f"The exact fit of {len(self.sample):,} sites takes roughly "
                f"{counted(math.ceil(minutes), 'minute')}. Exponential stream kernels alone are "
                f"much faster, and the solver '{NeighbourSolver.NAME}' is a faster approximation."
            )

    def _likelihood(self, sample: Sample, solver: str, guess: np.ndarray) -> Likelihood:
        model, guide = self.model, self.space.values(guess)
        made = make_solver(solver, model.covariance, sample.sites, guide, self.progress)
        return likelihood_of(sample, made, self.method, model.pseudo)

    def _search(self, sample: Sample, solver: str, guess: np.ndarray, progress: Progress) -> Search:
        return Search(self._likelihood(sample, solver, guess), self.space, progress)

    def _information(self, search: Search, best: Trial) -> tuple[State, np.ndarray]:
        state = search.likelihood.evaluate(self.space.values(best.point))
        return state, search.slopes(state, best.point)[1] / 2

    def _tidied(self, point: np.ndarray) -> np.ndarray:
        """The range of a term that has vanished is arbitrary: give it a plain one."""
        space, point, plain = self.space, point.copy(), self.space.starts(1)[0]
        vanished = {name for name, x, low in zip(space.names, point, space.lower) if x <= low}
        for index, name in enumerate(space.names):
            if not space.variances[index] and f"{name.partition('_')[0]}_sill" in vanished:
                point[index] = plain[index]
        return point

    def _model(self, state: State, best: Trial, information: np.ndarray) -> Model:
        model, space, transform = self.model, self.space, self.sample.transform
        bounds = np.select(
            [best.point <= space.lower + 1e-9, best.point >= space.upper - 1e-9],
            ["lower", "upper"],
            "",
        )
        rates = space.rates(best.point)
        errors = _standard_errors(information, bounds == "") * rates
        estimates = {name: Estimate(state.values[name], fixed=True) for name in model.names}
        for name, se, bound in zip(space.names, errors.tolist(), bounds.tolist()):
            estimates[name] = Estimate(state.values[name], se, False, bound)
        whole = np.zeros((len(model.names),) * 2)
        free = np.array([name in space.names for name in model.names])
        whole[np.ix_(free, free)] = information / np.outer(rates, rates)

        root = transform @ state.gls.root
        coefficients = zip((transform @ state.coefficients).tolist(), np.square(root).sum(axis=1))
        model = replace(
            model,
            estimates=estimates,
            coefficients=tuple(Estimate(value, math.sqrt(v)) for value, v in coefficients),
        )
        notes = notes_on(model, self.method, self.solver, best.converged)
        for note in notes:
            self.progress.warn(note)
        count = len(space.names) + (self.method == "ML") * len(transform)
        summary = Summary(
            self.method,
            state.m2ll,
            math.nan if model.pseudo else state.m2ll + 2 * count,
            self.solver,
            root @ root.T,
            whole,
            space.caps,
            best.converged,
            fit_statistics(self.sample, state),
            notes,
        )
        return replace(model, summary=summary)


def _standard_errors(information: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """On the working scale, given the parameters at a bound; NaN where the data say nothing."""
    errors = np.full(len(inside), np.nan)
    known = inside & (information.diagonal() > 1e-8)
    block = information[np.ix_(known, known)]
    errors[known] = np.sqrt(np.abs(np.linalg.inv(block + 1e-10 * np.eye(len(block))).diagonal()))
    return np.where(errors < 100, errors, np.nan)
