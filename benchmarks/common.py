"""Timing and reporting. A target is a ratio of two measurements from one run."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

COVIDSIM = str(Path(sys.executable).with_name("covidsim"))
# Without bytecode files, every command would compile its own source first.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def best_of(repeats, *jobs):
    """The least seconds of each job. They take turns, so that a slow spell of the machine hits them alike."""
    times = [[] for _ in jobs]
    for _ in range(repeats):
        for job, own in zip(jobs, times):
            began = time.perf_counter()
            job()
            own.append(time.perf_counter() - began)
    return [min(own) for own in times]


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
    return met
