import importlib.util
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# The checkout is the package, whatever its folder is called.
if "thalweg" not in sys.modules:
    spec = importlib.util.spec_from_file_location(
        "thalweg", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
    )
    sys.modules["thalweg"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["thalweg"])


@pytest.fixture(scope="session")
def qgis_app(tmp_path_factory):
    """Real QGIS, headless, with Processing and Thalweg's provider."""
    from support.application import start_qgis

    return start_qgis(tmp_path_factory.mktemp("profile"))


@pytest.fixture
def project(qgis_app):
    from qgis.core import QgsProject

    yield QgsProject.instance()
    QgsProject.instance().clear()
