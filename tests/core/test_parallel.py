import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from thalweg.core.errors import Cancelled, ThalwegError
from thalweg.core.memory import require_memory
from thalweg.core.parallel import _blas_controls, ordered_map, single_blas_thread
from thalweg.core.progress import Progress
from thalweg.core.seeds import generator


def draw(task):
    return generator(7, task).normal()


def test_results_do_not_depend_on_the_workers(monkeypatch):
    expected = [draw(task) for task in range(50)]
    assert len(set(expected)) == 50
    for threads in ("1", "5"):
        monkeypatch.setenv("THALWEG_THREADS", threads)
        assert list(ordered_map(draw, range(50))) == expected
    with ThreadPoolExecutor(3) as pool:
        assert list(ordered_map(draw, range(50), executor=pool)) == expected


@pytest.mark.parametrize("threads", ["1", "3"])
def test_cancelling_starts_no_further_tasks(monkeypatch, threads):
    monkeypatch.setenv("THALWEG_THREADS", threads)
    started, stop = [], threading.Event()
    with pytest.raises(Cancelled):
        for _ in ordered_map(started.append, range(1000), Progress(is_cancelled=stop.is_set)):
            stop.set()
    assert len(started) < 10


def test_blas_is_held_to_one_thread_and_released():
    if not _blas_controls():
        pytest.skip("numpy is not linked to OpenBLAS")
    before = [get() for get, _ in _blas_controls()]
    with single_blas_thread():
        with single_blas_thread():
            pass
        assert {get() for get, _ in _blas_controls()} == {1}
    assert [get() for get, _ in _blas_controls()] == before


def test_a_job_too_large_is_refused_with_its_size():
    require_memory(1e6, "A small job", "do less")
    with pytest.raises(ThalwegError, match=r"A large job needs about 1,000,000\.0 GB.*do less"):
        require_memory(1e15, "A large job", "do less")
