from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsPointXY
from qgis.gui import QgsMapToolPan
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest

from support.layers import coordinates, make_layer, make_points, run, values
from support.user import click, pick, type_into, wait_until
from thalweg.algorithms.styles.design import style_design
from thalweg.ui.maps import looks


class Hand:
    """The What if step of the planned project."""

    def __init__(self, user):
        user.open(user.dock.what_if)
        self.user, self.step, self.editor = user, user.dock.what_if, user.dock.what_if.editor
        self.ground, self.workspace = self.editor.board.ground, user.dock.workspace
        self.designed = self.editor.draft

    def xy(self, spots=None):
        return self.ground.sites_at(self.editor.draft.sites if spots is None else spots).xy

    def use(self, tool, xy):
        click(self.step.tools.buttons[tool])
        self.user.click_map(xy)
        self.user.wait()

    def beside_an_observation(self):
        """A poor place for a new site."""
        return coordinates(self.workspace.layer("observations"))[10] + 20

    def planned(self):
        plan = self.workspace.layer("plan")
        return coordinates(plan)[values(plan, "role") == "new"]


@pytest.fixture
def hand(planned):
    return Hand(planned)


def same_places(first, second):
    return len(first) == len(second) and np.allclose(
        *map(sorted, (first.tolist(), second.tolist()))
    )


def test_the_efficiency_and_the_colours_follow_a_drag(hand):
    user, editor, start = hand.user, hand.editor, hand.xy()[0]
    assert hand.step.gauge.figure.text() == "100.0 %"
    shades, picture = editor.board.shading.shades, user.canvas.grab().toImage()
    user.press(start)
    user.move(hand.beside_an_observation())
    wait_until(lambda: editor.score.efficiency != 1)
    assert not editor.exact and editor.score.efficiency < 1
    assert (editor.board.shading.shades > shades).any()
    assert user.canvas.grab().toImage() != picture
    user.release(hand.beside_an_observation())
    user.wait()
    assert editor.exact
    (dropped,) = hand.xy(editor.draft.pinned)
    assert np.hypot(*(dropped - hand.beside_an_observation())) < 60
    assert hand.ground.network.line_index.nearest(dropped[None]).distance[0] < 1e-6


def test_the_efficiency_after_the_drop_is_that_of_the_toolbox(hand):
    workspace, before = hand.workspace, hand.workspace.layer("plan").clone()
    hand.user.drag(hand.xy()[0], hand.beside_an_observation())
    shown, sites = hand.editor.score.efficiency, hand.xy()
    hand.user.next()
    assert same_places(hand.planned(), sites)
    scores = run(
        "evaluatedesigns",
        NETWORK=workspace.layer("network"),
        MODEL=workspace.file("model"),
        DESIGNS=[before, workspace.layer("plan")],
        TARGETS=workspace.layer("candidates"),
        DRAWS=24,
        SEED=7,
        REPORT=None,
    )
    first, second = values(scores["OUTPUT"], "utility")
    assert shown == pytest.approx(second / first, rel=1e-6)
    assert shown < 0.999


def test_escape_gives_up_a_drag_and_a_click_moves_nothing(hand):
    user, start = hand.user, hand.xy()[0]
    user.press(start)
    user.move(hand.beside_an_observation())
    QTest.keyClick(user.canvas, Qt.Key.Key_Escape)
    user.release(hand.beside_an_observation())
    user.drag(start, start)
    assert hand.editor.draft == hand.editor.board.draft == hand.designed
    assert hand.editor.score.efficiency == 1 and not hand.step.undo.isEnabled()


