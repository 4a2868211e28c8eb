"""How long a leap may be, and which flows are too rare to be leapt over.

Whether an outbreak takes off is decided by single events, and so is the moment at which a trigger fires. Where
those events are few, the leap ends at the next of them, while the busy flows still leap. Cao, Gillespie and Petzold
(2005, "Avoiding negative populations in explicit Poisson tau-leaping") treat their critical reactions so.
"""

import math
from dataclasses import dataclass

from covidsim.solver.jumps import scheme
from covidsim.solver.kernel.arithmetic import Mask, Real, Whole, floor, maximum, minimum, sqrt, where
from covidsim.solver.kernel.jumps.flows import Flows
from covidsim.solver.kernel.jumps.gauges import Gauges
from covidsim.solver.kernel.jumps.watches import Watches
from covidsim.solver.kernel.memory import Rows


def next_on_grid(time: Real, step: Real | float) -> Real:
    """Steps are counted from each whole day, and none goes past the next."""
    day = floor(time)
    return day + minimum((floor((time - day) / step + 1e-4) + 1.0) * step, 1.0)


def ratio(top: Real, bottom: Real) -> Real:
    return where(bottom > 0.0, top / bottom, 0.0)


@dataclass(frozen=True)
class Step:
    days: Real
    is_watching: Mask  # whether the events that could fire a trigger are few enough to be drawn singly
    is_safe: Mask  # whether no trigger can fire within a leap of this length


