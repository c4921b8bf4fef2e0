"""Thalweg in the language of QGIS, where the folder i18n has a translation.

To start one: `pylupdate5 $(git ls-files 'ui/*.py' 'plugin/*.py') -ts i18n/thalweg_fr.ts`. Fill it
in with Qt Linguist, and compile it with `lrelease`.
"""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QTranslator

FOLDER = Path(__file__).resolve().parents[1] / "i18n"


def install_translator(folder: Path = FOLDER) -> QTranslator:
    """It works for as long as it is kept. Qt falls back from thalweg_pt_BR.qm to thalweg_pt.qm."""
    translator = QTranslator()
    if translator.load(f"thalweg_{QgsApplication.locale()}", str(folder)):
        QgsApplication.installTranslator(translator)
    return translator
