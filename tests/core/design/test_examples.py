"""The examples, in their quick forms."""

import runpy
import sys

import pytest

from support.data import ROOT


@pytest.fixture
def printed(monkeypatch, capsys):
    def run(name):
        monkeypatch.setattr(sys, "argv", [name, "--quick"])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(("name", "contests"), [("lake_eacham.py", 4), ("pine_river.py", 2)])
def test_optimal_designs_beat_every_random_and_grts_design(printed, name, contests):
    assert printed(name).count("beats 20 of 20") == contests


def test_spread_sites_predict_best_and_clustered_ones_estimate_better(printed):
    header, prediction, estimation = (
        line.split() for line in printed("falk_fixed_designs.py").splitlines()
    )
    assert prediction[-1] == "space-filling"
    shares = {name: int(share[:-1]) for name, share in zip(header[1:], estimation[1:])}
    assert shares["triplets"] > shares["clustered"] > shares["space-filling"]
