import sys

import numpy as np
import pytest
from qgis.core import QgsField
from qgis.PyQt.QtCore import Qt, QVariant
from qgis.PyQt.QtTest import QTest

from support.layers import coordinates, make_layer, run, values
from support.user import click, pick, type_into, wait_until
from thalweg.core.model import load_model


def new_sites(dock):
    plan = dock.workspace.layer("plan")
    return coordinates(plan)[values(plan, "role") == "new"]


def test_the_response_is_guessed_and_unusable_covariates_say_why(planned):
    step = planned.dock.model
    assert step.response.value() == "temp"
    box = step.covariates
    offered = {box.itemText(i): box.model().item(i).isEnabled() for i in range(box.count())}
    assert offered["height"] and not offered["shade (not on the candidates)"]
    assert not {"temp", "pid", "ratio"} & offered.keys()
    model = load_model(step.workspace.file("model"))
    assert list(model.mean.fields) == ["height"]
    assert (model.covariance.tailup, model.covariance.taildown) == ("exponential", "none")


def test_a_plotted_point_finds_its_site_and_the_map_switches_to_uncertainty(planned):
    step = planned.dock.model
    planned.open(step)
    sites, view = step.workspace.layer("diagnostics"), step.plots.view
    warmest, coldest = np.argmax(values(sites, "temp")), np.argmin(values(sites, "temp"))
    assert view.position_of(warmest).y() < view.position_of(coldest).y()
    ring = step.session.finder.ring
    for row in (warmest, coldest):
        click(view, view.position_of(row).toPoint())
        assert ring.isVisible()
        assert (ring.center().x(), ring.center().y()) == pytest.approx(coordinates(sites)[row])
    fit = view.picture.image
    click(step.plots.tabs.buttons["Torgegram"])
    planned.wait()
    assert view.picture.image != fit
    layer = step.workspace.layer("prediction")
    assert layer in planned.canvas.layers()
    for key, field in (("uncertainty", "pred_se"), ("prediction", "pred")):
        click(step.view.buttons[key])
        assert layer.renderer().classAttribute() == field


def test_without_matplotlib_the_plot_says_so(planned, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.backends.backend_agg", None)
    planned.open(planned.dock.model)
    view = planned.dock.model.plots.view
    assert view.picture is None and "matplotlib" in view.message


def test_the_plan_is_the_toolbox_s(planned):
    workspace = planned.dock.workspace
    same = run(
        "optimisedesign",
        NETWORK=workspace.layer("network"),
        MODEL=workspace.file("model"),
        CANDIDATES=workspace.layer("candidates"),
        EXISTING=workspace.layer("observations"),
        SIZE=5,
        DRAWS=24,
        SEED=7,
        REPORT=None,
    )
    assert np.array_equal(coordinates(same["OUTPUT"]), coordinates(workspace.layer("plan")))
    assert planned.dock.design.plots.view.picture is not None


def test_lines_alone_lead_to_a_plan(raw):
    dock = raw.dock
    raw.go()
    raw.next()
    pick(dock.sites.observations, "None yet")
    type_into(dock.sites.spacing, 800)
    raw.go()
    raw.open(dock.design)
    assert "needs a model" in dock.footer.reason.text()
    raw.open(dock.model)
    assert not dock.model.source.buttons["fit"].isEnabled()
    assert "no observations" in dock.model.source.buttons["fit"].toolTip()
    raw.go()
    raw.next()
    type_into(dock.design.count, 4)
    dock.design.draws.setValue(8)
    raw.go()
    assert len(new_sites(dock)) == dock.workspace.layer("plan").featureCount() == 4


def test_a_search_is_drawn_as_it_goes_and_stop_keeps_the_best(planned):
    dock, seen = planned.dock, []

    def watch(*_):
        seen.append(dock.search.isVisible())
        if len(seen) == 1:
            QTest.mouseClick(dock.footer.stop, Qt.MouseButton.LeftButton)
            QTest.mouseDClick(dock.footer.stop, Qt.MouseButton.LeftButton)  # must not cancel

    dock.runner.improved.connect(watch)
    type_into(dock.design.count, 12)
    dock.design.draws.setValue(100)
    planned.go()
    assert seen[0] and not dock.search.isVisible()
    assert len(new_sites(dock)) == 12
    assert any("stopped" in text for text in dock.workspace.outcome("design").warnings)
    assert dock.workspace.layer("plan") in planned.canvas.layers()


def test_sites_glide_only_where_the_design_changes(user):
    search, crs = user.dock.search, user.canvas.mapSettings().destinationCrs()
    xy = np.random.default_rng(0).random((30, 2))
    search.offer(xy[[0, 5, 9]], crs)
    search.offer(xy[[9, 20, 0]], crs)
    wait_until(lambda: np.array_equal(search.sites.xy, xy[[9, 20, 0]]))
    assert np.array_equal(search.origins.xy, xy[[9, 5, 0]])


def test_a_budget_and_the_limits_are_kept(planned, project):
    dock, step = planned.dock, planned.dock.design
    candidates = dock.workspace.layer("candidates")
    pick(step.measure, "to spend")
    assert "field of costs" in dock.footer.reason.text()
    candidates.addExpressionField('100 + "upDist" / 50', QgsField("cost", QVariant.Double))
    x = np.median(coordinates(candidates)[:, 0])
    west = f"Polygon((0 0, {x} 0, {x} 6e6, 0 6e6, 0 0))"
    project.addMapLayer(make_layer("Polygon", [west], name="private"))
    planned.wait()
    step.options.setCollapsed(False)
    pick(step.cost, "cost")
    pick(step.areas, "private")
    type_into(step.budget, 900)
    planned.go()
    plan = dock.workspace.layer("plan")
    spent = values(plan, "cost")[values(plan, "role") == "new"].sum()
    assert 600 < spent <= 900
    assert new_sites(dock)[:, 0].min() > x
    planned.next()
    assert f"cost {spent:,.0f} of 900" in dock.what_if.gauge.counts.text()
    click(dock.what_if.tools.buttons["add"])
    for _ in range(2):
        planned.click_map(new_sites(dock)[0])
    planned.next()
    assert "over the budget" in dock.workspace.outcome("design").warnings[-1]
    assert np.nansum(values(dock.workspace.layer("plan"), "cost")) > 900


@pytest.mark.parametrize(
    ("kind", "features", "field"),
    [("Fewer", 6, "loss"), ("Random", 9, "siteuse"), ("A rule", 6, "part")],
)
def test_every_kind_of_plan_is_compared_can_be_changed_and_is_exported(
    planned, tmp_path, kind, features, field
):
    dock = planned.dock
    pick(dock.design.kind, kind)
    type_into(dock.design.count, 6)
    planned.go()
    assert len(values(dock.workspace.layer("plan"), field)) == features
    assert dock.design.plots.view.picture is not None
    planned.next()
    editor = dock.what_if.editor
    assert len(editor.draft.sites) == 6
    assert dock.what_if.caveat.isVisible() == (kind == "Random")
    click(dock.what_if.tools.buttons["remove"])
    planned.click_map(editor.board.ground.sites_at(editor.draft.sites).xy[0])
    planned.next()
    dock.hand_over.folder.setFilePath(str(tmp_path))
    planned.go()
    uses = values(dock.workspace.layer("waypoints"), "use").tolist()
    assert uses.count("existing" if kind == "Fewer" else "new") == 5
    warned = " ".join(dock.workspace.outcome("hand_over").warnings)
    assert ("no longer a probability sample" in warned) == (kind == "Random")
