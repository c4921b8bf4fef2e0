"""What one cell says: a number in some country's spelling, nothing, or something else."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

_NOTHING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "\\n"})
# Among numbers these also mean a missing value, but among words they can be a category.
_NO_NUMBER = _NOTHING | {"-", "--", "\u2013", "\u2014", ".", "?", "none", "missing", "nodata"}
_LIMIT = re.compile(
    r"(?:[<>≤≥~]=?\s*[-+]?[\d.,]\S*(?: \S+)?|<?\s*(?:n\.?d\.?|b?[dq]l|lo[dq]|mdl|tntc|trace)"
    r"|[-+]?inf(?:inity)?|#[a-z/0]+[!?])",
    re.IGNORECASE,
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("+"), ord("9") + 1)}
_PLAIN = {**_FULL_WIDTH, 0x2212: ord("-"), 0x2013: ord("-"), 0x2019: ord("'")}
_USUAL = re.compile(r"-?\d{1,20}(?:\.(?:\d{1,2}|\d{4,}))?", re.ASCII)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d+)?", re.ASCII)


_SPELLINGS = (
    (_pattern(".", ","), str.maketrans("", "", ", '")),
    (_pattern(",", "."), str.maketrans(",", ".", ". '")),
)


class Number(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; None if it cannot be."""

    point: float | None
    comma: float | None


def read_number(cell: str) -> Number | None:
    if _USUAL.fullmatch(cell):  # nearly every cell, so worth a short cut
        value = float(cell)
        return Number(value, None if "." in cell else value)
    text = cell.translate(_PLAIN)
    values = (
        float(text.translate(table)) if pattern.fullmatch(text) else math.inf
        for pattern, table in _SPELLINGS
    )
    number = Number(*(value if math.isfinite(value) else None for value in values))
    return None if number == (None, None) else number


def is_nothing(cell: str) -> bool:
    return cell.casefold() in _NOTHING and cell not in ("Na", "Nan")  # sodium, and a river


def is_no_number(cell: str) -> bool:
    return cell.casefold() in _NO_NUMBER


def is_limit(cell: str) -> bool:
    """Whether it stands for a measurement without being one: "<0.05", "ND", "#DIV/0!"."""
    return _LIMIT.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    return not (is_no_number(cell) or is_limit(cell) or read_number(cell))
