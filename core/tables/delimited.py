"""Splitting a text file into cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ..errors import ThalwegError
from ..progress import Progress
from .decoding import read_text
from .grid import Grid, clean, find_table
from .numbers import read_number

_SEPARATORS = "\t;|, "  # in order of preference: the later ones also occur within cells
_SAMPLE_ROWS = 300
_DECLARATION = re.compile(r'"?sep=([^\w\r\n"])"?[^\w\r\n]*(?=[\r\n])', re.IGNORECASE)


def read_delimited(path: Path, encoding: str | None, progress: Progress) -> Grid:
    text = read_text(path, encoding, progress)
    declared = _DECLARATION.match(text)
    if declared is None:
        separator = max(_SEPARATORS, key=lambda mark: _fit(text[:500_000], mark))
    else:
        separator, text = declared.group(1), text[declared.end() :]
    return find_table(_rows(text, separator, path.name), path.name, separator, progress)


def _reader(text: str, separator: str) -> Iterator[list[str]]:
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _fit(text: str, separator: str) -> float:
    """High if it splits most rows, into equally many cells, many of which are numbers."""
    try:
        rows = list(itertools.islice(filter(any, _reader(text, separator)), _SAMPLE_ROWS))
    except csv.Error:
        return 0.0
    alike = max(Counter(map(len, rows)).values(), default=0)
    split = sum(len(row) > 1 for row in rows)
    numbers = sum(
        sum(read_number(clean(cell)) is not None for cell in row[:50]) / len(row[:50])
        for row in rows
    )
    # Tabs are also white space, so spaces must do plainly better to be believed.
    return (alike + split + 3 * numbers) * (0.7 if separator == " " else 1.0)


def _rows(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    line, widest = 1, 0
    try:
        for cells in _reader(text + "\n", separator):
            broken = [cell for cell in cells if "\n" in cell]
            # A cell may hold line breaks, but not what look like further rows.
            if any(cell.count(separator) >= max(widest - 1, 1) for cell in broken):
                raise csv.Error
            yield line, cells
            widest = max(widest, len(cells))
            line += 1 + sum(cell.count("\n") for cell in broken)
    except csv.Error:
        raise ThalwegError(
            f"A quotation mark on line {line} of {name} is not closed; close it or remove it."
        ) from None
