"""Each solver against plain numpy on the whole matrix."""

from dataclasses import replace

import numpy as np
import pytest

from support.models import study_sites, typical_values
from support.rivers import random_network
from thalweg.core.model.covariance import Covariance
from thalweg.core.model.solvers import choose_solver, dense, make_solver
from thalweg.core.network.lines import Lines
from thalweg.core.network.network import Network
from thalweg.core.network.sites import Sites
from thalweg.core.progress import QUIET

BOTH = Covariance("exponential", "exponential")
MIXED = Covariance("spherical", "mariah", "cauchy", anisotropic=True, random=("year",))
CASES = {
    "dense": ("dense", MIXED, 300),
    "dense in groups": ("dense", Covariance("linear", "epanechnikov", partition="soil"), 500),
    "sparse": ("sparse", BOTH, 250),
    "sparse, few sites": ("sparse", BOTH, 12),
    "sparse tail-up": ("sparse", Covariance("exponential"), 90),
    "sparse tail-down": ("sparse", Covariance(taildown="exponential"), 90),
    "sparse nugget": ("sparse", Covariance(), 20),
    "sparse visits": ("sparse", replace(BOTH, random=("locID",)), 250),
    "sparse years": ("sparse", replace(BOTH, random=("year",)), 60),
    "sparse, all effects": ("sparse", replace(BOTH, random=("year", "locID", "soil", "rid")), 120),
    "sparse, only effects": ("sparse", Covariance(random=("locID", "year")), 60),
    # With no more sites than neighbours the approximation is exact.
    "neighbours": ("nearest neighbours", MIXED, 22),
}


def awkward_sites(count, seed):
    """A third at the ends of reaches, and so on confluences; some revisits; new years last."""
    sites = study_sites(count, seed)
    ratio = np.where(np.arange(count) % 3 == 0, sites.ratio.round(), sites.ratio)
    place = np.arange(count)
    place[-1::-4] = place[-1::-4] % 5
    place[-3] = place[-2]
    sites.columns["year"][-3:] = 2030, 2030, np.nan
    return Sites.at(sites.network, sites.reach[place], ratio[place], columns=sites.columns)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("case", CASES)
def test_a_solver_equals_the_plain_algebra(case, seed, monkeypatch):
    monkeypatch.setattr(dense, "_panels", lambda size: dense.blocks(size, 128))
    name, covariance, count = CASES[case]
    everything, rng = awkward_sites(count + 8, seed), np.random.default_rng(seed)
    sites, targets = everything.take(slice(count)), everything.take(slice(count, None))
    values, diagonal = typical_values(covariance), rng.uniform(0.05, 2, count)
    right, weights = rng.normal(size=(count, 5)), rng.uniform(size=8)
    whole = covariance.between(covariance.pairs(everything), values)
    matrix, cross = whole[:count, :count] + np.diag(diagonal), whole[count:, :count]
    inverse = np.linalg.inv(matrix)
    error = whole[count:, count:] - cross @ inverse @ cross.T

    def close(found, expected):
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-9)

    factor = make_solver(name, covariance, sites, values, QUIET).factor(values, diagonal)
    close(factor.log_determinant, np.linalg.slogdet(matrix)[1])
    close(factor.solve(right), inverse @ right)
    close(factor.inverse_diagonal, np.diag(inverse))
    slopes = covariance.derivatives(covariance.pairs(sites), values)
    found = factor.derivatives(right, {"extra": diagonal})
    assert set(found) == {*slopes, "extra"}
    for key, slope in {**slopes, "extra": np.diag(diagonal)}.items():
        scale = values.get(key, 1)
        close(found[key][0] * scale, np.sum(inverse * slope) * scale)
        close(found[key][1] * scale, slope @ right * scale)
    kriged, variance = factor.predict(targets, right)
    close(kriged, cross @ inverse @ right)
    close(variance, np.diag(error))
    kriged, variance = factor.predict_sum(targets, weights, right)
    close(kriged, weights @ cross @ inverse @ right)
    close(variance, weights @ error @ weights)


