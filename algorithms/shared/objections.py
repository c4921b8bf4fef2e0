"""Why a parameter value is refused. QGIS itself says only that it is incorrect."""

from __future__ import annotations

from typing import Any

from ...core.errors import listing

_UNBOUNDED = 2**31 - 1  # QGIS's own limits are at least this large


def objection(definition: Any, value: Any) -> str:
    """One sentence with the parameter, its value and what it takes."""
    title, kind = f"'{definition.description()}' ({definition.name()})", definition.type()
    if value is None or value in ("", []):
        return f"{title} is empty; it needs a value."
    if kind == "number":
        return f"{title} cannot be {value}; give a number{_bounds(definition)}."
    if kind == "enum":
        options = ", ".join(definition.options())
        return f"{title} cannot be '{value}'; choose one of {options}."
    shown = listing(value) if isinstance(value, list) else value
    if kind in ("source", "multilayer"):
        return f"{title} could not be opened ({shown}); choose a layer or file that exists."
    return f"{title} cannot be '{shown}'; choose another value."


def _bounds(definition: Any) -> str:
    least, most = definition.minimum(), definition.maximum()
    if least <= -_UNBOUNDED:
        return f" of at most {most:,.12g}" if most <= _UNBOUNDED else ""
    if most > _UNBOUNDED:
        return f" of at least {least:,.12g}"
    return f" from {least:,.12g} to {most:,.12g}"
