"""The main workload against SciPy, libRoadRunner and diffrax, all within 1e-6 of a 1e-12 reference."""

import itertools
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import peers
from common import COVIDSIM, best_of, report, run

import covidsim
from covidsim.analysis.executor import available_cores
from covidsim.inputs.locations import MODELS

ACCURACY = 1e-6
RUNS = np.array(list(itertools.product(np.arange(100) / 100, 5.0 * np.arange(1, 101))))
SCENARIO = """\
extends: eastman-2020/ontario
days: 730
metrics: {deaths_at_stop: null}
sweep:
  parameters.theta: {from: 0, to: 0.99, step: 0.01}
  interventions.distancing.duration: {from: 5, to: 500, step: 5}
"""


def error(results, reference):
    return np.abs(results / reference - 1).max()


def race(name, solve, reference):
    """Seconds at the loosest tolerance that is accurate enough. A sample of the runs rules out the worst first."""
    for tolerance in 10 ** np.arange(-6, -12.1, -0.5):
        if error(solve(RUNS[::10], tolerance), reference[::10]) > ACCURACY:
            continue
        began, cpu = time.perf_counter(), time.process_time()
        found = error(solve(RUNS, tolerance), reference)
        seconds = time.perf_counter() - began
        if found <= ACCURACY:
            print(
                f"        {name}: {seconds:.3g} s, error {found:.1e}, tolerance {tolerance:.0e}, "
                f"{(time.process_time() - cpu) / seconds:.1f} cores"
            )
            return seconds
    sys.exit(f"{name} never reached the accuracy")


def compile_times(folder, path):
    def command(cache):
        return run(
            COVIDSIM, "sweep", path, "--no-plots", "--out", folder / "out", COVIDSIM_CACHE=str(folder / cache)
        ).seconds

    cold = min(command(f"cache{attempt}") for attempt in range(3))
    warm = min(command("cache0") for _ in range(5))
    script = "import peers, numpy; f = peers.diffrax_function('Tsit5')"
    compiling = script + "; f.lower(numpy.ones((1000, 2)), 1e-8).compile()"
    theirs = [
        min(run(sys.executable, "-c", text, PYTHONPATH=str(Path(__file__).parent)).seconds for _ in range(3))
        for text in (compiling, script)
    ]
    ours, diffrax = cold - warm, theirs[0] - theirs[1]
    detail = (
        f"{ours:.2f} s with Numba's import, against {diffrax:.2f} s without JAX's ({theirs[0]:.2f} s with)"
    )
    report("compile time over diffrax's", ours / diffrax, at_most=1, detail=detail)
    return warm


def main(folder):
    (path := folder / "main.yaml").write_text(SCENARIO)
    shutil.copy(MODELS / "distancing-seird.yaml", folder / "own.yaml")
    scenario, own = covidsim.load_scenario(path), covidsim.load_scenario(path, {"model": folder / "own.yaml"})
    reference = peers.scipy_loop(RUNS, 1e-12, spacing=0.25)
    table = covidsim.sweep(scenario).tables["sweep"]
    found = error(np.column_stack([table["deaths"], table["peak_infected"]]), reference)
    jobs = [
        lambda: covidsim.sweep(scenario),
        lambda: covidsim.sweep(own),
        lambda: covidsim.sweep(scenario, jobs=1),
    ]
    ours, own_file, one = best_of(30, *jobs)
    print(
        f"        covidsim: {ours:.3g} s on {available_cores()} cores, {one:.3g} s on one, error {found:.1e}"
    )
    report("covidsim's error", found, at_most=ACCURACY)
    report("a user's model file over the built-in", own_file / ours, at_most=1.05)
    loop = race("SciPy's odeint", peers.scipy_loop, reference)
    report("times the SciPy loop", loop / ours, at_least=300)
    report(
        "times libRoadRunner",
        race("libRoadRunner", peers.roadrunner_solver(), reference) / ours,
        at_least=100,
    )
    fastest = min(
        race(f"diffrax, {name}", peers.diffrax_solver(name), reference) for name in ("Tsit5", "Dopri8")
    )
    report("times diffrax", fastest / ours, at_least=30)
    command = compile_times(folder, path)
    report("times the SciPy loop, as a whole command", loop / command, at_least=20, detail=f"{command:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
