"""How a long computation reports to its caller and learns that it should stop."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

from .errors import Cancelled, ThalwegWarning


def _ignore(_: object) -> None:
    return None


def _warn(message: str) -> None:
    warnings.warn(message, ThalwegWarning, stacklevel=3)


@dataclass(frozen=True)
class Progress:
    """Callbacks for a computation. The default is quiet, but for Python warnings."""

    on_fraction: Callable[[float], None] = _ignore
    info: Callable[[str], None] = _ignore
    warn: Callable[[str], None] = _warn
    is_cancelled: Callable[[], bool] = bool

    def check(self) -> None:
        """Raise `Cancelled` if the caller has asked to stop."""
        if self.is_cancelled():
            raise Cancelled

    def update(self, fraction: float) -> None:
        """Report the share of the work that is done, then `check`."""
        self.on_fraction(min(max(float(fraction), 0.0), 1.0))
        self.check()

    def part(self, start: float, end: float) -> Progress:
        """The progress of a step that spans `start` to `end` of this one."""
        return replace(
            self, on_fraction=lambda done: self.on_fraction(start + done * (end - start))
        )


QUIET = Progress()
