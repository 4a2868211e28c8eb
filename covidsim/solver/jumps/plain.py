"""The main loop for stochastic runs in plain NumPy: the check on the kernel, and its stand-in where LLVM is absent."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from covidsim.arrays import Array
from covidsim.solver.deadline import check_deadline
from covidsim.solver.jumps.plain_binomial import PlainBinomialSteps
from covidsim.solver.jumps.plain_events import SingleEvents
from covidsim.solver.jumps.plain_leap import Leaper
from covidsim.solver.jumps.plain_runs import PlainRuns
from covidsim.solver.problem import JumpMethod, Problem
from covidsim.solver.state import Leg


class PlainStepper(Protocol):
    def advance(self, rows: Array) -> None:
        """Take these runs one step on, within their stretches. Samples and triggers on the way are its job."""


STEPPERS: dict[JumpMethod, Callable[[PlainRuns], PlainStepper]] = {
    JumpMethod.EXACT: SingleEvents,
    JumpMethod.LEAP: Leaper,
    JumpMethod.BINOMIAL: PlainBinomialSteps,
}


def advance_plainly(problem: Problem, leg: Leg) -> None:
    with np.errstate(all="ignore"):
        runs = PlainRuns(problem, leg)
        stepper = STEPPERS[runs.settings.method](runs)
        while len(rows := np.flatnonzero(runs.sound & (runs.time < leg.until))):
            check_deadline()
            runs.begin_stretch(rows[runs.time[rows] >= runs.end[rows]])
            stepper.advance(rows[runs.sound[rows]])
        runs.finish()
