"""The print layout of a plan: map, legend and site table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsLayoutExporter,
    QgsLayoutFrame,
    QgsLayoutItemAttributeTable,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPage,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutTable,
    QgsLayoutTableColumn,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayer,
    QgsPrintLayout,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProject,
    QgsScaleBarSettings,
    QgsTextFormat,
    QgsUnitTypes,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont

from ..algorithms.shared.resources import tr
from ..algorithms.styles.symbols import INK
from ..core.errors import ThalwegError

_MARK = "thalweg/layout"
# Millimetres on an upright A4 page. The margins leave room for US Letter too.
_LEFT, _WIDTH, _TOP, _BOTTOM = 15, 180, 14, 272
_MAP = QRectF(_LEFT, 41, _WIDTH, 128)
_TABLE_TOP = 186
_RULES = "#c9ced4"


def find_layout(project: QgsProject) -> QgsPrintLayout | None:
    layouts = project.layoutManager().printLayouts()
    return next((layout for layout in layouts if layout.customProperty(_MARK)), None)


def plan_layout(
    project: QgsProject,
    sites: QgsVectorLayer,
    streams: QgsMapLayer | None,
    title: str,
    summary: str,
) -> QgsPrintLayout:
    """The project's layout, brought up to date. What the user changed in it is kept."""
    layout = find_layout(project) or _new_layout(project)
    for name, text in (("title", title), ("summary", summary)):
        label = layout.itemById(f"thalweg {name}")
        if isinstance(label, QgsLayoutItemLabel):
            label.setText(text.replace("[%", "[ %"))  # a label evaluates what is in [% %]
    view, legend = layout.itemById("thalweg map"), layout.itemById("thalweg key")
    if isinstance(view, QgsLayoutItemMap):
        _frame_map(view, [sites] if streams is None else [sites, streams])
    if isinstance(legend, QgsLayoutItemLegend):
        root = legend.model().rootGroup()
        root.clear()
        QgsLegendRenderer.setNodeLegendStyle(root.addLayer(sites), QgsLegendStyle.Style.Hidden)
    for table in layout.multiFrames():
        if isinstance(table, QgsLayoutItemAttributeTable) and table.customProperty(_MARK):
            _fill_table(table, sites)
    return layout


def check_scale_bar(layout: QgsPrintLayout) -> list[str]:
    """Remove it, with a warning, if it is garbled: QGIS cannot measure on some ellipsoids."""
    bar = layout.itemById("thalweg scale")
    if not isinstance(bar, QgsLayoutItemScaleBar) or 0 < bar.unitsPerSegment() < math.inf:
        return []
    layout.removeLayoutItem(bar)  # it would keep its size of NaN, or 0, for good
    warning = tr(
        "The map has no scale bar, as QGIS cannot measure on the project's ellipsoid; choose "
        "another under Project > Properties > General, then add a bar to the print layout."
    )
    return [warning]


def export_pdf(layout: QgsPrintLayout, path: str) -> None:
    settings = QgsLayoutExporter.PdfExportSettings()
    settings.dpi = 200
    if (
        QgsLayoutExporter(layout).exportToPdf(path, settings)
        != QgsLayoutExporter.ExportResult.Success
    ):
        raise ThalwegError(tr("The map cannot be written as a PDF; free some disk space."))


def _new_layout(project: QgsProject) -> QgsPrintLayout:
    manager, layout = project.layoutManager(), QgsPrintLayout(project)
    name = tr("Sampling plan")
    layout.setName(manager.generateUniqueTitle() if manager.layoutByName(name) else name)
    layout.setCustomProperty(_MARK, "plan")
    _add_page(layout)
    title = _place(QgsLayoutItemLabel(layout), "title", QRectF(_LEFT, _TOP, _WIDTH, 10))
    _set_font(title, 20, bold=True)
    summary = _place(QgsLayoutItemLabel(layout), "summary", QRectF(_LEFT, 25, _WIDTH, 15))
    summary.setHAlign(Qt.AlignmentFlag.AlignLeft)
    _set_font(summary, 9)
    view = _place(QgsLayoutItemMap(layout), "map", _MAP)
    view.setKeepLayerSet(True)
    view.setFrameEnabled(True)
    view.setFrameStrokeColor(QColor(_RULES))
    _add_furniture(layout, view)
    table = QgsLayoutItemAttributeTable.create(layout)
    table.setCustomProperty(_MARK, "sites")
    layout.addMultiFrame(table)
    table.setMaximumNumberOfFeatures(100_000)
    table.setHeaderMode(QgsLayoutTable.HeaderMode.AllFrames)
    table.setHeaderTextFormat(_text_format(8, bold=True))
    table.setContentTextFormat(_text_format(8))
    table.setGridColor(QColor(_RULES))
    table.setGridStrokeWidth(0.15)
    table.setVerticalGrid(False)
    _add_frame(table, _TABLE_TOP)
    manager.addLayout(layout)
    return layout


