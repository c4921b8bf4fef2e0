"""The small parts that the pages are made of. Tints are translucent, to suit any theme."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from qgis.PyQt.QtCore import QSize, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QIcon, QPalette
from qgis.PyQt.QtWidgets import (
    QButtonGroup,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QToolButton,
    QWidget,
)

from ..algorithms.styles.symbols import BLUE, GREEN, GREY, ORANGE, RED, SKY

GOOD, CAUTION, BAD, PLAIN = GREEN, ORANGE, RED, GREY
_LEADING = f"""
QPushButton {{ background: {BLUE}; color: white; border: 1px solid {BLUE}; border-radius: 3px;
               padding: 0.35em 0.7em; font-weight: bold; }}
QPushButton:hover, QPushButton:focus {{ background: #0a5f92; border-color: {SKY}; }}
QPushButton:disabled {{ background: rgba(138, 143, 152, 60); color: {GREY};
                        border-color: transparent; }}
"""
_FOLLOWING = "QPushButton { padding: 0.4em 0.7em; }"


def tint(colour: str, alpha: int) -> str:
    red, green, blue, _ = QColor(colour).getRgb()
    return f"rgba({red}, {green}, {blue}, {alpha})"


def is_dark(widget: QWidget) -> bool:
    """From the text of a label, as QGIS's themes are style sheets that leave palettes behind."""
    label = QLabel(widget)
    label.ensurePolished()
    dark = label.palette().color(QPalette.ColorRole.WindowText).lightness() > 128
    label.setParent(None)
    return bool(dark)


def plural(count: int, one: str, several: str) -> str:
    return (one if count == 1 else several).format(f"{count:,}")


def set_leading(button: QPushButton, leading: bool) -> None:
    """Make a button the obvious one to press, or an ordinary one."""
    sheet = _LEADING if leading else _FOLLOWING
    if button.styleSheet() != sheet:
        button.setStyleSheet(sheet)


def button(text: str, tip: str, action: Callable[[], Any], icon: QIcon | None = None) -> Any:
    made = QPushButton(icon or QIcon(), text)
    made.setToolTip(tip)
    made.clicked.connect(lambda: action())
    return made


def allow(widget: QWidget, obstacle: str, tip: str) -> None:
    """Enable a control, or disable it and say why."""
    widget.setEnabled(not obstacle)
    widget.setToolTip(obstacle or tip)


def row(*widgets: QWidget, stretch: int | None = 0) -> QWidget:
    """Widgets side by side, of which the one at `stretch` takes the spare width."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for index, widget in enumerate(widgets):
        layout.addWidget(widget, int(stretch in (index, None)))
    return holder


class Text(QLabel):
    """Plain text that wraps, and takes no room when it is empty."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setMinimumWidth(1)  # so that a long path cannot widen the dock
        self.setText(text)
        if not text:
            self.hide()

    def say(self, text: str) -> None:
        self.setText(text)
        self.setVisible(bool(text))


class Note(Text):
    """A result, a warning or an error."""

    def __init__(self, colour: str) -> None:
        super().__init__()
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setStyleSheet(
            f"Note {{ background: {tint(colour, 38)}; border-left: 3px solid {colour}; "
            "padding: 0.3em 0.1em; }"
        )


class Link(QLabel):
    def __init__(self, text: str, tip: str, action: Callable[[], Any]) -> None:
        super().__init__()
        self.setToolTip(tip)
        self.setTextInteractionFlags(
            Qt.TextInteractionFlag.LinksAccessibleByMouse
            | Qt.TextInteractionFlag.LinksAccessibleByKeyboard
        )
        self.linkActivated.connect(lambda _: action())
        self.say(text)

    def say(self, text: str) -> None:
        self._text = text
        colour = SKY if is_dark(self) else BLUE
        self.setText(f'<a href="#" style="color: {colour}">{escape(text)}</a>')

    def showEvent(self, event: Any) -> None:
        self.say(self._text)  # the theme may have changed
        super().showEvent(event)


class Segment(QToolButton):
    def sizeHint(self) -> QSize:
        """Without the style's wide margins, so that six fit a narrow dock."""
        width = self.fontMetrics().horizontalAdvance(self.text()) + 8
        return QSize(max(width, self.iconSize().width() + 16), super().sizeHint().height())

    minimumSizeHint = sizeHint


class Segments(QWidget):
    """A row of buttons of which one is down. Each is (key, label, tooltip, icon or None)."""

    BUTTON = Segment

    chosen = pyqtSignal(str)

    def __init__(self, segments: Sequence[tuple[str, str, str, QIcon | None]]) -> None:
        super().__init__()
        layout, self._group = QHBoxLayout(self), QButtonGroup(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        self.buttons: dict[str, QToolButton] = {}
        self._wish = ""
        for key, label, tip, picture in segments:
            self.buttons[key] = made = self.BUTTON()
            made.setText(label)
            made.setToolTip(tip)
            made.setCheckable(True)
            made.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
            if picture is not None:
                made.setIcon(picture)
                made.setIconSize(QSize(1, 1) * round(1.45 * self.fontMetrics().height()))
                made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
            made.clicked.connect(lambda _=False, key=key: self.chosen.emit(key))
            self._group.addButton(made)
            layout.addWidget(made)
        self.setStyleSheet(
            f"QToolButton {{ border: 1px solid {tint(GREY, 110)}; border-radius: 3px; "
            "background: transparent; padding: 0.15em 0; }"
            f"QToolButton:hover, QToolButton:focus {{ background: {tint(SKY, 35)}; }}"
            f"QToolButton:checked {{ background: {tint(SKY, 55)}; border-color: {BLUE}; }}"
        )
        self.restore(None)

    def value(self) -> str:
        return next(key for key, made in self.buttons.items() if made.isChecked())

    def insist(self, key: str | None) -> None:
        """Hold one button down. With None, go back to the one that was down before."""
        if key is not None:
            self._wish = self._wish or self.value()
            self.buttons[key].setChecked(True)
        elif self._wish:
            self.restore(self._wish)

    def saved(self) -> str:
        return self._wish or self.value()

    def restore(self, value: Any) -> None:
        self._wish = ""
        known = isinstance(value, str) and value in self.buttons
        self.buttons[value if known else next(iter(self.buttons))].setChecked(True)
