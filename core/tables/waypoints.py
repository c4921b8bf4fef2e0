"""Sites for a field crew, as GPX and CSV text."""

from __future__ import annotations

import csv
import html
import io
import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..columns import Columns, is_text

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"\s*[-=+@\uff1d\uff0b\uff0d\uff20]")
_DEGREE_DIGITS = 7  # about a centimetre


@dataclass(frozen=True)
class Waypoint:
    name: str
    longitude: float
    latitude: float
    use: str
    """What the site is for, such as "new" or "back-up"."""
    symbol: str
    """One of the names that GPS receivers know."""
    note: str


def distinct_names(names: Iterable[str]) -> list[str]:
    """Receivers keep one waypoint of a name, so repeats get -2, -3 and so on."""
    names = list(names)
    taken = {name.casefold() for name in names}
    counters: dict[str, itertools.count[int]] = {}
    for row, name in enumerate(names):
        key = name.casefold()
        if key in counters:
            options = (f"{name}-{number}" for number in counters[key])
            names[row] = next(option for option in options if option.casefold() not in taken)
            taken.add(names[row].casefold())
        counters.setdefault(key, itertools.count(2))
    return names


def as_gpx(waypoints: Iterable[Waypoint]) -> str:
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<gpx version="1.1" creator="Thalweg" xmlns="http://www.topografix.com/GPX/1/1">',
    ]
    for point in waypoints:
        # In the order that the schema prescribes. Some receivers show cmt, and others desc.
        texts = (point.name, point.note, point.note, point.symbol, point.use)
        tags = "".join(
            f"<{tag}>{html.escape(_NOT_XML.sub(' ', text))}</{tag}>"
            for tag, text in zip(("name", "cmt", "desc", "sym", "type"), texts)
            if text
        )
        place = (
            f'lat="{point.latitude:.{_DEGREE_DIGITS}f}" lon="{point.longitude:.{_DEGREE_DIGITS}f}"'
        )
        lines.append(f"  <wpt {place}>{tags}</wpt>")
    return "\n".join([*lines, "</gpx>", ""])


def waypoint_columns(waypoints: list[Waypoint]) -> dict[str, np.ndarray]:
    return {
        "name": np.array([point.name for point in waypoints], dtype=object),
        "lat": np.round([point.latitude for point in waypoints], _DEGREE_DIGITS),
        "lon": np.round([point.longitude for point in waypoints], _DEGREE_DIGITS),
        "use": np.array([point.use for point in waypoints], dtype=object),
    }


def as_csv(columns: Columns) -> str:
    """With the byte-order mark by which Excel knows UTF-8, and no text that it would evaluate."""
    cells = [map(inert if is_text(c) else _number, c.tolist()) for c in columns.values()]
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(inert, columns))
    writer.writerows(zip(*cells))
    return "\ufeff" + text.getvalue()


def inert(text: str | None) -> str:
    """`text` as a CSV cell that no spreadsheet takes for a formula."""
    text = _NOT_XML.sub(" ", text or "")
    return f"'{text}" if _FORMULA.match(text) else text


def _number(value: float) -> float | str:
    if not np.isfinite(value):
        return ""
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
