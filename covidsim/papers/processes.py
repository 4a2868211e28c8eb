"""Sharing papers out over processes, and noticing when one of them dies.

`multiprocessing.Pool` waits for ever for a dead worker's task, and `ProcessPoolExecutor` cannot stop a running
task before Python 3.14. Here each worker has a pipe of its own, which its death closes.
"""

import multiprocessing
import signal
import traceback
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar
from warnings import simplefilter

from covidsim.errors import ComputationError, SlowPathWarning

R = TypeVar("R")

_EXIT_SECONDS = 5.0


def as_finished(job: Callable[[str], R], papers: Sequence[str], jobs: int) -> Generator[R, None, None]:
    """Yields each paper's result as it comes. Closing the generator stops the workers."""
    if jobs == 1:
        yield from map(job, papers)
        return
    waiting = deque(papers)
    workers: list[_Worker] = []
    try:
        while waiting and len(workers) < jobs:
            workers.append(_Worker())
            workers[-1].begin(job, waiting.popleft())
        while busy := [worker for worker in workers if worker.paper]:
            ready = wait([worker.pipe for worker in busy])
            for worker in (worker for worker in busy if worker.pipe in ready):
                yield worker.result()
                if waiting:
                    worker.begin(job, waiting.popleft())
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.paper: str | None = None
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,), daemon=True)
        with far_end:  # a copy kept open here would hide the worker's death
            self.process.start()

    def begin(self, job: Callable[[str], object], paper: str) -> None:
        self.paper = paper
        try:
            self.pipe.send((job, paper))
        except OSError:
            raise self._death() from None

    def result(self) -> Any:
        try:
            result, error = self.pipe.recv()
        except (EOFError, OSError):
            raise self._death() from None
        if error is not None:
            raise error
        self.paper = None
        return result

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()

    def _death(self) -> ComputationError:
        self.process.join(_EXIT_SECONDS)
        code = self.process.exitcode or 0
        how = f"was ended by signal {-code}" if code < 0 else f"stopped with exit code {code}"
        hint = "it may have run out of memory; run again with --jobs 1; earlier results are as they were"
        return ComputationError(f"the process that was reproducing {self.paper} {how}", hint=hint)


def _serve(pipe: Connection) -> None:
    # Ctrl-C reaches every process. The parent alone deals with it, and gives the warnings.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    simplefilter("ignore", SlowPathWarning)
    with suppress(EOFError, ConnectionError):  # the parent is gone
        while True:
            job, paper = pipe.recv()
            pipe.send(_attempt(job, paper))


def _attempt(job: Callable[[str], R], paper: str) -> tuple[R | None, Exception | None]:
    try:
        return job(paper), None
    except Exception as error:
        error.add_note(f"In the worker:\n{traceback.format_exc()}")
        return None, error
