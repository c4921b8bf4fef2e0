import csv
import os
from pathlib import Path

import pytest

from support.desktop import has_desktop, run_desktop


def test_from_load_example_to_an_exported_plan_in_the_real_desktop(tmp_path):
    if not has_desktop():
        reason = "the QGIS desktop or Xvfb is not installed"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    run_desktop(Path(__file__).with_name("desktop_visit.py"), tmp_path, patience=600)
    folder = tmp_path / "Sampling plan"
    with (folder / "Sampling plan.csv").open(encoding="utf-8-sig") as file:
        uses = [row["use"] for row in csv.DictReader(file)]
    assert (uses.count("existing"), uses.count("new"), uses.count("back-up")) == (60, 6, 6)
    assert (folder / "Sampling plan.gpx").read_text().count("<wpt") == 72
    assert (folder / "Sampling plan.pdf").stat().st_size > 20_000
