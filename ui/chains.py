"""The modeller chains that come with the plugin."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm

from ..algorithms.shared.resources import PLUGIN_FOLDER, tr


def chain_titles() -> dict[str, str]:
    """By the name of the file in `models`."""
    return {
        "kriged_map": tr("From Lines to a Kriged Map…"),
        "optimal_against_grts": tr("From Lines to an Optimal Design, Compared with GRTS…"),
        "adaptive_round": tr("One Round of Adaptive Design…"),
    }


def load_chain(name: str) -> QgsProcessingModelAlgorithm:
    """A copy that knows no file, so that saving it asks where and spares the plugin's own."""
    model = QgsProcessingModelAlgorithm()
    model.fromFile(str(PLUGIN_FOLDER / "models" / f"{name}.model3"))
    # The modeller's Run button crashes QGIS on a model without a provider.
    model.setProvider(QgsApplication.processingRegistry().providerById("model"))
    return model


def open_chain(name: str) -> Any:
    from processing.modeler.ModelerDialog import ModelerDialog

    designer = ModelerDialog.create(load_chain(name))
    designer.show()
    return designer
