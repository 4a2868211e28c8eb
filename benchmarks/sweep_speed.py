"""The main workload against SciPy, libRoadRunner and diffrax, all on one core and within 1e-6 of a 1e-12 reference.

Each peer is tuned first, and then all take turns. Each figure is the median of those turns.
"""

import os
import shutil
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import peers
from common import finish, medians, processor_name, report
from workload import ACCURACY, RUNS, SCENARIO, error

import covidsim
from covidsim.inputs.locations import MODELS

TURNS = 3


def loosest(solve, reference, runs, at_most):
    """The loosest relative tolerance at which these runs are accurate enough, or None."""
    ladder = [x for x in (10 ** np.arange(-6, -11.1, -0.5)).tolist() if x <= at_most]
    return next((x for x in ladder if error(solve(RUNS[runs], x), reference[runs]) <= ACCURACY), None)


def tuned(name, variants, reference):
    """The variant and tolerance that are fastest on a sample of the runs. Any run that then fails joins the sample."""
    sample = np.arange(0, len(RUNS), 137)
    found = dict.fromkeys(variants, 1.0)
    while True:
        tried = {label: loosest(variants[label], reference, sample, x) for label, x in found.items()}
        found = {label: x for label, x in tried.items() if x}
        if not found:
            sys.exit(f"{name} never reached the accuracy")
        seconds = medians(3, *(partial(variants[label], RUNS[::137], x) for label, x in found.items()))
        best = min(zip(seconds, found))[1]
        errors = np.abs(variants[best](RUNS, found[best]) / reference - 1).max(axis=1)
        if errors.max() <= ACCURACY:
            print(
                f"        {name}: {best}, relative tolerance {found[best]:.1e}, error {errors.max():.1e}",
                flush=True,
            )
            return partial(variants[best], RUNS, found[best])
        sample = np.union1d(sample, np.argsort(errors)[-40:])


def main(folder):
    print(processor_name())
    warnings.simplefilter("ignore")  # a setting that fails a peer is ruled out by its error
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # JAX would take every core
    (path := folder / "main.yaml").write_text(SCENARIO)
    shutil.copy(MODELS / "distancing-seird.yaml", folder / "own.yaml")
    built_in, own_file = (
        partial(covidsim.sweep, covidsim.load_scenario(path, settings), jobs=1)
        for settings in ({}, {"model": folder / "own.yaml"})
    )
    reference = peers.scipy_loop(RUNS, 1e-12, spacing=0.25)
    table = built_in().tables["sweep"]
    found = error(np.column_stack([table["deaths"], table["peak_infected"]]), reference)
    report("covidsim's error", found, at_most=ACCURACY)
    ours, from_file = medians(31, built_in, own_file)
    report("a user's model file over the built-in", from_file / ours, at_most=1.05)

    floors = (1e-12, 1e-20, 1e-30)
    variants = {
        "SciPy's odeint": {f"absolute tolerance {x:g}": partial(peers.scipy_loop, floor=x) for x in floors},
        "libRoadRunner": {
            f"{'BDF' if stiff else 'Adams'}, absolute tolerance {x:g}": peers.roadrunner_solver(stiff, x)
            for stiff in (False, True)
            for x in floors
        },
        "diffrax": {name: peers.diffrax_solver(name) for name in ("Tsit5", "Dopri8")},
    }
    jobs = {name: tuned(name, own, reference) for name, own in variants.items()}
    ours, *theirs = medians(TURNS, built_in, *jobs.values())
    for name, seconds, target in zip(jobs, theirs, (150, 100, 30)):
        report(
            f"times {name}", seconds / ours, at_least=target, detail=f"{ours:.3f} s against {seconds:.1f} s"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
    finish()
