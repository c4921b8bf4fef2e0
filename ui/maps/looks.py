"""The markers that overlays draw, which match the styles of the layers they stand in for."""

from __future__ import annotations

from typing import NamedTuple

from qgis.core import QgsMarkerSymbol

from ...algorithms.styles.symbols import GREY, INK, RED, marker


class Look(NamedTuple):
    colour: str
    size: float
    shape: str = "circle"
    outline: str = "white"

    def symbol(self) -> QgsMarkerSymbol:
        return marker(*self)


NEW = Look(RED, 4.6, "diamond")
PINNED = Look(INK, 1.7)
EXISTING = Look("white", 2.8, outline=INK)
BACKUP = Look("white", 3.2, "diamond", RED)
CANDIDATE = Look("white", 1.4, outline=GREY)
