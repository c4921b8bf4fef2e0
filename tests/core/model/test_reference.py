"""The numbers of SSN and SSN2 on the Middle Fork."""

import math

import numpy as np
import pytest
from scipy.stats import t

from support.data import middlefork_sites
from support.models import fit_quietly, reference_cases, structure
from thalweg.core.model import block_krige, diagnose, krige
from thalweg.core.model.diagnostics import variance_shares

FAMILY_NAMES = {"Gamma": "gamma", "inverse.gaussian": "inverse_gaussian"}
SSN_FITS = [
    "nonspatial",
    "exp_exp_exp",
    "no29_ml_exp_exp_exp",
    "no29_ml_exp_exp",
    "no29_exp_exp",
    "no29_linear_mariah",
    "no29_mariah_linear",
    "no29_sph_sph",
    "no29_euclid_exp",
]
SSN2_FITS = [
    "exp_exp_exp",
    "tailup_exp",
    "taildown_sph",
    "ml_linear_mariah",
    "euclid_exp_anisotropic",
    "tailup_sph_random",
    "exp_gau_partition",
]
GLMS = ["poisson", "nbinomial", "binomial_48_trials", "Gamma", "inverse.gaussian", "beta"]


def close(found, expected, rtol, atol=0.0):
    np.testing.assert_allclose(found, expected, rtol, atol)


def fit(case, parameters=None, held=True, form="shp", **options):
    parameters = parameters or case["parameters"]
    covariance, values = structure(parameters)
    family = FAMILY_NAMES.get(case.get("family"), case.get("family", "gaussian"))
    if family not in ("gaussian", "poisson", "binomial"):
        values["dispersion"] = parameters["dispersion"]
    sites = middlefork_sites(form=form)
    heat = np.where(
        np.isin(sites.pid, case.get("missing_pid", [])), np.nan, sites.columns["Summer_mn"]
    )
    sites = sites.with_columns({"Summer_mn": heat, "Summer_mn_over_20": heat / 20})
    options = {"method": case.get("method", "REML"), "trials": case.get("trials"), **options}
    return fit_quietly(
        sites,
        case["response"],
        case["covariates"],
        covariance,
        family=family,
        fixed=values if held else {},
        **options,
    )


def check_coefficients(model, case, rtol, errors=None):
    close([each.value for each in model.coefficients], case["coef"], rtol)
    close([each.se for each in model.coefficients], errors or case["coef_se"], rtol)


def check_block(model, name, expected, rtol, atol=0.0, form="shp"):
    found = block_krige(model, middlefork_sites(name, form))
    close([found["pred"], found["pred_se"]], [expected["pred"], expected["se"]], rtol, atol)


@pytest.mark.parametrize(
    "name, form",
    [
        ("exp_exp_exp", "shp"),
        ("exp_exp_exp", "gpkg"),
        ("linear_mariah", "shp"),
        ("epa_sph_cauchy_random", "shp"),
        ("sph_epa_anisotropic", "shp"),
    ],
)
def test_likelihood_and_kriging_at_fixed_parameters(name, form):
    case = reference_cases("fixed_gaussian" + "_gpkg" * (form == "gpkg"))[name]
    model = fit(case, form=form)
    close(model.summary.m2ll, case["m2ll_reml"], 1e-7)
    close(fit(case, form=form, method="ML").summary.m2ll, case["m2ll_ml"], 1e-7)
    close(model.summary.statistics["r2"], case["r2"], 1e-7)
    check_coefficients(model, case, 1e-7)
    found = krige(model, middlefork_sites("pred1km", form))
    close(found["pred"], case["pred1km"]["pred"], 1e-7)
    close(found["pred_se"], case["pred1km"]["se"], 1e-7)
    check_block(model, "CapeHorn", case["block_CapeHorn"], 1e-7, form=form)


@pytest.mark.parametrize(
    "name", ["exp_exp_exp", "linear_mariah", "epa_sph_cauchy_random", "sph_epa_anisotropic"]
)
def test_diagnostics_at_fixed_parameters(name):
    case = reference_cases("fixed_gaussian")[name]
    model, expected = fit(case), case["sites"]
    ssn = {"rtol": 0, "atol": 1e-6} if model.covariance.anisotropic else {"rtol": 1e-7}
    found = diagnose(model, middlefork_sites().network)
    for key in ("loo_pred", "loo_se", "fitted", "residual", "whitened"):
        close(found[key], expected[key], 1e-7)
    close(found["student"], expected["studentised"], 1e-7)
    close(found["leverage"], expected["hat"], 1e-7)
    close(found["cooks_d"], expected["cooks_d_ssn"], **ssn)
    close(list(variance_shares(model).values()), case["variance_shares_ssn"], **ssn)
    check_block(model, "Knapp", case["block_Knapp_ssn"], **ssn)
    ours = ("bias", "rmspe", "rav", "std_mspe", "cover80", "cover90", "cover95")
    theirs = ("bias", "RMSPE", "RAV", "std.MSPE", "cover.80", "cover.90", "cover.95")
    for our, their in zip(ours, theirs):
        close(model.summary.statistics[our], case["loo_summary_ssn2"][their], 1e-7)
    # Both packages divide the bias by the root of the error; Thalweg by the error.
    theirs = -found["loo_z"] * np.sqrt(found["loo_se"])
    close(theirs.mean(), case["loo_summary_ssn2"]["std.bias"], 1e-7)
    close(model.summary.statistics["std_bias"], -found["loo_z"].mean(), 1e-12)
    covered = np.abs(found["loo_z"]) < t.ppf(0.95, 42)
    close(covered.mean(), case["loo_summary_ssn"]["cov.90"], 1e-7)


