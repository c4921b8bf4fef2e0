"""A static check that the source also suits Qt6 and QGIS 4."""

import ast
import enum
import importlib

import pytest

from support.data import ROOT
from support.source import source_files, syntax

GONE_IN_QT6 = {
    "exec_",
    "print_",
    "QRegExp",
    "QRegExpValidator",
    "QDesktopWidget",
    "QTextCodec",
    "QtWebKit",
    "QtWebKitWidgets",
    "QtWebEngineWidgets",
    "setMargin",
    "toTime_t",
    "globalX",
    "globalY",
    "localPos",
    "MidButton",
}
# QGIS puts these names back under Qt6, and 3.22 takes no other spelling.
RESTORED = {"QVariant"}


def faults(tree):
    known = {}
    for node in ast.walk(tree):
        modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom) and not node.level:
            modules = [node.module]
            if node.module.startswith("qgis."):
                module = importlib.import_module(node.module)
                known |= {a.asname or a.name: getattr(module, a.name, None) for a in node.names}
            yield from (f"{a.name} is gone" for a in node.names if a.name in GONE_IN_QT6)
        yield from (f"import {name} through qgis.PyQt" for name in modules if name[:4] == "PyQt")
    for node in ast.walk(tree):
        if not isinstance(node, ast.Attribute):
            continue
        if node.attr in GONE_IN_QT6:
            yield f"{node.attr} is gone"
        owner = getattr(node.value, "id", None)
        if owner in RESTORED and node.attr == "Type":
            yield f"{owner}.Type is gone"
        elif owner in known.keys() - RESTORED and is_unscoped(known[owner], node.attr):
            yield f"{owner}.{node.attr} needs its enum's name"


def is_unscoped(owner, name):
    member = getattr(owner, name, None)
    is_enum = isinstance(member, enum.Enum) or (isinstance(member, int) and type(member) is not int)
    return is_enum and type(member) is not owner


def test_the_source_suits_qt6(qgis_app):
    found = [f"{f.relative_to(ROOT)}: {text}" for f in source_files() for text in faults(syntax(f))]
    assert found == []


@pytest.mark.parametrize(
    "code",
    [
        "from qgis.PyQt.QtCore import Qt; Qt.AlignLeft",
        "from qgis.core import QgsWkbTypes as W; W.Point",
        "from qgis.PyQt.QtCore import QVariant; QVariant.Type.Double",
        "from PyQt5 import QtCore",
        "dialog.exec_()",
    ],
)
def test_the_check_finds_qt5_spellings(qgis_app, code):
    assert list(faults(ast.parse(code)))
