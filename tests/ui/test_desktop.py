import csv
import os
from pathlib import Path

import pytest

from support.desktop import has_desktop, run_desktop
from thalweg.algorithms.catalogue import ALGORITHMS


@pytest.fixture(autouse=True)
def _desktop():
    if not has_desktop():
        reason = "the QGIS desktop or Xvfb is not installed"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def test_every_algorithm_opens_alone_in_batch_mode_and_in_the_modeller(tmp_path):
    run_desktop(Path(__file__).with_name("desktop_dialogs.py"), tmp_path)
    assert set((tmp_path / "opened.txt").read_text().split()) == {kind.ID for kind in ALGORITHMS}


def test_from_load_example_to_an_exported_plan_in_the_real_desktop(tmp_path):
    run_desktop(Path(__file__).with_name("desktop_visit.py"), tmp_path, patience=600)
    folder = tmp_path / "Sampling plan"
    with (folder / "Sampling plan.csv").open(encoding="utf-8-sig") as file:
        uses = [row["use"] for row in csv.DictReader(file)]
    assert (uses.count("existing"), uses.count("new"), uses.count("back-up")) == (60, 6, 6)
    assert (folder / "Sampling plan.gpx").read_text().count("<wpt") == 72
    assert (folder / "Sampling plan.pdf").stat().st_size > 20_000
