"""Users' scripts and saved models rely on every line of `interface.txt`.

Lines may be added but never removed. With THALWEG_RECORD=1 this test adds the new ones.
"""

import dataclasses
import importlib
import inspect
import os
from pathlib import Path

from qgis.core import QgsProcessingParameterDefinition, QgsVectorLayer

from support.calls import AREA, COVARIATE, RESPONSE, small_calls
from support.layers import run
from thalweg.algorithms.catalogue import ALGORITHMS

RECORD = Path(__file__).with_name("interface.txt")
MODULES = ("", ".network", ".model", ".design", ".survey", ".tables", ".example")


def algorithm_lines(algorithm, call):
    name = algorithm.name()
    for item in algorithm.parameterDefinitions():
        optional = item.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
        needed = "" if optional or item.defaultValue() is not None else " required"
        yield f"{name} takes {item.name()}: {item.type()}{needed}"
        if item.type() == "enum":
            yield f"{name} {item.name()} choices: " + ", ".join(item.options())
    yield f"{name} returns: " + ", ".join(item.name() for item in algorithm.outputDefinitions())
    sinks = [item.name() for item in algorithm.parameterDefinitions() if item.type() == "sink"]
    results = run(name, **call, **dict.fromkeys(sinks, "TEMPORARY_OUTPUT"))
    for key in sinks:
        assert isinstance(results[key], QgsVectorLayer), (name, key)
        fields = results[key].fields().names()
        own = (field for field in fields if field not in (AREA, COVARIATE, RESPONSE))
        yield f"{name} {key} fields: " + ", ".join(own)


def python_lines(module):
    for name in module.__all__:
        item, title = getattr(module, name), f"{module.__name__}.{name}"
        if dataclasses.is_dataclass(item) or inspect.isfunction(item):
            yield f"{title} arguments: " + ", ".join(inspect.signature(item).parameters)
        else:
            yield title


def promises(lines):
    """A line that lists several things promises each of them."""
    for line in lines:
        subject, _, items = line.partition(": ")
        yield from ((subject, item) for item in items.split(", "))


def test_the_public_interface_is_kept(qgis_app, tmp_path):
    calls, lines = small_calls(tmp_path), []
    for kind in ALGORITHMS:
        lines += algorithm_lines(kind().create(), calls[kind.ID])
    for name in MODULES:
        lines += python_lines(importlib.import_module(f"thalweg.core{name}"))
    recorded = set(promises(RECORD.read_text(encoding="utf-8").splitlines()))
    assert recorded - set(promises(lines)) == set(), "this would break users' scripts"
    if os.environ.get("THALWEG_RECORD"):
        RECORD.write_text("\n".join(lines) + "\n", encoding="utf-8")
    assert RECORD.read_text(encoding="utf-8").splitlines() == lines, "record the new names"
