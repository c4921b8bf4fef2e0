import ast
import struct

import pytest
from qgis.core import QgsSettings

from support.data import ROOT
from thalweg.algorithms.shared.resources import tr
from thalweg.plugin.translation import install_translator

QM_MAGIC = bytes.fromhex("3cb86418caef9c95cd211cbf60a1bddd")


def block(tag, content):
    return struct.pack(">BI", tag, len(content)) + content


def write_qm(path, source, translation):
    """What pylupdate5 and lrelease make of one string."""
    code = 0
    for byte in source.encode():  # the ELF hash
        code = (code << 4) + byte
        code = (code ^ (code & 0xF0000000) >> 24) & 0x0FFFFFFF
    message = block(3, translation.encode("utf-16-be")) + block(6, source.encode())
    message += block(7, b"@default") + b"\x01"
    path.write_bytes(QM_MAGIC + block(0x42, struct.pack(">II", code, 0)) + block(0x69, message))


@pytest.mark.parametrize(
    ("locale", "word"), [("fr", "Réseau"), ("fr_CA", "Réseau"), ("de", "Network")]
)
def test_the_translation_for_the_language_of_qgis_is_used(qgis_app, tmp_path, locale, word):
    write_qm(tmp_path / "thalweg_fr.qm", "Network", "Réseau")
    settings = QgsSettings()
    settings.setValue("locale/overrideFlag", True)
    settings.setValue("locale/userLocale", locale)
    translator = install_translator(tmp_path)
    settings.remove("locale")
    assert tr("Network") == word
    del translator
    assert tr("Network") == "Network"


def test_no_string_hides_from_pylupdate_in_an_f_string():
    hidden = [
        f"{path.name}:{text.lineno}"
        for path in [*ROOT.glob("ui/**/*.py"), *ROOT.glob("plugin/*.py")]
        for text in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(text, ast.JoinedStr)
        for call in ast.walk(text)
        if isinstance(call, ast.Call) and ast.unparse(call).startswith(("tr('", 'tr("'))
    ]
    assert hidden == []
