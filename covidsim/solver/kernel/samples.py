"""Quantities that are read on given days."""

import math

from covidsim.solver.kernel.arithmetic import Mask, Real, Whole, choose, where
from covidsim.solver.kernel.emitter import Emitter, routine
from covidsim.solver.kernel.equations import Equations
from covidsim.solver.kernel.memory import Record, Rows, gather, scatter_rows
from covidsim.solver.kernel.records import Job, Lanes


class _Memory(Record):
    taken: Whole
    next_day: Real


class Samples:
    """`state` is where the caller puts the state on the day of a sample."""

    def __init__(self, kernel: Emitter, job: Job, lanes: Lanes, equations: Equations, state: Rows) -> None:
        self.kernel, self.job, self.lanes, self.equations = kernel, job, lanes, equations
        self.own = _Memory(kernel)
        self._state = state
        system = equations.system
        self._values = Rows(kernel, len(system.samples) + len(system.cell_samples) * system.cells)

    @property
    def next_day(self) -> Real:
        """Infinite once all are taken."""
        return self.own.next_day

    def begin_run(self) -> None:
        self.own.taken = self.kernel.whole(0)
        self._look_ahead()
        with self.kernel.repeat_while(lambda: self.next_day < self.lanes.time):
            self.own.taken += 1
            self._look_ahead()

    def _look_ahead(self) -> None:
        job, own = self.job, self.own
        remains = own.taken < job.time_count
        position = choose(Whole, remains, self.lanes.run * job.times_per_run + own.taken, 0)
        own.next_day = where(remains, gather(self.kernel, job.times, position), math.inf)

    def take(self) -> None:
        self._record(self.kernel.active)

    def end_run(self) -> None:
        """Those on the last day."""
        with self.kernel.repeat_while(lambda: self.next_day <= self.lanes.until):
            self.take()

    @routine
    def _record(self, active: Mask) -> None:
        kernel, job, own, values = self.kernel, self.job, self.own, self._values
        self.equations.samples(own.next_day, self._state, values)
        first = (self.lanes.run * job.time_count + own.taken) * values.count
        with kernel.only(active):
            scatter_rows(kernel, job.samples, first, values)
            own.taken += 1
            self._look_ahead()
