"""Design problems for tests, and each utility written out again without the package's algebra."""

import contextlib
import logging

import numpy as np
import pytest

from thalweg.core.design.goal import Goal
from thalweg.core.model.covariance import Covariance
from thalweg.core.model.mean import Mean
from thalweg.core.model.record import Model
from thalweg.core.network.sites import Sites

from .data import middlefork_sites, reference_table
from .rivers import random_network, random_sites

MIXTURE = Covariance("exponential", "exponential")


def middlefork_goal(utility, draws=500, **options):
    """The goal of the reference values, on the first `draws` rows of their table."""
    table = {
        key: column[:draws] for key, column in reference_table("design/prior_draws.csv").items()
    }
    model = Model(MIXTURE, Mean(("ELEV_DEM", "SLOPE")))
    return Goal(model, utility, middlefork_sites("pred1km"), table, **{"seed": 1, **options})


def by_pid(sites, pid):
    return sites.take(np.searchsorted(sites.pid, pid))


def river(seed=0, candidates=14, existing=4, targets=9, reaches=12):
    """Candidates, existing sites and targets, with a badly scaled covariate and two groupings."""
    network, rng = random_network(seed, reaches), np.random.default_rng(seed)
    return tuple(
        random_sites(
            network,
            count,
            seed + stream,
            height=2e6 + 1e3 * rng.normal(size=count),
            group=rng.integers(3, size=count),
            side=rng.integers(2, size=count),
            cost=rng.integers(1, 6, size=count),
        )
        for stream, count in enumerate((candidates, existing, targets), 1)
    )


def small_goal(utility, targets, covariance=MIXTURE, **options):
    model = Model(covariance, Mean(("height",)))
    return Goal(model, utility, targets, **{"draws": 3, "seed": 1, **options})


def textbook(utility, model, values, sites, targets=None, noise=0.0):
    """One draw's utility from the definitions. Derivatives are numerical."""
    covariance, names = model.covariance, model.covariance.names
    centre = np.r_[0.0, model.mean.design(sites).mean(axis=0)[1:]]  # keeps determinants
    x = model.mean.design(sites) - centre

    def system(at):
        s = covariance.matrix(covariance.pairs(sites), at) + np.diag(noise * np.ones(len(sites)))
        inverse = np.linalg.inv(s)
        beta = np.linalg.inv(x.T @ inverse @ x)
        found = {"s": s, "beta": beta, "q": inverse - inverse @ x @ beta @ x.T @ inverse}
        found["gls"] = inverse @ x @ beta
        if targets is not None:
            c = covariance.between(covariance.pairs(sites, targets), at)
            found["weights"] = w = (
                found["q"] @ c + found["gls"] @ (model.mean.design(targets) - centre).T
            )
            found["variance"] = covariance.variance(at) + (w * (s @ w - 2 * c)).sum(axis=0)
        return found

    here = system(values)
    d = -np.linalg.slogdet(here["beta"])[1]
    if utility in ("K", "Kmax"):
        return 1 / (np.sum if utility == "K" else np.max)(here["variance"])
    if utility in ("D", "variances"):
        return d if utility == "D" else here["variance"]
    slopes = []
    for name in names:
        step = 1e-5 * values[name]
        up, down = (system({**values, name: values[name] + k * step}) for k in (1, -1))
        slopes.append({key: (up[key] - down[key]) / 2e-5 for key in here})
    q = here["q"]
    information = np.array(
        [[np.trace(q @ a["s"] @ q @ b["s"]) / 2 for a in slopes] for b in slopes]
    )
    scales = np.array([values[name] for name in names])
    if utility == "information":
        return information / np.outer(scales, scales)
    if utility in ("CP", "CPD"):
        return np.linalg.slogdet(information)[1] - 2 * np.log(scales).sum() + d * (utility == "CPD")
    key = "gls" if utility == "ED" else "weights"
    excess = sum(
        weight * slopes[a][key].T @ here["s"] @ slopes[b][key]
        for (a, b), weight in np.ndenumerate(np.linalg.inv(information))
    )
    if utility == "ED":
        return -np.linalg.slogdet(here["beta"] + excess)[1]
    return 1 / {"EK": np.sum, "EKmax": np.max}[utility](here["variance"] + np.diag(excess))


def textbook_mean(utility, belief, *groups, targets=None):
    sites = Sites.concatenate([group for group in groups if group is not None])
    draws = [{name: column[k] for name, column in belief.draws.items()} for k in range(len(belief))]
    return np.mean([textbook(utility, belief.model, at, sites, targets) for at in draws], axis=0)


@contextlib.contextmanager
def local_cluster(folder, workers, processes):
    """A Dask cluster that listens on loopback alone, without a dashboard."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(folder),
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield cluster
