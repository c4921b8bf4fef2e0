"""The check for Python libraries that a minimal QGIS installation lacks."""

from __future__ import annotations

import importlib
import sys

REQUIRED = ("numpy", "scipy", "networkx")


def missing_libraries() -> list[str]:
    """Those of `REQUIRED` that are absent or broken."""
    missing = []
    for name in REQUIRED:
        try:
            importlib.import_module(name)
        except (ImportError, ValueError):  # ValueError: built against another numpy
            missing.append(name)
    return missing


def installation_advice(missing: list[str], platform: str = sys.platform) -> str:
    """One sentence on how to get the `missing` libraries."""
    packages = " ".join(f"python3-{name}" for name in missing)
    if platform == "win32":
        remedy = f"run OSGeo4W Setup, choose Advanced Install and select {packages}"
    elif platform == "darwin":
        remedy = "install QGIS from its official macOS package, which includes them"
    else:
        remedy = f"run 'sudo apt install {packages}' or your system's equivalent"
    return f"Thalweg needs {' and '.join(missing)}: {remedy}, then restart QGIS."
