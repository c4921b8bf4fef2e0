"""The plugin's own source, for the tests that read it."""

import ast

from .data import ROOT

LAYERS = ("plugin", "ui", "algorithms", "core")


def source_files(*folders):
    return sorted(file for folder in folders or LAYERS for file in (ROOT / folder).rglob("*.py"))


def syntax(file):
    return ast.parse(file.read_text(encoding="utf-8"), feature_version=(3, 9))


def imports(file):
    """The full dotted name of everything that a file imports, also inside functions."""
    package = ("thalweg", *file.relative_to(ROOT).parts[:-1])
    for node in ast.walk(syntax(file)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = (node.module,) if node.module else ()
            yield from (".".join((*base, *module, alias.name)) for alias in node.names)
