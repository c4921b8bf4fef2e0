import sys

import pytest

from support.data import ROOT
from support.source import LAYERS, imports, source_files

CORE_MAY_IMPORT = {
    "network": set(),
    "model": {"network"},
    "design": {"model", "network"},
    "survey": {"network"},
}
CORE_LIBRARIES = {"numpy", "scipy", "networkx"}
QGIS_LIBRARIES = {"qgis", "osgeo", "processing", "matplotlib"}
OPTIONAL_LIBRARIES = {"distributed"}


def offences(folder, forbidden):
    files = source_files(folder)
    assert files
    found = ((file, name) for file in files for name in imports(file))
    return [f"{file.relative_to(ROOT)}: {name}" for file, name in found if forbidden(name)]


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_point_one_way(layer):
    above = tuple(f"thalweg.{name}." for name in LAYERS[: LAYERS.index(layer)])
    assert offences(layer, lambda name: f"{name}.".startswith(above)) == []


@pytest.mark.parametrize("area", CORE_MAY_IMPORT)
def test_imports_point_one_way_inside_core(area):
    others = CORE_MAY_IMPORT.keys() - CORE_MAY_IMPORT[area] - {area}
    barred = tuple(f"thalweg.core.{name}." for name in others)
    assert offences(f"core/{area}", lambda name: f"{name}.".startswith(barred)) == []


@pytest.mark.parametrize("layer", LAYERS)
def test_only_what_qgis_installers_bring_is_imported(layer):
    allowed = {"thalweg", *sys.stdlib_module_names, *CORE_LIBRARIES, *OPTIONAL_LIBRARIES}
    if layer != "core":
        allowed |= QGIS_LIBRARIES
    assert offences(layer, lambda name: name.split(".")[0] not in allowed) == []
