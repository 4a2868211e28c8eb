"""Metrics between `from` and `until`. A run pauses at each such day, and a metric adds up the legs within its own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array, PerRun
from covidsim.scenario.runs.faults import Fault
from covidsim.scenario.runs.fitted_states import FIRST_DAY
from covidsim.scenario.runs.parameters import Parameters
from covidsim.scenario.scenario import Scenario
from covidsim.solver.problem import PEAK_TIE, Batch, Problem, Summary
from covidsim.solver.solve import Outcome, advance
from covidsim.solver.state import State

_INSTANT = 1e-8  # days


@dataclass(frozen=True)
class Window:
    """Each end is the address of a day, or None for the run's own."""

    metric: str
    first: str | None
    last: str | None

    def days(self, numbers: Parameters) -> tuple[PerRun, PerRun]:
        first = numbers[self.first] if self.first else numbers.value(FIRST_DAY, 0.0)
        return first, numbers[self.last or "days"]

    def just_after(self, numbers: Parameters) -> PerRun:
        """A move on the last day belongs to the window, but only the next leg sees the curves after it."""
        return np.minimum(self.days(numbers)[1] + _INSTANT, numbers["days"])

    def faults(self, scenario: Scenario, numbers: Parameters) -> Iterator[Fault]:
        keys, (first, last), end = ("metrics", self.metric), self.days(numbers), numbers["days"]
        begin = numbers.value(FIRST_DAY, 0.0)
        dates = (
            f", which are {scenario.date_of(np.max(begin))} and {scenario.date_of(np.max(end))}"
            if scenario.start
            else ""
        )
        hint = f"keep it between day {np.max(begin):g} and day {np.max(end):g}{dates}, or change `start` or `days`"
        if self.first and self.last:
            cause = f"metrics.{self.metric} ends before it has begun"
            yield Fault(
                last <= first, (*keys, "until"), cause, "put `until` after `from`; for one day, use `at`"
            )
        for key, address, is_outside in (
            ("from", self.first, (first < begin) | (first >= end)),
            ("until", self.last, (last <= begin) | (last > end)),
        ):
            own = f"metrics.{self.metric}.{key}"
            cause = f"{own} is {'' if address == own else f'{address}, which is '}outside the run"
            yield Fault(is_outside, (*keys, key), cause, hint)


@dataclass(frozen=True)
class Legs:
    """What the runs did from each pause to the next."""

    ends: Array  # (leg, run)
    watched: Array  # (leg, run, watch, Summary)
    days_active: Array  # (leg, run, rule)

    def _within(self, first: PerRun, last: PerRun) -> Array:
        return (self.ends > first) & (self.ends <= last)

    def active(self, rule: int, first: PerRun, last: PerRun) -> Array:
        return (self.days_active[..., rule] * self._within(first, last)).sum(axis=0)

    def summary(self, watch: int, wanted: Summary, first: PerRun, last: PerRun) -> Array:
        watched = self.watched[:, :, watch]
        if len(watched) == 1:
            return watched[0, :, wanted].copy()
        is_within = self._within(first, last)
        if wanted in (Summary.DAYS_ABOVE, Summary.AREA_ABOVE):
            return (watched[..., wanted] * is_within).sum(axis=0)
        if wanted is Summary.LAST_DAY_ABOVE:
            return np.fmax.reduce(np.where(is_within, watched[..., wanted], np.nan))
        peaks = np.where(is_within, watched[..., Summary.PEAK], -np.inf)
        highest = peaks.max(axis=0)
        first_as_high = (peaks >= highest - PEAK_TIE * np.abs(np.nan_to_num(highest))).argmax(axis=0)
        return watched[first_as_high, np.arange(len(highest)), wanted]


def advance_in_legs(
    problem: Problem, batch: Batch, state: State, pauses: list[PerRun], times: Array, compiled: bool
) -> tuple[Outcome, Legs]:
    ends = np.sort(np.broadcast_arrays(*pauses, batch.days), axis=0) if pauses else batch.days[None]
    outcome = advance(problem, batch, state, ends[0], times, compiled)
    if not pauses:
        return outcome, Legs(ends, outcome.state.watched[None], outcome.state.days_active[None])
    states = [outcome.state]
    for end in ends[1:]:
        leg = advance(problem, batch, states[-1].with_fresh_summaries(), end, times, compiled)
        samples = np.where(np.isnan(leg.samples), outcome.samples, leg.samples)
        samples[list(leg.failures)] = np.nan
        switches = {
            run: outcome.switches.get(run, []) + leg.switches.get(run, [])
            for run in outcome.switches | leg.switches
        }
        outcome = Outcome(leg.state, samples, switches)
        states.append(leg.state)
    watched, active = np.array([x.watched for x in states]), np.array([x.days_active for x in states])
    watched[:, list(outcome.failures)] = active[:, list(outcome.failures)] = np.nan
    return outcome, Legs(ends, watched, active)
