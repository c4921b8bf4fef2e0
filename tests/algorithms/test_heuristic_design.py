import numpy as np
import pytest

from support.data import shared
from support.layers import coordinates, refusal, run, run_and_load, values
from thalweg.core.survey.heuristics import LABELS


@pytest.fixture(scope="module")
def network():
    return run("buildnetwork", INPUT=shared("data/hydrography/walker.gpkg"))["OUTPUT"]


@pytest.mark.parametrize("label", LABELS)
def test_every_design_gives_sites_with_their_reachs_attributes(network, label):
    sites = run("heuristicdesign", NETWORK=network, DESIGN=label, SIZE=17, SEED=1)["OUTPUT"]
    assert values(sites, "pid").tolist() == list(range(1, 18))
    area = dict(zip(values(network, "rid"), values(network, "TotDASqKM")))
    assert values(sites, "TotDASqKM").tolist() == [area[rid] for rid in values(sites, "rid")]
    assert values(sites, "lon") == pytest.approx(coordinates(sites)[:, 0], abs=1e-4)


def test_candidates_lend_their_places_and_attributes(network):
    candidates = run("generatesites", NETWORK=network, METHOD="reach", POSITIONS="0.1 0.5 0.9")
    candidates = candidates["OUTPUT"]
    parameters = {"NETWORK": network, "CANDIDATES": candidates}
    sites = run("heuristicdesign", SIZE=20, SEED=1, **parameters)["OUTPUT"]
    rows = values(sites, "pid").astype(int) - 1
    assert len(set(rows)) == 20
    assert coordinates(sites) == pytest.approx(coordinates(candidates)[rows])
    assert np.all(values(sites, "shreve")[values(sites, "part") == "headwater"] == 1)
    assert "candidates" in refusal("heuristicdesign", SIZE=500, **parameters)


def test_the_design_arrives_styled_by_part(network, project):
    layer = project.mapLayer(run_and_load("heuristicdesign", NETWORK=network, SIZE=12)["OUTPUT"])
    assert [item.value() for item in layer.renderer().categories()] == ["outlet", "headwater"]
    assert layer.name() == "Headwaters with few pairs (H1)"


def test_designs_and_samples_go_straight_into_the_evaluation(network):
    designs = [
        run("heuristicdesign", NETWORK=network, SIZE=12, SEED=1)["OUTPUT"],
        run("grts", INPUT=network, SIZE=12, OVERSAMPLE=5, SEED=1)["OUTPUT"],
    ]
    model = run("definemodel", COVARIATES="strahler")["MODEL"]
    parameters = {"NETWORK": network, "MODEL": model, "DESIGNS": designs, "DRAWS": 8}
    table = run("evaluatedesigns", UTILITY="D", REPORT=None, **parameters)["OUTPUT"]
    assert values(table, "n").tolist() == [12, 12]
    assert values(table, "design")[0] == "Headwaters with few pairs (H1)"
    assert np.all(values(table, "efficiency") > 0)
