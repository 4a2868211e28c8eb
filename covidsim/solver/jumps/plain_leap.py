"""A leap in plain NumPy, with SciPy's exact quantiles. In kernel/jumps, leaps.py and leap_lengths.py explain it."""

import numpy as np
from scipy.stats import binom, poisson

from covidsim.arrays import Array
from covidsim.inputs import limits
from covidsim.solver.jumps import scheme
from covidsim.solver.jumps.failure_causes import Failure
from covidsim.solver.jumps.philox import tick_of
from covidsim.solver.jumps.plain_events import SingleEvents
from covidsim.solver.jumps.plain_gauges import PlainGauges
from covidsim.solver.jumps.plain_runs import PlainRuns, next_on_grid
from covidsim.solver.jumps.scheme import LeapDraw


def _ratio(top: Array, bottom: Array) -> Array:
    return np.where(bottom > 0, top / bottom, 0.0)


class Leaper(SingleEvents):
    def __init__(self, runs: PlainRuns) -> None:
        super().__init__(runs)
        self.system = system = runs.system
        self.order = scheme.leap_order(system)
        self.gauges = PlainGauges(runs)
        self.leaps = np.zeros(len(runs.time), int)
        self.response = np.moveaxis(
            runs.leg.records["response"].reshape(len(runs.time), -1, system.cells), 0, -1
        )

    def begin_span(self, rows: Array, limit: Array) -> None:
        """Leap where that is worthwhile. The other runs draw their events one by one for as long."""
        runs = self.runs
        rates = runs.rates(rows, runs.time[rows] + scheme.JUST_AFTER)
        total = rates.sum(axis=(0, 1))
        step, is_watching, is_safe = self._step(rows, rates)
        until = np.minimum(limit, next_on_grid(runs.time[rows], step))
        is_worthwhile = total * step >= scheme.FEW_EVENTS
        pending = self.response[..., rows] != 0
        leaps = is_worthwhile | (pending.any(axis=(0, 1)) & is_safe & (total > 0))

        are_few = runs.state[: self.system.infected][..., rows] < scheme.FEW_INFECTED
        touch_few = np.tensordot(runs.stoichiometry[: self.system.infected].T != 0, 1.0 * are_few, 1) > 0
        is_rare = touch_few & ((rates * touch_few).sum(axis=(0, 1)) * step <= scheme.MOST_SINGLE)
        is_watched = self.gauges.bear_on_triggers[:, None, None] & is_watching
        is_single, responds = (is_rare & ~pending) | is_watched, is_worthwhile & ~(is_rare | is_watched)
        if leaps.any():
            self._leap(rows[leaps], until[leaps], is_single[..., leaps], responds[..., leaps])
        self.response[..., rows[~leaps]] = 0.0
        self.leaps[rows] += 1
        runs.fail(rows[self.leaps[rows] > limits.FIXED_STEPS], Failure.TOO_MANY_LEAPS)
        super().begin_span(rows[~leaps], until[~leaps])

    def _step(self, rows: Array, rates: Array) -> tuple[Array, Array, Array]:
        """Its days, whether the events that could fire a trigger are drawn singly, and whether none can be missed."""
        runs, infected = self.runs, self.system.infected
        state, total = runs.state[..., rows], rates.sum(axis=(0, 1))
        leaving = _ratio(np.tensordot(runs.stoichiometry < 0, rates, 1), state)
        arriving = np.tensordot(runs.stoichiometry > 0, rates, 1) / (state + scheme.FEW_INFECTED)
        fastest = np.concatenate([leaving, arriving[:infected]]).max(axis=(0, 1))
        step = np.full(len(rows), runs.settings.step)
        while (too_long := (step * fastest > scheme.MOST_LEAVING) & (step > scheme.SHORTEST_LEAP)).any():
            step[too_long] /= 2
        fires = (runs.armed[:, rows] & (runs.heights(rows, runs.time[rows] + step) > 0)).any(axis=0)
        step = np.where(fires & runs.varies(rows), np.minimum(step, scheme.SLICE), step)
        safe_days, watched = self.gauges.days_to_a_trigger(rows, rates)
        while True:
            is_watching = watched * step <= scheme.MOST_WATCHED
            is_safe = (step <= safe_days) | is_watching
            too_long = ~is_safe & (total * step >= scheme.FEW_EVENTS) & (step > scheme.SHORTEST_LEAP)
            if not too_long.any():
                return step, is_watching, is_safe
            step[too_long] /= 2

    def _predict(self, rows: Array, until: Array, is_single: Array) -> tuple[Array, Array, Array]:
        """The people that each flow is expected to move, and the state and the rates at the end of the step."""
        runs = self.runs
        time, state = runs.time[rows], runs.state[..., rows]
        rates, length = runs.rates(rows, time + scheme.JUST_AFTER), until - time
        expected = scheme.WEIGHTS[0] * length * rates
        for node, weight in zip(scheme.NODES[1:], scheme.WEIGHTS[1:]):
            predicted = np.maximum(state + node * length * runs.changes(rates * ~is_single), 0.0)
            rates = runs.rates(rows, np.minimum(time + node * length, until - scheme.JUST_AFTER), predicted)
            expected += weight * length * rates
        return expected, predicted, rates

    def _uniform(self, rows: Array, index: Array | int) -> Array:
        return self.runs.uniforms(rows, scheme.Purpose.LEAP, tick_of(self.runs.time[rows]), index)[0]

    def _leap(self, rows: Array, until: Array, is_single: Array, responds: Array) -> None:
        runs, time = self.runs, self.runs.time[rows]
        first_rates = runs.rates(rows, time + scheme.JUST_AFTER)
        expected, predicted, rates = self._predict(rows, until, is_single)
        hazard, single = (
            -np.log(self._uniform(rows, LeapDraw.HAZARD)),
            (expected * is_single).sum(axis=(0, 1)),
        )
        if (ends_in_an_event := hazard < single).any():
            level = (first_rates * is_single).sum(axis=(0, 1)) * (until - time)
            share = 2 * hazard / (level + np.sqrt(np.maximum(level**2 + 4 * (single - level) * hazard, 0.0)))
            until = np.where(ends_in_an_event, time + np.minimum(share, 1.0) * (until - time), until)
            expected, predicted, rates = self._predict(rows, until, is_single)
        length, last_moment = until - time, until - scheme.JUST_AFTER

        expected *= ~is_single
        used = np.clip(self.response[..., rows], -expected, expected)
        left_over = np.where(expected > 0, self.response[..., rows] - used, 0.0)
        before = self.gauges.of_watches(rows, time + scheme.JUST_AFTER)
        state, moved = self._draw(rows, runs.state[..., rows], expected + used)
        runs.state[..., rows] = state

        as_predicted, actual = rates.copy(), runs.rates(rows, last_moment, state)
        for source, flows in self.order:
            if source is not None:
                as_predicted[flows] *= _ratio(state[source], predicted[source])
        responds = responds & (rates * length >= scheme.FEWEST_TO_RESPOND)
        responds &= np.abs(actual - as_predicted) > scheme.ROUNDING * rates
        self.response[..., rows] = left_over + responds * (actual - as_predicted) * length / 2
        self.gauges.follow(
            rows, before, until, moved, first_rates - actual, self._uniform(rows, LeapDraw.CURVE)
        )
        runs.move_one(rows, actual * is_single * ends_in_an_event, self._uniform(rows, LeapDraw.CHOICE))
        runs.time[rows] = until

    def _draw(self, rows: Array, start: Array, expected: Array) -> tuple[Array, Array]:
        """The state after the leap, and the people whom each flow has moved."""
        cells = self.system.cells
        state, expected_arrivals, all_moved = start.copy(), np.zeros_like(start), np.zeros_like(expected)
        for source, flows in self.order:
            if source is not None:
                excess = _ratio(
                    (start[source] + state[source]) / 2, start[source] + expected_arrivals[source] / 2
                )
                expected_to_stay = state[source].copy()
            for flow in flows:
                if not expected[flow].any():
                    continue
                uniform = self._uniform(rows, len(LeapDraw) + flow * cells + np.arange(cells)[:, None])
                if source is None:
                    moved = poisson.ppf(uniform, expected[flow])
                else:
                    probability = np.clip(_ratio(expected[flow] * excess, expected_to_stay), 0.0, 1.0)
                    moved = binom.ppf(uniform, state[source], probability)
                    expected_to_stay -= expected[flow] * excess
                    state[source] -= moved
                all_moved[flow] = moved
                for target in self.system.transfers[flow].targets:
                    state[target] += moved
                    expected_arrivals[target] += expected[flow]
        return state, all_moved
