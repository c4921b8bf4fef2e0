"""The errors and warnings that Thalweg raises on purpose."""

from __future__ import annotations

from collections.abc import Iterable


class ThalwegError(Exception):
    """Bad input or an impossible request; the message is one sentence with cause and remedy."""


class Cancelled(ThalwegError):
    """The caller asked a long computation to stop."""

    def __init__(self, message: str = "Cancelled before the result was ready.") -> None:
        super().__init__(message)


class ThalwegWarning(UserWarning):
    """Something that the caller should know about a result that is still usable."""


def listing(items: Iterable[object], most: int = 5) -> str:
    """Name the first few items for a message: "3, 8, 9 and 12 more"."""
    names = [str(item) for item in items]
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    if len(names) > 1:
        return f"{', '.join(names[:-1])} and {names[-1]}"
    return "".join(names)


def counted(count: int, noun: str, plural: str = "") -> str:
    """A count with its noun: "1 site", "1,200 sites"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
