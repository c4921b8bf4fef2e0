"""Run inside the QGIS desktop by test_desktop.py."""

import sys
from pathlib import Path

import processing
import qgis.utils
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtWidgets import QApplication, QDockWidget

from support.user import User, click, pause, type_into, wait_until


def main(iface, folder):
    assert folder.resolve() in Path(sys.modules["thalweg"].__file__).resolve().parents
    menu = qgis.utils.plugins["thalweg"].menu
    assert menu.menu.menuAction() in iface.pluginMenu().actions()
    click(iface.pluginToolBar().widgetForAction(menu.toggle))
    dock = menu.dock
    user = User(dock)
    click(dock.network.example)
    user.wait()
    user.go()
    user.next()
    type_into(dock.sites.spacing, 2500)
    user.go()
    user.next()
    user.go()
    assert dock.model.covariates.value() == ["elevation"]
    user.next()
    type_into(dock.design.count, 6)
    dock.design.draws.setValue(24)
    user.go()
    user.next()
    editor = dock.what_if.editor
    start = editor.board.ground.sites_at(editor.draft.sites).xy[0]
    user.drag(start, start + 2000)
    assert editor.exact and len(editor.draft.pinned) == 1
    user.next()
    type_into(dock.hand_over.folder.lineEdit(), folder)
    user.go()
    assert iface.mainWindow().size() == iface.mainWindow().screen().size()
    view, nodes = iface.layerTreeView(), QgsProject.instance().layerTreeRoot().findLayers()
    assert not any(view.indicators(node) for node in nodes)

    click(dock.hand_over.open_layout)
    (editing,) = iface.openLayoutDesigners()
    editing.close()

    menu.chains.actions()[0].trigger()
    (designer,) = (
        w for w in QApplication.topLevelWidgets() if w.inherits("QgsModelDesignerDialog")
    )
    assert designer.model().name() == "From lines to a kriged map"
    dialog = processing.createAlgorithmDialog(designer.model().create())  # as its Run button does
    assert "kriged map" in dialog.windowTitle().lower()
    dialog.close()
    designer.close()

    user.open(dock.design)
    dock.design.draws.setValue(2000)
    click(dock.footer.go)
    wait_until(dock.search.isVisible)
    assert qgis.utils.unloadPlugin("thalweg")
    pause(200)
    assert QgsApplication.processingRegistry().providerById("thalweg") is None
    assert iface.mainWindow().findChild(QDockWidget, "ThalwegDock") is None
    assert qgis.utils.loadPlugin("thalweg") and qgis.utils.startPlugin("thalweg")
    assert qgis.utils.plugins["thalweg"].menu.dock.hand_over.done
