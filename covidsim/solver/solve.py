"""A batch of runs, solved on either path."""

import numpy as np

from covidsim.solver.deadline import check_deadline
from covidsim.solver.problem import Batch, Outcome, Problem, RunError

# Fewer runs than this finish on SciPy before a kernel could compile.
FEW_RUNS = 32


def solve(problem: Problem, batch: Batch, compiled: bool) -> Outcome:
    """Runs that the kernel gives up on, as stiff or broken, go to SciPy for an answer or a reason."""
    check_deadline()
    if compiled and problem.method != "lsoda":
        from covidsim.solver.kernel.launch import launch

        outcome, unsolved = launch(problem, batch)
    else:
        outcome, unsolved = Outcome.blank(problem, batch), np.arange(len(batch))
    for run in unsolved.tolist():
        from covidsim.solver.single import solve_one

        one = batch.take(slice(run, run + 1))
        try:
            solution = solve_one(problem, one)
        except RunError as failure:
            outcome.failures[run] = failure.with_traceback(None)
            continue
        outcome.samples[run] = solution.sample(one.times[0])
        outcome.watched[run] = solution.watched()
        outcome.days_active[run] = solution.days_active()
    return outcome
