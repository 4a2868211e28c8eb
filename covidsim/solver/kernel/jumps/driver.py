"""The kernel's main loop for runs by chance.

A stretch lasts from one switch to the next, as with differential equations. It is divided into spans, which end
on the day of a sample at the latest. A span is one leap, or as many single events as fall within it. Each
lane goes through these at its own pace.
"""

from dataclasses import replace
from functools import partial

from covidsim.solver.jumps.breakdowns import Breakdown
from covidsim.solver.jumps.scheme import JUST_AFTER, SLICE, Purpose, leap_order
from covidsim.solver.kernel.arithmetic import Mask, Real, Whole, minimum, where
from covidsim.solver.kernel.emitter import Emitter
from covidsim.solver.kernel.equations import Equations
from covidsim.solver.kernel.groups import begin_runs
from covidsim.solver.kernel.inputs import Inputs
from covidsim.solver.kernel.jumps.events import Events
from covidsim.solver.kernel.jumps.flows import Flows
from covidsim.solver.kernel.jumps.leap_lengths import next_on_grid
from covidsim.solver.kernel.jumps.leaps import Leaps
from covidsim.solver.kernel.jumps.randomness import Randomness
from covidsim.solver.kernel.jumps.watches import Watches
from covidsim.solver.kernel.memory import Record, scatter
from covidsim.solver.kernel.records import Blueprint, Job, Lanes
from covidsim.solver.kernel.rules import Rules
from covidsim.solver.kernel.samples import Samples
from covidsim.solver.problem import JumpMethod


class _Memory(Record):
    next_run: Whole
    varying: Mask  # whether the present stretch is cut into slices


class JumpDriver:
    def __init__(self, kernel: Emitter, blueprint: Blueprint) -> None:
        self.kernel, self.system = kernel, blueprint.system
        self.job = job = Job(kernel, lambda: kernel.job)
        self.lanes = lanes = Lanes(kernel)
        self.own = _Memory(kernel)
        self.randomness = randomness = Randomness(kernel, job, lanes)
        live = [flow for flow in range(len(self.system.transfers)) if flow not in blueprint.idle_flows]
        transfers = tuple(self.system.transfers[flow] for flow in live)
        rounding = partial(randomness.for_now, Purpose.MOVE)
        self.equations = equations = Equations(
            kernel, replace(self.system, transfers=transfers), job, lanes, rounding
        )
        inputs = Inputs(kernel, job, lanes, equations) if blueprint.has_inputs else None
        self.rules = Rules(kernel, job, lanes, equations, inputs)
        self.flows = flows = Flows(kernel, job, lanes, equations, live)
        self.watches = watches = Watches(kernel, blueprint, job, lanes, equations, self.rules)
        self.samples = Samples(kernel, job, lanes, equations, flows.state)
        self.events = Events(kernel, lanes, flows, watches, randomness)
        may_leap = blueprint.method is JumpMethod.LEAP
        self.leaps = Leaps(flows, watches, randomness, leap_order(self.system)) if may_leap else None

    def solve_all(self) -> None:
        kernel, lanes, own = self.kernel, self.lanes, self.own
        own.next_run = kernel.lane_numbers
        with kernel.repeat_while(lambda: self._is_running() | (own.next_run < self.job.runs)):
            with kernel.only(self._may_begin()):
                self._begin_runs()
            with kernel.only(self._is_running() & (lanes.time >= lanes.end)):
                self._begin_stretch()
            with kernel.only(self._is_running() & (lanes.time >= self.events.until)):
                self._begin_span()
            with kernel.only(lanes.sound & (lanes.time < self.events.until)):
                self.events.burst()
            with kernel.only(lanes.sound & (lanes.time >= lanes.days)):
                self._end_runs()

    def _is_running(self) -> Mask:
        return self.lanes.sound & (self.lanes.time < self.lanes.days)

    def _may_begin(self) -> Mask:
        """A lane whose outbreak has died out takes its next run at once. Leaps go faster if all lanes keep pace."""
        is_free = ~self._is_running()
        return is_free & ~self._is_running().anywhere() if self.leaps else is_free

    def _begin_span(self) -> None:
        kernel, lanes, samples = self.kernel, self.lanes, self.samples
        self.watches.measure(lanes.time + JUST_AFTER, self.flows.state)
        self.watches.fire_triggers()
        with kernel.only(lanes.time < lanes.end):
            with kernel.repeat_while(lambda: samples.next_day <= lanes.time):
                samples.take()
            limit = minimum(samples.next_day, lanes.end)
            if not self.leaps:
                self._single_events(limit)
                return
            one_by_one, until = self.leaps.leap_where_worthwhile(limit, self.own.varying)
            with kernel.only(one_by_one):
                self._single_events(until)

    def _single_events(self, until: Real) -> None:
        in_slices = minimum(next_on_grid(self.lanes.time, SLICE), until)
        self.events.begin_span(where(self.own.varying, in_slices, until))

    def _varies_with_time(self) -> Mask:
        """Whether a rate or a watch can change between two jumps of the present stretch."""
        kernel = self.kernel
        found = kernel.variable(kernel.mask(self.system.follows_time))
        for power in range(1, self.system.degree + 1):
            with kernel.each(0, self.system.columns) as column:
                found.value |= abs(self.equations.constants[column][power]) > 0.0
        return found.value

    def _begin_stretch(self) -> None:
        self.lanes.origin = self.lanes.time
        self.rules.advance()
        with self.kernel.only(~self.lanes.sound):
            self.flows.fail(Breakdown.CHATTER)
        self.rules.set_constants()
        self.equations.begin_stretch(self.flows.state)
        self.watches.begin_stretch()
        self.own.varying = self._varies_with_time()

    def _begin_runs(self) -> None:
        kernel, own = self.kernel, self.own
        begin_runs(kernel, self.job, self.lanes, own.next_run, self.flows.state.part(0, self.flows.size))
        own.next_run += kernel.lanes
        self.lanes.end = kernel.real(0.0)
        for part in (self.randomness, self.rules, self.watches, self.samples, self.events, self.leaps):
            if part:
                part.begin_run()

    def _end_runs(self) -> None:
        self.watches.measure(self.lanes.time, self.flows.state)
        self.watches.hold(self.lanes.time)  # the last jump may have made the peak
        for part in (self.rules, self.watches, self.samples):
            part.end_run()
        scatter(self.kernel, self.job.solved, self.lanes.run, 1.0)
        self.lanes.sound = self.kernel.flag(False)
