"""A Dask cluster as an executor. Only this needs the optional package `distributed`."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor

from ..errors import ThalwegError, counted
from ..progress import QUIET, Progress

_CONNECT_SECONDS = 5


@contextlib.contextmanager
def dask_executor(address: str, progress: Progress = QUIET) -> Iterator[Executor]:
    """Connect to the scheduler at `address`, whose workers must have Thalweg installed."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ThalwegError(
            "A cluster needs the Python package 'distributed'; install it, or leave the "
            "scheduler's address empty to work on this computer."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise ThalwegError(
            f"No Dask scheduler answers at '{address}'; start one and give its address, as in "
            "tcp://127.0.0.1:8786, or leave the address empty."
        ) from None
    with contextlib.closing(client):
        workers = client.nthreads()
        if not workers:
            raise ThalwegError(f"The Dask scheduler at '{address}' has no workers; start some.")
        if not all(client.run(_import_probe()).values()):
            raise ThalwegError(
                f"Some workers of the Dask scheduler at '{address}' lack Thalweg; install the "
                "same version of it on each."
            )
        progress.info(f"Working on {counted(len(workers), 'Dask worker')}.")
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise ThalwegError(
                "Dask workers died again and again on one task; give each more memory."
            ) from None


def _import_probe() -> object:
    # A nested function travels by value, so a worker can run it without having this package.
    def probe(package: str = __name__.partition(".")[0]) -> bool:
        from importlib.util import find_spec

        return find_spec(package) is not None

    return probe
