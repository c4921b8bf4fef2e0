import numpy as np
import pytest

from support.data import reference_table, shared
from support.layers import Log, coordinates, refusal, run, values
from thalweg.core.network.generation import METHODS
from thalweg.core.network.stored import SITE_FIELDS


@pytest.fixture(scope="module")
def network():
    return run("importssn", FOLDER=shared("data/middlefork-shp.ssn"))["NETWORK"]


@pytest.mark.parametrize("method", METHODS)
def test_sites_lie_on_their_reach_and_carry_its_attributes(network, method):
    log = Log()
    sites = run("generatesites", log, NETWORK=network, METHOD=method, SEED=1)["OUTPUT"]
    assert not log.warnings
    assert set(SITE_FIELDS) <= set(sites.fields().names())
    assert not [name for name in sites.fields().names() if name.endswith("_1")]
    slope = dict(zip(values(network, "rid"), values(network, "SLOPE")))
    assert values(sites, "SLOPE").tolist() == [slope[rid] for rid in values(sites, "rid")]
    again = run("snapsites", NETWORK=network, INPUT=sites)["OUTPUT"]
    np.testing.assert_allclose(values(again, "upDist"), values(sites, "upDist"), atol=1e-6)


def test_spacing_and_count(network):
    sites = run("generatesites", NETWORK=network, SPACING=1000)["OUTPUT"]
    np.testing.assert_allclose(values(sites, "upDist") % 1000, 500, atol=1e-6)
    length = reference_table("models/network_edges.csv")["length"].sum()
    assert sites.featureCount() == pytest.approx(length / 1000, rel=0.05)
    assert run("generatesites", NETWORK=network, COUNT=700)["OUTPUT"].featureCount() == 700


def test_a_drawn_seed_repeats_the_run(network):
    options = {"NETWORK": network, "METHOD": "poisson", "COUNT": 20, "REACH_FIELDS": ["SLOPE"]}
    first = run("generatesites", **options)
    second = run("generatesites", **options, SEED=first["SEED"])
    np.testing.assert_array_equal(coordinates(first["OUTPUT"]), coordinates(second["OUTPUT"]))
    assert first["OUTPUT"].fields().names() == ["SLOPE", *SITE_FIELDS]


@pytest.mark.parametrize("typed", ["0.1 0.75", "0.1,0.75", "0,1; 0,75"])
def test_positions_as_people_type_them(network, typed):
    sites = run("generatesites", NETWORK=network, METHOD="reach", POSITIONS=typed)["OUTPUT"]
    assert set(values(sites, "ratio")) == {0.1, 0.75}


def test_refusals(network):
    assert "metres" in refusal("generatesites", NETWORK=network, SPACING=0.001)
    assert "'top'" in refusal("generatesites", NETWORK=network, METHOD="reach", POSITIONS="top")
