"""The stepper for differential equations. Each lane has its own steps; one that is done waits for the rest."""

import math

from covidsim.solver.kernel.arithmetic import Mask, Real, Whole, choose, minimum, where
from covidsim.solver.kernel.carried import Parts
from covidsim.solver.kernel.control import Controller
from covidsim.solver.kernel.curves import Curves
from covidsim.solver.kernel.equations import Equations
from covidsim.solver.kernel.formula import Formula
from covidsim.solver.kernel.memory import Record, Rows
from covidsim.solver.kernel.rules import Rules
from covidsim.solver.kernel.samples import Samples
from covidsim.solver.methods import Method
from covidsim.solver.system import FLIPS_A_DAY


class _Memory(Record):
    flips_left: Real  # before the guards count as chattering


class Integration:
    keeps_pace = True

    def __init__(self, parts: Parts) -> None:
        kernel, spec, job, lanes = parts.kernel, parts.spec, parts.job, parts.lanes
        assert isinstance(spec.method, Method)
        self.kernel, self.spec, self.lanes = kernel, spec, lanes
        self.own = _Memory(kernel)
        self.equations = Equations(kernel, spec.system, job, lanes)
        self.rules = Rules(parts, self.equations)
        self.formula = formula = Formula(kernel, spec.method, self.equations, lanes)
        self.people = Rows(kernel, formula.size, formula.state.place)
        self.controller = Controller(parts, formula)
        self.curves = Curves(parts, formula)
        self.samples = Samples(kernel, job, lanes, self.equations, formula.between)

    def begin_run(self) -> None:
        self.own.flips_left = self.kernel.real(self.spec.system.flips_at_once)
        self.controller.begin_run()
        self.curves.begin_run()

    def begin_stretch(self) -> None:
        """If an armed condition already holds, the stretch ends at once."""
        kernel, lanes, formula = self.kernel, self.lanes, self.formula
        formula.restart()
        self.curves.measure(lanes.time, formula.state, formula.slopes[0])
        for rule, watch in self.rules.armed_triggers() if self.spec.has_triggers else ():
            with kernel.only(self.curves[watch].new_height > 0.0):
                self.rules.fire(rule, lanes.time)
                lanes.end = lanes.time
        with kernel.only(lanes.time < lanes.end):
            self.curves.begin_stretch()
            self.controller.begin_stretch()

    def advance(self) -> None:
        """To the end of the stretch."""
        kernel, lanes, own, system = self.kernel, self.lanes, self.own, self.spec.system
        steps_taken = kernel.variable(kernel.whole(0))
        with kernel.repeat_while(lambda: lanes.sound & (lanes.time < lanes.end)):
            self._step(steps_taken.value)
            steps_taken.value += 1
        if system.guards:
            own.flips_left = minimum(
                own.flips_left + FLIPS_A_DAY * (lanes.time - lanes.origin), system.flips_at_once
            )
            lanes.sound &= own.flips_left >= 0.0

    def end_run(self) -> None:
        self.formula.between.copy_from(self.formula.state)  # for the samples of the last day
        self.controller.end_run()
        self.curves.end_run()

    def _step(self, steps_taken: Whole) -> None:
        kernel, formula, controller, curves = self.kernel, self.formula, self.controller, self.curves
        controller.propose()
        formula.attempt(steps_taken)
        curves.measure(self.lanes.new_time, formula.new_state, formula.new_slope)
        accepted = controller.judge(controller.squared_error(), too_coarse=curves.turns_twice())
        with kernel.only(accepted):
            eventful = curves.eventful()
            with kernel.only(eventful | self._sample_due()):
                formula.prepare_to_interpolate()
                with kernel.only(eventful):
                    self._look_into_step()
                with kernel.repeat_while(self._sample_due):
                    formula.interpolate((self.samples.next_day - self.lanes.time) / self.lanes.step)
                    self.samples.take()
            curves.advance()
            formula.advance()
            controller.refuse_negative_states()

    def _sample_due(self) -> Mask:
        """A sample on the end of a step waits for the next step, when any switch on that day has been made."""
        return self.samples.next_day < self.lanes.new_time

    def _look_into_step(self) -> None:
        kernel, lanes, curves = self.kernel, self.lanes, self.curves
        curves.find_turns()
        if not (self.spec.has_triggers or self.spec.system.guards):
            curves.follow(kernel.real(1.0))
            return
        limit = self._first_switch()
        curves.follow(minimum(limit, 1.0))
        with kernel.only(limit < 1.0):
            curves.cut_short(limit)
            self.formula.interpolate(limit)
            self.formula.new_state.copy_from(self.formula.between)
        with kernel.only(limit < math.inf):
            lanes.end = lanes.new_time = self._day_at(limit)

    def _day_at(self, x: Real) -> Real:
        lanes = self.lanes
        return where(x < 1.0, minimum(lanes.time + x * lanes.step, lanes.new_time), lanes.new_time)

    def _first_switch(self) -> Real:
        """Where within the step a guard rises or a trigger fires, or infinity. The trigger is fired."""
        kernel, curves, own = self.kernel, self.curves, self.own
        first = kernel.variable(kernel.real(math.inf))
        if self.spec.system.guards:
            with kernel.each(curves.watch_count, curves.count) as guard:
                first.value = minimum(curves.first_rise(guard, kernel.active), first.value)
            with kernel.only(first.value < math.inf):
                own.flips_left -= 1.0
        if self.spec.has_triggers:
            winner = kernel.variable(Whole.of(kernel.builder, -1, kernel.lanes))
            for rule, watch in self.rules.armed_triggers():
                rise = curves.first_rise(watch, kernel.active)
                winner.value = choose(Whole, rise < first.value, rule, winner.value)
                first.value = minimum(rise, first.value)
            for rule, _ in self.rules.armed_triggers():
                with kernel.only(winner.value.equals(rule)):
                    self.rules.fire(rule, self._day_at(first.value))
        return first.value
