"""Gillespie's direct method (1977, "Exact stochastic simulation of coupled chemical reactions").

Each event draws the hazard of the next: an exponential number, which the total rate uses up as time passes. What
is left of it carries over a switch or a sample. So pausing a run does not change it, and two scenarios have the
same events until the day on which their rates first differ.
"""

from covidsim.inputs import limits
from covidsim.solver.jumps.breakdowns import Breakdown
from covidsim.solver.jumps.scheme import Purpose
from covidsim.solver.kernel.arithmetic import Real, Whole, minimum, where
from covidsim.solver.kernel.emitter import Emitter, routine
from covidsim.solver.kernel.jumps.elementary import as_whole, log
from covidsim.solver.kernel.jumps.flows import Flows
from covidsim.solver.kernel.jumps.randomness import Randomness, as_uniform
from covidsim.solver.kernel.jumps.watches import Watches
from covidsim.solver.kernel.memory import Record, Rows
from covidsim.solver.kernel.records import Lanes

# After so many events the main loop gives the lanes that wait their next span, so that none waits for the slowest.
# It is odd, since the random numbers come in pairs of events, and a lane may have used half of its first pair.
_BURST = 11


class _Memory(Record):
    events: Real  # so far
    hazard_left: Real
    until: Real  # the end of the span
    moment: Real  # the time that the rates and the watches see within it


class Events:
    def __init__(
        self, kernel: Emitter, lanes: Lanes, flows: Flows, watches: Watches, randomness: Randomness
    ) -> None:
        self.kernel, self.lanes, self.flows = kernel, lanes, flows
        self.watches, self.randomness = watches, randomness
        self.own = _Memory(kernel)
        # For the coming events: which flow each belongs to, as a share of the total rate, and the next hazard.
        self._choices = Rows(kernel, _BURST + 1)
        self._hazards = Rows(kernel, _BURST + 1)

    @property
    def until(self) -> Real:
        return self.own.until

    def begin_run(self) -> None:
        own = self.own
        own.events = own.until = self.kernel.real(0.0)
        own.hazard_left = -log(self.randomness.for_now(Purpose.FIRST_EVENT, 0))

    def begin_span(self, until: Real) -> None:
        self.own.until = until
        self.own.moment = 0.5 * (self.lanes.time + until)

    def burst(self) -> None:
        """Some events in each lane, up to the end of its span. A trigger's condition ends the span too."""
        kernel, lanes, own = self.kernel, self.lanes, self.own
        count = kernel.variable(kernel.whole(0))
        with kernel.repeat_while(lambda: lanes.sound & (lanes.time < own.until) & (count.value < _BURST)):
            self._next_event(count.value)
            count.value += 1
        self.watches.fire_triggers()
        with kernel.only(own.events > limits.EVENTS):
            self.flows.fail(Breakdown.TOO_MANY_EVENTS)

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
