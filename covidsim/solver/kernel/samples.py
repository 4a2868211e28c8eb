"""Quantities that are read on given days."""

import math

from covidsim.solver.kernel.emitter import Emitter, routine
from covidsim.solver.kernel.memory import Record, Rows, gather, scatter
from covidsim.solver.kernel.records import Job, Lanes
from covidsim.solver.kernel.stepping import Stepper
from covidsim.solver.kernel.values import Mask, Real, Whole, choose, where


class _Memory(Record):
    taken: Whole
    next_day: Real


class Samples:
    def __init__(self, kernel: Emitter, job: Job, lanes: Lanes, stepper: Stepper) -> None:
        self.kernel, self.job, self.lanes, self.stepper = kernel, job, lanes, stepper
        self.own = _Memory(kernel)
        self._values = Rows(kernel, len(stepper.equations.system.samples))

    def begin_run(self) -> None:
        self.own.taken = self.kernel.whole(0)
        self._look_ahead()

    def _look_ahead(self) -> None:
        job, own = self.job, self.own
        remains = own.taken < job.time_count
        position = choose(Whole, remains, self.lanes.run * job.times_per_run + own.taken, 0)
        own.next_day = where(remains, gather(self.kernel, job.times, position), math.inf)

    def due(self) -> Mask:
        """A sample on the end of a step waits for the next step, when any switch on that day has been made."""
        return self.own.next_day < self.lanes.new_time

    def take(self) -> None:
        with self.kernel.repeat_while(self.due):
            self.stepper.interpolate((self.own.next_day - self.lanes.time) / self.lanes.step)
            self._record(self.kernel.active)

    def end_run(self) -> None:
        """Those on the last day."""
        self.stepper.between.copy_from(self.stepper.state)
        with self.kernel.repeat_while(lambda: self.own.next_day < math.inf):
            self._record(self.kernel.active)

    @routine
    def _record(self, active: Mask) -> None:
        kernel, job, own, values = self.kernel, self.job, self.own, self._values
        self.stepper.equations.samples(own.next_day, self.stepper.between, values)
        first = (self.lanes.run * job.time_count + own.taken) * values.count
        with kernel.only(active):
            with kernel.each(0, values.count) as row:
                scatter(kernel, job.samples, first + row, values[row])
            own.taken += 1
            self._look_ahead()
