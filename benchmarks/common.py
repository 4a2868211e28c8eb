"""Timing and reporting. A target is a ratio of two measurements from one run."""

import os
import platform
import re
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

COVIDSIM = str(Path(sys.executable).with_name("covidsim"))
# Without bytecode files, every command would compile its own source first.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
MISSED = []


def medians(repeats, *jobs):
    """The median seconds of each job. They take turns, so that a slow spell of the machine hits them alike."""
    times = [[] for _ in jobs]
    for _ in range(repeats):
        for job, own in zip(jobs, times):
            began = time.perf_counter()
            job()
            own.append(time.perf_counter() - began)
    return [statistics.median(own) for own in times]


def processor_name():
    described = Path("/proc/cpuinfo").read_text()
    name = re.search(r"model name\s*: (.*)", described)
    vectors = [kind for kind in ("avx2", "avx512f", "asimd") if kind in described.split()]
    return f"{name[1] if name else platform.machine()} ({', '.join(vectors)})"


@dataclass
class Finished:
    seconds: float
    megabytes: float
    code: int


def run(*command, allowed=(0,), **environment):
    """Runs through a small process of its own, since a child inherits its parent's peak memory."""
    script = (
        "import os, sys, time; began = time.perf_counter();"
        "out = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)];"
        "_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=out), 0);"
        "print(time.perf_counter() - began, usage.ru_maxrss, os.waitstatus_to_exitcode(status))"
    )
    done = subprocess.run(
        [sys.executable, "-S", "-c", script, *map(str, command)],
        env=ENVIRONMENT | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    seconds, memory, code = map(float, done.stdout.split())
    if code not in allowed:
        sys.exit(f"{command} failed: {done.stderr}")
    return Finished(seconds, memory / (1e6 if sys.platform == "darwin" else 1e3), int(code))


def report(measure, value, at_least=None, at_most=None, detail=""):
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    target = " and ".join(
        f"{sign} {bound:g}" for sign, bound in ((">=", at_least), ("<=", at_most)) if bound is not None
    )
    print(f"{'met   ' if met else 'MISSED'}  {measure}: {value:.4g} (target {target})  {detail}", flush=True)
    if not met:
        MISSED.append(measure)


def finish():
    """Exit 1 if any target was missed."""
    sys.exit(f"missed: {'; '.join(MISSED)}" if MISSED else 0)
