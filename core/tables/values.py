"""From columns of text to numbers, dates and labels."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import ThalwegError, counted, listing
from ..parallel import blocks
from ..progress import Progress
from .dates import date_readings
from .grid import Grid
from .numbers import Number, is_limit, is_no_number, is_nothing, read_number

_BLOCK = 20_000
_TRUTH = {"true": Number(1.0, 1.0), "false": Number(0.0, 0.0)}
# As numbers these would lose their leading zeros or their last digits.
_CODE = re.compile(r"0\d+|\d{16,}")
_NAME_OF_LABELS = re.compile(r"(?i:(\b|_)(id|code|name|site|station|label)$)|[a-z]ID$")
_NOT_PLAIN = re.compile(r"[^-+.0-9eENA\n]")
_SURE_POINT = re.compile(r"\.(?!\d{3}\D)\d|\b0\.\d|\d{4}\.\d")  # it cannot set off thousands
_ALMOST_NUMBER = re.compile(r"[-+(]?\d[\d.,]*(?:[-)]| ?[%°]\w?| [^\W\d]\S{0,5})")
_NAME_OF_DATES = re.compile(r"(?i)date|datum|fecha")
_SERIAL_DAYS = (20_000, 70_000)  # 1954 to 2091, as spreadsheets count
_SENTINELS = (-9999.0, -999.0)


@dataclass(frozen=True, eq=False)
class _Numbers:
    """The distinct cells of a numeric column."""

    known: dict[str, Number]
    strays: list[str]

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that some cell can only be read with."""
        sure = (number for number in self.known.values() if None in number)
        return {"." if number.comma is None else "," for number in sure}

    @property
    def doubtful(self) -> list[str]:
        """Cells such as 1,234, whose value depends on the decimal mark."""
        return [cell for cell, (a, b) in self.known.items() if a != b and None not in (a, b)]


