"""The map tool that changes a plan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QKeySequence

from ..draft import Draft, Spot
from .board import Board
from .tools import BorrowingTool

MOVE, ADD, REMOVE, PIN, EXCLUDE, BACKUP = "move", "add", "remove", "pin", "exclude", "backup"
_SLIP_PIXELS = 3


class PlanTool(BorrowingTool):
    """Shows its changes on the board, and reports them when the button is released."""

    tried = pyqtSignal(object)
    """The draft under the pointer during a drag."""
    made = pyqtSignal(object)
    swapped = pyqtSignal(object)
    """A site is to be replaced by its back-up."""
    undone = pyqtSignal()
    redone = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.board: Any = None
        self._mode = MOVE
        self._before: Draft | None = None
        """The draft when the button went down."""
        self._grabbed: Spot | None = None
        self._pressed = np.zeros(2)
        self._excluding = True

    @property
    def dragging(self) -> bool:
        return self._before is not None

    def set_mode(self, mode: str) -> None:
        self._mode = mode
        self._rest()

    def attach(self, board: Board | None) -> None:
        self.switch(False)
        self.board, self._before = board, None

    def activate(self) -> None:
        super().activate()
        # While a button is down, the canvas keeps keys from its tool.
        self.canvas().keyPressed.connect(self._escape)

    def deactivate(self) -> None:
        self.canvas().keyPressed.disconnect(self._escape)
        self._give_up()
        super().deactivate()

    def canvasPressEvent(self, event: Any) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            self._give_up()
            return
        board, pixel = self.board, _pixel(event)
        self._before, self._grabbed, self._pressed = board.draft, self._target(pixel), pixel
        if self._mode == EXCLUDE:
            self._excluding = board.reach_at(pixel) not in board.draft.excluded
            self._drag(board.draft, pixel)

    def canvasMoveEvent(self, event: Any) -> None:
        if self._before is None:
            self._hover(_pixel(event))
        else:
            self._drag(self._before, _pixel(event))
        self.board.update()

    def canvasReleaseEvent(self, event: Any) -> None:
        if self._before is None:
            return
        draft, site = self.board.draft, self._grabbed
        self._rest()
        clicks: dict[str, Callable[[Spot], Draft]] = {
            ADD: draft.adding,
            REMOVE: draft.removing,
            PIN: draft.toggling_pin,
        }
        if site is not None and self._mode == BACKUP:
            self.swapped.emit(site)
        elif site is not None and self._mode in clicks:
            self.made.emit(clicks[self._mode](site))
        else:
            self.made.emit(draft)

    def keyPressEvent(self, event: Any) -> None:
        board = self.board
        if event.matches(QKeySequence.StandardKey.Undo):
            self.undone.emit()
        elif event.matches(QKeySequence.StandardKey.Redo):
            self.redone.emit()
        elif event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            if board.focus in board.draft.sites:
                self.made.emit(board.draft.removing(board.focus))
                self._rest()
            event.ignore()  # or QGIS would delete the active layer's selected features too

    def _escape(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._give_up()

    def _target(self, pixel: np.ndarray) -> Spot | None:
        if self._mode == ADD:
            return self.board.place_for(pixel, self.board.draft)
        return None if self._mode == EXCLUDE else self.board.site_at(pixel)

    def _hover(self, pixel: np.ndarray) -> None:
        board = self.board
        board.focus = site = self._target(pixel)
        board.reach = board.reach_at(pixel) if self._mode == EXCLUDE else None
        backup = self._mode == BACKUP and site and board.plan.backup_of(site, board.draft)
        board.link = (site, backup) if backup else None
        shapes = Qt.CursorShape
        near = shapes.OpenHandCursor if self._mode == MOVE else shapes.PointingHandCursor
        self.setCursor(shapes.CrossCursor if site is None and board.reach is None else near)

    def _drag(self, before: Draft, pixel: np.ndarray) -> None:
        board, site, draft = self.board, self._grabbed, self.board.draft
        if self._mode == MOVE and site is not None:
            # A click that slips by a pixel or two is not meant to move the site.
            if draft != before or np.abs(pixel - self._pressed).sum() > _SLIP_PIXELS:
                board.focus = board.place_for(pixel, before.removing(site)) or site
                board.link, board.offering = (site, board.focus), True
                draft = before.moving(site, board.focus)
        elif self._mode == EXCLUDE:
            board.reach, reach = None, {board.reach_at(pixel)} - {None}
            excluded = draft.excluded | reach if self._excluding else draft.excluded - reach
            draft = board.cleared(replace(before, excluded=excluded))
        if draft != board.draft:
            self.tried.emit(draft)

    def _give_up(self) -> None:
        before = self._before
        self._rest()
        if before is not None:
            self.made.emit(before)

    def _rest(self) -> None:
        self._before = self._grabbed = None
        if self.board is not None:
            self.board.focus = self.board.reach = self.board.link = None
            self.board.offering = self._mode == ADD and self.is_on
            self.board.update()


def _pixel(event: Any) -> np.ndarray:
    return np.array([event.pixelPoint().x(), event.pixelPoint().y()])