def _add_furniture(layout: QgsPrintLayout, view: QgsLayoutItemMap) -> None:
    below = _MAP.bottom() + 1
    legend = _place(QgsLayoutItemLegend(layout), "key", QRectF(_LEFT, below, 110, 10))
    legend.setLinkedMap(view)
    legend.setAutoUpdateModel(False)
    legend.setColumnCount(4)
    legend.setSplitLayer(True)
    legend.setBackgroundEnabled(False)
    labels = legend.rstyle(QgsLegendStyle.Style.SymbolLabel)
    if hasattr(labels, "setTextFormat"):  # from QGIS 3.30, which deprecates the font
        labels.setTextFormat(QgsTextFormat.fromQFont(_font(9)))
    else:
        labels.setFont(_font(9))
    bar = _place(QgsLayoutItemScaleBar(layout), "scale", QRectF(135, below, 45, 10))
    bar.setLinkedMap(view)
    bar.setStyle("Line Ticks Up")
    bar.setUnits(QgsUnitTypes.DistanceUnit.DistanceKilometers)
    bar.setUnitLabel(tr("km"))
    bar.setNumberOfSegmentsLeft(0)
    bar.setNumberOfSegments(2)
    bar.setSegmentSizeMode(QgsScaleBarSettings.SegmentSizeMode.SegmentSizeFitWidth)
    bar.setMinimumBarWidth(20)
    bar.setMaximumBarWidth(42)
    bar.setHeight(1.5)
    bar.setLabelBarSpace(1)
    bar.setTextFormat(_text_format(8))
    arrow = _place(
        QgsLayoutItemPicture(layout), "north", QRectF(_MAP.right() - 10, _MAP.top() + 3, 7, 10)
    )
    arrow.setPicturePath(":/images/north_arrows/layout_default_north_arrow.svg")
    arrow.setLinkedMap(view)
    arrow.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth)


def _frame_map(view: QgsLayoutItemMap, layers: Sequence[QgsMapLayer]) -> None:
    project = view.layout().project()
    view.setCrs(project.crs() if project.crs().isValid() else layers[0].crs())
    # A map that the user has unlocked follows the canvas, and a base map that they locked stays.
    if view.keepLayerSet():
        view.setLayers([*layers, *(layer for layer in view.layers() if layer not in layers)])
    context = QgsProcessingContext()
    context.setTransformContext(project.transformContext())
    view.zoomToExtent(
        QgsProcessingUtils.combineLayerExtents(layers, view.crs(), context).scaled(1.08)
    )


def _fill_table(table: QgsLayoutItemAttributeTable, sites: QgsVectorLayer) -> None:
    table.setVectorLayer(sites)
    columns = []
    for heading, expression, width in (
        (tr("Site"), "name", 22),
        (tr("Use"), "use", 18),
        (tr("Latitude"), "lat", 20),
        (tr("Longitude"), "lon", 22),
        (tr("Field notes"), "''", 88),
    ):
        columns.append(QgsLayoutTableColumn(heading))
        columns[-1].setAttribute(expression)
        columns[-1].setWidth(width)
    table.setColumns(columns)
    table.refreshAttributes()
    pages = table.layout().pageCollection()
    while table.frameCount() and not _fits(table):
        _add_page(table.layout())
        _add_frame(table, pages.page(pages.pageCount() - 1).pos().y() + _TOP)


def _fits(table: QgsLayoutItemAttributeTable) -> bool:
    table.recalculateFrameSizes()
    return bool(table.totalSize().height() <= sum(f.rect().height() for f in table.frames()) + 0.01)


def _add_page(layout: QgsPrintLayout) -> None:
    page = QgsLayoutItemPage(layout)
    page.setPageSize("A4", QgsLayoutItemPage.Orientation.Portrait)
    layout.pageCollection().addPage(page)


def _add_frame(table: QgsLayoutItemAttributeTable, top: float) -> None:
    frame, first = QgsLayoutFrame(table.layout(), table), not table.frameCount()
    frame.attemptSetSceneRect(QRectF(_LEFT, top, _WIDTH, _BOTTOM - (top if first else _TOP)))
    frame.setHidePageIfEmpty(not first)  # a later plan may be shorter
    table.addFrame(frame)


def _place(item: Any, name: str, where: QRectF) -> Any:
    item.setId(f"thalweg {name}")
    item.layout().addLayoutItem(item)
    item.attemptSetSceneRect(where)
    return item


def _font(size: int, bold: bool = False) -> QFont:
    font = QFont()
    font.setPointSize(size)
    font.setBold(bold)
    return font


def _text_format(size: int, bold: bool = False) -> QgsTextFormat:
    text = QgsTextFormat.fromQFont(_font(size, bold))
    text.setColor(QColor(INK))
    return text


def _set_font(label: QgsLayoutItemLabel, size: int, bold: bool = False) -> None:
    if hasattr(label, "setTextFormat"):  # QGIS 3.24 and later
        label.setTextFormat(_text_format(size, bold))
    else:
        label.setFont(_font(size, bold))
        label.setFontColor(QColor(INK))
