"""The map of a plan that is being changed by hand."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QLineF, QPointF, Qt
from qgis.PyQt.QtGui import QPainter

from ...algorithms.styles.symbols import GREY, INK, RED
from ..breaches import Breaches
from ..draft import Draft, Spot
from ..ground import Ground, Plan
from . import looks
from .overlay import Overlay, Points, polygon
from .shading import Shading

_NEAR_MILLIMETRES = 3.5


class Board(Overlay):
    def __init__(self, canvas: QgsMapCanvas, ground: Ground, plan: Plan) -> None:
        super().__init__(canvas, height=4)
        self.ground, self.plan, self.draft = ground, plan, Draft(plan.sites)
        self._candidates = self._points(ground.candidates.sites.xy)
        self._existing = self._points(ground.existing)
        self._vertices = self._points(ground.network.lines.xy)
        self.shading = Shading(self, self._points(ground.pieces.xy), ground.pieces.offsets)
        self.offering = False
        """Whether a site is about to be placed."""
        self.focus: Spot | None = None
        """What a click would act on."""
        self.reach: int | None = None
        self.link: tuple[Spot, Spot] | None = None
        """Where a site is, and where it would go."""
        self.breaches = Breaches()

    def updatePosition(self) -> None:
        super().updatePosition()
        self.shading.forget()

    def site_at(self, pixel: np.ndarray) -> Spot | None:
        gaps = np.hypot(*(self._pixels(self.draft.sites) - pixel).T)
        return sorted(self.draft.sites)[gaps.argmin()] if self._is_near(gaps) else None

    def reach_at(self, pixel: np.ndarray) -> int | None:
        spot = self._on_stream(self._metres(pixel), frozenset())
        near = spot is not None and self._is_near(np.hypot(*(self._pixels([spot]) - pixel).T))
        return spot.reach if spot is not None and near else None

    def place_for(self, pixel: np.ndarray, draft: Draft) -> Spot | None:
        """The nearest place at which `draft` could get another site."""
        xy = self._metres(pixel)
        if not self.ground.anywhere:
            return self._candidate_near(xy, draft)
        spot = self._on_stream(xy, draft.excluded)
        return None if spot in draft.sites else spot

    def cleared(self, draft: Draft) -> Draft:
        """With each site on an excluded stretch moved to the nearest open candidate."""
        for site in sorted(site for site in draft.sites if site.reach in draft.excluded):
            nearest = self._candidate_near(self.ground.sites_at([site]).xy, draft)
            draft = draft.removing(site)
            if nearest is not None:
                draft = replace(draft, sites=draft.sites | {nearest})
        return draft

    def draw(self, painter: QPainter) -> None:
        painter.drawImage(0, 0, self.shading.image())
        self._draw_reaches(painter, self.draft.excluded, "white", 1.5)
        self._draw_reaches(painter, self.draft.excluded, GREY, 0.6, Qt.PenStyle.DotLine)
        self._draw_reaches(painter, [] if self.reach is None else [self.reach], RED, 0.6)
        if self.offering and not self.ground.anywhere:
            pixels = self._candidates.pixels(self.canvas)[self._open(self.draft)]
            self.draw_markers(painter, pixels, looks.CANDIDATE)
        self.draw_markers(painter, self._existing.pixels(self.canvas), looks.EXISTING)
        if self.link is not None:
            ends = np.vstack([self._pixels([spot]) for spot in self.link])
            painter.setPen(self.pen(INK, 0.3, Qt.PenStyle.DashLine))
            painter.drawLine(QLineF(*ends.ravel()))
            self.draw_markers(painter, ends, looks.BACKUP)
        self.draw_markers(painter, self._pixels(self.draft.sites), looks.NEW)
        self.draw_markers(painter, self._pixels(self.draft.pinned), looks.PINNED)
        at_fault = (self.breaches.trespassing | self.breaches.crowded) & self.draft.sites
        self._draw_rings(painter, at_fault, RED, 0.8)
        self._draw_rings(painter, [] if self.focus is None else [self.focus], INK, 0.4)

    def _draw_rings(
        self, painter: QPainter, spots: Collection[Spot], colour: str, width: float
    ) -> None:
        painter.setPen(self.pen(colour, width))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        radius = self.millimetres(_NEAR_MILLIMETRES)
        for pixel in self._pixels(spots):
            painter.drawEllipse(QPointF(*pixel), radius, radius)

    def _draw_reaches(self, painter: QPainter, reaches: Collection[int], *pen: object) -> None:
        if reaches:
            offsets, pixels = self.ground.network.lines.offsets, self._vertices.pixels(self.canvas)
            painter.setPen(self.pen(*pen))  # type: ignore[arg-type]
            for reach in reaches:
                painter.drawPolyline(polygon(pixels[offsets[reach] : offsets[reach + 1]]))

    def _points(self, xy: np.ndarray) -> Points:
        plane = self.ground.layer.plane
        return Points(plane.from_metres(xy), plane.crs)

    def _pixels(self, spots: Collection[Spot]) -> np.ndarray:
        """In sorted order."""
        return self._points(self.ground.sites_at(spots).xy).pixels(self.canvas)

    def _metres(self, pixel: np.ndarray) -> np.ndarray:
        point = self.canvas.getCoordinateTransform().toMapCoordinates(*map(int, pixel))
        crs = self.canvas.mapSettings().destinationCrs()
        return self.ground.layer.plane.to_metres(np.array([[point.x(), point.y()]]), crs)

    def _is_near(self, gaps: np.ndarray) -> bool:
        return bool(np.any(gaps <= self.millimetres(_NEAR_MILLIMETRES)))

    def _on_stream(self, xy: np.ndarray, excluded: frozenset[int]) -> Spot | None:
        network = self.ground.network
        found = network.line_index.nearest(xy, allowed=lambda _, on: ~np.isin(on, list(excluded)))
        if found.line[0] < 0:
            return None
        ratio = 1 - found.along[0] / (network.lines.length[found.line[0]] or 1.0)
        return Spot.at(found.line[0], np.clip(ratio, 0, 1))

    def _open(self, draft: Draft) -> np.ndarray:
        taken = (spot in draft.sites or spot.reach in draft.excluded for spot in self.ground.spots)
        return np.flatnonzero(self.ground.allowed & ~np.fromiter(taken, dtype=bool))

    def _candidate_near(self, xy: np.ndarray, draft: Draft) -> Spot | None:
        rows = self._open(draft)
        gaps = np.hypot(*(self.ground.candidates.sites.xy[rows] - xy).T)
        return self.ground.spots[rows[gaps.argmin()]] if np.isfinite(gaps).any() else None
