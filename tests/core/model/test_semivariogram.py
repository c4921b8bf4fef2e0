import numpy as np
import pytest

from support.data import middlefork_sites
from support.models import SILENT, fit_quietly, reference_cases, simulated, structure
from thalweg.core.model import Covariance, diagnose, semivariogram, torgegram
from thalweg.core.model.extent import longest_stream_distance
from thalweg.core.model.semivariogram import KINDS


def residual_sites():
    case, sites = reference_cases("fits_ssn")["no29_linear_mariah"], middlefork_sites()
    sites, (covariance, values) = sites.take(sites.pid != 29), structure(case["parameters"])
    model = fit_quietly(sites, "Summer_mn", case["covariates"], covariance, fixed=values)
    return sites.with_columns({"Summer_mn": diagnose(model, sites.network)["residual"]})


def test_every_reference_torgegram():
    cases = reference_cases("torgegram")
    assert len(cases) == 9
    for name, case in cases.items():
        of_model = "residuals_of" in case
        sites = residual_sites() if of_model else middlefork_sites()
        table = torgegram(
            sites,
            case["response"],
            [] if of_model else case["covariates"],
            classes=case["bins"],
            cutoff=longest_stream_distance(sites) if name == "ssn_default" else case["cutoff"],
            robust=case["estimator"] != "classical",
            least_pairs=case["min_pairs"],
        )
        for kind, key in zip(KINDS, ("connected", "unconnected", "euclid")):
            if key in case:
                rows, filled = table["kind"] == kind, np.array(case[key]["pairs"], float) > 0
                for column in ("pairs", "distance", "gamma"):
                    expected = np.array(case[key][column], float)[filled]
                    tolerance = 1e-7 if of_model else 1e-9
                    np.testing.assert_allclose(
                        table[column][rows], expected, tolerance, 0, True, name
                    )


def test_blocks_change_nothing_and_repeated_visits_count(monkeypatch):
    sites = simulated(Covariance("exponential"), 40, 0).take(np.arange(50) % 40)
    whole = torgegram(sites, "y", cutoff=1e6, progress=SILENT)
    assert whole["pairs"][whole["kind"] == "euclidean"].sum() == 50 * 49 / 2
    monkeypatch.setattr(semivariogram, "_BLOCK_PAIRS", 350)
    assert torgegram(sites, "y", cutoff=1e6)["gamma"] == pytest.approx(whole["gamma"])
