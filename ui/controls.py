"""QGIS's pickers, set up to choose well by themselves, and their values as JSON."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from qgis.core import QgsFieldProxyModel, QgsProject, QgsVectorLayer
from qgis.gui import (
    QgsCheckableComboBox,
    QgsDoubleSpinBox,
    QgsFieldComboBox,
    QgsMapLayerComboBox,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSizePolicy

Guess = Callable[[Sequence[QgsVectorLayer]], Any]


def _narrow(box: QComboBox) -> None:
    """A long layer name must not widen the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)


class LayerPicker(QgsMapLayerComboBox):
    """Follows `guess` as layers arrive, until the user or a saved project chooses."""

    def __init__(self, kind: Any, empty: str = "", guess: Guess | None = None) -> None:
        super().__init__()
        _narrow(self)
        self.setFilters(kind)
        if empty:
            self.setAllowEmptyLayer(True, empty)
            self.setCurrentIndex(0)
        self._guess, self.settled = guess, False
        self.activated.connect(self._settle)

    def _settle(self) -> None:
        self.settled = True

    def choose(self, layer: QgsVectorLayer | None) -> None:
        self._select(layer)
        self._settle()

    def suggest(self) -> None:
        if not self.settled:
            layers = [layer for layer in map(self.layer, range(self.count())) if layer is not None]
            self._select(self._guess(layers) if self._guess and layers else None)

    def _select(self, layer: QgsVectorLayer | None) -> None:
        if layer is not None:
            self.setLayer(layer)
        elif self.allowEmptyLayer():
            self.setCurrentIndex(0)

    def saved(self) -> str | None:
        layer = self.currentLayer()
        return (layer.id() if layer is not None else "") if self.settled else None

    def restore(self, value: Any) -> None:
        self.settled = isinstance(value, str)
        self._select(QgsProject.instance().mapLayer(value) if self.settled else None)
        self.suggest()


class FieldPicker(QgsFieldComboBox):
    """A numeric field, or none."""

    def __init__(self, optional: bool = False) -> None:
        super().__init__()
        _narrow(self)
        self.setFilters(QgsFieldProxyModel.Filter.Numeric)
        self.setAllowEmptyFieldName(optional)
        self._chosen = ""
        self.activated.connect(lambda _: self.restore(self.currentField()))

    def follow(self, layer: QgsVectorLayer | None, guess: str | None) -> None:
        """List the fields of another layer. The user's choice stays if that has it too."""
        self.setLayer(layer)
        kept = layer is not None and self._chosen in layer.fields().names()
        self.setField(self._chosen if kept else guess or "")

    def value(self) -> str | None:
        return self.currentField() or None

    saved = value

    def restore(self, value: Any) -> None:
        self._chosen = value if isinstance(value, str) else ""
        if self._chosen or self.allowEmptyFieldName():
            self.setField(self._chosen)


class FieldsPicker(QgsCheckableComboBox):
    def __init__(self, empty: str) -> None:
        super().__init__()
        _narrow(self)
        self.setDefaultText(empty)
        self._wanted: list[str] = []
        """Also those that are not on offer just now, so that they come back with their layer."""

    def offer(self, names: Sequence[str], barred: Mapping[str, str]) -> None:
        """List `names`, and after them those that are `barred`, each with its reason."""
        absent = [name for name in self._wanted if self.findData(name) < 0]
        checked = self.value() + absent
        self.clear()
        for name in names:
            self.addItemWithCheckState(name, Qt.CheckState.Unchecked, name)
        for name, reason in barred.items():
            self.addItemWithCheckState(f"{name} ({reason})", Qt.CheckState.Unchecked)
            self.model().item(self.count() - 1).setEnabled(False)
        self.restore(checked)

    def value(self) -> list[str]:
        return [name for name in self.checkedItemsData() if isinstance(name, str)]

    saved = value

    def restore(self, value: Any) -> None:
        self._wanted = (
            [name for name in value if isinstance(name, str)] if isinstance(value, list) else []
        )
        self.deselectAllOptions()
        self.setCheckedItems(self._wanted)


class Choice(QComboBox):
    """One of `options`, which map keys to labels; the first is the default."""

    def __init__(self, options: Mapping[str, str], default: str = "") -> None:
        super().__init__()
        _narrow(self)
        for key, label in options.items():
            self.addItem(label, key)
        self._default = max(self.findData(default), 0)
        self.setCurrentIndex(self._default)

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        super().showPopup()

    def value(self) -> str:
        return str(self.currentData())

    saved = value

    def restore(self, value: Any) -> None:
        index = self.findData(value) if isinstance(value, str) else -1
        self.setCurrentIndex(self._default if index < 0 else index)


class Amount(QgsDoubleSpinBox):
    """A positive number. With the text `empty` it may be left open."""

    def __init__(
        self, default: float = 0, empty: str = "", unit: str = "", decimals: int = 0
    ) -> None:
        super().__init__()
        self.setDecimals(decimals)
        self.setRange(0 if empty else 10**-decimals, 1e9)
        self.setSuffix(f" {unit}" if unit else "")
        self.setShowClearButton(bool(empty))
        self.setSpecialValueText(empty)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._default = default
        self.setValue(default)

    def amount(self) -> float | None:
        return (self.value() if self.decimals() else int(self.value())) or None

    saved = amount

    def restore(self, value: Any) -> None:
        usable = isinstance(value, (int, float)) and 0 <= value <= self.maximum()
        self.setValue(value if usable else self._default)


class Name(QLineEdit):
    def __init__(self, default: str) -> None:
        super().__init__()
        self.setPlaceholderText(default)

    def value(self) -> str:
        return str(self.text().strip() or self.placeholderText())

    def saved(self) -> str:
        return str(self.text())

    def restore(self, value: Any) -> None:
        self.setText(value if isinstance(value, str) else "")


class Switch(QCheckBox):
    def __init__(self, text: str, default: bool) -> None:
        super().__init__(text)
        self._default = default
        self.setChecked(default)

    def saved(self) -> bool:
        return bool(self.isChecked())

    def restore(self, value: Any) -> None:
        self.setChecked(value if isinstance(value, bool) else self._default)
