from dataclasses import replace

import numpy as np
import pytest

from support.data import middlefork_sites, reference_json
from support.models import structure, study_sites, typical_values
from thalweg.core.errors import ThalwegError
from thalweg.core.model.covariance import Covariance
from thalweg.core.model.kernels import KERNELS
from thalweg.core.network.sites import Sites

STRUCTURES = [
    *(Covariance(**{part: name}) for part, kernels in KERNELS.items() for name in kernels),
    Covariance("mariah", "spherical", "cauchy", True, True, ("year", "locID"), "soil"),
]
each_structure = pytest.mark.parametrize("covariance", STRUCTURES, ids=Covariance.describe)


def test_every_kernel_matches_the_r_packages():
    reference, sites = reference_json("models/kernels.json"), middlefork_sites()
    sites = sites.take(np.searchsorted(sites.pid, reference["sites"]["pid"]))
    sites = replace(sites, up_dist=sites.columns["upDist"])  # as the packages read it
    # SSN's weighted tail-down option is a fault that Thalweg does not offer.
    cases = [case for case in reference["cases"] if "taildown_weights" not in case["parameters"]]
    assert len(cases) == 29
    for case in cases:
        covariance, values = structure(case["parameters"])
        found = covariance.matrix(covariance.pairs(sites), values)
        np.testing.assert_allclose(found, case["covariance"], 0, 1e-10, err_msg=case["id"])
        for part in covariance.components:
            stated = covariance.kernel(part).ssn2_range(values[f"{part}_range"])
            assert stated == pytest.approx(case["parameters"][part]["ssn2_range"])


@each_structure
def test_derivatives_equal_differences(covariance):
    pairs, values = covariance.pairs(study_sites(40, 1)), typical_values(covariance)
    for name, derivative in covariance.derivatives(pairs, values).items():
        above, below = (
            covariance.between(pairs, {**values, name: values[name] * (1 + step)})
            for step in (1e-6, -1e-6)
        )
        np.testing.assert_allclose(derivative * values[name], (above - below) / 2e-6, atol=1e-7)


@each_structure
def test_matrices_are_positive_semidefinite(covariance):
    for seed in range(4):
        sites = study_sites(60, seed)
        assert sites.network.tree.inflows.max() >= 3
        matrix = covariance.between(covariance.pairs(sites), typical_values(covariance))
        assert np.linalg.eigvalsh(matrix).min() > -1e-10


def test_a_batch_of_draws_equals_one_draw_at_a_time():
    covariance, sites = STRUCTURES[-1], study_sites(15, 2)
    pairs, values = covariance.pairs(sites), typical_values(covariance)
    for name in covariance.names:
        draws = {**values, name: values[name] * np.array([0.5, 1.0])}
        np.testing.assert_allclose(
            covariance.matrix(pairs, draws)[1], covariance.matrix(pairs, values)
        )
        for key, derivative in covariance.derivatives(pairs, draws).items():
            last = np.broadcast_to(derivative, (2, 15, 15))[1]
            np.testing.assert_allclose(last, covariance.derivatives(pairs, values)[key])


def test_blocks_agree_however_they_are_made():
    covariance, sites = STRUCTURES[-1], study_sites(15, 3)
    values, rows, columns = typical_values(covariance), np.array([3, 1]), np.array([1, 8, 9])
    whole = covariance.pairs(sites)
    for pairs in (
        whole.take(np.ix_(rows, columns)),
        covariance.pairs(sites.take(rows), sites.take(columns)),
        covariance.pairs_at(sites, rows[:, None], sites, columns),
    ):
        expected = covariance.between(whole, values)[np.ix_(rows, columns)]
        np.testing.assert_allclose(covariance.between(pairs, values), expected)


def test_locid_groups_by_place_and_not_by_each_layers_numbering():
    network = study_sites(1, 0).network
    a = Sites.at(network, [0, 1], 0.5, columns={"locID": [1, 2]})
    b = Sites.at(network, [5, 0], 0.5, columns={"locID": [1, 2]})
    same = Covariance(random=("locID",)).pairs(a, b).same["locID"]
    assert same.tolist() == [[False, True], [False, False]]


def test_sites_without_a_level_are_each_their_own():
    sites = study_sites(3, 0).with_columns({"crew": [None, None, "a"]})
    assert np.array_equal(Covariance(random=("crew",)).pairs(sites).same["crew"], np.eye(3))
    with pytest.raises(ThalwegError, match="'crew' is empty at pid 1 and 2"):
        Covariance(partition="crew").pairs(sites)
