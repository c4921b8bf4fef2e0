import re
import runpy

import pytest

from support.data import ROOT
from support.manual import PAGES, python_examples
from thalweg.algorithms.catalogue import ALGORITHMS


def name_of(page):
    return str(page.relative_to(ROOT))


def test_the_reference_is_that_of_the_algorithms(qgis_app):
    written = runpy.run_path(str(ROOT / "scripts/write_reference.py"))["reference"]()
    stored = (ROOT / "docs/algorithms.md").read_text(encoding="utf-8")
    assert stored == written, "run scripts/python scripts/write_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


# The README's example runs in the tests of installation.
@pytest.mark.parametrize("page", list(filter(python_examples, PAGES[1:])), ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(python_examples(page)), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("kind", ALGORITHMS, ids=lambda kind: kind.ID)
def test_every_algorithm_explains_itself(qgis_app, kind):
    algorithm = kind().create()
    assert len(algorithm.paragraphs()) >= 2
    assert algorithm.group()
    assert len(algorithm.tags()) > 3
    assert not algorithm.icon().pixmap(16).isNull()
    assert [item.name() for item in algorithm.parameterDefinitions() if not item.help()] == []
