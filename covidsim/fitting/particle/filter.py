"""The bootstrap particle filter (Gordon, Salmond and Smith 1993), for several sets of values side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from covidsim.arrays import Array
from covidsim.observation.model import ObservationModel
from covidsim.observation.observer import Observer
from covidsim.observation.series import Observed
from covidsim.scenario.runs.parameters import Parameters
from covidsim.scenario.runs.runs import sample_times
from covidsim.scenario.runs.stochastic import RUN, stochastic_settings
from covidsim.scenario.scenario import Scenario
from covidsim.solver.problem import Batch
from covidsim.solver.solve import advance
from covidsim.solver.state import State

# A report is wild for a particle that makes it this much less likely than a very wide distribution would. Beyond that
# its density falls only as a power. So one wild report hardly moves the particles, but several draw them after it.
_WILD = 1e-6
_TAIL_POWER = 2.0
_LEAST_EXPECTED = 1e-200
_FIRST_PAUSE = 1e-9  # days; a run must have begun before it can be read
_RUN_NUMBERS = 2**31 - 1  # as a mask


@dataclass(frozen=True)
class Report:
    series: int  # its place among the observation models
    date: np.datetime64
    value: float
    model: ObservationModel  # for this report alone

    @property
    def wild_below(self) -> float:
        """A log-density."""
        return math.log(_WILD) - 2 * math.log(2 + self.value)


@dataclass(frozen=True)
class Filtered:
    """The first axis of each array is the set of values."""

    log_likelihoods: Array
    wild: Array  # (set, report): the probability that it is wild, given the particles before it
    # (set, path, step): paths drawn given all the data. Each is the run number that it had on the way to each step.
    paths: Array
    failure: str  # why a run failed, if one did


class ParticleFilter:
    """There is a step for each day with a report. It takes a run to that day, less the shortest delay."""

    def __init__(
        self, scenario: Scenario, series: Sequence[Observed], models: Sequence[ObservationModel]
    ) -> None:
        self.scenario, self.models = scenario, models
        self.runs = Observer(scenario, series, stochastic_settings(scenario)).runs
        self.compiled = scenario.spec.solver.engine != "scipy"
        by_day: dict[float, list[Report]] = {}
        for index, (own, model) in enumerate(zip(series, models)):
            for row, value in zip(np.arange(len(own.days))[own.ends].tolist(), own.reports.tolist()):
                alone = own.take([row - 1, row] if own.kind.accumulates else [row])
                report = Report(
                    index, own.dates[row], value, replace(model, series=alone, floor=_LEAST_EXPECTED)
                )
                by_day.setdefault(float(own.days[row]), []).append(report)
        self.days = np.array(sorted(by_day))
        self._reports_at = [by_day[day] for day in self.days]
        self.reports = [report for own in self._reports_at for report in own]
        # The model is read for a series on these days, less its delay. Each reading is kept until its last step.
        self._last_steps = {
            (report.series, day): step
            for step, own in enumerate(self._reports_at)
            for report in own
            for day in report.model.series.read_on.tolist()
        }

    def reporting(self, numbers: Parameters, key: str, count: int) -> Array:
        """(series, set): each series' delay or fraction."""
        usual = float(key == "fraction")
        return np.array(
            [
                np.broadcast_to(numbers.value(f"reporting.{x.series.name}.{key}", usual), count)
                for x in self.models
            ]
        )

    def pauses(self, delays: Array) -> Array:
        """(step, set)"""
        return np.maximum(self.days[:, None] - delays.min(axis=0), _FIRST_PAUSE)

    def run(
        self, values: Mapping[str, Array], count: int, particles: int, seed: Sequence[int], paths: int = 0
    ) -> Filtered:
        """`values` are by address, each with `count` sets, and may include the widths of the noise."""
        random, size = np.random.default_rng(seed), count * particles
        numbers = self.runs.numbers({**values, "days": self.days[-1] + 1})
        delays, fractions = (
            self.reporting(numbers, "delay", count),
            self.reporting(numbers, "fraction", count),
        )
        pauses, first_number = self.pauses(delays), int(random.integers(_RUN_NUMBERS))
        plan, slots = self._plan(delays, pauses), np.arange(size)

        def run_numbers(step: int | Array, own: Array = slots) -> Array:
            return ((first_number + step * size + own) & _RUN_NUMBERS) + 1

        batch, state = self._start(values, numbers, count, particles, run_numbers(0))
        read: dict[tuple[int, float], Array] = {}
        total, wild, ancestry, failure = np.zeros(count), [], [], ""
        for step, reports in enumerate(self._reports_at):
            keys, times, places = plan[step]
            times, places = (x.repeat(particles, axis=0) if len(places) > 1 else x for x in (times, places))
            until = pauses[step].repeat(particles)
            outcome = advance(self.runs.problem, batch, state, until, times, self.compiled, in_place=True)
            for column, key in enumerate(keys):
                own = outcome.samples[:, :, key[0]]
                found = own[slots, places[:, column]] if len(places) > 1 else own[:, places[0, column]]
                read[key] = np.where(np.isnan(read[key]), found, read[key]) if key in read else found

            log_weights = np.zeros((count, particles))
            for report in reports:
                series = report.model.series
                modelled = series.on_own_days(
                    np.array([read[report.series, day] for day in series.read_on]).T
                )
                expected = report.model.expected(
                    modelled.reshape(count, particles, -1) * fractions[report.series, :, None, None]
                )
                width = values.get(report.model.width_address)
                density = report.model.log_density(
                    np.array([report.value]), expected, None if width is None else width[:, None]
                )
                density, share = _with_heavy_tail(density, report.wild_below)
                log_weights += density
                wild.append(share)
            if outcome.failures:
                failure = failure or next(iter(outcome.failures.values())).cause
            log_mean, ancestors = systematic_resample(log_weights, random)
            total += log_mean

            state = outcome.state.resampled(ancestors, run_numbers(step + 1))
            read = {key: own[ancestors] for key, own in read.items() if self._last_steps[key] > step}
            ancestry += [ancestors.astype(np.int32)] if paths else []

        chosen = random.integers(particles, size=(count, paths)) + particles * np.arange(count)[:, None]
        lineages = np.empty((count, paths, len(self.days)), int)
        for step in reversed(range(len(ancestry))):
            chosen = ancestry[step][chosen].astype(int)
            lineages[..., step] = run_numbers(step, chosen)
        return Filtered(total, np.transpose(wild), lineages, failure)

    def _start(
        self, values: Mapping[str, Array], numbers: Parameters, count: int, particles: int, run_numbers: Array
    ) -> tuple[Batch, State]:
        owners = np.arange(count).repeat(particles)
        if self.runs.problem.stochastic and any(
            np.mod(x, 1).any() for x in self.runs.initial(numbers).values()
        ):
            each = {address: own[owners] for address, own in values.items()}  # each is rounded for itself
            return self.runs.start(
                self.runs.numbers({**each, "days": numbers["days"], RUN: run_numbers}), len(owners)
            )
        batch, state = self.runs.start(numbers, count)
        return batch.take(owners), state.resampled(owners, run_numbers)

    def _plan(self, delays: Array, pauses: Array) -> list[tuple[list[tuple[int, float]], Array, Array]]:
        """For each step, the readings that some set passes on its way there, and `sample_times` for them."""
        if not np.ptp(delays, axis=1).any():
            delays, pauses = delays[:, :1], pauses[:, :1]
        keys = list(self._last_steps)
        times = np.array([np.maximum(day - delays[series], 0.0) for series, day in keys])
        steps = np.transpose([np.searchsorted(ends, own) for ends, own in zip(pauses.T, times.T)])
        firsts, lasts = steps.min(axis=1), steps.max(axis=1)
        plan = []
        for step in range(len(pauses)):
            chosen = np.flatnonzero((firsts <= step) & (step <= lasts))
            plan.append(([keys[index] for index in chosen], *sample_times(times[chosen].T)))
        return plan


