"""The dock's results in the project: a group of layers, and files beside them.

Every result is an attachment of the project. QGIS packs those into the project file, so a project
that is saved, moved or mailed opens whole, and nobody is asked for a folder.
"""

from __future__ import annotations

import shutil
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsLayerTreeGroup, QgsMapLayer, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..algorithms.shared.resources import tr
from ..algorithms.styles.symbols import Style
from ..core.errors import ThalwegError
from .state import Outcome, State, has_state, read_state, write_state

_GROUP_MARK = "thalweg/group"
_FILE_MARK = "thalweg-"


def layer_names() -> dict[str, str]:
    """The roles that are layers, from the top of the group down. Other roles are only files."""
    return {
        "outlets": tr("Outlets"),
        "problems": tr("Problems and repairs"),
        "waypoints": tr("Field sites"),
        "plan": tr("Sampling plan"),
        "backups": tr("Back-up sites"),
        "rejected": tr("Rejected observations"),
        "diagnostics": tr("Observations and diagnostics"),
        "observations": tr("Observations"),
        "candidates": tr("Candidate sites"),
        "prediction": tr("Prediction"),
        "network": tr("Network"),
    }


@dataclass(frozen=True)
class Product:
    """A file that a run wrote outside the project, and its style if it is a layer."""

    path: str
    style: Style | None = None


class Workspace(QObject):
    changed = pyqtSignal()
    """A result came or went."""

    def __init__(self, project: QgsProject, parent: QObject) -> None:
        super().__init__(parent)
        self.project, self.state = project, State()
        self._in_use = False
        """A project in which the dock has made nothing, or that it cannot read, is left alone."""

    def load(self) -> None:
        """Take up the project's saved state. If that cannot be read, start empty and raise."""
        self.state, self._in_use = State(), False
        self.state = read_state(self.project)
        self._in_use = has_state(self.project)

    def save(self) -> None:
        if self._in_use:
            write_state(self.project, self.state)

    def layer(self, role: str) -> QgsVectorLayer | None:
        layer = self.project.mapLayer(self.state.layers.get(role, ""))
        return layer if isinstance(layer, QgsVectorLayer) and layer.isValid() else None

    def need(self, role: str) -> QgsVectorLayer:
        layer = self.layer(role)
        if layer is None:
            text = tr("The layer '{}' was removed; run the step that makes it again.")
            raise ThalwegError(text.format(layer_names()[role]))
        return layer

    def layers(self) -> list[QgsVectorLayer]:
        return [layer for layer in map(self.layer, layer_names()) if layer is not None]

    def file(self, role: str) -> str | None:
        # Only an attachment: a project from a stranger must not point the dock at other files.
        path = self.project.resolveAttachmentIdentifier(self.state.files.get(role, ""))
        return str(path) if path in self.project.attachedFiles() else None

    def has(self, role: str) -> bool:
        return self.layer(role) is not None or self.file(role) is not None

    def outcome(self, step: str) -> Outcome:
        return self.state.outcomes.get(step, Outcome())

    def replace(self, roles: Collection[str], products: Mapping[str, Product]) -> None:
        """Drop the results in `roles`, and keep `products` in their place."""
        # Copied first, so that a full disk leaves the earlier results as they were.
        paths = {role: self._attach(product.path) for role, product in products.items()}
        self.project.removeMapLayers([i for r, i in self.state.layers.items() if r in roles])
        for role in roles:
            self.state.layers.pop(role, None)
            self.state.files.pop(role, None)
        for role, product in products.items():
            if role in layer_names():
                self._add(role, _open_attached(paths[role], layer_names()[role], product))
            else:
                self.state.files[role] = self.project.attachmentIdentifier(paths[role])
        self.save()
        self.changed.emit()

    def add_input(self, product: Product, name: str, group: Any = None) -> QgsVectorLayer:
        """A layer that is the user's from now on: in `group`, or just below the results."""
        layer = _open_attached(self._attach(product.path), name, product)
        self.project.addMapLayer(layer, False)
        if group is None:
            self.project.layerTreeRoot().insertLayer(int(bool(self.layers())), layer)
        else:
            group.addLayer(layer).setExpanded(False)
        return layer

    def restyle(self, role: str, style: Style) -> None:
        layer = self.layer(role)
        if layer is not None:
            style(layer)
            layer.triggerRepaint()

    def _attach(self, source: str) -> str:
        path = self.project.createAttachedFile(_FILE_MARK + Path(source).name)
        try:
            shutil.copyfile(source, path)
        except OSError as error:
            text = tr("The result cannot be stored ({}); free some disk space and run again.")
            raise ThalwegError(text.format(error.strerror)) from None
        self._in_use = True
        return str(path)

    def prune(self) -> None:
        """Delete the attachments that later runs replaced, unless a copied layer still uses one."""
        if not self._in_use:
            return
        used = {file_of(layer) for layer in self.project.mapLayers().values()}
        used.update(filter(None, map(self.file, self.state.files)))
        for path in self.project.attachedFiles():
            if f"_{_FILE_MARK}" in Path(path).name and path not in used:
                self.project.removeAttachedFile(path)

    def show_only(self, roles: Collection[str]) -> None:
        """Keep the map to what one step is about."""
        for role in layer_names():
            self.set_visible(self.layer(role), role in roles)

    def set_visible(self, layer: Any, visible: bool) -> None:
        node = None if layer is None else self.project.layerTreeRoot().findLayer(layer.id())
        if node is not None:
            node.setItemVisibilityChecked(visible)
            node.setExpanded(visible)

    def _add(self, role: str, layer: QgsVectorLayer) -> None:
        if layer.featureCount() == 0 and role != "network":
            return
        roles = list(layer_names())
        above = {self.state.layers.get(other) for other in roles[: roles.index(role)]}
        self.state.layers[role] = layer.id()
        self.project.addMapLayer(layer, False)
        group = self._group()
        group.insertLayer(sum(name in above for name in group.findLayerIds()), layer)
        if len(group.children()) == 1:  # the Layers panel folds a group while it is empty
            group.setExpanded(False)
            group.setExpanded(True)

    def _group(self) -> QgsLayerTreeGroup:
        root = self.project.layerTreeRoot()
        group = next((g for g in root.findGroups(True) if g.customProperty(_GROUP_MARK)), None)
        if group is None:
            group = root.insertGroup(0, "Thalweg")
            group.setCustomProperty(_GROUP_MARK, "results")
        group.setItemVisibilityCheckedParentRecursive(True)
        return group


def open_layer(source: str, name: str = "") -> QgsVectorLayer:
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True  # the algorithm has already warned of a missing CRS
    return QgsVectorLayer(source, name, "ogr", options)


def file_of(layer: QgsMapLayer) -> str:
    return str(layer.source().split("|")[0])


def _open_attached(path: str, name: str, product: Product) -> QgsVectorLayer:
    # Newer QGIS deletes an attachment with any layer whose source is the bare path, even if that
    # layer is only a duplicate.
    layer = open_layer(f"{path}|layername={Path(product.path).stem}", name)
    # Attachments are unpacked to a temporary folder, so QGIS would warn that they will be lost.
    layer.setCustomProperty("skipMemoryLayersCheck", 1)
    if product.style is not None:
        product.style(layer)
    return layer
