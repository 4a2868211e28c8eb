"""Leaps: all the events of a short step at once.

The usual chain-binomial step holds the rates as they were at its start, which makes every stay too long and an
epidemic too large. Here a Runge-Kutta step of the equations says how many people each flow is expected to move,
and binomial draws with exactly those means make them whole.

Within a step, a random rise in the infected would also have caused more infections. The draws cannot know that, so
this response is added to the next leap. Its mean is zero. Without it the runs would spread too little.
"""

import itertools
import math
from collections.abc import Iterator

from covidsim.inputs import limits
from covidsim.solver.jumps import scheme
from covidsim.solver.jumps.failure_causes import Failure
from covidsim.solver.jumps.scheme import LeapDraw
from covidsim.solver.kernel.arithmetic import Mask, Real, Whole, maximum, minimum, sqrt, where
from covidsim.solver.kernel.carried import Parts
from covidsim.solver.kernel.emitter import routine
from covidsim.solver.kernel.jumps.elementary import log
from covidsim.solver.kernel.jumps.events import Events
from covidsim.solver.kernel.jumps.flows import OUTSIDE
from covidsim.solver.kernel.jumps.gauges import Gauges
from covidsim.solver.kernel.jumps.leap_lengths import LeapLengths, next_on_grid, ratio
from covidsim.solver.kernel.jumps.quantiles import binomial_quantile
from covidsim.solver.kernel.memory import Record, Rows, Table


class _Memory(Record):
    steps: Whole
    has_response: Mask