class LeapLengths:
    """Both methods read the flows' rates as last worked out."""

    def __init__(self, flows: Flows, watches: Watches, gauges: Gauges) -> None:
        self.kernel, self.job, self.lanes = flows.kernel, flows.job, flows.lanes
        self.flows, self.watches, self.gauges = flows, watches, gauges
        self._watched_flows = {flow for gauge in gauges.of_triggers for flow in gauge.effects}
        # By flow and cell, each 1 or 0.
        self.is_single = Rows(self.kernel, flows.rates.count)
        self.responds = Rows(self.kernel, flows.rates.count)

    def step(self, total: Real, varying: Mask) -> Step:
        """It is the longest leap, halved some times, so that the steps of two scenarios still meet."""
        kernel, fastest = self.kernel, self._fastest()
        step = kernel.variable(kernel.real(self.job.fixed_step))

        def can_be_halved() -> Mask:
            return step.value > scheme.SHORTEST_LEAP

        with kernel.repeat_while(lambda: can_be_halved() & (step.value * fastest > scheme.MOST_LEAVING)):
            step.value *= 0.5
        if not self.watches.has_triggers:
            return Step(step.value, kernel.mask(False), kernel.mask(True))
        with (
            kernel.only(varying),
            kernel.only(self.watches.fires_by(self.lanes.time + step.value, self.flows.state)),
        ):
            step.value = minimum(step.value, scheme.SLICE)
        safe_days, watched = self._days_to_a_trigger()

        def is_watching() -> Mask:
            return watched * step.value <= scheme.MOST_WATCHED

        def is_safe() -> Mask:
            return (step.value <= safe_days) | is_watching()

        with kernel.repeat_while(
            lambda: can_be_halved() & ~is_safe() & (total * step.value >= scheme.FEW_EVENTS)
        ):
            step.value *= 0.5
        return Step(step.value, is_watching(), is_safe())

    def _fastest(self) -> Real:
        """The highest rate for each person at which a compartment is left, or an infected one is filled."""
        kernel, flows = self.kernel, self.flows
        fastest = kernel.variable(kernel.real(0.0))
        with kernel.all_lanes(), kernel.each(0, flows.cells) as cell:
            leaving: dict[int, Real] = {}
            arriving: dict[int, Real] = {}
            for flow, transfer in enumerate(flows.system.transfers):
                infected = [state for state in transfer.targets if state < flows.system.infected]
                for sums, states in ((leaving, transfer.sources), (arriving, infected)):
                    for state in states:
                        sums[state] = flows.rate(flow, cell) + sums.get(state, 0.0)
            for sums, padding in ((leaving, 0.0), (arriving, float(scheme.FEW_INFECTED))):
                for state, rate in sums.items():
                    people = flows.state[state * flows.cells + cell] + padding
                    fastest.value = maximum(ratio(rate, people), fastest.value)
        return fastest.value

    def _days_to_a_trigger(self) -> tuple[Real, Real]:
        """The soonest that a trigger's level could be reached, and the daily number of events that bear on any.

        One that has just fired counts too, since the brief stay above its level is often what a metric asks about.
        """
        kernel, flows = self.kernel, self.flows
        soonest = kernel.real(math.inf)
        for gauge in self.gauges.of_triggers:
            nearest = kernel.variable(kernel.real(math.inf))
            drift, variance = kernel.variable(kernel.real(0.0)), kernel.variable(kernel.real(0.0))
            with kernel.all_lanes(), kernel.each(0, flows.cells) as cell:
                nearest.value = where(
                    abs(gauge.value(cell)) < abs(nearest.value), gauge.value(cell), nearest.value
                )
                for flow, effect in gauge.effects_in(cell):
                    drift.value += flows.rate(flow, cell) * effect
                    variance.value += flows.rate(flow, cell) * effect * effect
            # The root of: twice the drift, and so many standard deviations, cover the distance.
            noise, outward = scheme.SAFE_DEVIATIONS**2 * variance.value, drift.value * nearest.value
            root = 2.0 * abs(nearest.value) / (sqrt(noise) + sqrt(noise + 8.0 * abs(outward)))
            may_reach = (noise > 0.0) & (2.0 * outward < noise)  # or else half the drift outruns the noise
            soonest = where(may_reach, minimum(root * root, soonest), soonest)
        watched = kernel.variable(kernel.real(0.0))
        with kernel.all_lanes(), kernel.each(0, flows.cells) as cell:
            for flow in sorted(self._watched_flows):
                watched.value += flows.rate(flow, cell)
        return soonest, watched.value

    def sort_flows(self, step: Step, pending: Rows, goes_on_leaping: Mask) -> Mask:
        """Set `is_single` and `responds`, and return whether any flow is single.

        A flow stops responding one leap before it is drawn singly, so that its `pending` response is not lost.
        Dropping it then would be a bias, since a compartment becomes small by a random fall.
        """
        kernel, flows = self.kernel, self.flows
        of_few, any_single = kernel.variable(kernel.real(0.0)), kernel.variable(kernel.mask(False))
        with kernel.all_lanes():
            with kernel.each(0, flows.cells) as cell:
                for flow in range(flows.count):
                    of_few.value += where(self._touches_few(flow, cell), flows.rate(flow, cell), 0.0)
            are_rare = of_few.value * step.days <= scheme.MOST_SINGLE
            with kernel.each(0, flows.cells) as cell:
                for flow in range(flows.count):
                    row, is_rare = flow * flows.cells + cell, are_rare & self._touches_few(flow, cell)
                    is_watched = step.is_watching if flow in self._watched_flows else kernel.mask(False)
                    is_single = (is_rare & pending[row].equals(0.0)) | is_watched
                    self.is_single[row] = where(is_single, 1.0, 0.0)
                    self.responds[row] = where(goes_on_leaping & ~(is_rare | is_watched), 1.0, 0.0)
                    any_single.value |= is_single
        return any_single.value

    def _touches_few(self, flow: int, cell: Whole) -> Mask:
        flows, found = self.flows, self.kernel.mask(False)
        transfer = flows.system.transfers[flow]
        for state in (*transfer.sources, *transfer.targets):
            if state < flows.system.infected:
                found |= flows.state[state * flows.cells + cell] < scheme.FEW_INFECTED
        return found
