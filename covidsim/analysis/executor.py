"""Where independent tasks run: on this machine's threads, or on a Dask cluster."""

import itertools
import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from covidsim.errors import ComputationError, InputError, Place
from covidsim.solver.deadline import cancel_on
from covidsim.version import __version__

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 10.0
NO_WORKER_SECONDS = 120.0


class Executor:
    """This one runs each task in the caller's thread."""

    width = 1  # how many tasks run at once

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        """Results come in the tasks' order, and only a few tasks are taken ahead."""
        return map(function, tasks)


def _in_order(
    submit: Callable[[Any], Any], wait: Callable[[Any], R], tasks: Iterable[Any], ahead: int
) -> Iterator[R]:
    remaining = iter(tasks)
    pending = deque(map(submit, itertools.islice(remaining, ahead)))
    while pending:
        result = wait(pending.popleft())
        pending.extend(map(submit, itertools.islice(remaining, 1)))
        yield result


class _Threads(Executor):
    def __init__(self, pool: ThreadPoolExecutor, jobs: int) -> None:
        self.pool, self.width = pool, jobs

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        return _in_order(
            lambda task: self.pool.submit(function, task), lambda f: f.result(), tasks, 16 * self.width
        )


class _Cluster(Executor):
    """The scheduler runs a lost worker's tasks again elsewhere."""

    def __init__(self, client: Any) -> None:
        self.client, self.width = client, max(sum(client.nthreads().values()), 2)

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        def submit(task: T) -> Any:
            return self.client.submit(_on_worker, __version__, function, _Sealed(task), pure=False)

        return _in_order(submit, self._wait, tasks, 8 * self.width)

    def _wait(self, future: Any) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        idle = 0.0
        try:
            while idle < NO_WORKER_SECONDS:
                try:
                    return future.result(timeout=2)
                except TimeoutError:
                    idle = 0.0 if self.client.nthreads() else idle + 2
        except (KilledWorker, CancelledError, OSError, ImportError) as error:
            hint = "check the scheduler, and that each worker has covidsim installed"
            raise ComputationError(f"the cluster lost a task: {type(error).__name__}", hint=hint) from None
        raise ComputationError(
            f"the cluster has had no worker for {idle:g} s", hint="start one with `dask worker`"
        )


class _Sealed:
    """Dask would walk into a tuple or list and take parts of it for its own."""

    def __init__(self, task: Any) -> None:
        self.task = task


def _on_worker(version: str, function: Callable[[Any], R], sealed: _Sealed) -> R:
    if version != __version__:
        raise InputError(
            f"a worker has covidsim {__version__}, not {version}", hint="install one version everywhere"
        )
    return function(sealed.task)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    if scheduler:
        with _connect(scheduler) as client:
            yield _Cluster(client)
        return
    jobs, cancelled = jobs or available_cores(), threading.Event()
    pool = ThreadPoolExecutor(jobs, initializer=cancel_on, initargs=(cancelled,))
    try:
        yield _Threads(pool, jobs)
    finally:
        cancelled.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _connect(address: str) -> Any:
    place = Place(f"--scheduler {address}")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("Dask is not installed", place, "in a clone, run pip install '.[cluster]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        hint = "start one with `dask scheduler`, and write its address like tcp://127.0.0.1:8786"
        raise InputError("no scheduler answers there", place, hint) from None
