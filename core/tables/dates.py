"""Dates in one spelling, so that a day is one level of a random effect however it was typed."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(?P<a>\d{1,4}|[a-z]{3,9})[-/. ]+(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{1,4})"
    r"(?:[T ](?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?: ?(?P<half>[ap])m)?)?",
    re.IGNORECASE | re.ASCII,
)


def date_readings(cells: Iterable[str]) -> list[dict[str, str]]:
    """Each distinct way in which all `cells` are dates, as their ISO 8601 spellings."""
    matches = {}
    for cell in cells:
        match = _DATE.fullmatch(cell)
        if match is None:
            return []
        matches[cell] = match
    readings = []
    for day_first in (True, False):
        try:
            moments = {cell: _moment(match, day_first) for cell, match in matches.items()}
        except ValueError:
            continue
        timed = any(moment.time() != datetime.time() for moment in moments.values())
        reading = {
            cell: (moment if timed else moment.date()).isoformat()
            for cell, moment in moments.items()
        }
        if reading not in readings:
            readings.append(reading)
    return readings


def _moment(match: re.Match[str], day_first: bool) -> datetime.datetime:
    a, b, c = match.group("a", "b", "c")
    if a.isdigit() and len(a) == 4:
        year, month, day = a, b, c
    elif len(c) != 4:
        raise ValueError("the year is not written out")
    elif b.isalpha() or (day_first and a.isdigit()):
        day, month, year = a, b, c
    else:
        month, day, year = a, b, c
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
    hour, minute, second = (int(part or 0) for part in match.group("hour", "minute", "second"))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    return datetime.datetime(int(year), number, int(day), hour, minute, second)
