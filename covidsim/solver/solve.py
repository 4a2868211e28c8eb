"""A batch of runs, solved on either path."""

import warnings
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from covidsim.errors import SlowPathWarning
from covidsim.solver.deadline import check_deadline
from covidsim.solver.jumps.idle import idle_flows
from covidsim.solver.problem import Batch, Outcome, Problem, RunError

if TYPE_CHECKING:
    from covidsim.solver.kernel.launch import Launcher

# Fewer runs than this finish on SciPy before a kernel could compile.
FEW_RUNS = 32


_fallback_warnings: list[str] = []


def fallback_warnings() -> list[str]:
    """One warning if this process has wanted the kernel and had to do without, and otherwise none."""
    return _fallback_warnings[:1]


@lru_cache(maxsize=64)
def _launcher(problem: Problem, idle: tuple[int, ...] = ()) -> "Launcher | None":
    try:
        from covidsim.solver.kernel.launch import Launcher

        return Launcher(problem, idle)
    # llvmlite is missing or of another version, the system forbids generated code, or LLVM refuses it.
    except (ImportError, AttributeError, TypeError, OSError, RuntimeError) as error:
        reason = next(iter(str(error).splitlines()), "no reason given")
        text = (
            f"the kernel is not available ({reason}), so SciPy solves the runs, hundreds of times more slowly; "
            "reinstalling covidsim may mend it, on an Intel Mac under Python 3.13 or earlier"
        )
        if not _fallback_warnings:
            _fallback_warnings.append(text)
            warnings.warn(text, SlowPathWarning, stacklevel=1)
        return None


def _solve_by_chance(problem: Problem, batch: Batch, compiled: bool) -> Outcome:
    if launcher := _launcher(problem, idle_flows(problem, batch)) if compiled else None:
        return launcher.solve(batch)[0]
    from covidsim.solver.jumps.plain import solve_plainly

    return solve_plainly(problem, batch)


def solve(problem: Problem, batch: Batch, compiled: bool) -> Outcome:
    """Runs that the kernel gives up on, as stiff or broken, go to SciPy for an answer or a reason."""
    check_deadline()
    if problem.chance:
        return _solve_by_chance(problem, batch, compiled)
    launcher = _launcher(problem) if compiled and problem.method != "lsoda" else None
    if launcher:
        outcome, unsolved = launcher.solve(batch)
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
        outcome.days_active[run] = solution.schedule.days_active()
    return outcome
