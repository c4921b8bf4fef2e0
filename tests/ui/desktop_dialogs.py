"""Run inside the QGIS desktop by test_desktop.py."""

import processing
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm

from support.user import pause


def main(iface, folder):
    model, opened = QgsProcessingModelAlgorithm(), []
    for algorithm in QgsApplication.processingRegistry().providerById("thalweg").algorithms():
        names = {item.name() for item in algorithm.parameterDefinitions()}
        plain = processing.createAlgorithmDialog(algorithm.id())
        batch = BatchAlgorithmDialog(algorithm.create(), iface.mainWindow())
        step = ModelerParametersDialog(algorithm.create(), model)
        for dialog in (plain, batch, step):
            dialog.show()
        assert plain.mainWidget().wrappers.keys() == names
        assert batch.mainWidget().tblParameters.columnCount() == len(names)
        child = step.createAlgorithm()
        assert child.algorithmId() == algorithm.id()
        for dialog in (plain, batch, step):
            dialog.close()
        pause()
        opened.append(algorithm.name())
    (folder / "opened.txt").write_text("\n".join(opened))
