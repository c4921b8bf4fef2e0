"""Finding the table among the rows of a file: its header, and the rows that hold data."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import ThalwegError, listing
from ..memory import require_memory
from ..progress import Progress
from .numbers import is_word, read_number
from .remarks import gives_units, is_note, is_rule, is_summary

MOST_CELLS = 10_000_000
MOST_COLUMNS = 2000
_BYTES_PER_CELL = 250
_HEAD_ROWS = 200
_UNCLEAN = re.compile(r"[^!#-~]")  # all but printable ASCII without spaces and quotes
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u00ad"))


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True, eq=False)
class Grid:
    """A table whose cells are still text."""

    name: str
    """How messages name the file."""
    cells: dict[str, Sequence[str]]
    lines: Sequence[int]
    """Where each row is in the file."""
    separator: str | None
    """None for a spreadsheet, whose cells cannot slip into another column."""


def find_table(
    rows: Iterable[tuple[int, Sequence[str]]], name: str, separator: str | None, progress: Progress
) -> Grid:
    """The table in numbered `rows`, without the titles, notes and empty rows around it."""
    filled = _filled_rows(rows, name, progress)
    start = _header_row(filled[:_HEAD_ROWS], name)
    header = filled[start].cells
    if start:
        tabular = any(sum(map(bool, row.cells)) >= len(header) for row in filled[:start])
        tell = progress.warn if tabular else progress.info
        tell(f"The header of {name} is taken to be line {filled[start].line}.")
    body = _data_rows(filled[start + 1 :], header, name, progress)
    if not body:
        raise ThalwegError(f"{name} has no rows below its header; choose a table with data.")
    if separator is not None:
        header = _check_widths(header, body, name, separator, progress)
    width = max(len(header), *(len(row.cells) for row in body))
    _require_small(width, width * len(body), name)
    require_memory(_BYTES_PER_CELL * width * len(body), f"Reading {name}", "split the table")
    columns = itertools.zip_longest(header, *(row.cells for row in body), fillvalue="")
    used = [(column[0], column[1:]) for column in columns if any(column)]
    names = _distinct([title for title, _ in used], name, progress)
    cells: dict[str, Sequence[str]] = dict(zip(names, (cells for _, cells in used)))
    return Grid(name, cells, [row.line for row in body], separator)


def clean(cell: str) -> str:
    """Without stray, doubled and invisible spaces, or Excel's ways to keep a cell as text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    cell = " ".join(cell.split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _filled_rows(
    rows: Iterable[tuple[int, Sequence[str]]], name: str, progress: Progress
) -> list[Row]:
    filled, count = [], 0
    for line, raw in rows:
        progress.check()
        count += len(raw)
        _require_small(len(raw), count, name)
        cells = [clean(cell) for cell in raw] if _UNCLEAN.search("".join(raw)) else list(raw)
        if any(cells):
            filled.append(Row(line, cells))
    if not filled:
        raise ThalwegError(f"{name} is empty; choose a table with data.")
    return filled


def _require_small(columns: int, cells: int, name: str) -> None:
    if columns > MOST_COLUMNS or cells > MOST_CELLS:
        raise ThalwegError(
            f"{name} is over the limit of {MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells; "
            "split it, or load it as a layer."
        )


def _header_row(rows: list[Row], name: str) -> int:
    """The first row with the most words, among those that are as wide as the table."""
    width = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    extent = Counter(_extent(row.cells) for row in reversed(rows)).most_common(1)[0][0]

    def merit(index: int) -> tuple[int, bool, bool]:
        line, cells = rows[index]
        words = min(sum(map(is_word, cells)), extent)
        following = rows[index + 1 : index + 2]
        # A title that happens to hold as many separators is set off, or marked as a comment.
        apart = all(row.line > line + 1 and all(map(is_word, row.cells)) for row in following)
        return words, len(cells) == width, not (apart or cells[0].startswith("#"))

    data = (i for i, row in enumerate(rows) if _is_data(row.cells, extent))
    candidates = range(next(data, len(rows)) + 1)[: len(rows)]
    best = max(candidates, key=merit)
    header = rows[best].cells
    below = rows[best + 1].cells if best + 1 < len(rows) else []
    numbers = [cell for cell in header if read_number(cell)]
    # Years and depths can head columns, but the columns before them have names.
    like_data = sum(map(is_word, header)) <= sum(map(is_word, below))
    if (numbers and like_data) or 2 * _extent(header) < extent:
        raise ThalwegError(
            f"{name} has no header: line {rows[best].line} does not name its columns; "
            "add a row of column names above the data."
        )
    return best


def _extent(cells: list[str]) -> int:
    return max(index for index, cell in enumerate(cells) if cell) + 1


def _is_data(cells: list[str], extent: int) -> bool:
    numbers = sum(read_number(cell) is not None for cell in cells)
    return numbers >= min(2, extent) and _extent(cells) >= extent and cells[0][:1] != "#"


def _data_rows(rows: list[Row], header: list[str], name: str, progress: Progress) -> list[Row]:
    body, notes = [], []
    for row in rows:
        if is_note(row.cells, header):
            notes.append(row)
        elif row.cells != header and not is_rule(row.cells):
            body.append(row)
    progress.check()
    if len(body) > 1 and gives_units(body[0].cells, [row.cells for row in body[1:_HEAD_ROWS]]):
        notes.append(body.pop(0))
    above = [row.cells for row in body]
    while len(above) > 1 and is_summary(above.pop(), above):
        notes.append(body.pop())
    notes.sort()
    if notes:
        progress.warn(
            f"Left out line {listing(row.line for row in notes)} of {name}, taken as notes, "
            f"units or totals ('{clean(' '.join(notes[0].cells))[:40]}')."
        )
    return body


def _check_widths(
    header: list[str], body: list[Row], name: str, separator: str, progress: Progress
) -> list[str]:
    """Refuse rows whose cells may be under the wrong names. Returns the header to use."""
    if header[0] == "#" and separator == " ":
        header = header[1:]
    # R's write.table puts no name above its row numbers.
    if separator != "," and all(
        len(row.cells) == len(header) + 1 and row.cells[0] == str(number) and row.cells[-1]
        for number, row in enumerate(body, start=1)
    ):
        return ["", *header]
    usual = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    short = []
    for line, cells in body:
        # With spaces between cells, nothing shows which of them a short row lacks.
        lacking = len(cells) < _extent(header)
        beyond = any(cells[len(header) :]) or len(cells) > max(usual, len(header))
        if beyond or (lacking and separator == " "):
            raise ThalwegError(
                f"Line {line} of {name} has {len(cells)} cells and the header has {len(header)}; "
                "put quotes around values that hold the separator, and write NA in empty cells."
            )
        if lacking:
            short.append(line)
    if short:
        progress.warn(
            f"There are fewer cells on line {listing(short)} of {name} than in the header; "
            "the last columns are taken as empty there."
        )
    return header


def _distinct(titles: list[str], name: str, progress: Progress) -> list[str]:
    """Names that differ in more than case, as file formats require."""
    titles = [titles[0].lstrip("# "), *titles[1:]]
    taken, seen, names = {title.casefold() for title in titles}, set(), []
    for position, title in enumerate(titles, start=1):
        own = title
        if not title or title.casefold() in seen:
            numbers = itertools.count(2 if title else position)
            options = (f"{title or 'field'}_{number}" for number in numbers)
            own = next(option for option in options if option.casefold() not in taken)
            if title:
                progress.warn(f"{name} has several columns '{title}'; a later one is now '{own}'.")
        seen.add(title.casefold())
        taken.add(own.casefold())
        names.append(own)
    return names
