"""Working the dock as a person does, with mouse and key events."""

import time

from qgis.core import QgsPointXY, QgsProject
from qgis.gui import QgsLayerTreeMapCanvasBridge, QgsMapCanvas, QgsMessageBar
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEvent, QEventLoop, QPoint, QPointF, Qt, QTimer
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QMainWindow

from thalweg.ui.dock import ThalwegDock

LEFT, NO_KEY = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def pause(milliseconds=5):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def wait_until(condition, patience=900):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        pause()


def click(widget, position=None):
    assert widget.isVisible(), "the widget is hidden"
    assert widget.isEnabled(), widget.toolTip()
    QTest.mouseClick(widget, LEFT, NO_KEY, position or widget.rect().center())
    pause()


def pick(box, text):
    """Choose the entry of a combo box that starts with `text`, by the arrow keys."""
    assert box.isVisible() and box.isEnabled()
    wanted = next(i for i in range(box.count()) if box.itemText(i).startswith(text))
    for _ in range(box.count()):
        if box.currentIndex() != wanted:
            QTest.keyClick(box, Qt.Key.Key_Down if wanted > box.currentIndex() else Qt.Key.Key_Up)
    assert box.currentIndex() == wanted
    pause()


def type_into(widget, text):
    assert widget.isVisible() and widget.isEnabled()
    widget.selectAll()
    QTest.keyClicks(widget, str(text))
    QTest.keyClick(widget, Qt.Key.Key_Tab)
    pause()


def click_row(places, kind, row=0):
    """Click a place of the kind that starts with `kind`, unfolding that first."""
    tree = places.tree
    (heading,) = tree.findItems(kind, Qt.MatchFlag.MatchStartsWith)
    for item in (heading, heading.child(row)):
        tree.scrollToItem(item)
        click(tree.viewport(), tree.visualItemRect(item).center())


class User:
    def __init__(self, dock):
        self.dock, self.canvas = dock, dock.session.canvas

    def wait(self):
        """Until the dock and the map are at rest."""
        pause()
        wait_until(lambda: not self.dock.busy and not self.canvas.isDrawing())

    def open(self, step):
        click(self.dock.stepper.buttons[step.KEY])
        self.wait()

    def go(self):
        """Press the step's button, and expect it to succeed."""
        click(self.dock.footer.go)
        self.wait()
        assert not self.dock.footer.error.text(), self.dock.footer.error.text()

    def next(self):
        click(self.dock.footer.next)
        self.wait()

    def pixel(self, xy):
        """Of a point in the network's CRS."""
        settings, layer = self.canvas.mapSettings(), self.dock.network.lines.currentLayer()
        point = settings.layerToMapCoordinates(layer, QgsPointXY(*map(float, xy)))
        point = settings.mapToPixel().transform(point)
        return QPoint(round(point.x()), round(point.y()))

    def click_map(self, xy):
        click(self.canvas.viewport(), self.pixel(xy))

    def press(self, xy):
        QTest.mousePress(self.canvas.viewport(), LEFT, NO_KEY, self.pixel(xy))

    def move(self, xy, buttons=LEFT):
        # QTest.mouseMove only moves the cursor, which an offscreen window does not have.
        where, none = QPointF(self.pixel(xy)), Qt.MouseButton.NoButton
        event = QMouseEvent(QEvent.Type.MouseMove, where, where, none, buttons, NO_KEY)
        QApplication.sendEvent(self.canvas.viewport(), event)

    def release(self, xy):
        QTest.mouseRelease(self.canvas.viewport(), LEFT, NO_KEY, self.pixel(xy))

    def drag(self, start, end):
        self.press(start)
        self.move(end)
        self.release(end)
        self.wait()


class Window(QMainWindow):
    """The parts of the desktop that the dock needs, joined to the project as they are there."""

    def __init__(self):
        super().__init__()
        project = QgsProject.instance()
        self.canvas, self.messages = QgsMapCanvas(), QgsMessageBar(self)
        self.bridge = QgsLayerTreeMapCanvasBridge(project.layerTreeRoot(), self.canvas, self)
        project.crsChanged.connect(self._follow_crs)
        self.setCentralWidget(self.canvas)
        self.add_dock()
        self.resize(1060, 600)  # what is left of 1366 x 768 beside the Layers panel
        self.show()

    def add_dock(self):
        self.dock = ThalwegDock(self.canvas, self.messages)
        self.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
        self.user = User(self.dock)

    def _follow_crs(self):
        self.canvas.setDestinationCrs(QgsProject.instance().crs())

    def discard(self):
        QgsProject.instance().crsChanged.disconnect(self._follow_crs)
        if not sip.isdeleted(self.dock):
            self.dock.shut_down()
        self.canvas.stopRendering()
        sip.delete(self)
