import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsField, QgsLayoutItemLabel
from qgis.PyQt.QtCore import QVariant

from support.layers import coordinates, make_points
from support.user import click, click_row, type_into
from thalweg.ui.layout import check_scale_bar, find_layout, plan_layout


@pytest.fixture
def step(planned, tmp_path):
    planned.open(planned.dock.hand_over)
    planned.dock.hand_over.folder.setFilePath(str(tmp_path))
    return planned.dock.hand_over


def test_the_receiver_the_table_and_the_paper_agree(planned, step, project, tmp_path):
    type_into(step.name, "Upper/Lower [% 1 + 1 %]")
    planned.go()
    (folder,) = tmp_path.iterdir()
    assert folder.name == "Upper_Lower [% 1 + 1 %]"
    files = {path.name.removeprefix(folder.name): path for path in folder.iterdir()}
    assert files.keys() == {".gpx", ".csv", ".pdf", " - design report.html", " - model report.html"}
    assert files[".pdf"].read_bytes().startswith(b"%PDF")
    in_gpx = {p[0].text: float(p.get("lat")) for p in ElementTree.parse(files[".gpx"]).getroot()}
    with files[".csv"].open(encoding="utf-8-sig") as file:
        assert {row["name"]: float(row["lat"]) for row in csv.DictReader(file)} == in_gpx
    layout = find_layout(project)
    on_paper = {name: float(lat) for name, _, lat, *_ in layout.multiFrames()[0].contents()}
    assert on_paper == pytest.approx(in_gpx, abs=1e-5) and len(on_paper) == 5 + 5 + 21
    assert "1 + 1" in layout.itemById("thalweg title").currentText()
    network = step.workspace.layer("network")
    assert layout.itemById("thalweg map").extent().contains(network.extent())
    assert len(layout.itemById("thalweg key").model().rootGroup().findLayers()) == 1
    click_row(step.sites, "New site")
    centre = step.session.canvas.center()
    gaps = coordinates(step.workspace.layer("plan")) - (centre.x(), centre.y())
    assert np.hypot(*gaps.T).min() < 0.05


def test_a_second_export_overwrites_nothing_and_keeps_changes_to_the_layout(
    planned, step, project, tmp_path
):
    planned.go()
    opened = []
    step.layout_wanted.connect(opened.append)
    click(step.open_layout)
    logo = QgsLayoutItemLabel(opened[0])
    logo.setId("logo")
    opened[0].addLayoutItem(logo)
    view, base_map = opened[0].itemById("thalweg map"), planned.dock.network.lines.currentLayer()
    view.setLayers([*view.layers(), base_map])
    planned.go()
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "Sampling plan",
        "Sampling plan (2)",
    ]
    (layout,) = project.layoutManager().printLayouts()
    assert layout.itemById("logo") is not None
    assert view.layers() == [*map(step.workspace.layer, ("waypoints", "network")), base_map]


def test_a_folder_that_cannot_be_written_is_refused(planned, step, tmp_path):
    (tmp_path / "file").write_text("mine")
    step.folder.setFilePath(str(tmp_path / "file"))
    click(planned.dock.footer.go)
    planned.wait()
    assert planned.dock.footer.error.text().startswith("Cannot write")
    assert not step.done and (tmp_path / "file").read_text() == "mine"


def test_a_long_table_gets_the_pages_that_it_needs(project):
    text = dict.fromkeys(("use", "lat", "lon"), ["x"] * 150)
    sites = make_points(np.random.default_rng(0).random((150, 2)) * 1e4, name="sites", **text)
    sites.addExpressionField("'N' || $id", QgsField("name", QVariant.String))
    project.addMapLayer(sites)
    layout = plan_layout(project, sites, None, "Plan", "")
    table = layout.multiFrames()[0]
    assert len(table.contents()) == 150
    assert layout.pageCollection().pageCount() == table.frameCount() == 4


def test_the_scale_bar_is_printed_only_where_qgis_can_measure(project):
    sites = make_points([(600_000, 4_900_000), (610_000, 4_910_000)])
    project.addMapLayer(sites)
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:32611"))
    project.setEllipsoid("EPSG:7030")
    layout = plan_layout(project, sites, None, "Plan", "")
    assert check_scale_bar(layout) == [] and layout.itemById("thalweg scale").unitsPerSegment() > 0
    # That of a lon/lat file without an EPSG code, on which QGIS 3.22 fails.
    project.setEllipsoid("PARAMETER:6378137:6356752.31414035614579916")
    project.layoutManager().clear()
    layout = plan_layout(project, sites, None, "Plan", "")
    measured = layout.itemById("thalweg scale").unitsPerSegment() > 0
    assert bool(check_scale_bar(layout)) != measured
    assert (layout.itemById("thalweg scale") is not None) == measured
