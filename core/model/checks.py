"""What stands in the way of a fit, and what a user should know about its result."""

from __future__ import annotations

import numpy as np

from ..columns import as_labels
from ..errors import ThalwegError, counted, listing
from ..network.sites import Sites
from ..progress import Progress
from .covariance import TITLES, Values, kind_of, title_of
from .families import GAUSSIAN, LOGIT
from .likelihood import independent_fit
from .pairs import is_location, site_column
from .record import METHODS, PSEUDO_FAMILIES, Estimate, Model
from .sample import Sample
from .solvers.neighbours import NEIGHBOURS, NeighbourSolver


def check_request(model: Model, method: str, fixed: Values, range_cap: float) -> None:
    if method not in METHODS:
        raise ThalwegError(f"There is no method '{method}'; choose REML or ML.")
    for name in set(fixed) - set(model.names):
        raise ThalwegError(
            f"The model has no parameter '{name}' to hold; it has {listing(model.names, 12)}."
        )
    if not range_cap > 0:
        raise ThalwegError(f"The cap on ranges cannot be {range_cap:g}; give a number above 0.")
    if model.pseudo and model.family not in PSEUDO_FAMILIES:
        raise ThalwegError(
            f"Pseudo-likelihood is not for the {model.family} family; switch it off, or choose "
            "binomial or poisson."
        )
    if model.trials and not model.distribution.has_trials:
        raise ThalwegError(
            f"The {model.family} family has no trials; leave them empty or choose binomial."
        )
    if (model.response or "").casefold() in {name.casefold() for name in model.mean.fields}:
        raise ThalwegError(f"The response '{model.response}' is also a covariate; remove it there.")


def check_sample(model: Model, sample: Sample, fixed: Values) -> None:
    free, coefficients = len(model.names) - len(fixed), sample.design.shape[1]
    if len(sample) < coefficients + max(free, 1):
        raise ThalwegError(
            f"There are too few observations: {len(sample):,} cannot estimate "
            f"{counted(coefficients, 'coefficient')} and {counted(free, 'covariance parameter')}; "
            "add sites, or use fewer covariates and covariance terms."
        )
    size = np.abs(sample.on_link_scale).max()
    if model.family != GAUSSIAN:
        _check_separation(model, sample)
    elif free and sample.spread <= max((1e-13 * size) ** 2, 1e-80):
        cause = "follows exactly from the covariates" if np.ptp(sample.y) else "never varies"
        raise ThalwegError(
            f"The response '{model.response}' {cause}, so there is no variance to model; "
            "check that these are the right fields."
        )
    covariance = model.covariance
    noiseless = model.family == GAUSSIAN or model.pseudo
    if noiseless and not fixed.get("nugget", covariance.nugget) and not covariance.fields:
        sites = sample.sites
        if sites.location.max() < len(sites) - 1:
            raise singular_error(model, sites)


def check_locations(model: Model, sites: Sites, progress: Progress) -> None:
    """Say so if the user's own `locID` is not the grouping by place that the model uses."""
    for name in model.covariance.fields:
        if is_location(name):
            labels = as_labels(site_column(sites, name)).tolist()
            places, groups = sites.location.max() + 1, len(set(labels))
            if len(set(zip(labels, sites.location.tolist()))) > min(places, groups):
                progress.warn(
                    f"'{name}' stands for the sites' {places:,} distinct places, which are not "
                    f"its {groups:,} values; to group by the values, rename the field."
                )


def _check_separation(model: Model, sample: Sample) -> None:
    step = independent_fit(sample)[1]
    drift = np.abs(sample.design @ step)
    if drift.max() < 0.1:
        return
    if not np.ptp(sample.y / sample.trials):
        raise ThalwegError(
            f"The response '{model.response}' never varies, so there is nothing to model; "
            "check that this is the right field."
        )
    effect = np.abs(sample.transform @ step) * np.ptp(model.mean.design(sample.sites), axis=0)
    blamed = (
        f"'{name}'" for name, size in zip(model.mean.names, effect) if size > effect.max() / 10
    )
    raise ThalwegError(
        f"The response '{model.response}' is separated by {listing(blamed)}: it is predicted "
        "without error on one side, so a coefficient would be infinite; remove that covariate or "
        "merge categories."
    )


def singular_error(model: Model, sites: Sites) -> ThalwegError:
    shared = np.bincount(sites.location)[sites.location] > 1
    if shared.any() and not model.covariance.nugget:
        return ThalwegError(
            f"Sites coincide (pid {listing(np.sort(sites.pid[shared]))}), which a model without a "
            "nugget cannot hold; leave the nugget empty so that it is estimated."
        )
    return ThalwegError(
        "The covariance matrix of these sites is singular; leave the nugget and the other "
        "numbers empty so that they are estimated, or choose other kernels."
    )


def notes_on(model: Model, method: str, solver: str, converged: bool) -> tuple[str, ...]:
    """Plain words on parameters at a bound and on approximations."""
    notes = [_on_bound(model, name, each) for name, each in model.estimates.items() if each.bound]
    if not converged:
        notes.append(
            "The fit did not converge, so the estimates may not be the best; try a simpler "
            "covariance, or hold some parameters fixed."
        )
    if solver == NeighbourSolver.NAME:
        notes.append(
            f"The likelihood and predictions are a nearest-neighbour (Vecchia) approximation with "
            f"{NEIGHBOURS} neighbours; exponential stream kernels alone would be exact at any size."
        )
    estimated = not all(each.fixed for each in model.estimates.values())
    if method == "ML" and model.family != GAUSSIAN and not model.pseudo and estimated:
        notes.append(
            "For this family ML follows SSN2's definition, which favours small variances; "
            "use REML for the final fit."
        )
    return tuple(notes)


def _on_bound(model: Model, name: str, estimate: Estimate) -> str:
    title, upper = title_of(name), estimate.bound == "upper"
    kind, component = kind_of(name), TITLES.get(name.partition("_")[0])
    if kind == "variance" and not upper:
        term = f"{component} term" if component else title.replace("variance", "random effect", 1)
        return f"The {title} is at its lower bound: the data show no need for the {term}."
    if kind == "variance" and model.distribution.link is LOGIT:
        return (
            f"The {title} is at its upper bound of {estimate.value:.3g}: neighbouring sites agree "
            "so well that the data set no limit to it, so predicted probabilities are too extreme "
            "and coefficients too large; hold it at a smaller value such as 4."
        )
    if kind == "range" and upper:
        return (
            f"The {title} is at its cap of {estimate.value:,.0f} m: the correlation does not fade "
            "within the study area, which does little harm to predictions inside it."
        )
    if kind == "range":
        return f"The {title} is at its lower bound: that term acts as a nugget and can be left out."
    if kind == "dispersion" and upper:
        return (
            "The dispersion is at its upper bound: the covariance terms account for all the extra "
            "variation."
        )
    if kind == "ratio" and upper:
        return f"The {title} is at its upper bound of 1: the data show no anisotropy."
    return f"The {title} is at its {estimate.bound} bound of {estimate.value:.3g}; check the model."
