"""Finding the columns of a table that hold coordinates, and reading degrees, minutes, seconds."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, replace

from ..errors import ThalwegError, listing
from .grid import Grid

_AXES = {  # (axis, in degrees): words for it
    ("x", True): "lon long lng longitude longitud longitudine lange laenge langengrad laengengrad",
    ("y", True): "lat latitude latitud latitudine breite breitengrad",
    ("x", False): "x easting eastings east rechtswert ostwert este",
    ("y", False): "y northing northings north hochwert nordwert norte",
}
_AXIS_OF = {word: axis for axis, words in _AXES.items() for word in words.split()}
_RUN_TOGETHER = re.compile(
    r"(utm|gps|dec|decimal|dd|site|point|coord|geo)?"
    rf"({'|'.join(_AXIS_OF)}|(?<=utm)[en])(coord|coordinate|dd|deg|dec|utm|wgs)?"
)
_PART = r"(\d+(?:[.,]\d+)?)"
_TICKS = r"'\u2032\u2019\u00b4"
_SECONDS = rf"{_PART}[{_TICKS}\"\u2033\u201d ]*"
_ANGLE = re.compile(
    rf"([-+NSEW])? ?{_PART}(?:[°º˚d: ]+(?:{_PART}(?:[{_TICKS}: ]+(?:{_SECONDS})?)?)?)? ?([NSEW])?",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class Axes:
    x: str
    y: str
    named_as_degrees: bool


def find_axes(grid: Grid, x: str | None, y: str | None, degrees: bool) -> Axes:
    """The columns `x` and `y`, or else those with the usual names.

    A table with both longitudes and eastings is read by the first if `degrees` are expected.
    """
    meanings = {name: _meaning(name) for name in grid.cells}
    given = {"x": _spelt(grid, x), "y": _spelt(grid, y)}
    kinds = [meanings[name][1] for name in given.values() if name and meanings[name][0]]
    for in_degrees in (*kinds, degrees, not degrees):
        xs, ys = (
            [name] if name else _named(meanings, axis, in_degrees) for axis, name in given.items()
        )
        if len(xs) == len(ys) == 1 and xs != ys:
            return Axes(xs[0], ys[0], all(meanings[name][1] for name in (*xs, *ys)))
        if xs and ys:
            raise ThalwegError(
                f"The coordinates of {grid.name} could be in {listing([*xs, *ys], 8)}; "
                "name one column for x and another for y."
            )
    # Alone, N would more often be a count, or nitrogen.
    initials = {name.casefold(): name for name in grid.cells}
    if x is None and y is None and {"e", "n"} <= initials.keys():
        return Axes(initials["e"], initials["n"], False)
    raise ThalwegError(
        f"No two columns of {grid.name} have the usual names of coordinates; "
        f"name the x and y columns among {listing(grid.cells, 8)}."
    )


def _spelt(grid: Grid, name: str | None) -> str | None:
    """The table's own spelling of a column's name."""
    if name is None:
        return None
    spellings = {own.casefold(): own for own in grid.cells}
    if name.strip().casefold() not in spellings:
        raise ThalwegError(
            f"There is no column '{name}' in {grid.name}; choose one of {listing(grid.cells, 8)}."
        )
    return spellings[name.strip().casefold()]


def _named(meanings: dict[str, tuple[str, bool, bool]], axis: str, degrees: bool) -> list[str]:
    """The columns named for an axis; a bare "lat" goes before "lat_error"."""
    found = [name for name, meaning in meanings.items() if meaning[:2] == (axis, degrees)]
    return [name for name in found if meanings[name][2]] or found


def _meaning(name: str) -> tuple[str, bool, bool]:
    """The axis that a name stands for, whether in degrees, and whether it says nothing else."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*", "", plain)).lower()
    words = re.findall("[a-z]+", plain)
    matches = [match for match in map(_RUN_TOGETHER.fullmatch, ["".join(words), *words]) if match]
    if not matches:
        return "", False, False
    word = matches[0].group(2)
    axis, degrees = _AXIS_OF[{"e": "x", "n": "y"}.get(word, word)]
    return axis, degrees, matches[0].string == "".join(words)


def in_decimal_degrees(grid: Grid, axes: Axes) -> Grid:
    """With angles such as 46°41'06"N or 115.3 W rewritten as plain numbers."""
    cells = dict(grid.cells)
    for name, sides in ((axes.x, "EW"), (axes.y, "NS")):
        angles = {cell: _angle(cell, sides) for cell in set(cells[name])}
        cells[name] = [angles[cell] for cell in cells[name]]
    return replace(grid, cells=cells)


def _angle(cell: str, sides: str) -> str:
    text = cell.replace("\u2212", "-")
    match = _ANGLE.fullmatch(text) if text.strip("-+.,0123456789") else None
    if match is None:
        return cell
    before, *parts, after = (part.upper() for part in match.groups(""))
    parts = [part.replace(",", ".") for part in parts if part]
    numbers = [float(part) for part in parts]
    sign = (before + after).lstrip("+")
    whole = not any("." in part for part in parts[:-1])
    if sign not in ("", "-", *sides) or not whole or max(numbers[1:], default=0) > 60:
        return cell
    degrees = sum(number / 60**place for place, number in enumerate(numbers))
    return f"{-degrees if sign in ('-', sides[1]) else degrees:.10f}"
