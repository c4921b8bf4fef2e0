"""A layer's features held in memory, by column."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsField, QgsWkbTypes
from qgis.PyQt.QtCore import QDate, QDateTime, QMetaType, Qt, QTime, QVariant

from ...core.columns import Columns, as_column, as_labels


def new_field(name: str, kind: Any) -> QgsField:
    """A field of a `QVariant` type. QGIS 3.38 deprecates these, and 3.22 takes no other."""
    return QgsField(name, QMetaType.Type(kind) if Qgis.QGIS_VERSION_INT >= 33800 else kind)


@dataclass(frozen=True, eq=False)
class Attribute:
    """A field and its values as QGIS gives and takes them, with None for NULL."""

    field: QgsField
    values: np.ndarray

    @classmethod
    def of(cls, name: str, values: Any) -> Attribute:
        """The field's type follows the array's; masked and non-finite numbers become NULL."""
        array = np.ma.asarray(values)
        kind = array.dtype.kind
        if kind == "f":
            definition, array = new_field(name, QVariant.Double), np.ma.masked_invalid(array)
        elif kind in "biu":
            array = array.astype(np.int64)
            large = np.abs(array.filled(0)).max(initial=0) >= 10**9
            definition = new_field(name, QVariant.LongLong if large else QVariant.Int)
        else:
            definition = new_field(name, QVariant.String)
        items = array.data.astype(object)  # Python's own scalars: QGIS refuses numpy's
        items[np.ma.getmaskarray(array)] = None
        return cls(definition, items)

    @property
    def name(self) -> str:
        return str(self.field.name())

    def renamed(self, name: str) -> Attribute:
        definition = QgsField(self.field)
        definition.setName(name)
        return Attribute(definition, self.values)

    @cached_property
    def column(self) -> np.ndarray:
        """The values in the convention of `core.columns`; dates are ISO text."""
        if self.field.isNumeric() or self.field.type() == QVariant.Bool:
            return np.array(self.values.tolist(), dtype=float)
        texts = [item if item is None else _as_text(item) for item in self.values]
        return as_labels(as_column(np.array(texts, dtype=object)))


@dataclass(frozen=True, eq=False)
class Layer:
    """What algorithms read and write. Operations return a new layer."""

    geometries: np.ndarray
    """WKB for each feature, None where it has no geometry."""
    wkb_type: Any = QgsWkbTypes.Type.NoGeometry
    crs: QgsCoordinateReferenceSystem = field(default_factory=QgsCoordinateReferenceSystem)
    attributes: tuple[Attribute, ...] = ()
    name: str = ""

    @classmethod
    def table(cls, values: Mapping[str, Any]) -> Layer:
        """A layer without geometry."""
        count = len(next(iter(values.values())))
        return cls(np.full(count, None, dtype=object)).with_fields(values)

    @classmethod
    def concatenate(cls, layers: Sequence[Layer]) -> Layer:
        """The features of all `layers`, which share a CRS, with every field that any has."""
        groups: dict[str, dict[int, Attribute]] = {}
        for index, layer in enumerate(layers):
            for attribute in layer.attributes:
                groups.setdefault(attribute.name.casefold(), {})[index] = attribute
        attributes = tuple(_stack(group, list(map(len, layers))) for group in groups.values())
        geometries = np.concatenate([layer.geometries for layer in layers])
        return replace(layers[0], geometries=geometries, attributes=attributes)

    def __len__(self) -> int:
        return len(self.geometries)

    @property
    def title(self) -> str:
        """How messages name the layer."""
        return f"the layer '{self.name}'" if self.name else "the layer"

    @property
    def columns(self) -> Columns:
        """The attributes for `core`, each converted when it is first used."""
        return _Columns({attribute.name: attribute for attribute in self.attributes})

    def has(self, *names: str) -> bool:
        """Whether the layer has all these fields, in any case."""
        present = {attribute.name.casefold() for attribute in self.attributes}
        return all(name.casefold() in present for name in names)

    def take(self, index: Any) -> Layer:
        """The features at `index`, which may repeat them."""
        attributes = tuple(Attribute(item.field, item.values[index]) for item in self.attributes)
        return replace(self, geometries=self.geometries[index], attributes=attributes)

    def with_geometry(self, other: Layer) -> Layer:
        """These attributes on the geometries of `other`."""
        return replace(other, attributes=self.attributes, name=self.name)

    def without(self, *names: str) -> Layer:
        dropped = {name.casefold() for name in names}
        kept = (item for item in self.attributes if item.name.casefold() not in dropped)
        return replace(self, attributes=tuple(kept))

    def with_fields(self, values: Mapping[str, Any], signature: Sequence[str] = ()) -> Layer:
        """Append Thalweg's fields.

        A layer that has every field of `signature` has been here before, and those of `values`
        are replaced. Otherwise a field of the same name is the user's and is kept under another.
        """
        layer = self.without(*values) if signature and self.has(*signature) else self
        added = tuple(Attribute.of(name, column) for name, column in values.items())
        return replace(layer, attributes=layer.clear_of(*values).attributes + added)

    def clear_of(self, *names: str) -> Layer:
        """With the fields of these names, in any case, renamed: `Length` becomes `Length_1`."""
        wanted = {name.casefold() for name in names}
        taken = wanted | {attribute.name.casefold() for attribute in self.attributes}
        attributes = list(self.attributes)
        for index, attribute in enumerate(attributes):
            if attribute.name.casefold() in wanted:
                options = (f"{attribute.name[: 9 - len(str(n))]}_{n}" for n in range(1, 10**6))
                name = next(option for option in options if option.casefold() not in taken)
                taken.add(name.casefold())
                attributes[index] = attribute.renamed(name)
        return replace(self, attributes=tuple(attributes))


class _Columns(Mapping[str, np.ndarray]):
    def __init__(self, attributes: dict[str, Attribute]) -> None:
        self._attributes = attributes

    def __getitem__(self, name: str) -> np.ndarray:
        return self._attributes[name].column

    def __iter__(self) -> Iterator[str]:
        return iter(self._attributes)

    def __len__(self) -> int:
        return len(self._attributes)


def object_array(items: Sequence[Any]) -> np.ndarray:
    """One element per item, where numpy would unpack lists and pad bytes."""
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def _as_text(item: object) -> str:
    if isinstance(item, (QDate, QDateTime, QTime)):
        return str(item.toString(Qt.DateFormat.ISODate))
    return str(item)


def _stack(parts: dict[int, Attribute], counts: list[int]) -> Attribute:
    """One field from the same-named fields of several layers, in a type that holds them all."""
    first = next(iter(parts.values()))
    fields = [part.field for part in parts.values()]
    values = {index: part.values for index, part in parts.items()}
    if all(other == first.field for other in fields):
        definition = first.field
    elif all(other.type() == first.field.type() for other in fields):
        definition = new_field(first.name, first.field.type())
    elif all(other.isNumeric() for other in fields):
        whole = all(other.type() != QVariant.Double for other in fields)
        definition = new_field(first.name, QVariant.LongLong if whole else QVariant.Double)
    else:
        definition = new_field(first.name, QVariant.String)
        values = {index: as_labels(part.column) for index, part in parts.items()}
    blocks = [values.get(i, np.full(count, None, dtype=object)) for i, count in enumerate(counts)]
    return Attribute(definition, np.concatenate(blocks))
