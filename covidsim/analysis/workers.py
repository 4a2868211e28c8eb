"""Choosing where independent tasks run: on this machine's threads, or on a Dask cluster."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from covidsim.analysis.executor import Executor, R, T, in_order
from covidsim.errors import InputError, Place
from covidsim.solver.deadline import cancel_on


class _Threads(Executor):
    def __init__(self, pool: ThreadPoolExecutor, jobs: int) -> None:
        self.pool, self.width = pool, jobs

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        return in_order(
            lambda task: self.pool.submit(function, task), lambda f: f.result(), tasks, 16 * self.width
        )


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    if scheduler:
        place = Place(f"--scheduler {scheduler}")
        try:
            from covidsim.analysis.cluster import open_cluster
        except ImportError:
            raise InputError(
                "Dask is not installed", place, "in a clone, run pip install '.[cluster]'"
            ) from None
        with open_cluster(scheduler, place) as cluster:
            yield cluster
        return
    jobs, cancelled = jobs or available_cores(), threading.Event()
    pool = ThreadPoolExecutor(jobs, initializer=cancel_on, initargs=(cancelled,))
    try:
        yield _Threads(pool, jobs)
    finally:
        cancelled.set()
        pool.shutdown(wait=False, cancel_futures=True)