@pytest.mark.parametrize("name", SSN_FITS)
def test_the_papers_gaussian_fits(name):
    case = reference_cases("fits_ssn")[name]
    held, free = fit(case), fit(case, held=False)
    assert held.summary.m2ll == pytest.approx(case["m2ll"], abs=1e-6)
    check_coefficients(held, case, 1e-6)
    close(held.summary.statistics["rmspe"], case["loo_summary"]["RMSPE"], 1e-6)
    assert free.summary.converged
    assert free.summary.m2ll <= case.get("lowest_within_caps", case)["m2ll"] + 1e-3
    close(free.summary.aic - free.summary.m2ll, case["aic"] - case["m2ll"], 1e-9)
    for key, cap in free.summary.range_caps.items():
        close(cap, 111815.5 if key == "euclid_range" else 117791.9, 1e-6)


def test_the_papers_block_means_and_missing_site():
    case, sites = reference_cases("fits_ssn")["no29_sph_sph"], middlefork_sites()
    model = fit(case)
    for name in ("CapeHorn", "Knapp"):
        check_block(model, name, case[f"block_{name}"], 1e-6)
    found = krige(model, sites.take(sites.pid == 29))
    close(
        [found["pred"], found["pred_se"]], [case["missing_site"][k] for k in ("pred", "se")], 1e-6
    )


@pytest.mark.parametrize("name", SSN2_FITS)
def test_ssn2s_gaussian_fits(name):
    case = reference_cases("fits_ssn2")[name]
    for stored in (case["default"], case["tight"]):
        held = fit(case, stored["parameters"])
        assert held.summary.m2ll == pytest.approx(stored["m2ll"], abs=1e-6)
    free = fit(case, case["tight"]["parameters"], held=False, range_cap=math.inf)
    assert free.summary.m2ll <= case["tight"]["m2ll"] + 1e-2
    close(free.summary.aic - free.summary.m2ll, case["tight"]["aic"] - case["tight"]["m2ll"], 1e-9)


def check_link_predictions(model, expected, rtol, errors=None):
    found = krige(model, middlefork_sites("pred1km").take(slice(10)))
    close(found["link"], expected["pred"], rtol)
    close(found["link_se"], errors or expected["se"], rtol)


@pytest.mark.parametrize("name", ["binomial_fixed", "poisson_fixed"])
def test_pseudo_likelihood_at_fixed_parameters(name):
    case = reference_cases("fits_ssn")[name]
    model = fit(case, pseudo=True)
    close(model.summary.m2ll, case["m2ll_pseudo"], 1e-6)
    close(model.summary.statistics["r2"], case["r2"], 1e-6)
    check_coefficients(model, case, 1e-6)
    check_link_predictions(model, case["pred1km_link"], 1e-6)
    assert math.isnan(model.summary.aic)


@pytest.mark.parametrize("name", ["binomial", "poisson"])
def test_the_papers_pseudo_likelihood_fits(name):
    case = reference_cases("fits_ssn")[name]
    check_coefficients(fit(case, pseudo=True), case, 1e-3)
    free = fit(case, held=False, pseudo=True)
    assert free.summary.converged
    for found, value, se in zip(free.coefficients, case["coef"], case["coef_se"]):
        assert found.value == pytest.approx(value, abs=0.5 * se)


def test_every_laplace_case_at_its_parameters():
    cases = reference_cases("glm_ssn2")
    assert len(cases) == 19
    for case in cases.values():
        model = fit(case, {**case["parameters"], "nugget": case["nugget_used"]})
        right = case.get("with_exact_hessian", case)
        assert model.summary.m2ll == pytest.approx(right["m2ll"], abs=1e-3), case["id"]
        check_coefficients(model, case, 1e-4, right["coef_se"])
        check_link_predictions(model, case["pred1km_link"], 1e-4, right.get("pred1km_link_se"))
        close(model.summary.statistics["deviance"], case["deviance"], 1e-4)
        latent = diagnose(model, middlefork_sites().network)["latent"]
        close(latent, case["latent_link_by_pid"], 1e-4, 1e-6)


@pytest.mark.parametrize("name", GLMS)
def test_laplace_fits_are_as_good_as_ssn2s(name):
    case = reference_cases("glm_ssn2")[f"{name}_fitted"]
    model = fit(case, held=False, range_cap=math.inf)
    assert model.summary.converged
    assert model.summary.m2ll <= case.get("with_exact_hessian", case)["m2ll"] + 1e-2
    close(model.summary.aic - model.summary.m2ll, case["aic"] - case["m2ll"], 1e-9)
