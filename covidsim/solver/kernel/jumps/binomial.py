"""The Euler-multinomial step of pomp and odin (Bretó and others 2009, "Time series analysis via mechanistic models").

The rates hold as they are at the start of a step. Each person leaves with the probability 1 - exp(-rate × step), where
the rate is that of all the exits together, for one person. The exits share the leavers in proportion to their rates.
"""

import itertools
import math

from covidsim.solver.jumps.scheme import JUST_AFTER, Purpose
from covidsim.solver.kernel.arithmetic import Real, Whole, minimum, where
from covidsim.solver.kernel.carried import Parts
from covidsim.solver.kernel.jumps.elementary import exp
from covidsim.solver.kernel.jumps.flows import OUTSIDE
from covidsim.solver.kernel.jumps.leap_lengths import next_on_grid, ratio
from covidsim.solver.kernel.jumps.quantiles import binomial_quantile
from covidsim.solver.kernel.jumps.randomness import as_uniform
from covidsim.solver.kernel.jumps.whole_people import WholePeople
from covidsim.solver.kernel.memory import Rows, Table

_UNIFORMS_A_CALL = 4  # of the generator


class BinomialSteps(WholePeople):
    keeps_pace = True

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        kernel, flows = self.kernel, self.flows
        self._calls = math.ceil((flows.live[-1] + 1) * flows.cells / _UNIFORMS_A_CALL)
        self._uniforms = Rows(kernel, self._calls * _UNIFORMS_A_CALL)  # by flow and cell, idle flows included
        self._moved = Rows(kernel, flows.rates.count)
        # A birth is a source of its own, since births do not compete for people.
        exits: dict[int, list[int]] = {}
        for flow, transfer in enumerate(flows.system.transfers):
            exits.setdefault(next(iter(transfer.sources), -1 - flow), []).append(flow)
        self._sources = len(exits)
        self._source_of = Table(kernel, Whole, [len(self.system.states) if x < 0 else x for x in exits])
        self._first_exit = Table(kernel, Whole, [0, *itertools.accumulate(map(len, exits.values()))])
        self._flow_of = Table(kernel, Whole, [flow for own in exits.values() for flow in own])

    def begin_run(self) -> None:
        super().begin_run()
        with self.kernel.each(self.flows.size, self.flows.size + self.flows.cells) as row:
            self.flows.state[row] = OUTSIDE

    def advance(self) -> None:
        """A sample within a step sees the people as they were at its start, and does not shorten it."""
        kernel, lanes, flows = self.kernel, self.lanes, self.flows
        with kernel.repeat_while(lambda: lanes.sound & (lanes.time < lanes.end)):
            self.watches.measure(lanes.time + JUST_AFTER, flows.state)
            self.watches.fire_triggers()
            with kernel.only(lanes.time < lanes.end):
                until = minimum(next_on_grid(lanes.time, self.job.fixed_step), lanes.end)
                with kernel.repeat_while(lambda: self.samples.next_day < until):
                    self.samples.take()
                with kernel.only(flows.total_rate(lanes.time) > 0.0):
                    self._draw(until - lanes.time)
                self.watches.hold(until)

    def _draw(self, days: Real) -> None:
        kernel, flows, cells = self.kernel, self.flows, self.flows.cells
        with kernel.all_lanes(), kernel.each(0, self._calls) as call:
            for place, word in enumerate(self.randomness.words(Purpose.LEAP, self.randomness.tick, call)):
                self._uniforms[call * _UNIFORMS_A_CALL + place] = as_uniform(word)
        with kernel.each(0, self._sources) as turn, kernel.each(0, cells) as cell:
            first, end = self._first_exit[turn], self._first_exit[turn + 1]
            people, total = (
                flows.state[self._source_of[turn] * cells + cell],
                kernel.variable(kernel.real(0.0)),
            )
            with kernel.all_lanes(), kernel.each(first, end) as entry:
                total.value += flows.rate(self._flow_of[entry], cell)
            per_rate = ratio(_share_leaving(ratio(total.value * days, people)), total.value)
            # One exit after another, each among those who have taken none so far.
            left, share_left = kernel.variable(people), kernel.variable(kernel.real(1.0))
            with kernel.each(first, end) as entry:
                flow = self._flow_of[entry]
                share, moved = per_rate * flows.rate(flow, cell), kernel.variable(kernel.real(0.0))
                with kernel.only(share > 0.0):
                    uniform = self._uniforms[flows.position_of[flow] * cells + cell]
                    probability = minimum(ratio(share, share_left.value), 1.0)
                    moved.value = binomial_quantile(kernel, left.value, probability, uniform)
                with kernel.all_lanes():
                    left.value, share_left.value = left.value - moved.value, share_left.value - share
                    self._moved[flow * cells + cell] = moved.value
        with kernel.all_lanes(), kernel.each(0, cells) as cell:
            moved_by_flow = [self._moved[flow * cells + cell] for flow in range(flows.count)]
            for state, change in flows.changes(moved_by_flow).items():
                flows.state[state * cells + cell] += change


def _share_leaving(hazard: Real) -> Real:
    """1 - exp(-hazard), by its series where the difference would lose its digits."""
    small = hazard * (1.0 - hazard * (0.5 - hazard * (1 / 6)))
    return where(hazard < 1e-3, small, 1.0 - exp(-minimum(hazard, 32.0)))
