"""From the bytes of a file to text."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from ..errors import ThalwegError
from ..progress import Progress

MOST_BYTES = 200_000_000

_MARKS = (  # UTF-32's begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
# What exports leave behind: padding after a cell, DOS's end mark, colours of a terminal, and the
# byte-order mark of each file that was appended.
_LEFTOVERS = re.compile(r'(?<!\x00)\x00+(?![^,;|\t"\r\n])|\x1a\s*\Z|\x1b\[[\d;]*m|\ufeff')
_UNDECODED = re.compile(r"[\w ]{0,12}[\udc80-\udcff][\w \udc80-\udcff]{0,12}")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_bytes(path: Path, count: int = -1) -> bytes:
    """The first `count` bytes of a file of a size that a table can have, or all of them."""
    try:
        if not path.is_file():
            raise ThalwegError(f"There is no file {path}; choose a table that exists.")
        if path.stat().st_size > MOST_BYTES:
            raise ThalwegError(
                f"{path.name} is over the limit of {MOST_BYTES // 10**6} MB for a table; "
                "split it, or load it as a layer."
            )
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise ThalwegError(
            f"Cannot read {path} ({error.strerror}); close it in other programs and try again."
        ) from None


def read_text(path: Path, encoding: str | None, progress: Progress) -> str:
    """The text, by its byte-order mark, else `encoding`, else UTF-8, else Windows-1252."""
    raw = read_bytes(path)
    encoding = _marked_encoding(raw) or encoding
    try:
        text = raw.decode(encoding) if encoding else raw.decode("utf-8", "surrogateescape")
    except LookupError:
        raise ThalwegError(
            f"There is no encoding '{encoding}'; give a name such as utf-8, cp1250 or shift_jis."
        ) from None
    except ValueError:
        raise ThalwegError(
            f"{path.name} is not valid {encoding}; name its true encoding or save it as UTF-8."
        ) from None
    text = _LEFTOVERS.sub("", text)
    if _CONTROL.search(text):
        raise ThalwegError(f"{path.name} is not a text table; save it as CSV, XLSX or ODS.")
    foreign = None if text.isascii() else _UNDECODED.search(text)
    if foreign is None:
        return text
    example = as_western(foreign.group()).strip()
    progress.warn(
        f"{path.name} is not UTF-8 and was read as Windows-1252; if '{example}' looks wrong, "
        "name its encoding or save it as UTF-8."
    )
    return as_western(text)


def as_western(text: str) -> str:
    """With the bytes that were not UTF-8 read in the code page of western Windows."""
    return text.translate(_WESTERN)


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # In UTF-16 every second byte of a digit or a separator is 0.
    head = raw[:400]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 3 > 3 * others.count(0):
            return encoding
    return None