@pytest.mark.parametrize(
    "change",
    [
        {"nugget": 1e-7},
        {"tailup_sill": 0.0},
        {"tailup_range": 1e12, "taildown_range": 1e12},
        {"tailup_range": 1e-3, "taildown_sill": 1e-9},
        {"tailup_sill": 1e14, "taildown_sill": 1e13, "nugget": 1e12},
    ],
)
def test_the_sparse_solver_holds_at_extreme_values(change):
    sites, values = awkward_sites(150, 4), {**typical_values(BOTH), **change}
    sparse, plain = (
        make_solver(name, BOTH, sites, values, QUIET).factor(values, np.full(150, values["nugget"]))
        for name in ("sparse", "dense")
    )
    assert sparse.log_determinant == pytest.approx(plain.log_determinant, abs=1e-5)
    np.testing.assert_allclose(sparse.inverse_diagonal, plain.inverse_diagonal, rtol=1e-5)


def test_a_deep_river_takes_few_rounds():
    count = 5000
    heights = 100.0 * np.arange(count)
    lines = Lines.of([[(0, y + 100), (0, y)] for y in heights])
    sites = Sites.at(Network.of(np.arange(count) - 1, lines), np.arange(count), 0.5)
    covariance, values = Covariance("exponential", nugget=False), typical_values(BOTH)
    solver = make_solver("sparse", covariance, sites, values, QUIET)
    assert len(solver.contraction.rounds) < 25
    autoregressive = (count - 1) * np.log(1 - np.exp(-600 / values["tailup_range"]))
    found = solver.factor(values, np.zeros(count)).log_determinant
    assert found == pytest.approx(autoregressive, rel=1e-7)


def test_the_approximations_derivatives_are_those_of_its_own_matrix():
    sites, values = study_sites(200, 5), typical_values(MIXED)
    solver = make_solver("nearest neighbours", MIXED, sites, values, QUIET)
    diagonal, right = np.full(200, 0.2), sites.columns["x"][:, None]
    factor = solver.factor(values, diagonal)
    solved = factor.solve(right)
    for name, (trace, product) in factor.derivatives(solved, {}).items():
        step = 1e-6 * values[name]
        above, below = (
            solver.factor({**values, name: values[name] + sign * step}, diagonal)
            for sign in (1, -1)
        )
        change = (above.log_determinant - below.log_determinant) / 2
        assert trace * step == pytest.approx(change, rel=1e-5)
        moved = (above.solve(right) - below.solve(right)) / 2
        np.testing.assert_allclose(-factor.solve(product) * step, moved, atol=1e-11)


@pytest.mark.parametrize("name", ["dense", "sparse", "nearest neighbours"])
def test_draws_have_the_covariance(name):
    sites, values = awkward_sites(25, 6), typical_values(BOTH)
    solver = make_solver(name, BOTH, sites, values, QUIET)
    draws = solver.draw(values, np.random.default_rng(0), 40_000)
    # The standard error of each entry is at most 0.012.
    np.testing.assert_allclose(np.cov(draws), BOTH.between(BOTH.pairs(sites), values), atol=0.05)


def test_the_automatic_choice_is_exact_wherever_it_can_be():
    few, many = study_sites(50, 0), study_sites(6000, 0, random_network(0, networks=1))
    assert choose_solver(BOTH, few) == "dense"
    assert choose_solver(BOTH, many) == "sparse"
    assert choose_solver(replace(BOTH, random=("locID", "year")), many) == "sparse"
    assert choose_solver(replace(BOTH, random=("x",)), many) == "nearest neighbours"
    assert choose_solver(Covariance("spherical"), many) == "nearest neighbours"
    assert choose_solver(Covariance("spherical", partition="year"), many) == "dense"
