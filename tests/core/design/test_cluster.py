"""A real Dask cluster of worker processes, on this machine's loopback alone."""

import socket
from dataclasses import replace

import pytest

from support.data import ROOT
from support.designs import local_cluster, river, small_goal
from thalweg.core.design import optimise_design, search
from thalweg.core.design.cluster import dask_executor
from thalweg.core.errors import ThalwegError

pytest.importorskip("distributed")


@pytest.fixture
def dask_cluster(tmp_path, monkeypatch):
    # New processes find the package, whatever the checkout's folder is called.
    (tmp_path / "thalweg").symlink_to(ROOT)
    monkeypatch.syspath_prepend(tmp_path)
    with local_cluster(tmp_path, 2, processes=True) as cluster:
        yield cluster


class Losing:
    """Passes tasks on, and ends a worker's process while it holds some."""

    def __init__(self, executor, worker):
        self.executor, self.worker, self.tasks = executor, worker, 0

    def submit(self, *task):
        future, self.tasks = self.executor.submit(*task), self.tasks + 1
        if self.tasks == 12:
            self.worker.process.process.kill()
        return future


def test_a_cluster_gives_the_threads_result_even_when_a_worker_is_lost(dask_cluster, monkeypatch):
    monkeypatch.setattr(search, "_EXHAUSTIVE_SECONDS", 0.0)
    monkeypatch.setattr(search, "SHORT_LIST", 8)
    candidates, existing, targets = river(candidates=20)
    worker = dask_cluster.workers[0]
    first_process = worker.pid
    with dask_executor(dask_cluster.scheduler_address) as executor:
        losing = Losing(executor, worker)
        for utility, pool in (("K", executor), ("EK-refit", losing)):
            goal = small_goal(utility, targets, draws=6)
            here, there = (
                optimise_design(each, candidates, 6, existing=existing, starts=4)
                for each in (goal, replace(goal, executor=pool))
            )
            assert there.rows.tolist() == here.rows.tolist()
            assert there.utility == pytest.approx(here.utility, rel=1e-10)
    assert losing.tasks > 12
    assert worker.pid != first_process


def test_an_address_without_a_scheduler_is_refused(monkeypatch):
    monkeypatch.setattr("thalweg.core.design.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ThalwegError, match="No Dask scheduler answers"), dask_executor(address):
            pass
