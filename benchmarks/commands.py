"""Whole commands, each in a fresh process: starting up, compiling, and a million runs."""

import statistics
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

from common import COVIDSIM, ENVIRONMENT, finish, medians, report, run
from workload import SCENARIO

# Each prints its seconds from just before it imports its compiler until it has machine code.
OUR_COMPILING = """
import sys, time, covidsim
from covidsim.scenario.metrics import Measure
problem = Measure(covidsim.load_scenario(sys.argv[1])).runs.problem
began = time.perf_counter()
from covidsim.solver.kernel.launch import Launcher
Launcher(problem)
print(time.perf_counter() - began)
"""
DIFFRAX_COMPILING = """
import time, numpy, peers
began = time.perf_counter()
peers.diffrax_function("Tsit5").lower(numpy.ones((1000, 2)), 1e-8).compile()
print(time.perf_counter() - began)
"""
# The command, with a clock around each call of machine code. It prints that share of all its processor time.
TIMING_THE_KERNEL = """
import atexit, time
from covidsim.cli import main
from covidsim.solver.kernel import machine
spent, load = [], machine.load
def load_with_a_clock(*arguments):
    loaded = load(*arguments)
    def call(*addresses):
        began = time.thread_time()
        loaded.call(*addresses)
        spent.append(time.thread_time() - began)
    return machine.Loaded(call, loaded)
machine.load = load_with_a_clock
atexit.register(lambda: print(sum(spent) / time.process_time()))
main()
"""


def printed(script, *arguments, **environment):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return float(
        subprocess.run(command, env=ENVIRONMENT | environment, capture_output=True, check=True).stdout
    )


def empty_cache(folder):
    return {"COVIDSIM_CACHE": str(folder / uuid.uuid4().hex)}


def start_up(folder):
    ours, imports = medians(
        9,
        lambda: run(COVIDSIM, "simulate", "ontario", "--out", folder / "out", **empty_cache(folder)),
        lambda: run(sys.executable, "-c", "import pandas, scipy.integrate, matplotlib.pyplot"),
    )
    detail = f"{ours:.2f} s against {imports:.2f} s"
    report("simulate with its figure, over the imports", ours / imports, at_most=1.5, detail=detail)


def compiling(folder):
    path = folder / "main.yaml"
    turns = [
        (
            printed(OUR_COMPILING, path, **empty_cache(folder)),
            printed(DIFFRAX_COMPILING, PYTHONPATH=str(Path(__file__).parent)),
        )
        for _ in range(7)
    ]
    ours, diffrax = map(statistics.median, zip(*turns))
    detail = f"{ours:.2f} s against {diffrax:.2f} s, imports included"
    report("compile time over diffrax's", ours / diffrax, at_most=0.1, detail=detail)

    sweep = (COVIDSIM, "sweep", path, "--no-plots", "--out", folder / "out")
    warm_cache = empty_cache(folder)
    run(*sweep, **warm_cache)
    cold, warm = medians(15, lambda: run(*sweep, **empty_cache(folder)), lambda: run(*sweep, **warm_cache))
    detail = f"{cold:.2f} s against {warm:.2f} s"
    report("the sweep with a cold cache over a warm one", cold / warm, at_most=1.5, detail=detail)


def million(folder):
    def sweep(thetas):
        return (
            *("sweep", folder / "main.yaml", "--no-plots", "--quiet", "--jobs", "1", "--out", folder / "out"),
            *("--set", f"sweep.parameters.theta={{from: 0, to: 0.99, count: {thetas}}}"),
            *("--set", "sweep.interventions.distancing.duration={from: 5, to: 500, count: 1000}"),
        )

    megabytes = run(COVIDSIM, *sweep(1000)).megabytes
    report("memory of a million runs, MB", megabytes, at_most=500)
    small, large = medians(3, lambda: run(COVIDSIM, *sweep(100)), lambda: run(COVIDSIM, *sweep(1000)))
    report(
        "a million runs over 100,000",
        large / small,
        at_most=11,
        detail=f"{large:.1f} s against {small:.2f} s",
    )
    share = statistics.median(printed(TIMING_THE_KERNEL, *sweep(1000)) for _ in range(3))
    report("the kernel's share of a million runs to CSV", share, at_least=0.7)


def samples(folder):
    run(COVIDSIM, "fit", "synthetic", "--no-plots", "--quiet", "--out", folder / "fit")
    command = ("simulate", folder / "fit/fitted.yaml", "--set", "days=365", "--samples", 10_000, "--quiet")
    done = run(COVIDSIM, *command, "--out", folder / "out")
    report(
        "memory of 10,000 samples of a year, MB", done.megabytes, at_most=500, detail=f"{done.seconds:.1f} s"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        Path(temporary, "main.yaml").write_text(SCENARIO)
        for benchmark in (start_up, compiling, million, samples):
            benchmark(Path(temporary))
    finish()
