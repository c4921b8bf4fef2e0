"""The three modeller chains, run as the modeller's dialog runs them."""

import numpy as np
import pytest

from support.data import ROOT
from support.layers import values
from thalweg.ui.chains import chain_titles, load_chain


@pytest.fixture
def run_chain(river, project):
    import processing

    def run(name, **parameters):
        model = load_chain(name)
        assert model.validate() == (True, [])
        names = [item.name() for item in model.destinationParameterDefinitions()]
        parameters |= {"LINES": str(river / "streams.gpkg"), "WEIGHT": "TotDASqKM"}
        parameters |= dict.fromkeys(names, "TEMPORARY_OUTPUT")
        found = processing.runAndLoadResults(model, parameters)
        return {name.split(":")[1]: project.mapLayer(found[name]) or found[name] for name in names}

    return run


@pytest.fixture
def observed(river):
    return {"SITES": str(river / "samples.gpkg"), "RESPONSE": "temp"}


def test_the_menu_lists_every_chain():
    assert {path.stem for path in (ROOT / "models").iterdir()} == chain_titles().keys()


def test_lines_to_a_kriged_map(run_chain, observed):
    found = run_chain("kriged_map", **observed)
    streams = found["Kriged streams"]
    assert streams.renderer().classAttribute() == "pred"
    assert values(streams, "Length").sum() == pytest.approx(
        values(found["Network"], "Length").sum()
    )
    # The water was made to be colder upstream.
    assert np.corrcoef(values(streams, "pred"), values(streams, "upDist"))[0, 1] < -0.7


def test_lines_to_an_optimal_design_that_beats_grts(run_chain):
    found = run_chain("optimal_against_grts", COUNT=25, SIZE=4, SEED=1)
    assert found["Optimal design"].featureCount() == found["GRTS sample"].featureCount() == 4
    optimal, grts = values(found["Comparison"], "efficiency")
    assert optimal == 1 > grts
    assert values(found["Comparison"], "design").tolist() == ["Design", "Probability sample"]


def test_one_round_of_adaptive_design(run_chain, observed):
    found = run_chain("adaptive_round", COUNT=20, SIZE=3, SEED=1, **observed)
    roles = values(found["Next design"], "role").tolist()
    assert (roles.count("existing"), roles.count("new")) == (21, 3)
    assert found["Back-up sites"].featureCount() == 3
