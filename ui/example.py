"""Putting the example river into the project."""

from __future__ import annotations

from qgis.core import QgsVectorLayer

from ..algorithms.shared.resources import tr
from .runner import Run, Work
from .state import Outcome
from .workspace import Product, Workspace

_MARK = "thalweg/example"


def example_work() -> Work:
    outputs = {"STREAMS": "streams", "OBSERVATIONS": "temperatures", "CATCHMENT": "catchment"}
    yield Run("exampleriver", tr("Carving the example river…"), {}, outputs)
    return Outcome()


def add_example(workspace: Workspace, products: dict[str, Product]) -> dict[str, QgsVectorLayer]:
    """The layers by role, in a group below the results. Those already there are used again."""
    project, root = workspace.project, workspace.project.layerTreeRoot()
    names = {
        "temperatures": tr("Summer temperatures"),
        "streams": tr("Streams"),
        "catchment": tr("Catchment"),
    }
    layers = {layer.customProperty(_MARK): layer for layer in project.mapLayers().values()}
    missing = [role for role in names if role not in layers]
    if missing:
        group = root.insertGroup(int(bool(workspace.layers())), tr("Example river"))
    for role in missing:
        layers[role] = workspace.add_input(products[role], names[role], group)
        layers[role].setCustomProperty(_MARK, role)
    if not project.crs().isValid():
        project.setCrs(layers["streams"].crs())
    return layers
