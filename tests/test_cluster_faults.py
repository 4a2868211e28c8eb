"""Against a real Dask scheduler and workers, each a process on loopback that the tests start."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest
from distributed import Client
from support import ROOT

from covidsim.analysis import cluster
from covidsim.analysis.workers import open_executor
from covidsim.errors import InputError
from covidsim.scenario.loading import load_scenario

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix", reason="freezes processes with SIGSTOP"),
]

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SWEEP = ["sweep", "ontario", "--out", "out", "--set", "sweep.parameters.theta=[0, 1]"]
QUICK = (
    "from covidsim.analysis import cluster; cluster.SILENCE_SECONDS = cluster.CRASHED_WORKER_SECONDS = 2; "
    "from covidsim.cli import main; main()"
)
NO_COVIDSIM = "import sys; sys.modules['covidsim'] = None"
OTHER_PLATFORM = (
    "import distributed.versions as v; real = v.get_package_info; "
    "v.get_package_info = lambda names: real(names) | {'python': '3.9.1.final.0', 'dask': '2020.1'}"
)


@contextmanager
def python(program, *arguments, **options):
    process = subprocess.Popen([sys.executable, "-c", program, *arguments], text=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def dask(role, *arguments, prelude="pass"):
    """The prelude makes the process look like another installation."""
    program = f"{prelude}; from distributed.cli.dask_{role} import main; main()"
    return python(program, *arguments, *LOOPBACK, cwd=ROOT, stderr=subprocess.DEVNULL)


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def start_scheduler(folder, prelude="pass"):
    file = folder / "scheduler.json"
    with dask("scheduler", "--port", "0", "--scheduler-file", file, prelude=prelude) as process:
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        process.address = json.loads(file.read_text())["address"]
        yield process


@contextmanager
def start_worker(scheduler, prelude="pass"):
    with dask("worker", scheduler.address, "--no-nanny", "--nthreads", "1", prelude=prelude) as process:
        with Client(scheduler.address, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
        yield process


@pytest.fixture(scope="module")
def shared_scheduler(tmp_path_factory):
    with start_scheduler(tmp_path_factory.mktemp("scheduler"), NO_COVIDSIM) as process:
        yield process


@pytest.fixture
def scheduler(shared_scheduler):
    yield shared_scheduler
    shared_scheduler.send_signal(signal.SIGCONT)


@contextmanager
def waiting_sweep(scheduler):
    """The command in a process of its own, so that all it prints is seen, once it has submitted a task."""
    with python(QUICK, *SWEEP, "--scheduler", scheduler.address, stderr=subprocess.PIPE) as process:
        with Client(scheduler.address, set_as_default=False) as client:
            until(lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        yield process


def assert_ends_with(process, code, expected):
    cause, hint = process.communicate(timeout=30)[1].splitlines()
    assert process.returncode == code and expected in cause and hint.startswith("hint: ")
    assert not os.listdir()


def test_a_scheduler_that_is_frozen_from_the_start(cli, scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    scheduler.send_signal(signal.SIGSTOP)
    assert "no scheduler answers" in cli(*SWEEP, "--scheduler", scheduler.address, code=2).err
    assert not os.listdir() and "covidsim-cluster" not in [thread.name for thread in threading.enumerate()]


def test_a_malformed_address(cli):
    assert "like tcp://" in cli(*SWEEP, "--scheduler", "tpc://127.0.0.1:8786", code=2).err


def test_a_cluster_without_workers(cli, scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 0.5)
    assert "dask worker" in cli(*SWEEP, "--scheduler", scheduler.address, code=1).err


def test_a_scheduler_that_freezes_during_the_run(scheduler):
    with waiting_sweep(scheduler) as process:
        scheduler.send_signal(signal.SIGSTOP)
        assert_ends_with(process, 1, "the scheduler has not answered for 2 s")


def test_a_scheduler_that_dies(tmp_path_factory):
    with start_scheduler(tmp_path_factory.mktemp("scheduler")) as doomed, waiting_sweep(doomed) as process:
        doomed.kill()
        assert_ends_with(process, 1, "the connection to the scheduler was lost")


def test_a_slow_task_is_waited_for_and_a_tasks_error_keeps_its_type(scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "SILENCE_SECONDS", 1.5)
    with start_worker(scheduler), open_executor(scheduler=scheduler.address) as executor:
        assert list(executor.map(time.sleep, [3])) == [None]
        with pytest.raises(InputError, match="absent"):
            list(executor.map(load_scenario, ["absent.yaml"]))


@pytest.mark.filterwarnings("ignore:Mismatched versions")
@pytest.mark.parametrize(
    ("prelude", "expected"),
    [
        ("import covidsim; covidsim.__version__ = '0.0.1'", "has covidsim 0.0.1, but this machine has"),
        (NO_COVIDSIM, "has no covidsim"),
        (
            OTHER_PLATFORM,
            "has Python 3.9 and dask 2020.1, but this machine has",
        ),
        ("import sys; sys.modules['covidsim.analysis.sweeping'] = None", "cannot read its task"),
    ],
    ids=["covidsim", "no covidsim", "python and dask", "unreadable task"],
)
def test_a_worker_with_another_installation(cli, scheduler, prelude, expected):
    with start_worker(scheduler, prelude):
        cause, hint = cli(*SWEEP, "--scheduler", scheduler.address, code=2).err.splitlines()
    assert expected in cause and "install the same" in hint and not os.listdir()


def test_a_worker_without_covidsim_that_joins_during_the_run(scheduler):
    with (
        waiting_sweep(scheduler) as process,
        dask("worker", scheduler.address, "--no-nanny", prelude=NO_COVIDSIM),
    ):
        assert_ends_with(process, 2, "has no covidsim")


def test_a_worker_that_crashes_on_its_first_task(scheduler):
    """As one with a much older Dask does, before it can be asked for its versions."""
    prelude = "import os, distributed; distributed.Worker.handle_scheduler = lambda *_: os._exit(1)"
    with (
        waiting_sweep(scheduler) as process,
        dask("worker", scheduler.address, "--no-nanny", prelude=prelude),
    ):
        assert_ends_with(process, 1, "a worker stopped as soon as it joined")


def test_a_scheduler_with_another_python_and_dask(cli, tmp_path):
    with start_scheduler(tmp_path, OTHER_PLATFORM) as other:
        assert "the scheduler has Python 3.9" in cli(*SWEEP, "--scheduler", other.address, code=2).err
