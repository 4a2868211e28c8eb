"""One step of an explicit Runge-Kutta or Adams-Bashforth method, and the solution within that step.

The coefficients are tables that a loop reads, so a method with more stages is no more code.
"""

import itertools
import math
from collections.abc import Iterator

from covidsim.solver.kernel.arithmetic import Real, Whole, choose
from covidsim.solver.kernel.emitter import Address, Emitter, routine
from covidsim.solver.kernel.equations import Equations
from covidsim.solver.kernel.memory import Grid, Rows, Table
from covidsim.solver.kernel.records import Lanes
from covidsim.solver.methods import Method

_SUMS_IN_REGISTERS = 8  # at once; a larger model's states are taken in turns of this many


class Formula:
    def __init__(self, kernel: Emitter, method: Method, equations: Equations, lanes: Lanes) -> None:
        self.kernel, self.method, self.equations, self.lanes = kernel, method, equations, lanes
        system = equations.system
        self.size = len(system.states) * system.cells
        self.infected = system.infected * system.cells  # the first rows
        self._turns = math.ceil(self.size / _SUMS_IN_REGISTERS)
        self._turn_size = math.ceil(self.size / self._turns)
        self._driving_turns = math.ceil(system.driving * system.cells / self._turn_size)
        padded = self._turns * self._turn_size

        self.state = Rows(kernel, padded)  # at lanes.time
        self.new_state = Rows(kernel, padded)  # at lanes.new_time
        self.between = Rows(kernel, padded)  # where `interpolate` last looked
        # slopes[0] is at the state. The stages' slopes follow, or a multistep method's older ones.
        self._last = len(method.stages or method.history)  # that of the new state
        self.slopes = Grid(kernel, self._last + 1 + len(method.dense_stages), padded)
        self.errors = Grid(kernel, 2, padded)  # from the method's `error` and `rough_error`
        self._polynomial = Grid(kernel, 3 + len(method.dense), padded)

        # One sparse table holds every row of weights.
        self.estimates = [weights for weights in (method.error, method.rough_error) if weights]
        stages = [*(method.stages or method.history), *method.dense_stages]
        rows = [*stages, *self.estimates, *method.dense]
        entries = [[(slope, weight) for slope, weight in enumerate(row) if weight] for row in rows]
        self._first_estimate = len(stages)
        self._row_starts = Table(kernel, Whole, [0, *itertools.accumulate(map(len, entries))])
        self._slope_of = Table(kernel, Whole, [slope for row in entries for slope, _ in row])
        self._weight_of = Table(kernel, Real, [weight for row in entries for _, weight in row])
        self._nodes = Table(kernel, Real, [round(math.fsum(row), 14) for row in stages])

    @property
    def new_slope(self) -> Rows:
        return self.slopes[self._last]

    @routine
    def restart(self) -> None:
        """At the start of a stretch, where the slope may have jumped."""
        self.equations.rates(self.lanes.time, self.state, self.slopes[0])

    def attempt(self, steps_taken: Whole) -> None:
        """Fill in the new state, its slope and the error estimates. `steps_taken` counts from the restart."""
        kernel = self.kernel
        if self.method.history:
            self._adams_bashforth(choose(Whole, steps_taken < self._last, steps_taken, self._last - 1))
        else:
            self._runge_kutta(kernel.whole(0), kernel.whole(self._last), self.new_state.place())
        for index in range(len(self.estimates)):
            self._combine(kernel.whole(self._first_estimate + index), self.errors[index].place())

    @routine
    def _runge_kutta(self, first: Whole, end: Whole, room: Address) -> None:
        """Each stage steps from the state along a weighted sum of the slopes so far, and finds the slope there."""
        time, step = self.lanes.time, self.lanes.step
        trial = Rows(self.kernel, self.size, lambda: room)
        with self.kernel.each(first, end) as stage:
            # Only the last stage needs the states that no rate depends on.
            turns = choose(Whole, stage.equals(self._last - 1), self._turns, self._driving_turns)
            for row, slope in self._weighted_slopes(stage, turns if self._turns > 1 else None):
                trial[row] = self.state[row] + step * slope
            self.equations.rates(time + self._nodes[stage] * step, trial, self.slopes[stage + 1])

    @routine
    def _adams_bashforth(self, formula: Whole) -> None:
        for row, slope in self._weighted_slopes(formula):
            self.new_state[row] = self.state[row] + self.lanes.step * slope
        self.equations.rates(self.lanes.new_time, self.new_state, self.new_slope)

    def _weighted_slopes(
        self, weights: Whole, turns: Whole | None = None
    ) -> Iterator[tuple[Whole | int, Real]]:
        """For each state, or those of the first turns, the sum of its slopes by one row of weights."""
        kernel, size = self.kernel, self._turn_size
        with kernel.each(0, self._turns if turns is None else turns) as turn:
            first = turn * size if self._turns > 1 else 0
            sums = [kernel.variable(kernel.real(0.0)) for _ in range(size)]
            with kernel.each(self._row_starts[weights], self._row_starts[weights + 1]) as entry:
                weight = kernel.real(self._weight_of[entry])
                slope = self.slopes[self._slope_of[entry]].part(first, size)
                for row, total in enumerate(sums):
                    total.value += weight * slope[row]
            for row, total in enumerate(sums):
                yield first + row, total.value

    @routine
    def _combine(self, weights: Whole, room: Address) -> None:
        change, step = Rows(self.kernel, self.size, lambda: room), self.lanes.step
        for row, slope in self._weighted_slopes(weights):
            change[row] = step * slope

    @routine
    def prepare_to_interpolate(self) -> None:
        """Once for a step. Most steps hold nothing of interest, and do without."""
        kernel, method, step = self.kernel, self.method, self.lanes.step
        if method.dense_stages:
            self._runge_kutta(
                kernel.whole(self._last), kernel.whole(self._first_estimate), self.between.place()
            )
        terms = [self._polynomial[index] for index in range(3)]
        old_slope, new_slope = self.slopes[0], self.new_slope
        with kernel.each(0, self.size) as row:  # cubic Hermite interpolation
            change = self.new_state[row] - self.state[row]
            bend = step * old_slope[row] - change
            terms[0][row] = change
            terms[1][row] = bend
            terms[2][row] = change - step * new_slope[row] - bend
        with kernel.each(0, len(method.dense)) as index:
            weights = index + self._first_estimate + len(self.estimates)
            self._combine(weights, self._polynomial[index + 3].place())

    @routine
    def interpolate(self, x: Real) -> None:
        """Set `between` to the state at a fraction x of the step: y + x (c0 + (1 - x) (c1 + x (c2 + ...)))."""
        terms = [self._polynomial[index] for index in range(3 + len(self.method.dense))]
        factors = (x, 1.0 - x)
        with self.kernel.each(0, self.size) as row:
            nested = terms[-1][row]
            for index in reversed(range(len(terms) - 1)):
                nested = terms[index][row] + factors[(index + 1) % 2] * nested
            self.between[row] = self.state[row] + x * nested

    def advance(self) -> None:
        """Move the active lanes to the end of their step."""
        self.lanes.time = self.lanes.new_time
        for age in reversed(range(1, len(self.method.history))):
            self.slopes[age].copy_from(self.slopes[age - 1])
        slope, new_slope = self.slopes[0], self.new_slope
        with self.kernel.each(0, self.size) as row:
            self.state[row] = self.new_state[row]
            slope[row] = new_slope[row]
