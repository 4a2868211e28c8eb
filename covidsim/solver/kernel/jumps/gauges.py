"""The values of solver/gauges.py in the lanes, and what a watched curve did between the two ends of a leap."""

from collections.abc import Iterator
from dataclasses import dataclass

from covidsim.solver.branches import TINY
from covidsim.solver.jumps.scheme import JUST_AFTER
from covidsim.solver.kernel.arithmetic import Real, Whole, floor, maximum, minimum, sqrt, where
from covidsim.solver.kernel.jumps.elementary import log, normal_quantile
from covidsim.solver.kernel.jumps.flows import Flows
from covidsim.solver.kernel.jumps.watches import Watches
from covidsim.solver.kernel.memory import Rows
from covidsim.solver.problem import Detail


@dataclass(frozen=True)
class Reading:
    """Where one gauge lies among the rows. Each of its expressions has a row for every cell."""

    watch: int
    sign: str
    rows: Rows
    first: int
    ceiling: int  # its row
    effects: dict[int, int]  # the first row of each flow's effect

    def value(self, cell: Whole | int = 0) -> Real:
        return self.rows[self.first + cell]

    def effects_in(self, cell: Whole) -> Iterator[tuple[int, Real]]:
        return ((flow, self.rows[first + cell]) for flow, first in self.effects.items())


class Gauges:
    def __init__(self, flows: Flows, watches: Watches) -> None:
        self.kernel, self.lanes, self.flows, self.watches = flows.kernel, flows.lanes, flows, watches
        gauges, cells = flows.system.gauges, flows.cells
        self._rows = Rows(self.kernel, cells * sum(len(gauge.expressions) for gauge in gauges))
        self.of_watches: list[Reading] = []
        self.of_triggers: list[Reading] = []
        first = 0
        for gauge in gauges:
            effects = {
                flows.live.index(flow): first + place * cells
                for place, (flow, _) in enumerate(gauge.effects, 2)
                if flow in flows.live
            }
            reading = Reading(gauge.watch, gauge.sign, self._rows, first, first + cells, effects)
            (self.of_triggers if gauge.of_trigger else self.of_watches).append(reading)
            first += cells * len(gauge.expressions)

    def measure(self, time: Real) -> None:
        if self._rows.count:
            self.flows.equations.gauges(time, self.flows.state, self._rows)

    def follow(self, until: Real, moved: Rows, first_rates: Rows, uniform: Real) -> None:
        """Take in a leap that has been drawn. The gauges must still be from before it, and the rates from after."""
        time, before = self.lanes.time, [gauge.value() for gauge in self.of_watches]
        self.measure(until - JUST_AFTER)
        details = self.watches.details
        for gauge, first in zip(self.of_watches, before):
            last, (squares, cubes, slowing) = gauge.value(), self._sums(gauge, moved, first_rates)
            rise = abs(last - first)
            if details[gauge.watch] is not Detail.PEAK:
                self._follow_level(gauge.watch, first, last, squares, uniform, until)
                continue
            bulge = maximum(0.5 * slowing * (until - time), 0.0)
            highest = maximum(first, last) + _overshoot(rise, squares, cubes, bulge, -log(uniform))
            highest = minimum(highest, gauge.rows[gauge.ceiling])
            for day, height in ((time, first), (until, last), (0.5 * (time + until), highest)):
                if gauge.sign:
                    height = where(height.compare(gauge.sign, self.kernel.real(0.0)), 1.0, 0.0)
                self.watches.note_peak(gauge.watch, day, height)

    def _sums(self, gauge: Reading, moved: Rows, first_rates: Rows) -> tuple[Real, Real, Real]:
        """Of the squares and the cubes of the sizes of the events' effects, and of the fall in the curve's slope."""
        kernel, flows = self.kernel, self.flows
        squares, cubes, slowing = (kernel.variable(kernel.real(0.0)) for _ in range(3))
        with kernel.all_lanes(), kernel.each(0, flows.cells) as cell:
            for flow, given in gauge.effects_in(cell):
                row = flow * flows.cells + cell
                effect = where(moved[row] > 0.0, given, 0.0)
                squares.value += moved[row] * effect * effect
                cubes.value += moved[row] * effect * effect * abs(effect)
                slowing.value += (first_rates[row] - flows.rate(flow, cell)) * effect
        return squares.value, cubes.value, slowing.value

    def _follow_level(
        self, watch: int, first: Real, last: Real, squares: Real, uniform: Real, until: Real
    ) -> None:
        """A crossing lies near the straight line between the ends, with a Brownian bridge's mean and spread."""
        kernel, time, high, low = self.kernel, self.lanes.time, maximum(first, last), minimum(first, last)
        share = kernel.variable(where(low > 0.0, 1.0, where(high > 0.0, 0.5, 0.0)))
        with kernel.only((high > 0.0) & (low < 0.0)):
            rise = high - low
            noise = squares / (2.0 * rise + sqrt(squares))
            mean = (high + noise) / (rise + 2.0 * noise)
            spread = sqrt(mean * (1.0 - mean) * squares / (rise * rise + 3.0 * squares))
            share.value = minimum(maximum(mean + spread * normal_quantile(uniform), 0.0), 1.0)
        days = (until - time) * share.value
        last_day = where(last > 0.0, until, time + days)
        mean_height = where(low > 0.0, 0.5 * (high + low), where(low < 0.0, 0.5 * high, high))
        self.watches.note_days_above(watch, days, last_day, mean_height)


def _overshoot(rise: Real, squares: Real, cubes: Real, bulge: Real, rarity: Real) -> Real:
    """How far a curve went above its higher end, if its steps up and down came in a random order.

    With `fewer` steps one way and `more` the other, it goes j steps further with the chance
    fewer! more! / ((fewer - j)! (more + j)!), by the reflection principle. The logarithm of that is nearly quadratic
    in j, and is set equal to minus `rarity`, an exponential number. The curve's bend adds `bulge` x (1 - x) at
    the share x of the leap.
    """
    size = cubes / squares
    steps, net = squares / (size * size), rise / size
    fewer, more = 0.5 * (steps - net), 0.5 * (steps + net)
    has_both = fewer > 0.5
    curvature = 1.0 / fewer + 1.0 / more
    slope = log(where(has_both, (more + 1.0) / fewer, 1.0)) - 0.5 * curvature
    further = 2.0 * rarity / (slope + sqrt(slope * slope + 2.0 * curvature * rarity))
    x = further / (2.0 * further + net)
    by_the_bend = maximum(bulge - rise, 0.0)
    further = maximum(
        further + bulge * x * (1.0 - x) / size, by_the_bend * by_the_bend / (4.0 * bulge * size + TINY)
    )
    return where(has_both, size * floor(minimum(further, fewer + 0.5)), 0.0)
