"""Stochastic runs in plain NumPy: what they hold, and what any method of stepping them can do with it.

The last axis of every array is the run, and `rows` lists the runs that a step concerns.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial.polynomial import polyval

from covidsim.arrays import Array, PerRun
from covidsim.models.expressions import Expression
from covidsim.solver.evaluation import evaluator, named
from covidsim.solver.jumps.failure_causes import Failure, explained
from covidsim.solver.jumps.philox import tick_of, uniforms
from covidsim.solver.jumps.scheme import ROUNDING, Purpose
from covidsim.solver.problem import Problem, Summary
from covidsim.solver.schedule import Schedule
from covidsim.solver.state import Leg


def running_rates(rates: Array) -> Array:
    """From 0 to their total, cell by cell and flow by flow, as the kernel adds them."""
    return np.vstack([np.zeros(rates.shape[-1]), *rates.transpose(1, 0, 2)]).cumsum(axis=0)


class PlainRuns:
    def __init__(self, problem: Problem, leg: Leg) -> None:
        assert problem.stochastic is not None
        size, system, records = len(leg.batch), problem.system, leg.records
        self.problem, self.system, self.settings, self.leg = problem, system, problem.stochastic, leg
        self.sound = records["day"] < leg.until
        self.run_numbers = np.nan_to_num(records["run_number"])
        self.watched = records["watched"]

        self.state = records["people"].T.reshape(len(system.states), system.cells, size).copy()
        self.time = records["day"].copy()
        self.stoichiometry = np.zeros((len(system.states), len(system.transfers)))
        for flow, transfer in enumerate(system.transfers):
            self.stoichiometry[list(transfer.sources), flow] -= 1
            self.stoichiometry[list(transfer.targets), flow] += 1

        # The present stretch, from one switch to the next.
        self.schedules = {
            run: Schedule(problem, leg.batch.take(slice(run, run + 1)), records[run], float(leg.until[run]))
            for run in np.flatnonzero(self.sound).tolist()
        }
        self.origin = np.zeros(size)
        self.end = np.zeros(size)
        self.constants = np.zeros((system.degree + 1, system.columns, size))
        self.armed = np.zeros((len(system.watches), size), bool)

        times = np.broadcast_to(leg.times, (size, leg.times.shape[1]))
        self.sample_days = np.column_stack([times, np.full(size, np.inf)])
        self.taken = (times < self.time[:, None]).sum(axis=1)
        self._rates = self.reader([transfer.rate for transfer in system.transfers], system.cells)
        self._heights = self.reader(system.watches, 1)
        self._samples = self.reader(system.samples, 1), self.reader(system.cell_samples, system.cells)

    def finish(self) -> None:
        rows = np.flatnonzero(self.sound)
        self.hold(rows, self.heights(rows, self.time[rows]), self.time[rows])  # the last jump may be the peak
        self.take_samples(rows)
        for run in rows.tolist():
            self.leg.records["people"][run] = self.state[..., run].ravel()
            self.schedules[run].write_to(self.leg.records[run])

    def uniforms(
        self, rows: Array, purpose: Purpose, position: PerRun, index: Array | int = 0
    ) -> tuple[Array, Array]:
        return uniforms(self.problem.seed, self.run_numbers[rows], purpose, position, index)

    def reader(
        self, expressions: Sequence[Expression], cells: int, **operators: Callable[..., Array]
    ) -> Callable[..., Array]:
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
            self.fail(rows[[row]], Failure.NEGATIVE_RATE if is_number else Failure.UNDEFINED_RATE, flow)
        return np.where(wrong, 0.0, np.maximum(rates, 0.0))

    def changes(self, moved: Array) -> Array:
        """Of the state, if each flow moves so many people."""
        return np.tensordot(self.stoichiometry, moved, 1)

    def fail(self, rows: Array, kind: Failure, flow: int = 0) -> None:
        for run in rows[self.sound[rows]].tolist():
            self.leg.failures[run] = explained(self.problem, kind, self.time[run], flow)
        self.sound[rows] = False

    def begin_stretch(self, rows: Array) -> None:
        if not len(rows):
            return
        self.origin[rows] = self.time[rows]
        self.armed[:, rows] = False
        for run, day in zip(rows.tolist(), self.time[rows].tolist()):
            schedule = self.schedules[run]
            self.end[run] = schedule.advance(day)
            self.constants[..., run] = schedule.constants(day)
            self.armed[[rule.condition or 0 for rule in schedule.armed(day)], run] = True
            if schedule.chatters:
                self.fail(np.array([run]), Failure.CHATTER)

        rows = rows[[self.schedules[run].is_at_switch for run in rows.tolist()]]

        def whole(people: Array, key: float) -> Array:
            first = self.uniforms(rows, Purpose.MOVE, tick_of(self.time[rows]), int(key))[0]
            passed = np.vstack([first, np.broadcast_to(people, (self.system.cells, len(rows)))]).cumsum(
                axis=0
            )
            return np.diff(np.floor(passed), axis=0)

        for update in map(dict, self.system.updates if len(rows) else ()):
            values = self.reader(list(update.values()), self.system.cells, whole=whole)(rows, self.time[rows])
            for name, people in zip(update, values):
                self.state[self.system.states.index(name)][:, rows] = people

    def fire_triggers(self, rows: Array, heights: Array) -> Array:
        """Returns whether each run's stretch has ended because one fired."""
        fired = np.logical_or.reduce(self.armed[:, rows] & (heights > 0))
        for run, own in zip(rows[fired].tolist(), heights.T[fired]):
            for rule in self.schedules[run].armed(self.origin[run]):
                if own[rule.condition] > 0:
                    rule.trigger(float(self.time[run]))
            self.end[run] = self.time[run]
        return fired

    def take_samples(self, rows: Array, until: Array | None = None) -> None:
        """Those that are due, or will be by these days, from the people as they are now."""
        until = self.time[rows] if until is None else until
        while (is_due := (days := self.sample_days[rows, self.taken[rows]]) <= until).any():
            rows, until = rows[is_due], until[is_due]
            parts = [read(rows, days[is_due]).reshape(-1, len(rows)) for read in self._samples]
            self.leg.samples[rows, self.taken[rows]] = np.vstack(parts).T
            self.taken[rows] += 1

    def varies(self, rows: Array) -> Array:
        """Whether a rate or a watch can change between two jumps of the present stretch."""
        return np.asarray(self.system.follows_time | self.constants[1:, :, rows].any(axis=(0, 1)))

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
        seen = self.watched[rows].T
        higher = heights > seen[Summary.PEAK]
        seen[Summary.PEAK_DAY] = np.where(higher, day, seen[Summary.PEAK_DAY])
        seen[Summary.PEAK] = np.where(higher, heights, seen[Summary.PEAK])
        self.watched[rows] = seen.T

    def note_days_above(self, rows: Array, days: Array, last_day: Array, mean_heights: Array) -> None:
        seen, above = self.watched[rows].T, mean_heights > 0
        seen[Summary.DAYS_ABOVE] += days
        seen[Summary.LAST_DAY_ABOVE] = np.where(above, last_day, seen[Summary.LAST_DAY_ABOVE])
        seen[Summary.AREA_ABOVE] += np.where(above, mean_heights * days, 0.0)
        self.watched[rows] = seen.T


def next_on_grid(time: Array, step: PerRun) -> Array:
    """Steps are counted from each whole day, and none goes past the next."""
    day = np.floor(time)
    return day + np.minimum((np.floor((time - day) / step + 1e-4) + 1) * step, 1.0)
