"""Short jobs off the main thread, such as drawing a plot, where only the latest matters."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal

from ..core.errors import ThalwegError
from ..core.progress import Progress


class Worker(QObject):
    """One thread. A new job cancels the one before it, whose result is never delivered."""

    failed = pyqtSignal(str)
    _finished = pyqtSignal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._thread = ThreadPoolExecutor(1, "thalweg-dock")
        self._cancelled = threading.Event()
        self._latest: tuple[Future[Any], Callable[[Any], None]] | None = None
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return self._latest is not None

    def submit(self, job: Callable[[Progress], Any], then: Callable[[Any], None]) -> None:
        """Call `job` in the thread, and `then` with its result in the main thread."""
        self.cancel()
        self._cancelled = threading.Event()
        future = self._thread.submit(job, Progress(is_cancelled=self._cancelled.is_set))
        self._latest = future, then
        future.add_done_callback(self._finished.emit)

    def cancel(self) -> None:
        self._cancelled.set()
        latest, self._latest = self._latest, None
        if latest is not None:
            latest[0].cancel()

    def shut_down(self) -> None:
        self.cancel()
        self._thread.shutdown()

    def _deliver(self, future: Future[Any]) -> None:
        if self._latest is None or future is not self._latest[0]:
            return
        then, self._latest = self._latest[1], None
        try:
            result = future.result()
        except ThalwegError as error:
            self.failed.emit(str(error))
        else:
            then(result)