def _with_heavy_tail(log_density: Array, wild_below: float) -> tuple[Array, Array]:
    """The log-density to weigh by, and for each set the share of the weight on particles for which it is wild."""
    if log_density.min() >= wild_below:
        return log_density, np.zeros(len(log_density))
    is_wild = ~(log_density >= wild_below)
    shortfall = wild_below - log_density[is_wild]
    tail = -_TAIL_POWER * np.log1p(np.minimum(shortfall, 1e300) / _TAIL_POWER)
    log_density[is_wild] = np.where(np.isnan(tail), -np.inf, wild_below + tail)  # NaN is a run that failed
    if (log_density.max(axis=1) > wild_below + math.log(2 * log_density.shape[1])).all():
        return log_density, np.zeros(len(log_density))
    weights = np.exp(np.minimum(log_density - wild_below, 100.0))
    return log_density, (weights * is_wild).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)


def systematic_resample(log_weights: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Within each row (Kitagawa 1996). Returns the logarithm of each row's mean weight, and each slot's ancestor."""
    count, particles = log_weights.shape
    highest = log_weights.max(axis=1, keepdims=True)
    passed = np.exp(log_weights - highest)
    passed[np.isinf(highest[:, 0])] = 1.0  # every run has failed
    passed = passed.cumsum(axis=1)
    ends = (passed * (particles / passed[:, -1:]) + random.random((count, 1))).astype(int)
    ends[:, -1] = particles
    ends = np.minimum(ends, particles) + particles * np.arange(count)[:, None]
    # A slot's ancestor is the number of particles whose copies have ended by then.
    ancestors = np.bincount(ends.ravel())[:-1].cumsum()
    return highest[:, 0] + np.log(passed[:, -1] / particles), ancestors
