"""Features by kind, in a list where a click finds the place on the map."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from qgis.core import QgsReferencedGeometry
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QSizePolicy, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from ..algorithms.shared.resources import tr
from .maps.finder import Finder
from .widgets import Text

MOST_OF_A_KIND = 300


@dataclass(frozen=True)
class Place:
    kind: str
    text: str
    spot: QgsReferencedGeometry
    urgent: bool = False


class PlaceList(QWidget):
    def __init__(self, finder: Finder) -> None:
        super().__init__()
        self._finder = finder
        self._kinds: list[list[Place]] = []
        self.tree, self.detail = QTreeWidget(), Text()
        self.tree.setHeaderHidden(True)
        self.tree.setUniformRowHeights(True)
        self.tree.setIndentation(self.fontMetrics().height())
        self.tree.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.tree.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.tree.setMinimumHeight(5 * self.fontMetrics().height())
        self.tree.itemSelectionChanged.connect(self._find)
        self.tree.itemClicked.connect(self._open)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tree, 1)
        layout.addWidget(self.detail)

    def fill(self, places: Iterable[Place]) -> None:
        """Urgent kinds come first, in bold and unfolded. Without any place the list is hidden."""
        kinds = defaultdict(list)
        for place in sorted(places, key=lambda place: not place.urgent):
            kinds[place.kind].append(place)
        self.tree.clear()
        self._kinds = list(kinds.values())
        for kind, members in kinds.items():
            heading, font = QTreeWidgetItem(self.tree, [f"{kind} ({len(members):,})"]), self.font()
            font.setBold(members[0].urgent)
            heading.setFont(0, font)
            for place in members[:MOST_OF_A_KIND]:
                QTreeWidgetItem(heading, [place.text])
            if len(members) > MOST_OF_A_KIND:
                rest = QTreeWidgetItem(heading, [tr("The rest are in the attribute table.")])
                rest.setFlags(Qt.ItemFlag.NoItemFlags)
            heading.setExpanded(members[0].urgent)
        self.detail.say(tr("Click a row to see the place on the map."))
        self.setVisible(bool(kinds))

    def _open(self, item: QTreeWidgetItem) -> None:
        item.setExpanded(True)
        self._find()

    def _find(self) -> None:
        for item in self.tree.selectedItems():
            heading = item if item.parent() is None else item.parent()
            members = self._kinds[self.tree.indexOfTopLevelItem(heading)]
            place = members[max(heading.indexOfChild(item), 0)]
            self.detail.say(place.text)
            self._finder.show(place.spot, zoom=True)
