"""Runs by chance in plain NumPy: the check on the kernel, and what takes its place where it cannot be had.

The runs advance side by side, each by one event or one leap at a time. The last axis of every array is the run,
and `rows` lists the runs that a step concerns.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from covidsim.arrays import Array
from covidsim.inputs import limits
from covidsim.models.expressions import Expression
from covidsim.solver.deadline import check_deadline
from covidsim.solver.evaluation import evaluator, named
from covidsim.solver.jumps.breakdowns import Breakdown, explained
from covidsim.solver.jumps.philox import event_uniforms, tick_of, uniforms
from covidsim.solver.jumps.plain_leap import Leaper, next_on_grid
from covidsim.solver.jumps.scheme import JUST_AFTER, ROUNDING, SLICE, Purpose
from covidsim.solver.problem import Batch, JumpMethod, Outcome, Problem, Summary
from covidsim.solver.schedule import Schedule


def solve_plainly(problem: Problem, batch: Batch) -> Outcome:
    with np.errstate(all="ignore"):
        return PlainRuns(problem, batch).solve()


def running_rates(rates: Array) -> Array:
    """From 0 to their total, cell by cell and flow by flow, as the kernel adds them."""
    return np.vstack([np.zeros(rates.shape[-1]), *rates.transpose(1, 0, 2)]).cumsum(axis=0)


class PlainRuns:
    def __init__(self, problem: Problem, batch: Batch) -> None:
        assert problem.chance is not None and batch.run_numbers is not None
        size, system = len(batch), problem.system
        self.problem = problem
        self.system = system
        self.chance = problem.chance
        self.days = batch.days
        self.run_numbers = batch.run_numbers
        self.outcome = Outcome.blank(problem, batch)
        self.outcome.watched[:] = [-np.inf, np.nan, 0.0, np.nan, 0.0]
        self.sound = np.ones(size, bool)

        self.state = batch.initial.T.reshape(len(system.states), system.cells, size).copy()
        self.time = np.zeros(size)
        self.stoichiometry = np.zeros((len(system.states), len(system.transfers)))
        for flow, transfer in enumerate(system.transfers):
            self.stoichiometry[list(transfer.sources), flow] -= 1
            self.stoichiometry[list(transfer.targets), flow] += 1

        # The present stretch, from one switch to the next.
        self.schedules = [Schedule(problem, batch.take(slice(run, run + 1))) for run in range(size)]
        self.origin = np.zeros(size)
        self.end = np.zeros(size)
        self.constants = np.zeros((system.degree + 1, system.columns, size))
        self.armed = np.zeros((len(system.watches), size), bool)

        # The present span of single events: its end, and the time that its rates see.
        self.until = np.zeros(size)
        self.moment = np.zeros(size)
        self.events = np.zeros(size, int)
        self.hazard_left = -np.log(self.uniforms(np.arange(size), Purpose.FIRST_EVENT, 0)[0])

        times = np.broadcast_to(batch.times, (size, batch.times.shape[1]))
        self.sample_days = np.column_stack([times, np.full(size, np.inf)])
        self.taken = np.zeros(size, int)
        self._rates = self.reader([transfer.rate for transfer in system.transfers], system.cells)
        self._heights = self.reader(system.watches, 1)
        self._samples = self.reader(system.samples, 1), self.reader(system.cell_samples, system.cells)
        self.leaper = Leaper(self) if self.chance.method is JumpMethod.LEAP else None

    def solve(self) -> Outcome:
        while len(rows := np.flatnonzero(self.sound & (self.time < self.days))):
            check_deadline()
            self._begin_stretch(rows[self.time[rows] >= self.end[rows]])
            self._begin_span(rows[(self.time[rows] >= self.until[rows]) & self.sound[rows]])
            self._next_event(rows[(self.time[rows] < self.until[rows]) & self.sound[rows]])
        rows = np.flatnonzero(self.sound)
        self.hold(rows, self.heights(rows, self.time[rows]), self.time[rows])
        self._take_samples(rows)
        for run in rows:
            self.outcome.days_active[run] = self.schedules[run].days_active()
        self.outcome.samples[~self.sound] = self.outcome.watched[~self.sound] = np.nan
        return self.outcome

    def uniforms(self, rows: Array, purpose: Purpose, position: Any, index: Any = 0) -> tuple[Array, Array]:
        return uniforms(self.chance.seed, self.run_numbers[rows], purpose, position, index)

    def reader(self, expressions: Sequence[Expression], cells: int, **operators: Any) -> Callable[..., Array]:
        """A function of the rows, the time and a state, whose result is shaped (expression, cell, row)."""
        evaluate = evaluator(self.problem, expressions, **operators)

        def read(rows: Array, time: Array, state: Array | None = None) -> Array:
            values = np.empty((len(expressions), cells, len(rows)))
            if values.size:
                elapsed = time - self.origin[rows]
                constants = polyval(elapsed, self.constants[..., rows], tensor=False)
                people = (self.state[..., rows] if state is None else state).reshape(-1, len(rows))
                for row, value in enumerate(evaluate(named(self.problem, time, people, constants, {}))):
                    values[row] = value
            return values

        return read

    def heights(self, rows: Array, time: Array, state: Array | None = None) -> Array:
        return self._heights(rows, time, state)[:, 0]

    def rates(self, rows: Array, time: Array, state: Array | None = None) -> Array:
        """(flow, cell, row). A fault in the rates of the run's own state, unlike a trial state's, fails the run."""
        rates = self._rates(rows, time, state)
        wrong = ~((rates > -ROUNDING) & np.isfinite(rates))
        for row in np.flatnonzero(wrong.any(axis=(0, 1))) if state is None else ():
            flow, cell = np.argwhere(wrong[..., row])[-1]
            is_number = np.isfinite(rates[flow, cell, row])
            self.fail(rows[[row]], Breakdown.NEGATIVE_RATE if is_number else Breakdown.UNDEFINED_RATE, flow)
        return np.where(wrong, 0.0, np.maximum(rates, 0.0))

    def changes(self, moved: Array) -> Array:
        """Of the state, if each flow moves so many people."""
        return np.tensordot(self.stoichiometry, moved, 1)

    def fail(self, rows: Array, kind: Breakdown, flow: int = 0) -> None:
        for run in rows[self.sound[rows]].tolist():
            self.outcome.failures[run] = explained(self.problem, kind, self.time[run], flow)
        self.sound[rows] = False

    def _begin_stretch(self, rows: Array) -> None:
        if not len(rows):
            return
        self.origin[rows] = self.time[rows]
        self.armed[:, rows] = False
        for run, day in zip(rows.tolist(), self.time[rows].tolist()):
            schedule = self.schedules[run]
            self.end[run] = schedule.advance(day)
            self.constants[..., run] = schedule.constants(day)
            self.armed[[rule.condition for rule in schedule.armed(day)], run] = True
            if schedule.chatters:
                self.fail(np.array([run]), Breakdown.CHATTER)

        def whole(people: Array, key: float) -> Array:
            first = self.uniforms(rows, Purpose.MOVE, tick_of(self.time[rows]), int(key))[0]
            passed = np.vstack([first, np.broadcast_to(people, (self.system.cells, len(rows)))]).cumsum(
                axis=0
            )
            return np.diff(np.floor(passed), axis=0)

        for update in map(dict, self.system.updates):
            values = self.reader(list(update.values()), self.system.cells, whole=whole)(rows, self.time[rows])
            for name, people in zip(update, values):
                self.state[self.system.states.index(name)][:, rows] = people

    def _fire_triggers(self, rows: Array, heights: Array) -> Array:
        """Returns whether each run's stretch has ended because one fired."""
        fired = np.logical_or.reduce(self.armed[:, rows] & (heights > 0))
        for run, own in zip(rows[fired].tolist(), heights.T[fired]):
            for rule in self.schedules[run].armed(self.origin[run]):
                if own[rule.condition] > 0:
                    rule.trigger(float(self.time[run]))
            self.end[run] = self.until[run] = self.time[run]
        return fired

    def _take_samples(self, rows: Array) -> None:
        while len(rows := rows[self.sample_days[rows, self.taken[rows]] <= self.time[rows]]):
            parts = [read(rows, self.time[rows]).reshape(-1, len(rows)) for read in self._samples]
            self.outcome.samples[rows, self.taken[rows]] = np.vstack(parts).T
            self.taken[rows] += 1

    def _begin_span(self, rows: Array) -> None:
        """Either leap, or settle how long events are drawn one by one."""
        rows = rows[~self._fire_triggers(rows, self.heights(rows, self.time[rows] + JUST_AFTER))]
        if not len(rows):
            return
        self._take_samples(rows)
        until = np.minimum(self.end[rows], self.sample_days[rows, self.taken[rows]])
        if self.leaper:
            rows, until = self.leaper.leap_where_worthwhile(rows, until)
        time = self.time[rows]
        self.until[rows] = np.where(self.varies(rows), np.minimum(until, next_on_grid(time, SLICE)), until)
        self.moment[rows] = (time + self.until[rows]) / 2

    def varies(self, rows: Array) -> Array:
        """Whether a rate or a watch can change between two jumps of the present stretch."""
        return np.asarray(self.system.follows_time | self.constants[1:, :, rows].any(axis=(0, 1)))

    def _next_event(self, rows: Array) -> None:
        """Gillespie's direct method. An event comes when the total rate, added up over time, reaches its hazard."""
        heights = self.heights(rows, self.moment[rows])
        going_on = ~self._fire_triggers(rows, heights)
        if not len(rows := rows[going_on]):
            return
        rates = self.rates(rows, self.moment[rows])
        total = running_rates(rates)[-1]
        time, until, hazard = self.time[rows], self.until[rows], self.hazard_left[rows]
        hazard_to_the_end = total * (until - time)
        happens = hazard < hazard_to_the_end
        reached = np.where(happens, np.minimum(time + hazard / total, until), until)

        choice, next_hazard = event_uniforms(self.chance.seed, self.run_numbers[rows], self.events[rows])
        self.events[rows] += happens
        self.move_one(rows, rates * happens, choice)
        self.hazard_left[rows] = np.where(happens, -np.log(next_hazard), hazard - hazard_to_the_end)
        self.hold(rows, heights[:, going_on], reached)
        self.fail(rows[self.events[rows] > limits.EVENTS], Breakdown.TOO_MANY_EVENTS)

    def move_one(self, rows: Array, rates: Array, choice: Array) -> None:
        """One person, by the flow at which the running sum of the rates passes this share of their total."""
        passed = running_rates(rates)
        chosen = np.diff(1.0 * (choice * passed[-1] < passed), axis=0)
        self.state[..., rows] += self.changes(
            chosen.reshape(self.system.cells, -1, len(rows)).transpose(1, 0, 2)
        )

    def hold(self, rows: Array, heights: Array, until: Array) -> None:
        """Move the time on, with the watches at these heights meanwhile."""
        time = self.time[rows]
        self.note_peaks(rows, time, heights)
        self.note_days_above(rows, (heights > 0) * (until - time), until, heights)
        self.time[rows] = until

    def note_peaks(self, rows: Array, day: Array, heights: Array) -> None:
        seen = self.outcome.watched[rows].T
        higher = heights > seen[Summary.PEAK]
        seen[Summary.PEAK_DAY] = np.where(higher, day, seen[Summary.PEAK_DAY])
        seen[Summary.PEAK] = np.where(higher, heights, seen[Summary.PEAK])
        self.outcome.watched[rows] = seen.T

    def note_days_above(self, rows: Array, days: Array, last_day: Array, mean_heights: Array) -> None:
        seen, above = self.outcome.watched[rows].T, mean_heights > 0
        seen[Summary.DAYS_ABOVE] += days
        seen[Summary.LAST_DAY_ABOVE] = np.where(above, last_day, seen[Summary.LAST_DAY_ABOVE])
        seen[Summary.AREA_ABOVE] += np.where(above, mean_heights * days, 0.0)
        self.outcome.watched[rows] = seen.T
