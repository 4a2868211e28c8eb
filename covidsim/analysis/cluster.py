"""Running tasks on a Dask cluster, without ever waiting on one that cannot answer.

Dask's blocking client has calls that no timeout covers, connecting among them. So its asynchronous client runs
on a thread of its own, beside a watch that asks the scheduler for its workers. A slow task does not delay that
answer, which is how it is told from a frozen scheduler.
"""

import asyncio
import logging
import pickle
import threading
import traceback
import warnings
from collections.abc import Callable, Coroutine, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker
from distributed.protocol.pickle import dumps, loads
from distributed.versions import VersionMismatchWarning

from covidsim.analysis.cluster_versions import check_scheduler, check_worker
from covidsim.analysis.executor import Executor, R, T, in_order
from covidsim.errors import ComputationError, CovidsimError, InputError, Place, shorten
from covidsim.version import __version__

CONNECT_SECONDS = 10.0
SILENCE_SECONDS = 20.0
NO_WORKER_SECONDS = 120.0
CRASHED_WORKER_SECONDS = 15.0  # in its place, once a worker has stopped on joining
POLL_SECONDS = 0.5
VERSIONS_SECONDS = 5.0  # a worker that answers later is checked during the run
CLOSE_SECONDS = 3.0

_SAME_INSTALL = (
    "install the same covidsim, NumPy and pandas on every machine, and restart the scheduler and workers"
)


@contextmanager
def open_cluster(address: str, place: Place) -> Iterator[Executor]:
    # Dask logs a traceback for each failure that is raised here as one message.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", category=VersionMismatchWarning)
    with _background_loop() as loop:
        connection = _Connection(address, place)
        try:
            asyncio.run_coroutine_threadsafe(connection.open(), loop).result()
            yield _Cluster(connection, loop)
        finally:
            asyncio.run_coroutine_threadsafe(connection.close(), loop).result()


