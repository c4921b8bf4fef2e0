"""Threads over independent blocks of work, with BLAS held to one thread meanwhile."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import scipy.linalg

from .progress import QUIET, Progress

Task = TypeVar("Task")
Result = TypeVar("Result")

_POLL_SECONDS = 0.05
_BLAS_SYMBOLS = [
    f"{prefix}openblas_{{}}_num_threads{suffix}"
    for prefix in ("", "scipy_")
    for suffix in ("", "64_")
]


def thread_count() -> int:
    """The cores that this process may use, or the value of `THALWEG_THREADS`."""
    chosen = os.environ.get("THALWEG_THREADS", "")
    if chosen.isdigit() and int(chosen) > 0:
        return int(chosen)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def blocks(count: int, size: int) -> list[slice]:
    """Cut `range(count)` into slices of `size`, which never depend on the number of threads."""
    size = max(1, size)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def ordered_map(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    progress: Progress = QUIET,
    executor: Executor | None = None,
) -> Iterator[Result]:
    """Yield `function(task)` for each task, in order, computed on threads or on `executor`.

    Few results are held at a time, so summing them as they come takes bounded memory and gives
    the same rounding with any number of workers.
    """
    with contextlib.ExitStack() as stack:
        stack.enter_context(single_blas_thread())
        if executor is None and (len(tasks) < 2 or thread_count() == 1):
            for done, task in enumerate(tasks):
                progress.update(done / len(tasks))
                yield function(task)
            return
        ahead = 2 * thread_count() if executor is None else len(tasks)
        pool = executor or stack.enter_context(ThreadPoolExecutor(thread_count()))
        pending: deque[Future[Result]] = deque()
        try:
            for done in range(len(tasks)):
                for task in tasks[done + len(pending) : done + ahead]:
                    pending.append(pool.submit(function, task))
                progress.update(done / len(tasks))
                while not wait([pending[0]], _POLL_SECONDS).done:
                    progress.check()
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def blas_libraries() -> list[ctypes.CDLL]:
    """Handles through which the OpenBLAS copies of numpy and scipy can be reached."""
    if sys.platform == "win32":
        # Windows looks a symbol up in the named library alone, so find OpenBLAS itself.
        homes = [Path(module.__file__ or "").parent for module in (np, scipy)]
        folders = [f for home in homes for f in (home / ".libs", home.with_suffix(".libs"))]
        folders.append(Path(sys.executable).parent)
        paths = [str(path) for folder in folders for path in folder.glob("*openblas*.dll")]
    else:
        modules = ("numpy.linalg._umath_linalg", "scipy.linalg._fblas")
        paths = [sys.modules[name].__file__ or "" for name in modules if name in sys.modules]
    libraries = []
    for path in paths:
        with contextlib.suppress(OSError):
            libraries.append(ctypes.CDLL(path))
    return libraries


@functools.cache
def _blas_controls() -> list[tuple[Any, Any]]:
    return [
        (getattr(library, symbol.format("get")), getattr(library, symbol.format("set")))
        for library in blas_libraries()
        for symbol in _BLAS_SYMBOLS
        if hasattr(library, symbol.format("set"))
    ]


class _BlasLimit:
    """Counts its users, as the setting is process-wide and jobs may overlap."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._before: list[int] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._before = [get() for get, _ in _blas_controls()]
                for _, set_threads in _blas_controls():
                    set_threads(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                for (_get, set_threads), count in zip(_blas_controls(), self._before):
                    set_threads(count)


_BLAS_LIMIT = _BlasLimit()


def single_blas_thread() -> contextlib.AbstractContextManager[None]:
    """Hold OpenBLAS to one thread inside a `with` block; other BLAS libraries are left alone."""
    return _BLAS_LIMIT
