"""The kernel's main loop for differential equations.

The lanes take a group of runs, and go through them stretch by stretch. A stretch lasts from one switch to the
next, so its equations are smooth. Each lane has its own stretches and steps; one that is done waits for the rest.
"""

import math

from covidsim.solver.kernel.arithmetic import Mask, Real, Whole, choose, minimum, where
from covidsim.solver.kernel.control import Controller
from covidsim.solver.kernel.curves import Curves
from covidsim.solver.kernel.emitter import Emitter
from covidsim.solver.kernel.equations import Equations
from covidsim.solver.kernel.groups import begin_group
from covidsim.solver.kernel.inputs import Inputs
from covidsim.solver.kernel.memory import Record, scatter
from covidsim.solver.kernel.records import Blueprint, Job, Lanes
from covidsim.solver.kernel.rules import Rules
from covidsim.solver.kernel.samples import Samples
from covidsim.solver.kernel.stepping import Stepper
from covidsim.solver.methods import Method
from covidsim.solver.system import FLIPS_A_DAY


class _Memory(Record):
    flips_left: Real  # before the guards count as chattering


class Driver:
    def __init__(self, kernel: Emitter, blueprint: Blueprint) -> None:
        self.kernel, self.blueprint = kernel, blueprint
        self.job = job = Job(kernel, lambda: kernel.job)
        self.lanes = lanes = Lanes(kernel)
        self.own = _Memory(kernel)
        self.equations = Equations(kernel, blueprint.system, job, lanes)
        assert isinstance(blueprint.method, Method)
        self.stepper = Stepper(kernel, blueprint.method, self.equations, lanes)
        self.controller = Controller(kernel, job, lanes, self.stepper)
        inputs = Inputs(kernel, job, lanes, self.equations) if blueprint.has_inputs else None
        self.rules = Rules(kernel, job, lanes, self.equations, inputs)
        self.curves = Curves(kernel, job, lanes, self.stepper, blueprint.details)
        self.samples = Samples(kernel, job, lanes, self.equations, self.stepper.between)

    def solve_all(self) -> None:
        kernel, lanes = self.kernel, self.lanes
        with kernel.each(0, self.job.groups) as group:
            self._begin_runs(group)
            with kernel.repeat_while(lambda: lanes.sound & (lanes.time < lanes.days)):
                self._begin_stretch()
                steps_taken = kernel.variable(kernel.whole(0))
                with kernel.repeat_while(lambda: lanes.sound & (lanes.time < lanes.end)):
                    self._step(steps_taken.value)
                    steps_taken.value += 1
            with kernel.only(lanes.sound):
                self._end_runs()

    def _step(self, steps_taken: Whole) -> None:
        kernel, stepper, controller, curves = self.kernel, self.stepper, self.controller, self.curves
        controller.propose()
        stepper.attempt(steps_taken)
        curves.measure(self.lanes.new_time, stepper.new_state, stepper.new_slope)
        accepted = controller.judge(controller.squared_error(), too_coarse=curves.turns_twice())
        with kernel.only(accepted):
            eventful = curves.eventful()
            with kernel.only(eventful | self._sample_due()):
                stepper.prepare_to_interpolate()
                with kernel.only(eventful):
                    self._look_into_step()
                with kernel.repeat_while(self._sample_due):
                    stepper.interpolate((self.samples.next_day - self.lanes.time) / self.lanes.step)
                    self.samples.take()
            curves.advance()
            stepper.advance()
            controller.refuse_negative_states()

    def _sample_due(self) -> Mask:
        """A sample on the end of a step waits for the next step, when any switch on that day has been made."""
        return self.samples.next_day < self.lanes.new_time

    def _look_into_step(self) -> None:
        kernel, lanes, curves = self.kernel, self.lanes, self.curves
        curves.find_turns()
        if not (self.blueprint.has_triggers or self.blueprint.system.guards):
            curves.follow(kernel.real(1.0))
            return
        limit = self._first_switch()
        curves.follow(minimum(limit, 1.0))
        with kernel.only(limit < 1.0):
            curves.cut_short(limit)
            self.stepper.interpolate(limit)
            self.stepper.new_state.copy_from(self.stepper.between)
        with kernel.only(limit < math.inf):
            lanes.end = lanes.new_time = self._day_at(limit)

    def _day_at(self, x: Real) -> Real:
        lanes = self.lanes
        return where(x < 1.0, minimum(lanes.time + x * lanes.step, lanes.new_time), lanes.new_time)

    def _first_switch(self) -> Real:
        """Where within the step a guard rises or a trigger fires, or infinity. The trigger is fired."""
        kernel, curves, own = self.kernel, self.curves, self.own
        first = kernel.variable(kernel.real(math.inf))
        if self.blueprint.system.guards:
            with kernel.each(curves.watch_count, curves.count) as guard:
                first.value = minimum(curves.first_rise(guard, kernel.active), first.value)
            with kernel.only(first.value < math.inf):
                own.flips_left -= 1.0
        if self.blueprint.has_triggers:
            winner = kernel.variable(Whole.of(kernel.builder, -1, kernel.lanes))
            for rule, watch in self.rules.armed_triggers():
                rise = curves.first_rise(watch, kernel.active)
                winner.value = choose(Whole, rise < first.value, rule, winner.value)
                first.value = minimum(rise, first.value)
            for rule, _ in self.rules.armed_triggers():
                with kernel.only(winner.value.equals(rule)):
                    self.rules.fire(rule, self._day_at(first.value))
        return first.value

    def _begin_stretch(self) -> None:
        """Switch rules until none is due and no armed condition already holds."""
        kernel, lanes, stepper, own = self.kernel, self.lanes, self.stepper, self.own
        if self.blueprint.system.guards:
            own.flips_left = minimum(
                own.flips_left + FLIPS_A_DAY * (lanes.time - lanes.origin),
                self.blueprint.system.flips_at_once,
            )
            lanes.sound = own.flips_left >= 0.0
        lanes.origin = lanes.time
        unsettled = kernel.variable(kernel.active)
        with kernel.repeat_while(lambda: unsettled.value & lanes.sound):
            self.rules.advance()
            self.rules.set_constants()
            self.equations.begin_stretch(stepper.state)
            stepper.restart()
            self.curves.measure(lanes.time, stepper.state, stepper.slopes[0])
            unsettled.value = kernel.flag(False)
            for rule, watch in self.rules.armed_triggers() if self.blueprint.has_triggers else ():
                with kernel.only(self.curves[watch].new_height > 0.0):
                    self.rules.fire(rule, lanes.time)
                    unsettled.value = kernel.flag(True)
        self.curves.begin_stretch()
        self.controller.begin_stretch()

    def _begin_runs(self, group: Whole) -> None:
        begin_group(self.kernel, self.job, self.lanes, group, self.stepper.state.part(0, self.stepper.size))
        self.own.flips_left = self.kernel.real(self.blueprint.system.flips_at_once)
        for part in (self.controller, self.rules, self.curves, self.samples):
            part.begin_run()

    def _end_runs(self) -> None:
        self.stepper.between.copy_from(self.stepper.state)  # for the samples of the last day
        for part in (self.rules, self.curves, self.samples):
            part.end_run()
        scatter(self.kernel, self.job.solved, self.lanes.run, 1.0)
