"""Gillespie's direct method (1977, "Exact stochastic simulation of coupled chemical reactions").

Each event draws the hazard of the next: an exponential number, which the total rate uses up as time passes. What
is left of it carries over a switch or a sample. So pausing a run does not change it, and two scenarios have the
same events until the day on which their rates first differ.
"""

from covidsim.inputs import limits
from covidsim.solver.jumps.failure_causes import Failure
from covidsim.solver.jumps.scheme import JUST_AFTER, SLICE, Purpose
from covidsim.solver.kernel.arithmetic import Mask, Real, Whole, minimum, where
from covidsim.solver.kernel.carried import Parts
from covidsim.solver.kernel.emitter import routine
from covidsim.solver.kernel.jumps.elementary import as_whole, log
from covidsim.solver.kernel.jumps.leap_lengths import next_on_grid
from covidsim.solver.kernel.jumps.randomness import as_uniform
from covidsim.solver.kernel.jumps.whole_people import WholePeople
from covidsim.solver.kernel.memory import Record, Rows

# After so many events the main loop gives the lanes that wait their next span, so that none waits for the slowest.
# It is odd, since the random numbers come in pairs of events, and a lane may have used half of its first pair.
_BURST = 11


class _Memory(Record):
    events: Real  # so far
    hazard_left: Real
    until: Real  # the end of the span
    moment: Real  # the time that the rates and the watches see within it
    varying: Mask  # whether those can change between two jumps, so that the stretch is cut into slices


class Events(WholePeople):
    """A stretch is divided into spans, which end on the day of a sample at the latest."""

    keeps_pace = False  # a lane whose outbreak has died out takes its next run at once

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        kernel = self.kernel
        self.own = _Memory(kernel)
        # For the coming events: which flow each belongs to, as a share of the total rate, and the next hazard.
        self._choices = Rows(kernel, _BURST + 1)
        self._hazards = Rows(kernel, _BURST + 1)

    def begin_run(self) -> None:
        own, hazard = self.own, self.carried.load("hazard_left")
        super().begin_run()
        own.events, own.until = self.carried.load("events"), self.lanes.time
        own.hazard_left = where(hazard >= 0.0, hazard, -log(self.randomness.for_now(Purpose.FIRST_EVENT, 0)))

    def begin_stretch(self) -> None:
        kernel = self.kernel
        super().begin_stretch()
        self.own.varying = kernel.mask(self.system.follows_time)
        for power in range(1, self.system.degree + 1):
            with kernel.each(0, self.system.columns) as column:
                self.own.varying |= abs(self.equations.constants[column][power]) > 0.0

    def advance(self) -> None:
        kernel, lanes, samples = self.kernel, self.lanes, self.samples
        with kernel.only(lanes.time >= self.own.until):
            self.watches.measure(lanes.time + JUST_AFTER, self.flows.state)
            self.watches.fire_triggers()
            with kernel.only(lanes.time < lanes.end):
                with kernel.repeat_while(lambda: samples.next_day <= lanes.time):
                    samples.take()
                self.begin_span(minimum(samples.next_day, lanes.end))
        with kernel.only(lanes.sound & (lanes.time < self.own.until)):
            self._burst()

    def end_run(self) -> None:
        super().end_run()
        self.carried.save("events", self.own.events)
        self.carried.save("hazard_left", self.own.hazard_left)

    def begin_span(self, limit: Real) -> None:
        own, time = self.own, self.lanes.time
        own.until = where(own.varying, minimum(next_on_grid(time, SLICE), limit), limit)
        own.moment = 0.5 * (time + own.until)

    def _burst(self) -> None:
        """Some events in each lane, up to the end of its span. A trigger's condition ends the span too."""
        kernel, lanes, own = self.kernel, self.lanes, self.own
        count = kernel.variable(kernel.whole(0))
        with kernel.repeat_while(lambda: lanes.sound & (lanes.time < own.until) & (count.value < _BURST)):
            self._next_event(count.value)
            count.value += 1
        self.watches.fire_triggers()
        with kernel.only(own.events > limits.EVENTS):
            self.flows.fail(Failure.TOO_MANY_EVENTS)

    @routine
    def _draw_ahead(self) -> None:
        """The generator's four words serve two events. A lane that has had the first of a pair skips it."""
        kernel, events = self.kernel, as_whole(self.own.events)
        with kernel.each(0, (_BURST + 1) // 2) as pair:
            words = self.randomness.words(Purpose.EVENT, (events >> 1) + pair)
            for second in range(2):
                self._choices[2 * pair + second] = as_uniform(words[2 * second])
                self._hazards[2 * pair + second] = as_uniform(words[2 * second + 1])
        is_odd = (events & 1) > 0
        with kernel.each(0, _BURST) as turn:
            self._choices[turn] = where(is_odd, self._choices[turn + 1], self._choices[turn])
            self._hazards[turn] = -log(where(is_odd, self._hazards[turn + 1], self._hazards[turn]))

    def _next_event(self, turn: Whole) -> None:
        """A lane either has an event or reaches the end of its span, so those that go on share the `turn`."""
        kernel, lanes, own, watches = self.kernel, self.lanes, self.own, self.watches
        watches.measure(own.moment, self.flows.state)
        if watches.has_triggers:
            own.until = where(watches.triggered(), lanes.time, own.until)
        total = self.flows.total_rate(own.moment)
        # Nothing but the time has to wait for the division, which is the slowest operation here.
        hazard_to_the_end = total * (own.until - lanes.time)
        happens = kernel.active & (own.hazard_left < hazard_to_the_end)
        reached = where(happens, minimum(lanes.time + own.hazard_left / total, own.until), own.until)
        with kernel.only(turn.equals(0)), kernel.only(happens):
            self._draw_ahead()

        people = where(happens, 1.0, 0.0)
        self.flows.move_one(people, mark=self._choices[turn] * total)
        own.hazard_left = where(happens, self._hazards[turn], own.hazard_left - hazard_to_the_end)
        with kernel.all_lanes():
            own.events += people
        watches.hold(reached)