def typed_columns(
    grid: Grid, decimal: str | None, progress: Progress, measures: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """The columns of `grid`. Text among numbers is reported, and kept in a column beside them.

    The columns named in `measures` are numeric whatever they hold.
    """
    if decimal not in (None, ".", ","):
        raise ThalwegError(f"'{decimal}' is not a decimal mark; give a point or a comma.")
    numeric, plain = {}, {}
    for done, name in enumerate(grid.cells):
        progress.update(done / len(grid.cells))
        if decimal != "," and (values := _plain_decimals(name, grid.cells[name])) is not None:
            plain[name] = values
        elif (numbers := _find_numbers(grid, name, name in measures, progress)) is not None:
            numeric[name] = numbers
    marks = {"."} if plain else set()
    marks = marks.union(*(numbers.marks for numbers in numeric.values()))
    columns: dict[str, np.ndarray] = {}
    for name, cells in grid.cells.items():
        progress.check()
        if name in plain:
            columns[name] = plain[name]
            _warn_of_codes(grid, name, columns[name], progress)
            continue
        if name not in numeric:
            columns[name] = _labels(grid, name, progress)
            continue
        numbers = numeric[name]
        mark = _decimal_mark(grid, name, numbers, marks, decimal, progress)
        columns[name] = _values(cells, numbers, mark)
        _warn_of_codes(grid, name, columns[name], progress)
        if numbers.strays:
            spare, text = _set_aside(grid, name, numbers.strays, [*columns], progress)
            columns[spare] = text
    return columns


def _plain_decimals(name: str, cells: Sequence[str]) -> np.ndarray | None:
    """A short cut for the usual column: numbers that can only have a decimal point, and NA."""
    text = "\n".join(cells) + "\n"
    if _NAME_OF_LABELS.search(name) or _NOT_PLAIN.search(text) or not _SURE_POINT.search(text):
        return None
    try:
        values = np.array([float(cell) if cell not in ("", "NA") else np.nan for cell in cells])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _find_numbers(grid: Grid, name: str, sure: bool, progress: Progress) -> _Numbers | None:
    """None for a column of text."""
    cells = [cell for cell in dict.fromkeys(grid.cells[name]) if not is_no_number(cell)]
    if cells and all(cell.casefold() in _TRUTH for cell in cells):
        return _Numbers({cell: _TRUTH[cell.casefold()] for cell in cells}, [])
    known, strays = {}, []
    for block in blocks(len(cells), _BLOCK):
        progress.check()
        for cell in cells[block]:
            number = read_number(cell)
            if number is None:
                strays.append(cell)
            else:
                known[cell] = number
    if sure:
        return _Numbers(known, strays)
    digits_only = all(cell.isdigit() for cell in known)
    if digits_only and any(map(_CODE.fullmatch, known)):
        return None
    labels = _NAME_OF_LABELS.search(name) is not None
    # Sites 1.1 and 1.10 are two sites, and site 1E5 is not site 100000.
    if labels and (len(set(known.values())) < len(known) or any("E" in cell for cell in known)):
        progress.warn(f"The column '{name}' of {grid.name} looks like codes and is read as text.")
        return None
    words = {cell for cell in strays if not is_limit(cell)}
    if not words:
        # "ND" and "DL" alone may as well be initials.
        measured = known or not strays or any(cell[0] in "<>≤≥" for cell in strays)
        classes = not known and len({cell[0] in "<≤" for cell in strays}) > 1
        return _Numbers(known, strays) if measured and not classes else None
    if labels and digits_only:
        return None
    count = sum(cell in known for cell in grid.cells[name])
    mostly = count > 0 and count >= sum(cell in words for cell in grid.cells[name])
    codes = digits_only and any(" " not in word and re.search(r"\d", word) for word in words)
    if mostly and not codes:
        return _Numbers(known, strays)
    if mostly or not digits_only or all(map(_ALMOST_NUMBER.fullmatch, words)):
        example = next(cell for cell in strays if cell in words)
        progress.warn(
            f"{_cell(grid, name, example)} is not a plain number, so the column is read as text; "
            "correct it if the column holds measurements."
        )
    return None


def _decimal_mark(
    grid: Grid,
    name: str,
    numbers: _Numbers,
    in_file: set[str],
    given: str | None,
    progress: Progress,
) -> str:
    """The mark for a column's doubtful cells: by the column, else the file, else the separator."""
    doubtful, own = numbers.doubtful, numbers.marks
    if len(own) > 1:
        progress.warn(f"The column '{name}' of {grid.name} has both decimal points and commas.")
    used = {"," if "," in cell else "." for cell in doubtful}
    if not doubtful:
        return "."
    # A spreadsheet stores its true numbers with a point, whatever it shows, and so do nearly all
    # files that are separated by commas.
    stored = {"."} if grid.separator in (None, ",") and "." in used else set()
    evidence = (own or in_file) | stored
    if given is not None and (len(own) != 1 or len(evidence) != 1):
        return given
    if not evidence and used == {"."} and grid.separator != ";":
        return "."
    guess = evidence or (used if grid.separator == ";" else set())
    if len(guess) != 1:
        point, comma = numbers.known[doubtful[0]]
        raise ThalwegError(
            f"{_cell(grid, name, doubtful[0])} could be {point:g} or {comma:g}; "
            "say which decimal mark the file uses, or save it without thousands separators."
        )
    (mark,) = guess
    if not evidence or used != {mark}:
        example = next((cell for cell in doubtful if mark not in cell), doubtful[0])
        progress.warn(
            f"{_cell(grid, name, example)} is read as {numbers.known[example][mark == ',']:g}; "
            "if that is wrong, say which decimal mark the file uses."
        )
    return mark


def _values(cells: Sequence[str], numbers: _Numbers, mark: str) -> np.ndarray:
    value = {
        cell: comma if point is None or (mark == "," and comma is not None) else point
        for cell, (point, comma) in numbers.known.items()
    }
    return np.array([value.get(cell, np.nan) for cell in cells], dtype=float)


def _warn_of_codes(grid: Grid, name: str, column: np.ndarray, progress: Progress) -> None:
    """Warn of numbers that probably stand for something else."""
    known, where = column[np.isfinite(column)], f"The column '{name}' of {grid.name}"
    for sentinel in _SENTINELS:
        if np.any(known == sentinel) and np.all(known[known != sentinel] > sentinel / 2):
            progress.warn(
                f"{where} holds {sentinel:g}, which is read as a number; empty those cells if it "
                "stands for a missing value."
            )
    early, late = _SERIAL_DAYS
    if _NAME_OF_DATES.search(name) and len(known) and early < known.min() <= known.max() < late:
        progress.warn(
            f"{where} holds numbers such as {known[0]:g}, which look like a spreadsheet's count of "
            "days; format them as dates there if you want dates."
        )


def _set_aside(
    grid: Grid, name: str, strays: list[str], made: list[str], progress: Progress
) -> tuple[str, np.ndarray]:
    taken, odd = {other.casefold() for other in (*grid.cells, *made)}, set(strays)
    endings = itertools.chain(["_txt"], (f"_tx{number}" for number in itertools.count(2)))
    spare = next(name[:6] + end for end in endings if (name[:6] + end).casefold() not in taken)
    lines = [line for line, cell in zip(grid.lines, grid.cells[name]) if cell in odd]
    progress.warn(
        f"The column '{name}' of {grid.name} has {counted(len(lines), 'value')} that cannot be "
        f"used as a number ({listing((repr(cell[:30]) for cell in strays), 3)}; line "
        f"{listing(lines)}), left empty and kept as text in '{spare}'; decide what they stand for "
        "before you use the column."
    )
    return spare, np.array([c if c in odd else None for c in grid.cells[name]], dtype=object)


def _labels(grid: Grid, name: str, progress: Progress) -> np.ndarray:
    cells = grid.cells[name]
    label = {cell: cell for cell in cells if not is_nothing(cell)}
    readings = date_readings(cell for cell in label if not is_no_number(cell))
    if len(readings) == 1:
        label = readings[0]
    elif readings:
        example = next(cell for cell in readings[0] if readings[0][cell] != readings[1][cell])
        progress.warn(
            f"{_cell(grid, name, example)} could have the day or the month first, so the dates are "
            "kept as they were typed; write them as in 2024-12-31 to have them sorted."
        )
    return np.array([label.get(cell) for cell in cells], dtype=object)


def _cell(grid: Grid, name: str, cell: str) -> str:
    line = grid.lines[grid.cells[name].index(cell)]
    return f"'{cell[:30]}' in the column '{name}' on line {line} of {grid.name}"