@contextmanager
def _background_loop() -> Iterator[asyncio.AbstractEventLoop]:
    loop = asyncio.SelectorEventLoop()
    # After a failure, every task still under way fails too, and nobody asks why.
    loop.set_exception_handler(lambda loop, context: None)
    thread = threading.Thread(target=loop.run_forever, name="covidsim-cluster", daemon=True)
    thread.start()
    try:
        yield loop
    finally:
        asyncio.run_coroutine_threadsafe(_cancel_other_tasks(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


async def _cancel_other_tasks() -> None:
    if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=CLOSE_SECONDS)


class _Connection:
    """The Dask client. Its coroutines run on the background loop."""

    def __init__(self, address: str, place: Place) -> None:
        self.address = address
        self.place = place
        self.client: Any = None
        self.threads_by_worker: dict[str, int] = {}
        self.version_checks: dict[str, asyncio.Task[bool]] = {}
        self.unchecked_newcomers: set[str] = set()

    async def open(self) -> None:
        try:
            async with asyncio.timeout(CONNECT_SECONDS):
                await self._connect()
        except CovidsimError:
            raise
        except Exception as error:  # Dask has no one type for a wrong address or a wrong kind of server
            detail = "" if isinstance(error, OSError) else f" ({_summary(error)})"
            hint = (
                "start one with `dask scheduler`, or restart it if it is stuck, "
                "and write its address like tcp://127.0.0.1:8786"
            )
            raise InputError(f"no scheduler answers there{detail}", self.place, hint) from None
        await self._await_version_checks()

    async def _connect(self) -> None:
        self.client = Client(self.address, timeout=CONNECT_SECONDS, set_as_default=False, asynchronous=True)
        try:
            await self.client
        except (OSError, ValueError):
            raise
        except Exception:  # another release of Dask may refuse the greeting, and still name its versions
            if self.client.scheduler is not None:
                await check_scheduler(self.client, self.place)
            raise
        await check_scheduler(self.client, self.place)
        self.client.subscribe_topic("all", self._note_newcomer)
        await self._refresh_workers()

    def _note_newcomer(self, event: tuple[float, object]) -> None:
        """A worker with another Dask can join and crash on its first task between two polls."""
        _, message = event
        if isinstance(message, dict) and message.get("action") == "add-worker":
            self.unchecked_newcomers.add(message["worker"])

    async def _refresh_workers(self) -> None:
        self.threads_by_worker = await self.client.nthreads()
        for worker in self.threads_by_worker.keys() - self.version_checks.keys():
            self.version_checks[worker] = asyncio.create_task(check_worker(self.client, worker, self.place))

    async def _await_version_checks(self) -> None:
        if self.version_checks:
            await asyncio.wait(self.version_checks.values(), timeout=VERSIONS_SECONDS)
        self._collect_version_checks()

    def _collect_version_checks(self) -> None:
        """Raises any mismatch that has been found."""
        for worker, check in self.version_checks.items():
            if check.done() and check.result():
                self.unchecked_newcomers.discard(worker)

    async def watch(self) -> None:
        """Ends only by raising why the cluster cannot go on."""
        while True:
            await self._poll()
            self._collect_version_checks()
            await asyncio.sleep(POLL_SECONDS)

    async def _poll(self) -> None:
        self._require_connection()
        refresh = asyncio.create_task(self._refresh_until_answered())
        # Counted in steps, so that a pause of this process, as by Ctrl-Z, is not held against the scheduler.
        for _ in range(round(SILENCE_SECONDS / POLL_SECONDS)):
            await asyncio.wait([refresh], timeout=POLL_SECONDS)
            self._require_connection()
            if refresh.done():
                return refresh.result()
        hint = "check its machine and the network, restart it if it is stuck, and run the command again"
        raise ComputationError(f"the scheduler has not answered for {SILENCE_SECONDS:g} s", self.place, hint)

    async def _refresh_until_answered(self) -> None:
        while True:
            with suppress(OSError):  # one broken socket is not a lost scheduler
                return await self._refresh_workers()
            await asyncio.sleep(POLL_SECONDS)

    def _require_connection(self) -> None:
        if self.client.status != "running" or self.client.scheduler_comm.closed():
            hint = "see the scheduler's log, start it again if it has stopped, and run the command again"
            raise ComputationError("the connection to the scheduler was lost", self.place, hint)

    async def run(self, packed_call: bytes) -> bytes:
        """A task's own exception comes back packed, so whatever is raised here is the cluster's."""
        try:
            return await self.client.submit(pickle.loads, dumps(_RunWhenLoaded(packed_call)), pure=False)
        except CovidsimError:
            raise
        except Exception as error:
            await self._poll()
            await self._await_version_checks()
            raise self._lost_task(error) from None

    def _lost_task(self, error: Exception) -> CovidsimError:
        if isinstance(error, ImportError):
            return InputError(f"a worker cannot read its task ({_summary(error)})", self.place, _SAME_INSTALL)
        if isinstance(error, KilledWorker):
            hint = "see the workers' logs; if they ran out of memory, give them more"
            return ComputationError("each worker that tried one of the tasks died", self.place, hint)
        hint = f"see the logs of the scheduler and workers; if they cannot read the task, {_SAME_INSTALL}"
        return ComputationError(f"the cluster lost a task ({_summary(error)})", self.place, hint)

    async def close(self) -> None:
        if self.client is None:
            return
        with suppress(OSError):
            await asyncio.wait_for(self.client.close(), CLOSE_SECONDS)
        self.client.status = "closed"  # or its finalizer would try again, on a loop that is gone


class _Cluster(Executor):
    """The scheduler runs a lost worker's tasks again elsewhere."""

    def __init__(self, connection: _Connection, loop: asyncio.AbstractEventLoop) -> None:
        self.connection = connection
        self.loop = loop
        self.width = max(sum(connection.threads_by_worker.values()), 2)
        self.watch = self._start(connection.watch())

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        def submit(task: T) -> Future[bytes]:
            # Packed apart, so that the worker checks its version before it unpickles our classes.
            return self._start(self.connection.run(dumps((function, task))))

        return in_order(submit, self._wait, tasks, 8 * self.width)

    def _start(self, coroutine: Coroutine[object, None, R]) -> Future[R]:
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop)

    def _wait(self, future: Future[bytes]) -> Any:
        either: list[Future[Any]] = [future, self.watch]
        idle = 0.0
        idle_since_newcomer = 0.0
        while not wait(either, POLL_SECONDS, FIRST_COMPLETED).done:
            idle = 0.0 if self.connection.threads_by_worker else idle + POLL_SECONDS
            has_crashed = idle and self.connection.unchecked_newcomers
            idle_since_newcomer = idle_since_newcomer + POLL_SECONDS if has_crashed else 0.0
            self._limit_time_without_workers(idle, idle_since_newcomer)
        if self.watch.done():
            self.watch.result()
        result, error = _unpack(future.result(), "this machine cannot read a worker's result")
        if error is not None:
            raise error
        return result

    def _limit_time_without_workers(self, idle: float, idle_since_newcomer: float) -> None:
        if idle_since_newcomer >= CRASHED_WORKER_SECONDS:
            cause = "a worker stopped as soon as it joined, and no other is left"
            hint = "see its log, and check that it has the same versions of Python and Dask as this machine"
            raise ComputationError(cause, self.connection.place, hint)
        if idle >= NO_WORKER_SECONDS:
            hint = "start one with `dask worker`; if one was running, its log says why it stopped"
            raise ComputationError(f"the cluster has had no worker for {idle:g} s", hint=hint)


class _RunWhenLoaded:
    """Makes unpickling the task itself, so that Dask handles only bytes and `pickle.loads`.

    A worker that cannot import a task's function on arrival shuts down without telling the client why.
    """

    def __init__(self, packed_call: bytes) -> None:
        self.packed_call = packed_call

    def __reduce__(self) -> tuple[Callable[[str, bytes], bytes], tuple[str, bytes]]:
        return _on_worker, (__version__, self.packed_call)


def _on_worker(version: str, packed_call: bytes) -> bytes:
    """Returns the task's result and its exception, one of them None."""
    if version != __version__:  # a worker that has just joined may get a task before it is checked
        raise InputError(f"a worker has covidsim {__version__}, not {version}", hint=_SAME_INSTALL)
    function, task = _unpack(packed_call, "a worker cannot read its task")
    try:
        return dumps((function(task), None))
    except Exception as error:
        error.add_note(f"On the worker:\n{traceback.format_exc()}")
        return dumps((None, error))


def _unpack(packed: bytes, failure: str) -> Any:
    try:
        return loads(packed)
    except Exception as error:  # unpickling runs the classes' own code, so it can raise anything
        raise InputError(f"{failure} ({_summary(error)})", hint=_SAME_INSTALL) from None


def _summary(error: Exception) -> str:
    return shorten(" ".join(f"{type(error).__name__}: {error}".split()), 120)
