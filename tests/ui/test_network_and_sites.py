import numpy as np
import pytest
from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer
from qgis.gui import QgsMapToolPan
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest

from support.layers import coordinates, make_lines, values
from support.user import click, click_row, pick, type_into


def mouth(layer):
    (last,) = (f for f in layer.getFeatures() if not f["toRid"])
    point = last.geometry().asPolyline()[-1]
    return point.x(), point.y()


def centre(canvas):
    return canvas.center().x(), canvas.center().y()


def test_in_an_empty_project_every_step_says_why_it_cannot_run(user):
    dock = user.dock
    assert dock.network.example.isVisible()
    for step in dock.steps:
        user.open(step)
        assert not dock.footer.go.isEnabled()
        assert dock.footer.reason.isVisible()
        assert dock.footer.go.toolTip() == dock.footer.reason.text() != ""


def test_the_inputs_are_picked_and_a_click_on_a_repair_zooms_to_it(raw, project):
    dock = raw.dock
    assert dock.network.lines.currentLayer().name() == "streams"
    assert dock.network.weight.value() == "TotDASqKM"
    assert dock.sites.observations.currentLayer().name() == "samples"
    assert dock.sites.candidates.currentLayer() is None
    raw.go()
    step = raw.dock.network
    assert step.summary.text().startswith("15 reaches")
    assert "1 repair made" in step.summary.text()
    group = project.layerTreeRoot().children()[0]
    assert [node.name() for node in group.children()] == ["Problems and repairs", "Network"]
    overview = raw.canvas.scale()
    click_row(step.problems, "Line turned round")
    assert centre(raw.canvas) == pytest.approx(coordinates(step.workspace.layer("problems"))[0])
    assert raw.canvas.scale() == pytest.approx(10_000)
    raw.next()
    assert raw.canvas.scale() == pytest.approx(overview)


def test_a_click_on_the_map_sets_the_outlet_and_clear_forgets_it(raw):
    raw.go()
    step, pan = raw.dock.network, QgsMapToolPan(raw.canvas)
    raw.canvas.setMapTool(pan)
    network = step.workspace.layer("network")
    drawn = mouth(network)
    source = max(network.getFeatures(), key=lambda f: f["upDist"]).geometry().asPolyline()[0]
    click(step.outlet)
    QTest.keyClick(raw.canvas, Qt.Key.Key_Escape)
    assert raw.canvas.mapTool() is pan and not step.outlet.isChecked()
    click(step.outlet)
    raw.click_map((source.x(), source.y()))
    raw.wait()
    assert mouth(step.workspace.layer("network")) == (source.x(), source.y())
    assert raw.canvas.mapTool() is pan
    click(step.no_outlets)
    raw.wait()
    assert mouth(step.workspace.layer("network")) == drawn


def test_a_refusal_is_one_sentence_and_keeps_the_earlier_result(raw, project):
    raw.go()
    dock, network = raw.dock, raw.dock.workspace.layer("network")
    project.addMapLayer(make_lines([], name="<b>empty</b>"))
    raw.wait()
    pick(dock.network.lines, "<b>empty")
    click(dock.footer.go)
    raw.wait()
    assert "'<b>empty</b>' has no features" in dock.footer.error.text()
    assert "&lt;b&gt;empty" in dock.window().messages.currentItem().text()
    assert dock.workspace.layer("network") is network


def test_unsaved_edits_are_used(raw):
    lines = raw.dock.network.lines.currentLayer()
    lines.startEditing()
    feature = QgsFeature(lines.fields())
    feature.setGeometry(QgsGeometry.fromWkt("LineString(620000 4900000, 621000 4900000)"))
    lines.addFeature(feature)
    raw.go()
    lines.rollBack()
    assert "in 2 networks" in raw.dock.network.summary.text()


def test_badly_placed_observations_are_listed(raw):
    raw.go()
    raw.next()
    step = raw.dock.sites
    type_into(step.spacing, 1000)
    raw.go()
    assert "21 observations placed, moved 150 m at most. 1 left out." in step.summary.text()
    length = values(step.workspace.layer("network"), "Length").sum()
    assert step.workspace.layer("candidates").featureCount() == pytest.approx(length / 1000, abs=4)
    given = coordinates(step.observations.currentLayer())
    click_row(step.doubts, "Left out")
    assert centre(raw.canvas) == pytest.approx(given[1])
    click_row(step.doubts, "Far from")
    assert step.doubts.detail.text() == "Site 1 moved 150 m."


def test_observations_are_imported_from_a_table(planned, tmp_path):
    step = planned.dock.sites
    planned.open(step)
    xy = coordinates(step.workspace.layer("candidates"))[:3]
    table = tmp_path / "bugs.csv"
    table.write_text("easting;northing;count\n" + "".join(f"{x:.0f};{y:.0f};4\n" for x, y in xy))
    for crs in (None, step.workspace.layer("network").crs()):
        click(step.importer)
        step.dialog.file.setFilePath(str(table))
        if crs is not None:
            assert "CRS" in planned.dock.footer.error.text()
            step.dialog.crs.setCrs(crs)
        click(step.dialog.ok)
        planned.wait()
    assert step.observations.currentLayer().name() == "bugs"
    planned.go()
    assert np.allclose(coordinates(step.workspace.layer("observations")), xy, atol=1)


def test_running_a_step_again_outdates_later_results_but_keeps_their_choices(planned):
    dock = planned.dock
    planned.open(dock.model)
    pick(dock.model.response, "shade")
    planned.open(dock.network)
    planned.go()
    assert [step.stale for step in dock.steps[:4]] == [False, True, True, True]
    planned.next()
    assert "run this one again" in dock.footer.reason.text() and dock.footer.go.isEnabled()
    for step in (dock.model, dock.design, dock.what_if):
        planned.open(step)
        assert not dock.footer.go.isEnabled()
    planned.open(dock.sites)
    planned.go()
    assert (dock.model.response.value(), dock.model.covariates.value()) == ("shade", ["height"])


def test_a_run_can_be_repeated_from_the_history(raw):
    import processing
    from qgis.gui import QgsGui

    raw.go()
    if hasattr(QgsGui, "historyProviderRegistry"):
        command = QgsGui.historyProviderRegistry().queryEntries()[-1].entry["python_command"]
    else:
        from processing.core.ProcessingLog import ProcessingLog

        command = ProcessingLog.getLogEntries()[-1].text
    again = eval(command, {"processing": processing})["OUTPUT"]
    assert isinstance(again, QgsVectorLayer)
    assert np.array_equal(values(again, "afv"), values(raw.dock.workspace.layer("network"), "afv"))
