"""Gillespie's direct method in plain NumPy. In kernel/jumps, events.py explains it."""

import numpy as np

from covidsim.arrays import Array
from covidsim.inputs import limits
from covidsim.solver.jumps.failure_causes import Failure
from covidsim.solver.jumps.philox import event_uniforms, tick_of
from covidsim.solver.jumps.plain_runs import PlainRuns, next_on_grid, running_rates
from covidsim.solver.jumps.scheme import JUST_AFTER, SLICE, Purpose


class SingleEvents:
    def __init__(self, runs: PlainRuns) -> None:
        self.runs, records = runs, runs.leg.records
        self.events, self.hazard_left = records["events"], records["hazard_left"]
        rows = np.flatnonzero(runs.sound & np.isnan(self.hazard_left))
        self.hazard_left[rows] = -np.log(
            runs.uniforms(rows, Purpose.FIRST_EVENT, tick_of(runs.time[rows]))[0]
        )
        # The present span of events: its end, and the time that its rates see.
        self.until, self.moment = np.zeros((2, len(records)))

    def advance(self, rows: Array) -> None:
        runs = self.runs
        between = rows[runs.time[rows] >= self.until[rows]]
        between = between[
            ~runs.fire_triggers(between, runs.heights(between, runs.time[between] + JUST_AFTER))
        ]
        if len(between):
            runs.take_samples(between)
            self.begin_span(
                between, np.minimum(runs.end[between], runs.sample_days[between, runs.taken[between]])
            )
        self._next_event(rows[(runs.time[rows] < self.until[rows]) & runs.sound[rows]])

    def begin_span(self, rows: Array, limit: Array) -> None:
        time = self.runs.time[rows]
        self.until[rows] = np.where(
            self.runs.varies(rows), np.minimum(limit, next_on_grid(time, SLICE)), limit
        )
        self.moment[rows] = (time + self.until[rows]) / 2

    def _next_event(self, rows: Array) -> None:
        """An event comes when the total rate, added up over time, reaches its hazard."""
        runs = self.runs
        heights = runs.heights(rows, self.moment[rows])
        fired = runs.fire_triggers(rows, heights)
        self.until[rows[fired]] = runs.time[rows[fired]]
        if not len(rows := rows[~fired]):
            return
        rates = runs.rates(rows, self.moment[rows])
        total = running_rates(rates)[-1]
        time, until, hazard = runs.time[rows], self.until[rows], self.hazard_left[rows]
        hazard_to_the_end = total * (until - time)
        happens = hazard < hazard_to_the_end
        reached = np.where(happens, np.minimum(time + hazard / total, until), until)

        choice, next_hazard = event_uniforms(runs.problem.seed, runs.run_numbers[rows], self.events[rows])
        self.events[rows] += happens
        runs.move_one(rows, rates * happens, choice)
        self.hazard_left[rows] = np.where(happens, -np.log(next_hazard), hazard - hazard_to_the_end)
        runs.hold(rows, heights[:, ~fired], reached)
        runs.fail(rows[self.events[rows] > limits.EVENTS], Failure.TOO_MANY_EVENTS)
