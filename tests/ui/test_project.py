"""The dock's state in a project, and what may happen to a project during a run."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from qgis.core import Qgis, QgsApplication, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QTranslator
from qgis.PyQt.QtWidgets import QLabel, QPushButton
from qgis.PyQt.QtXml import QDomDocument

from support.layers import coordinates, values
from support.user import Window, click, pause, wait_until
from thalweg.ui.brief import Brief
from thalweg.ui.controls import Choice
from thalweg.ui.state import State, read_state
from thalweg.ui.widgets import Segment, Segments

ENTRY = ("Thalweg", "dock")
VERSION_1 = Path(__file__).with_name("dock_state_1.json")


def settle_tasks():
    wait_until(lambda: QgsApplication.taskManager().countActiveTasks() == 0)
    pause(20)


def reopen_with(user, text, path):
    project = QgsProject.instance()
    window = user.dock.window()
    window.dock.shut_down()
    sip.delete(window.dock)
    project.writeEntry(*ENTRY, text)
    project.write(str(path))
    project.clear()
    window.add_dock()
    project.read(str(path))
    window.user.wait()
    return window.user


@pytest.mark.parametrize("ending", ["qgz", "qgs"])
def test_a_saved_project_opens_whole_wherever_it_is_moved(planned, project, tmp_path, ending):
    dock, workspace = planned.dock, planned.dock.workspace
    plan, choices = coordinates(workspace.layer("plan")), [step.saved() for step in dock.steps]
    unpacked, report = (
        Path(workspace.file("model")),
        Path(workspace.file("design_report")).read_text(),
    )
    (tmp_path / "here").mkdir()
    project.setFilePathStorage(Qgis.FilePathType.Absolute)
    assert project.write(str(tmp_path / "here" / f"é plan.{ending}"))
    project.clear()
    assert not unpacked.exists() and not any(step.done for step in dock.steps)
    assert project.readEntry(*ENTRY)[0] == ""
    shutil.move(tmp_path / "here", tmp_path / "there")
    assert project.read(str(tmp_path / "there" / f"é plan.{ending}"))
    planned.wait()
    assert dock.step is dock.design and all(step.leads_on for step in dock.steps[:4])
    assert [step.saved() for step in dock.steps] == choices
    assert np.array_equal(coordinates(workspace.layer("plan")), plan)
    assert Path(workspace.file("design_report")).read_text() == report
    assert dock.design.plots.view.picture is not None
    assert not project.isDirty()


def test_edits_to_a_result_are_saved_with_the_project(planned, project, tmp_path):
    planned.open(planned.dock.sites)
    candidates = planned.dock.workspace.layer("candidates")
    count = candidates.featureCount()
    candidates.startEditing()
    candidates.deleteFeature(1)
    assert candidates.commitChanges()
    project.write(str(tmp_path / "edited.qgz"))
    project.read(str(tmp_path / "edited.qgz"))
    assert len(values(planned.dock.workspace.layer("candidates"), "pid")) == count - 1


def test_replaced_results_do_not_swell_the_project_unless_a_copy_uses_them(raw, project, tmp_path):
    raw.go()
    project.addMapLayer(raw.dock.workspace.layer("network").clone())
    raw.go()
    project.removeMapLayer(project.addMapLayer(raw.dock.workspace.layer("network").clone()))
    raw.next()
    raw.go()
    raw.go()
    project.write(str(tmp_path / "twice.qgz"))
    with zipfile.ZipFile(tmp_path / "twice.qgz") as archive:
        assert sum(name.endswith("network.gpkg") for name in archive.namelist()) == 2
        assert sum(name.endswith("candidates.gpkg") for name in archive.namelist()) == 1


def test_a_project_that_the_dock_has_not_worked_on_is_left_alone(raw, project, tmp_path):
    raw.next()
    project.write(str(tmp_path / "other.qgz"))
    assert project.readEntry(*ENTRY)[0] == ""


def test_a_state_of_format_1_opens(user, project, tmp_path):
    user = reopen_with(user, VERSION_1.read_text(), tmp_path / "old.qgz")
    dock, state = user.dock, read_state(project)
    assert dock.step is dock.what_if and not dock.footer.error.text()
    assert (dock.design.count.value(), dock.sites.spacing.value()) == (5, 400)
    assert dock.model.kernels["TAILDOWN"].value() == "none"
    assert {"network", "plan"} <= state.layers.keys() and "model" in state.files
    assert Brief.of_plan(dock.workspace) == Brief(keeps_existing=True, seed=7, draws=24)
    assert len(state.draft["now"]["sites"]) == 5
    assert json.loads(state.to_json()) == json.loads(VERSION_1.read_text())


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ('{"format": 2, "steps": []}', "newer"),
        ("[" * 100_000, "damaged"),
        ('{"format": 1}', "damaged"),
    ],
    ids=["newer", "nested", "incomplete"],
)
def test_a_state_that_cannot_be_read_is_reported_and_kept(user, project, tmp_path, text, word):
    user = reopen_with(user, text, tmp_path / "odd.qgz")
    assert word in user.dock.footer.error.text()
    project.write()
    assert project.readEntry(*ENTRY)[0] == text


def test_values_of_the_wrong_kind_anywhere_in_a_state_do_no_harm(planned, project):
    planned.open(planned.dock.what_if)
    editor = planned.dock.what_if.editor
    editor.make(editor.draft.toggling_pin(min(editor.draft.sites)))
    good, rng = project.readEntry(*ENTRY)[0], np.random.default_rng(0)
    junk = [None, -1, 1e300, "/etc/passwd", "attachment:///../x", [], [[9, 9]], {"a": 1}, True]

    def damage(value):
        if isinstance(value, dict):
            return {key: damage(item) for key, item in value.items()}
        return junk[rng.integers(len(junk))] if rng.random() < 0.4 else value

    for _ in range(4):
        state = State.from_json(good)
        state.step, state.choices, state.draft = (
            "what_if",
            damage(state.choices),
            damage(state.draft),
        )
        state.files = {role: str(name) for role, name in damage(state.files).items()}
        for outcome in state.outcomes.values():
            outcome.facts = damage(outcome.facts)
        project.writeEntry(*ENTRY, state.to_json())
        project.readProject.emit(QDomDocument())
        planned.wait()
        paths = [planned.dock.workspace.file(role) for role in state.files]
        assert set(paths) <= {None, *project.attachedFiles()}
        assert planned.dock.network.done


def test_removing_the_inputs_during_a_run(raw, project):
    raw.go()
    raw.next()
    click(raw.dock.footer.go)
    project.removeAllMapLayers()
    raw.wait()
    assert "'Network' was removed" in raw.dock.footer.error.text()
    assert not project.mapLayers()


def test_removing_a_result_undoes_its_step(planned, project):
    dock = planned.dock
    planned.open(dock.what_if)
    project.removeMapLayer(dock.workspace.layer("plan"))
    planned.wait()
    assert not dock.design.done and dock.what_if.editor.board is None
    assert "no plan" in dock.footer.reason.text()


@pytest.mark.parametrize("event", ["cancel", "close the project", "unload"])
def test_a_search_that_is_cut_off_leaves_nothing_behind(planned, project, event):
    dock, layers = planned.dock, set(project.mapLayers())
    items, scene = len(planned.canvas.scene().items()), planned.canvas.scene()
    dock.design.draws.setValue(2000)
    click(dock.footer.go)
    wait_until(dock.search.isVisible)
    if event == "cancel":
        QgsApplication.taskManager().cancelAll()
    elif event == "close the project":
        project.clear()
        layers = set()
    else:
        dock.shut_down()
        sip.delete(dock)
    settle_tasks()
    assert set(project.mapLayers()) == layers
    if event == "unload":
        assert len(scene.items()) == items - 2
    else:
        assert dock.runner.run is None and not dock.search.isVisible()
        assert dock.footer.go.isVisible() and not dock.footer.error.text()


def test_every_control_has_a_tooltip_and_every_page_fits_a_small_screen(planned):
    dock = planned.dock
    for step in dock.steps:
        planned.open(step)
        controls = [*step.controls.values(), *dock.findChildren(QPushButton)]
        shown = [c for c in controls if c.isVisible() and not isinstance(c, Segments)]
        assert [c for c in shown if not c.toolTip()] == []
        assert step.width() <= step.parentWidget().width()
    assert dock.width() <= 26 * dock.fontMetrics().height()


def test_every_word_goes_through_the_translator(project):
    class Marker(QTranslator):
        def isEmpty(self):
            return False

        def translate(self, context, text, *_):
            return f"«{text}»" if context == "@default" else text

    QCoreApplication.installTranslator(marker := Marker())
    window = Window()
    texts = [w.text() for w in window.dock.findChildren((QLabel, QPushButton, Segment))]
    texts += [
        box.itemText(i) for box in window.dock.findChildren(Choice) for i in range(box.count())
    ]
    window.discard()
    QCoreApplication.removeTranslator(marker)
    assert len(texts) > 100
    assert [text for text in texts if text.strip() and "«" not in text] == ["Cancel"]


def test_without_the_network_later_steps_send_the_user_back_to_it(planned, project):
    dock = planned.dock
    planned.open(dock.what_if)
    project.removeMapLayer(dock.workspace.layer("network").id())
    for step in (dock.what_if, dock.design, dock.model, dock.sites):
        planned.open(step)
        assert "under Network" in dock.footer.reason.text() and not dock.footer.go.isEnabled()
    assert dock.what_if.editor.board is None


def test_an_old_plan_is_called_so_before_it_is_exported(planned):
    dock = planned.dock
    planned.open(dock.sites)
    planned.go()
    planned.open(dock.hand_over)
    assert "make the plan again under Design" in dock.footer.reason.text()
