"""Telling data from the other rows below a header: notes, rules, units and totals."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Sequence

from .numbers import is_limit, is_nothing, is_word, read_number

_FOOTNOTE = re.compile(r"(?i)(sources?|notes?|remarks?|quelle|fuente) ?:|\*+ ")
_LABEL = r"(?i)(?:grand |overall )?(?:{})(?: ?\(.*\))? ?:?"
_SUMMARY = re.compile(
    _LABEL.format("totals?|totale|totaal|sum|summe|gesamt|mean|average|median|mittelwert|moyenne")
)
# These can name a site too, so their row must also lack what the others have.
_STATISTIC = re.compile(
    _LABEL.format(r"min|minimum|max|maximum|n|count|avg|s[de]|st(an)?d\w*\.? ?(dev|err)\w*\.?")
)
_FEWEST_SUMMED = 3


def is_note(cells: list[str], header: list[str]) -> bool:
    """Whether a row is a comment, a footnote, or a lone word in a wider table."""
    first = cells[0]
    if first.startswith("#") and (len(cells) != len(header) or not any(map(read_number, cells))):
        return is_word(first)
    if _FOOTNOTE.match(first) and not any(cells[len(header) - 1 :]):
        return True
    return not any(cells[1:]) and any(header[1:]) and is_word(first)


def is_rule(cells: list[str]) -> bool:
    return "---" in cells[0] and not "".join(cells).strip("-=+: ")


def gives_units(cells: list[str], below: Sequence[list[str]]) -> bool:
    """Whether a row has no number, and text above two or more columns of plain numbers."""
    if any(
        read_number(cell) or is_limit(cell) or sum(map(str.isdigit, cell)) > 2 for cell in cells
    ):
        return False
    over_numbers = [
        not is_nothing(cell) and any(map(read_number, column)) and not any(map(is_word, column))
        for cell, column in zip(cells, itertools.zip_longest(*below, fillvalue=""))
    ]
    return sum(over_numbers) >= 2


def is_summary(cells: list[str], above: Sequence[list[str]]) -> bool:
    """Whether the last row sums up those `above`, by its label or by its arithmetic."""
    at, label = next((index, cell) for index, cell in enumerate(cells) if cell)
    first = "".join(above[0][at : at + 1])
    if _SUMMARY.fullmatch(first) or _STATISTIC.fullmatch(first):  # the column holds such words
        return False
    if _SUMMARY.fullmatch(label):
        return True
    usual = above[: len(above) // 2 + 1]  # further summaries may lie just above
    empty = (index for index in range(len(above[0])) if not any(cells[index : index + 1]))
    if not any(all(any(row[index : index + 1]) for row in usual) for index in empty):
        return False
    return bool(_STATISTIC.fullmatch(label)) or _adds_up(cells, above)


def _adds_up(cells: list[str], above: Sequence[list[str]]) -> bool:
    totals = {index: _value(cell) for index, cell in enumerate(cells) if read_number(cell)}
    if len(above) < _FEWEST_SUMMED or not any(totals.values()):
        return False
    return all(
        math.isclose(total, sum(_value("".join(row[at : at + 1])) for row in above), rel_tol=1e-6)
        for at, total in totals.items()
    )


def _value(cell: str) -> float:
    point, comma = read_number(cell) or (None, None)
    return (comma if "," in cell and comma is not None else point) or 0.0
