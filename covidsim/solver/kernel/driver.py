"""The kernel's main loop, for every method.

Each lane takes a run from the State, and goes through it stretch by stretch. A stretch lasts from one switch to the
next, so its equations are smooth. How to cross it is up to the stepper.
"""

from collections.abc import Callable

from covidsim.solver.kernel.arithmetic import Mask, Real, Whole, minimum
from covidsim.solver.kernel.carried import Carried, Parts
from covidsim.solver.kernel.emitter import Emitter
from covidsim.solver.kernel.integration import Integration
from covidsim.solver.kernel.jumps.binomial import BinomialSteps
from covidsim.solver.kernel.jumps.events import Events
from covidsim.solver.kernel.jumps.leaps import Leaps
from covidsim.solver.kernel.memory import Record, gather
from covidsim.solver.kernel.records import Job, KernelSpec, Lanes
from covidsim.solver.kernel.stepper import Stepper
from covidsim.solver.methods import METHODS, Method
from covidsim.solver.problem import JumpMethod

STEPPERS: dict[Method | JumpMethod, Callable[[Parts], Stepper]] = {
    **dict.fromkeys(METHODS.values(), Integration),
    JumpMethod.EXACT: Events,
    JumpMethod.LEAP: Leaps,
    JumpMethod.BINOMIAL: BinomialSteps,
}


class _Memory(Record):
    next_run: Whole
    next_switch: Real


class Driver:
    def __init__(self, kernel: Emitter, spec: KernelSpec) -> None:
        self.kernel = kernel
        self.job = job = Job(kernel, lambda: kernel.job)
        self.lanes = lanes = Lanes(kernel)
        self.own = _Memory(kernel)
        self.carried = Carried(kernel, spec.system, job, lanes)
        self.stepper = STEPPERS[spec.method](Parts(kernel, spec, job, lanes, self.carried))

    def advance_all(self) -> None:
        kernel, lanes, own = self.kernel, self.lanes, self.own
        own.next_run = kernel.lane_numbers
        with kernel.repeat_while(lambda: lanes.sound | (own.next_run < self.job.runs)):
            with kernel.only(~self._waiting_for(lanes.sound)):
                self._begin_run()
            with kernel.only(self._is_running() & (lanes.time >= lanes.end)):
                self._begin_stretch()
            with kernel.only(self._is_running()):
                self.stepper.advance()
            with kernel.only(lanes.sound & ~self._waiting_for(self._is_running())):
                self._end_run()

    def _is_running(self) -> Mask:
        return self.lanes.sound & (self.lanes.time < self.lanes.until)

    def _waiting_for(self, is_busy: Mask) -> Mask:
        return is_busy | is_busy.anywhere() if self.stepper.keeps_pace else is_busy

    def _begin_run(self) -> None:
        lanes, stepper, carried = self.lanes, self.stepper, self.carried
        lanes.run = self.own.next_run
        self.own.next_run += self.kernel.lanes
        lanes.until = gather(self.kernel, self.job.until, lanes.run)
        lanes.time = lanes.end = carried.load("day")
        lanes.sound = lanes.time < lanes.until
        lanes.is_at_switch = carried.load("is_at_switch") > 0.0
        with self.kernel.only(lanes.sound):
            carried.load_rows("people", stepper.people)
            for part in (stepper.rules, stepper.samples, stepper):
                part.begin_run()

    def _begin_stretch(self) -> None:
        lanes, stepper = self.lanes, self.stepper
        lanes.origin = lanes.time
        stepper.rules.advance()
        stepper.rules.set_constants()
        self.own.next_switch, lanes.end = lanes.end, minimum(lanes.end, lanes.until)
        stepper.equations.begin_stretch(stepper.people)
        lanes.is_at_switch = self.kernel.flag(True)
        stepper.begin_stretch()

    def _end_run(self) -> None:
        """A run that was given up leaves its record as it was."""
        lanes, stepper, carried = self.lanes, self.stepper, self.carried
        for part in (stepper, stepper.samples, stepper.rules):
            part.end_run()
        carried.save_rows("people", stepper.people)
        carried.save("day", lanes.until)
        carried.save("is_at_switch", lanes.time >= self.own.next_switch)
        lanes.sound = self.kernel.flag(False)
