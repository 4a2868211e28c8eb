"""Advancing runs from one State to the next, on the kernel or on the plain path."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import SlowPathWarning
from covidsim.solver.deadline import check_deadline
from covidsim.solver.jumps.idle import idle_flows
from covidsim.solver.problem import Batch, Problem, RunError
from covidsim.solver.schedule import Switch
from covidsim.solver.state import Leg, State

if TYPE_CHECKING:
    from covidsim.solver.kernel.launch import Launcher

# Fewer runs than this finish on SciPy before a kernel could compile.
FEW_RUNS = 32


_fallback_warnings: list[str] = []


def fallback_warnings() -> list[str]:
    """One warning if this process has wanted the kernel and had to do without, and otherwise none."""
    return _fallback_warnings[:1]


@dataclass(frozen=True)
class Outcome:
    state: State
    samples: Array  # (run, time, sample); NaN on a day that the run did not pass, and for a run that failed
    switches: dict[int, list[Switch]]  # of each run that SciPy solved

    @property
    def failures(self) -> Mapping[int, RunError]:
        return self.state.failures


@lru_cache(maxsize=64)
def _launcher(problem: Problem, idle: tuple[int, ...]) -> "Launcher | None":
    try:
        from covidsim.solver.kernel import machine

        machine.host()
    except (ImportError, OSError) as error:  # LLVM is absent, or the system forbids generated code
        reason = next(iter(str(error).splitlines()), "no reason given")
        text = (
            f"the kernel is not available ({reason}), so SciPy solves the runs, hundreds of times more slowly; "
            "reinstalling covidsim may mend it, on an Intel Mac under Python 3.13 or earlier"
        )
        if not _fallback_warnings:
            _fallback_warnings.append(text)
            warnings.warn(text, SlowPathWarning, stacklevel=1)
        return None
    from covidsim.solver.kernel.launch import Launcher

    return Launcher(problem, idle)


def advance(
    problem: Problem,
    batch: Batch,
    state: State,
    until: Array | float,
    times: Array,
    compiled: bool,
    in_place: bool = False,
) -> Outcome:
    """Take each run on to the day `until`, and read the problem's samples at those of the `times` that it passes.

    `times` ascend, and are shaped (time,) or (run, time). A switch on the day `until` is made only when the run goes
    on. Runs that the kernel gives up on, as stiff or broken, go to SciPy for an answer or a reason. `in_place` saves
    a copy, but spoils `state`.
    """
    check_deadline()
    times, ends = np.atleast_2d(times), np.empty(len(batch))
    ends[:] = until
    samples = np.full((len(batch), times.shape[1], problem.sample_count), np.nan)
    leg = Leg(batch, state.records if in_place else state.copy_of_records(), ends, times, samples, {})
    switches = {}
    has_kernel = compiled and (problem.stochastic or problem.method != "lsoda")
    if has_kernel and (launcher := _launcher(problem, idle_flows(problem, batch))):
        launcher.advance(leg)
    unsolved = [run for run in np.flatnonzero(leg.records["day"] < ends).tolist() if run not in leg.failures]
    if unsolved and problem.stochastic:
        from covidsim.solver.jumps.plain import advance_plainly

        advance_plainly(problem, leg)
    elif unsolved:
        from covidsim.solver.single import advance_one  # SciPy takes long to load

        for run in unsolved:
            try:
                switches[run] = advance_one(problem, leg, run)
            except RunError as failure:
                leg.failures[run] = failure.with_traceback(None)
    if leg.failures:
        samples[list(leg.failures)] = np.nan
    return Outcome(State(leg.records, state.failures).failing(leg.failures), samples, switches)
