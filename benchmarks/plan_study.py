"""Whether `plan` finds the optimum: seeded problems of sharing out doses, against SLSQP on a model of SciPy's own."""

import runpy
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import finish, report

import covidsim

Allocation = runpy.run_path(str(Path(__file__).parent.parent / "tests" / "allocations.py"))["Allocation"]
STARTS = 12
MOST_GAP = 0.5  # per cent


def compare(label, problem, starts=STARTS):
    began = time.perf_counter()
    plan = covidsim.plan(covidsim.load_scenario(problem.scenario()))
    seconds = time.perf_counter() - began
    (cost,), (room,) = problem.cost_and_room(plan["plan"][problem.addresses].to_numpy(float))
    gap = 100 * (cost / problem.least_cost(starts) - 1) if room > -1e-5 else np.inf
    detail = f"{seconds:.1f} s{'' if plan.record['settled'] else ', not settled'}"
    report(f"{label}, % above SLSQP", gap, at_most=MOST_GAP, detail=detail)


if __name__ == "__main__":
    for groups in range(3, 18):
        for seed in range(2):
            compare(f"{groups} shares, fewest deaths, problem {seed}", Allocation.random(groups, seed))
        problem = Allocation.random(groups, 2)
        (unvaccinated,), _ = problem.outcomes(np.zeros((1, groups)))
        compare(f"{groups} shares, fewest doses", replace(problem, most_deaths=float(unvaccinated / 5)))
    compare("90 shares, fewest deaths", Allocation.random(90, 0), starts=4)
    finish()
