"""Short jobs off the main thread, such as drawing a plot, where only the latest matters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qgis.PyQt.QtCore import QObject, QThread, pyqtSignal

from ..core.errors import ThalwegError
from ..core.progress import Progress


@dataclass(eq=False)
class _Errand:
    job: Callable[[Progress], Any]
    then: Callable[[Any], None]
    cancelled: bool = False
    result: Any = None
    error: Exception | None = None


class _Thread(QThread):
    """Qt's and not Python's: QGIS crashes when a Python thread that has used a CRS ends."""

    errand: Any = None

    def run(self) -> None:
        errand = self.errand
        try:
            errand.result = errand.job(Progress(is_cancelled=lambda: bool(errand.cancelled)))
        except Exception as error:  # raised again in the main thread
            errand.error = error


class Worker(QObject):
    """One job at a time. A new job cancels the one before it, whose result is never delivered."""

    failed = pyqtSignal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._thread = _Thread(self)
        self._thread.finished.connect(self._deliver)
        self._latest: _Errand | None = None

    @property
    def busy(self) -> bool:
        return self._latest is not None

    def submit(self, job: Callable[[Progress], Any], then: Callable[[Any], None]) -> None:
        """Call `job` in the thread, and `then` with its result in the main thread."""
        self.cancel()
        self._latest = _Errand(job, then)
        self._start()

    def cancel(self) -> None:
        if self._latest is not None:
            self._latest.cancelled, self._latest = True, None

    def shut_down(self) -> None:
        self.cancel()
        self._thread.wait()

    def _start(self) -> None:
        if self._thread.errand is None and self._latest is not None:
            self._thread.errand = self._latest
            self._thread.start()

    def _deliver(self) -> None:
        self._thread.wait()
        errand, self._thread.errand = self._thread.errand, None
        if errand.cancelled:
            self._start()
            return
        self._latest = None
        if isinstance(errand.error, ThalwegError):
            self.failed.emit(str(errand.error))
        elif errand.error is not None:
            raise errand.error
        else:
            errand.then(errand.result)