def test_adding_removing_undo_and_redo(hand):
    editor, canvas = hand.editor, hand.user.canvas
    hand.use("add", hand.beside_an_observation())
    assert len(editor.draft.sites) == 6 and editor.score.efficiency > 1
    assert hand.step.gauge.counts.text() == "6 sites, 1 pinned"
    click(hand.step.undo)
    hand.use("remove", hand.xy()[0])
    assert len(editor.draft.sites) == 4 and editor.score.efficiency < 1
    hand.user.move(hand.xy()[0], Qt.MouseButton.NoButton)
    QTest.keyClick(canvas, Qt.Key.Key_Delete)
    assert len(editor.draft.sites) == 3
    QTest.keyClick(canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert len(editor.draft.sites) == 4
    click(hand.step.redo)
    assert len(editor.draft.sites) == 3
    click(hand.step.reset)
    hand.user.wait()
    assert editor.draft == hand.designed and editor.score.efficiency == 1


def test_a_site_is_replaced_by_its_back_up_at_the_stated_loss(hand):
    plan, backups = hand.workspace.layer("plan"), hand.workspace.layer("backups")
    site = coordinates(plan)[values(plan, "pid") == values(backups, "replaces")[0]][0]
    barred = {spot.reach for spot in hand.editor.board.plan.backups.values()}
    hand.editor.make(replace(hand.designed, excluded=frozenset(barred)))
    assert hand.editor.pending, "a back-up that cannot be sampled would be handed over"
    click(hand.step.undo)
    hand.use("backup", site)
    assert same_places(hand.xy(hand.editor.draft.pinned), coordinates(backups)[:1])
    assert 1 - hand.editor.score.efficiency == pytest.approx(values(backups, "loss")[0], abs=1e-6)


def test_optimising_the_rest_keeps_pins_and_avoids_excluded_stretches(hand):
    editor, (first, *_, last) = hand.editor, sorted(hand.designed.sites)
    hand.user.drag(hand.xy([first])[0], hand.beside_an_observation())
    hand.use("pin", hand.xy(sorted(hand.designed.sites)[1:2])[0])
    hand.use("exclude", hand.ground.network.point_at(np.array([last.reach]), np.array([0.5]))[0])
    changed = editor.draft
    assert changed.excluded == {last.reach} and len(changed.sites) == 5
    hand.user.go()
    assert editor.draft.pinned == changed.pinned and len(changed.pinned) == 2
    assert all(site.reach != last.reach for site in changed.sites | editor.draft.sites)
    assert same_places(hand.planned(), hand.xy()) and not editor.pending
    assert editor.tool.is_on and editor.board.isVisible()


def test_with_the_user_s_own_candidates_sites_go_only_to_those(planned, project):
    dock = planned.dock
    own = dock.workspace.layer("candidates").clone()
    own.setName("bridges")
    own.setSubsetString("fid % 2 = 0")
    project.addMapLayer(own)
    planned.open(dock.sites)
    pick(dock.sites.candidates, "bridges")
    planned.go()
    planned.open(dock.design)
    pick(dock.design.goal, "Spread sites evenly along")
    planned.go()
    hand = Hand(planned)
    planned.drag(hand.xy()[0], hand.beside_an_observation())
    (dropped,) = hand.xy(hand.editor.draft.pinned)
    assert np.hypot(*(coordinates(own) - dropped).T).min() < 1e-3


def test_a_site_that_breaks_the_limits_is_pointed_out_up_to_the_export(planned, project, tmp_path):
    dock = planned.dock
    near = coordinates(dock.workspace.layer("observations"))[10] + 20
    land = make_layer(
        "Polygon", [QgsGeometry.fromPointXY(QgsPointXY(*near)).buffer(200, 8).asWkt()]
    )
    project.addMapLayer(land)
    dock.design.areas.choose(land)
    dock.design.distance.setValue(250)
    planned.go()
    hand = Hand(planned)
    assert not hand.step.caveat.isVisible()
    hand.use("add", near)
    breaches, said = hand.editor.board.breaches, hand.step.caveat.text()
    assert breaches.trespassing == hand.editor.draft.pinned <= breaches.crowded
    assert "1 site lies in an area to keep out of" in said and "least distance" in said
    click(hand.step.undo)
    assert not hand.step.caveat.isVisible()
    click(hand.step.redo)
    planned.next()
    type_into(dock.hand_over.folder.lineEdit(), tmp_path)
    planned.go()
    assert set(breaches.sentences()) <= set(dock.workspace.outcome("hand_over").warnings)
    project.removeMapLayer(land.id())
    planned.open(dock.what_if)
    assert "keep out of was removed" in dock.footer.reason.text()


def test_a_map_in_another_crs_and_turned(hand, project):
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    hand.user.canvas.setRotation(30)
    hand.user.wait()
    hand.user.canvas.zoomOut()
    hand.user.wait()
    site = sorted(hand.designed.sites)[2]
    hand.use("remove", hand.xy([site])[0])
    assert hand.designed.sites - hand.editor.draft.sites == {site}


def test_the_map_is_handed_back_on_leaving(planned):
    pan = QgsMapToolPan(planned.canvas)
    planned.canvas.setMapTool(pan)
    hand = Hand(planned)
    assert hand.workspace.layer("plan") not in planned.canvas.layers()
    planned.dock.close()
    planned.wait()
    assert planned.canvas.mapTool() is pan and not hand.editor.board.isVisible()
    assert hand.workspace.layer("plan") in planned.canvas.layers()


def test_unsaved_changes_survive_closing_the_project(hand, project, tmp_path):
    hand.user.drag(hand.xy()[0], hand.beside_an_observation())
    draft, efficiency = hand.editor.draft, hand.editor.score.efficiency
    assert project.isDirty() and project.write(str(tmp_path / "changed.qgz"))
    project.clear()
    assert hand.editor.board is None
    project.read(str(tmp_path / "changed.qgz"))
    hand.user.wait()
    assert hand.editor.draft == draft and hand.editor.pending
    assert hand.editor.score.efficiency == pytest.approx(efficiency)


def test_overlays_draw_sites_as_the_plan_s_layer_does():
    plan = make_points([(0, 0), (1, 1)], role=["new", "existing"])
    style_design(plan)
    for category, look in zip(plan.renderer().categories(), (looks.NEW, looks.EXISTING)):
        ours = look.symbol()
        assert (category.symbol().color(), category.symbol().size()) == (ours.color(), ours.size())


@pytest.mark.parametrize("role", ["plan", "network"])
def test_removing_a_layer_while_the_rest_is_optimised(hand, project, role):
    hand.use("pin", hand.xy()[0])
    pinned = hand.xy(hand.editor.draft.pinned)
    click(hand.user.dock.footer.go)
    project.removeMapLayer(hand.workspace.layer(role).id())
    hand.user.wait()
    assert len(hand.planned()) == 5 and np.hypot(*(hand.planned() - pinned).T).min() < 1e-3
