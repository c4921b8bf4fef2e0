"""The tutorial, clicked through in the QGIS desktop, with a picture of each step."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from support.desktop import ROOT, run_desktop

IMAGES = ROOT / "docs" / "images"


def main(iface: Any, folder: Path) -> None:
    """The part that runs inside QGIS."""
    import numpy as np
    import qgis.utils
    from qgis.core import QgsLayoutExporter, QgsProject
    from qgis.PyQt.QtWidgets import QDockWidget

    from support.user import User, click, click_row, pause
    from thalweg.ui.layout import find_layout

    window = iface.mainWindow()
    window.findChild(QDockWidget, "Browser").hide()
    dock = qgis.utils.plugins["thalweg"].menu.open_dock()
    user = User(dock)

    def shoot(name: str, whole: bool = False) -> None:
        iface.messageBar().clearWidgets()
        pause(600)
        user.wait()
        area = window.rect() if whole else window.centralWidget().geometry() | dock.geometry()
        window.grab(area).save(str(folder / f"{name}.png"))

    click(dock.network.example)
    user.wait()
    user.go()
    click_row(dock.network.problems, "Line turned round")
    dock.session.finder.show_all(QgsProject.instance().mapLayersByName("Catchment")[0])
    shoot("network")
    user.next()
    user.go()
    shoot("sites")
    user.next()
    user.go()
    shoot("model")
    user.next()
    dock.design.seed.setValue(1)
    user.go()
    shoot("design")
    shoot("dock", whole=True)
    user.next()
    ground, spots = dock.what_if.editor.board.ground, sorted(dock.what_if.editor.draft.sites)
    sites = ground.sites_at(spots).xy
    click(dock.what_if.tools.buttons["exclude"])
    user.click_map(sites[np.argmin(sites[:, 1])])
    click(dock.what_if.tools.buttons["move"])
    north = sites[np.argmax(sites[:, 1])]
    user.drag(north, north + np.array([-1800, -2500]))
    shoot("what_if")
    user.next()
    dock.hand_over.folder.setFilePath(str(folder))
    user.go()
    page = QgsLayoutExporter(find_layout(QgsProject.instance())).renderPageToImage(0, dpi=96)
    page.save(str(folder / "layout.png"))


if __name__ == "__main__":
    from PIL import Image  # comes with matplotlib

    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        run_desktop(Path(__file__).resolve(), scratch, patience=1200)
        for picture in sorted(Path(scratch).glob("*.png")):
            few_colours = Image.open(picture).convert("RGB").quantize(256, method=2, dither=0)
            few_colours.save(IMAGES / picture.name, optimize=True)
            print(IMAGES / picture.name)