class Leaps(Events):
    """A span is one leap, or as many single events as fall within it."""

    keeps_pace = True

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        kernel, flows, watches, order = self.kernel, self.flows, self.watches, scheme.leap_order(self.system)
        self.gauges = Gauges(flows, watches)
        self.lengths = LeapLengths(flows, watches, self.gauges)
        self.leaping = _Memory(kernel)
        # By state.
        self._start = Rows(kernel, flows.state.count)
        self._predicted = Rows(kernel, flows.state.count)
        self._expected_arrivals = Rows(kernel, flows.state.count)
        # By flow.
        self._expected = Rows(kernel, flows.rates.count)
        self._first_rates = Rows(kernel, flows.rates.count)
        self._moved = Rows(kernel, flows.rates.count)
        self._predicted_rates = Rows(kernel, flows.rates.count)
        self._response = Rows(kernel, flows.rates.count)

        system = flows.system
        self._outside, nowhere = len(system.states), len(system.states) + 1
        live = ((source, [flows.live.index(x) for x in exits if x in flows.live]) for source, exits in order)
        self._order = [(source, exits) for source, exits in live if exits]
        sources = [self._outside if source is None else source for source, _ in self._order]
        self._source_of = Table(kernel, Whole, sources)
        self._first_exit = Table(kernel, Whole, [0, *itertools.accumulate(len(x) for _, x in self._order)])
        self._flow_of = Table(kernel, Whole, [flow for _, exits in self._order for flow in exits])
        targets = [(*transfer.targets, nowhere, nowhere) for transfer in system.transfers]
        self._targets_of = [Table(kernel, Whole, [own[place] for own in targets]) for place in range(2)]

    def begin_run(self) -> None:
        super().begin_run()
        self.leaping.steps, self.leaping.has_response = self.kernel.whole(0), self.kernel.mask(False)
        for row, position in self._responses():
            self._response[row] = response = self.carried.load("response", position)
            self.leaping.has_response |= ~response.equals(0.0)

    def end_run(self) -> None:
        super().end_run()
        for row, position in self._responses():
            self.carried.save("response", self._response[row], position)

    def _responses(self) -> Iterator[tuple[Whole, Whole]]:
        """Each one's row here, and its position in the State, which has the idle flows too."""
        flows = self.flows
        with self.kernel.each(0, flows.count) as flow, self.kernel.each(0, flows.cells) as cell:
            yield flow * flows.cells + cell, flows.position_of[flow] * flows.cells + cell

    def _forget_response(self) -> None:
        self.leaping.has_response = self.kernel.mask(False)
        with self.kernel.each(0, self._response.count) as row:
            self._response[row] = 0.0

    def begin_span(self, limit: Real) -> None:
        """Leap where that is worthwhile. The other lanes draw their events one by one for as long."""
        kernel, lanes, own, varying = self.kernel, self.lanes, self.leaping, self.own.varying
        total = self.flows.total_rate(lanes.time + scheme.JUST_AFTER)
        self.gauges.measure(lanes.time + scheme.JUST_AFTER)
        step = self.lengths.step(total, varying)
        is_over = total.equals(0.0) & ~varying
        until = where(is_over, limit, minimum(next_on_grid(lanes.time, step.days), limit))
        is_worthwhile = total * step.days >= scheme.FEW_EVENTS
        # Events become few by a random fall, so the response that is then pending gets one more leap.
        leaps = is_worthwhile | (own.has_response & step.is_safe & (total > 0.0))
        with kernel.only(leaps & lanes.sound):
            self._leap(until, self.lengths.sort_flows(step, self._response, is_worthwhile))
        with kernel.only(~leaps & own.has_response):
            self._forget_response()
        own.steps += 1
        with kernel.only(own.steps > limits.FIXED_STEPS):
            self.flows.fail(Failure.TOO_MANY_LEAPS)
        with kernel.only(~leaps):
            super().begin_span(until)

    def _uniform(self, index: Whole | int) -> Real:
        return self.randomness.for_now(scheme.Purpose.LEAP, index)

    def _leap(self, limit: Real, has_single_flows: Mask) -> None:
        kernel, lanes = self.kernel, self.lanes
        until, ends_in_an_event = kernel.variable(limit), kernel.variable(kernel.mask(False))
        with kernel.all_lanes():
            self._first_rates.copy_from(self.flows.rates)
        self._predict(limit)
        with kernel.only(has_single_flows):
            hazard, expected = -log(self._uniform(LeapDraw.HAZARD)), self._of_single_flows(self._expected)
            with kernel.only(hazard < expected):
                # The event comes when a rate that changes linearly through the leap has used the hazard up.
                level = self._of_single_flows(self._first_rates) * (limit - lanes.time)
                share = (
                    2.0
                    * hazard
                    / (level + sqrt(maximum(level * level + 4.0 * (expected - level) * hazard, 0.0)))
                )
                until.value = lanes.time + minimum(share, 1.0) * (limit - lanes.time)
                ends_in_an_event.value = kernel.mask(True)
                self._predict(until.value)
        with kernel.each(0, self._expected.count) as row:
            expected = where(self.lengths.is_single[row] > 0.0, 0.0, self._expected[row])
            used = minimum(maximum(self._response[row], -expected), expected)
            self._response[row] = where(expected > 0.0, self._response[row] - used, 0.0)
            self._expected[row] = expected + used
        self._draw()
        self._note_response(until.value - lanes.time, until.value - scheme.JUST_AFTER)
        if self.gauges.of_watches:
            self.gauges.follow(until.value, self._moved, self._first_rates, self._uniform(LeapDraw.CURVE))
        with kernel.only(ends_in_an_event.value):
            self._single_event()
        lanes.time = until.value

    def _of_single_flows(self, values: Rows) -> Real:
        kernel = self.kernel
        total = kernel.variable(kernel.real(0.0))
        with kernel.all_lanes(), kernel.each(0, values.count) as row:
            total.value += where(self.lengths.is_single[row] > 0.0, maximum(values[row], 0.0), 0.0)
        return total.value

    def _single_event(self) -> None:
        """By one of the single flows, in proportion to their rates at the end of the leap."""
        flows = self.flows
        mark = self._uniform(LeapDraw.CHOICE) * self._of_single_flows(flows.rates)
        with self.kernel.each(0, flows.rates.count) as row:
            flows.rates[row] = where(self.lengths.is_single[row] > 0.0, flows.rates[row], 0.0)
        flows.move_one(where(self.kernel.active, 1.0, 0.0), mark)

    @routine
    def _rates_at(self, time: Real, state: Rows) -> None:
        self.flows.equations.rates(time, state, self.flows.rates)

    @routine
    def _predict(self, until: Real) -> None:
        """The people that each flow is expected to move, and the state and the rates at the end of the step.

        The single flows are taken to have no event before then.
        """
        kernel, flows = self.kernel, self.flows
        length, last_moment = until - self.lanes.time, until - scheme.JUST_AFTER
        node_of, weight_of = Table(kernel, Real, scheme.NODES), Table(kernel, Real, scheme.WEIGHTS)
        self._predicted.copy_from(flows.state)
        flows.rates.copy_from(self._first_rates)
        with kernel.each(0, self._expected.count) as row:
            self._expected[row] = scheme.WEIGHTS[0] * length * flows.rate(0, row)
        with kernel.each(1, len(scheme.NODES)) as stage:
            ahead = node_of[stage] * length
            with kernel.each(0, flows.cells) as cell:
                rates = [
                    where(
                        self.lengths.is_single[flow * flows.cells + cell] > 0.0, 0.0, flows.rate(flow, cell)
                    )
                    for flow in range(flows.count)
                ]
                for state, slope in flows.changes(rates).items():
                    row = state * flows.cells + cell
                    self._predicted[row] = maximum(flows.state[row] + ahead * slope, 0.0)
            self._rates_at(minimum(self.lanes.time + ahead, last_moment), self._predicted)
            with kernel.each(0, self._expected.count) as row:
                self._predicted_rates[row] = rate = where(
                    flows.rates[row] < math.inf, flows.rate(0, row), 0.0
                )
                self._expected[row] += weight_of[stage] * length * rate

    def _draw(self) -> None:
        kernel, flows = self.kernel, self.flows
        with kernel.all_lanes():
            with kernel.each(0, flows.cells) as cell:
                flows.state[self._outside * flows.cells + cell] = OUTSIDE
            with kernel.each(0, flows.state.count) as row:
                self._start[row] = flows.state[row]
                self._expected_arrivals[row] = 0.0
        with kernel.each(0, len(self._order)) as turn, kernel.each(0, flows.cells) as cell:
            source = self._source_of[turn] * flows.cells + cell
            # Those who arrive within the step are there for half of it. More of them means more who leave.
            start, present = self._start[source], flows.state[source]
            excess = ratio(0.5 * (start + present), start + 0.5 * self._expected_arrivals[source])
            expected_to_stay = kernel.variable(present)
            with kernel.each(self._first_exit[turn], self._first_exit[turn + 1]) as entry:
                flow = self._flow_of[entry]
                expected = self._expected[flow * flows.cells + cell]
                self._moved[flow * flows.cells + cell] = 0.0
                with kernel.only(expected > 0.0):
                    probability = minimum(ratio(expected * excess, expected_to_stay.value), 1.0)
                    uniform = self._uniform(len(LeapDraw) + flows.position_of[flow] * flows.cells + cell)
                    moved = binomial_quantile(kernel, flows.state[source], probability, uniform)
                    expected_to_stay.value -= expected * excess
                    self._moved[flow * flows.cells + cell] = moved
                    flows.state[source] -= moved
                    for target_of in self._targets_of:
                        target = target_of[flow] * flows.cells + cell
                        flows.state[target] += moved
                        self._expected_arrivals[target] += expected

    def _note_response(self, length: Real, last_moment: Real) -> None:
        """Noise comes on average halfway through a step. What it does to a flow's own source is in the draws."""
        kernel, flows = self.kernel, self.flows
        self._rates_at(last_moment, flows.state)
        self.leaping.has_response = kernel.mask(False)
        with kernel.each(0, len(self._order)) as turn, kernel.each(0, flows.cells) as cell:
            source = self._source_of[turn] * flows.cells + cell
            is_birth = self._source_of[turn].equals(self._outside)
            by_source = where(is_birth, 1.0, ratio(flows.state[source], self._predicted[source]))
            with kernel.each(self._first_exit[turn], self._first_exit[turn + 1]) as entry:
                row = self._flow_of[entry] * flows.cells + cell
                predicted = self._predicted_rates[row]
                surprise = flows.rate(0, row) - predicted * by_source
                response = where(abs(surprise) > scheme.ROUNDING * predicted, surprise * (0.5 * length), 0.0)
                responds = self.lengths.responds[row] * predicted * length >= scheme.FEWEST_TO_RESPOND
                self._response[row] += where(responds, response, 0.0)
                self.leaping.has_response |= ~self._response[row].equals(0.0)
