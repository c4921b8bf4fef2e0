"""Covariance structures from the reference files, and simulated data to fit."""

from dataclasses import replace

import numpy as np

from thalweg.core.model import Covariance, Mean, Model, fit_model, simulate
from thalweg.core.model.record import Estimate
from thalweg.core.progress import Progress

from .data import reference_json
from .rivers import random_network, random_sites

SILENT = Progress(warn=lambda message: None)


def structure(parameters):
    """The covariance and the values of a `parameters` entry of the reference files."""
    parts = {name: parameters[name] for name in ("tailup", "taildown", "euclid")}
    parts = {name: part for name, part in parts.items() if part}
    values = {
        f"{name}_{key}": part[key]
        for name, part in parts.items()
        for key in ("sill", "range", "azimuth", "ratio")
        if key in part
    }
    random = parameters.get("random") or {}
    values.update({f"random_{field}": value for field, value in random.items()})
    if parameters["nugget"]:
        values["nugget"] = parameters["nugget"]
    covariance = Covariance(
        **{name: part["kernel"] for name, part in parts.items()},
        nugget="nugget" in values,
        anisotropic="euclid_ratio" in values,
        random=tuple(random),
        partition=parameters.get("partition"),
    )
    return covariance, values


def typical_values(covariance):
    """Values that suit `random_network`."""
    values = {
        "tailup_sill": 1.0,
        "tailup_range": 9000.0,
        "taildown_sill": 0.6,
        "taildown_range": 5000.0,
        "euclid_sill": 0.4,
        "euclid_range": 3000.0,
        "euclid_azimuth": 50.0,
        "euclid_ratio": 0.6,
        "nugget": 0.2,
    }
    return {name: values.get(name, 0.3) for name in covariance.names}


def study_sites(count, seed, network=None):
    """Sites with a covariate `x`, a text field `soil` and a numeric grouping `year`."""
    rng = np.random.default_rng(seed + 1000)
    return random_sites(
        network or random_network(seed),
        count,
        seed,
        x=rng.normal(size=count),
        soil=rng.choice(["clay", "loam", "sand"], count),
        year=rng.integers(2020, 2024, count),
    )


def fit_quietly(*arguments, **options):
    """`fit_model` without the warnings of parameters at a bound."""
    return fit_model(*arguments, progress=SILENT, **options)


def reference_cases(name):
    return {case["id"]: case for case in reference_json(f"models/{name}.json")["cases"]}


def defined(covariance, values=None, covariates=(), coefficients=(), **options):
    """A model with known values and no observations, to simulate from."""
    model = Model(covariance, Mean(tuple(covariates)), **options)
    values = {"dispersion": 20.0, **(values or typical_values(covariance))}
    estimates = {name: Estimate(values[name]) for name in model.names}
    return replace(model, estimates=estimates, coefficients=tuple(map(Estimate, coefficients)))


def simulated(covariance, count, seed, family="gaussian", network=None, values=None):
    """`study_sites` with a response `y` whose linear predictor has the mean 1 + x / 2."""
    sites = study_sites(count, seed, network)
    truth = defined(covariance, values, ["x"], [1.0, 0.5], family=family)
    return sites.with_columns({"y": simulate(truth, sites, seed=seed, progress=SILENT)[:, 0]})
