import pytest


@pytest.fixture(scope="session", autouse=True)
def _qgis(qgis_app):
    """Every test here runs in real QGIS."""
