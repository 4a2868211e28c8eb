"""The people in each compartment, the rate of each flow, and what a flow does to the compartments."""

import math
from collections.abc import Sequence

from covidsim.solver.jumps.failure_causes import Failure
from covidsim.solver.jumps.scheme import ROUNDING
from covidsim.solver.kernel.arithmetic import Mask, Real, Whole, maximum, where
from covidsim.solver.kernel.emitter import Emitter, routine
from covidsim.solver.kernel.equations import Equations
from covidsim.solver.kernel.jumps.elementary import as_real
from covidsim.solver.kernel.memory import Rows, Table, scatter
from covidsim.solver.kernel.records import Job, Lanes

OUTSIDE = 1e100  # people, of whom births are a binomial draw, and so a Poisson one


class Flows:
    def __init__(
        self, kernel: Emitter, job: Job, lanes: Lanes, equations: Equations, live: list[int]
    ) -> None:
        self.live = live  # for each flow here, its position among the model's, which include the idle ones
        self.position_of = Table(kernel, Whole, live)
        self.kernel, self.job, self.lanes, self.equations = kernel, job, lanes, equations
        self.system = system = equations.system
        self.cells = system.cells
        self.count = len(system.transfers)
        self.size = len(system.states) * self.cells
        # Two spare states follow, for a leap: the outside world that births come from, and nowhere.
        self.state = Rows(kernel, self.size + 2 * self.cells)
        self.rates = Rows(kernel, self.count * self.cells)

    def rate(self, flow: Whole | int, cell: Whole | int) -> Real:
        """As last worked out. One that is undefined or below zero counts as zero."""
        return maximum(self.rates[flow * self.cells + cell], 0.0)

    def total_rate(self, time: Real) -> Real:
        """Work out the rates of the lanes' own state. If one is undefined or below zero, the run fails."""
        kernel = self.kernel
        total, unclipped = kernel.variable(kernel.real(0.0)), kernel.variable(kernel.real(0.0))
        with kernel.all_lanes():
            self.equations.rates(time, self.state, self.rates)
            with kernel.each(0, self.cells) as cell:
                for flow in range(self.count):
                    total.value += self.rate(flow, cell)
                    unclipped.value += self.rates[flow * self.cells + cell]
        with kernel.only(~(total.value - unclipped.value < ROUNDING)):  # an infinite rate gives NaN here
            self._blame(kernel.active)
        return total.value

    @routine
    def _blame(self, active: Mask) -> None:
        kernel = self.kernel
        with kernel.only(active), kernel.each(0, self.count) as flow, kernel.each(0, self.cells) as cell:
            rate = self.rates[flow * self.cells + cell]
            is_number = abs(rate) < math.inf
            with kernel.only(~is_number | (rate <= -ROUNDING)):
                self.fail(
                    where(is_number, Failure.NEGATIVE_RATE, Failure.UNDEFINED_RATE),
                    as_real(self.position_of[flow]),
                )

    def fail(self, kind: Real | Failure, flow: Real | float = 0.0) -> None:
        """Give up the runs in the active lanes."""
        details = (kind, self.lanes.time, flow)
        for column, value in enumerate(details):
            scatter(self.kernel, self.job.failure_causes, self.lanes.run * len(details) + column, value)
        self.lanes.sound = self.kernel.flag(False)

    def changes(self, moved: Sequence[Real]) -> dict[int, Real]:
        """By state, within one cell, if each flow moves so many people. A state that no flow touches is left out."""
        changes: dict[int, Real] = {}
        for transfer, people in zip(self.system.transfers, moved):
            for state in transfer.targets:
                changes[state] = changes[state] + people if state in changes else people
            for state in transfer.sources:
                changes[state] = changes[state] - people if state in changes else -people
        return changes

    def move_one(self, people: Real, mark: Real) -> None:
        """One person or none, by the flow at which the running sum of the rates passes the mark."""
        kernel = self.kernel
        so_far, passed = kernel.variable(kernel.real(0.0)), kernel.variable(kernel.real(0.0))
        with kernel.all_lanes(), kernel.each(0, self.cells) as cell:
            moved = []
            for flow in range(self.count):
                so_far.value += self.rate(flow, cell)
                has_passed = where(mark < so_far.value, people, 0.0)
                moved.append(has_passed - passed.value)
                passed.value = has_passed
            for state, change in self.changes(moved).items():
                self.state[state * self.cells + cell] += change
