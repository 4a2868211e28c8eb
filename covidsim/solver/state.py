"""Many runs at one moment. A State is all that `advance` needs, beside the Problem and the Batch, to go on."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache
from pathlib import Path

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place
from covidsim.solver.problem import Batch, Problem, RunError, Summary, Timing
from covidsim.solver.system import System

_NOTHING_SEEN = (-np.inf, np.nan, 0.0, np.nan, 0.0)  # a watch's Summary
_FIRST_STEP = 0.1  # days


class Spell(IntEnum):
    """The last axis of State.rules: where a rule stands in its spells on and off."""

    ON = 0
    BEGAN = 1  # the day on which it last switched on
    SWITCHED = 2  # the day of its last switch either way
    STRENGTH_THEN = 3
    DUE = 4  # the day of its next switch
    ARMED = 5  # the day from which its condition counts
    DAYS_ACTIVE = 6


@lru_cache(maxsize=64)
def record_type(columns: int, watches: int, drifts: int, responses: int, rules: int) -> np.dtype:
    """One run's part of a State. All are floats, so that the kernel can read the records where they lie."""
    return np.dtype(
        [
            ("day", float),  # NaN once the run has failed
            ("people", float, (columns,)),  # compartments, running totals and doses left, each in every cell
            ("watched", float, (watches, len(Summary))),
            ("is_at_switch", float),  # 0 if the run merely paused, so that nobody is moved when it goes on
            ("switches", float),  # by triggers
            ("drift", float, (drifts, 2)),  # x, and the day on which it last changed
            # For differential equations.
            ("smallest_start", float),  # of the people on day 0, above 0 and at most 1; it scales tolerances
            ("next_step", float),
            # For stochastic runs: their place in the random numbers, and what is pending.
            ("run_number", float),
            ("events", float),
            ("hazard_left", float),  # until the next event; NaN if it is yet to be drawn
            ("response", float, (responses,)),  # of each flow, in the next leap
            ("rules", float, (rules, len(Spell))),  # last, since one kernel serves any number of them
        ]
    )


def record_type_of(system: System, rules: int = 0) -> np.dtype:
    responses = len(system.transfers) * system.cells * system.jumps
    return record_type(
        len(system.states) * system.cells, len(system.watches), len(system.drifts), responses, rules
    )


@dataclass(frozen=True)
class State:
    """It never changes. The first axis of each array is the run, and a run that has failed holds NaN."""

    records: Array
    failures: Mapping[int, RunError] = field(default_factory=dict)

    @classmethod
    def on_day_zero(
        cls, problem: Problem, batch: Batch, people: Array, run_numbers: Array | float
    ) -> "State":
        """`people` is shaped (run, column). With the seed, a run's number decides its random numbers."""
        first = _first_record(problem)
        records = first.view(float)[None].repeat(len(batch), axis=0).view(first.dtype)[:, 0]
        records["people"], records["run_number"] = people, run_numbers
        records["smallest_start"] = np.where(people > 0, people, 1.0).T.copy().min(axis=0, initial=1.0)
        start, rules = batch.timing[..., Timing.START], records["rules"]
        start = np.where(start < batch.timing[..., Timing.STOP], start, np.inf)
        is_triggered = np.array([rule.when is not None for rule in problem.rules], bool)
        rules[..., Spell.DUE] = np.where(is_triggered, np.inf, start)
        rules[..., Spell.ARMED] = np.where(is_triggered, start, np.inf)
        return cls(records)

    def __len__(self) -> int:
        return len(self.records)

    @property
    def day(self) -> Array:
        return self.records["day"]

    @property
    def people(self) -> Array:
        """(run, column). The columns are the System's states, each with its cells side by side."""
        return self.records["people"]

    @property
    def watched(self) -> Array:
        """(run, watch, Summary)"""
        return self.records["watched"]

    @property
    def days_active(self) -> Array:
        """(run, rule)"""
        return self.records["rules"][..., Spell.DAYS_ACTIVE]

    def copy_of_records(self) -> Array:
        """As plain floats, which NumPy copies several times faster than fields."""
        return self.records.view(float).copy().view(self.records.dtype)

    def failing(self, failures: Mapping[int, RunError]) -> "State":
        if not failures:
            return self
        records = self.copy_of_records()
        records[list(failures)] = np.nan
        return State(records, {**self.failures, **failures})

    def with_fresh_summaries(self) -> "State":
        """So that peaks, days above a level and days active count from now."""
        fresh = State(self.copy_of_records(), self.failures)
        is_sound = ~np.isnan(self.day)
        fresh.watched[is_sound], fresh.days_active[is_sound] = _NOTHING_SEEN, 0.0
        return fresh

    def take(self, runs: Array) -> "State":
        """These runs, each of which goes on as it would have."""
        failed = np.flatnonzero(np.isin(runs, list(self.failures))).tolist() if self.failures else []
        floats = self.records.view(float).reshape(len(self), -1).take(runs, axis=0, mode="wrap")
        return State(
            floats.view(self.records.dtype)[:, 0], {new: self.failures[int(runs[new])] for new in failed}
        )

    def resampled(self, ancestors: Array, run_numbers: Array) -> "State":
        """Like `take`, but copies of one run go on independently, each with a number that has not been used yet."""
        copies = self.take(ancestors)
        copies.records["run_number"], copies.records["events"] = run_numbers, 0.0
        copies.records["hazard_left"] = np.nan  # waiting times have no memory
        return copies

    def save(self, problem: Problem, path: Path) -> None:
        causes = {run: failure.cause for run, failure in self.failures.items()}
        with path.open("wb") as file:
            np.savez(file, records=self.records, names=_names(problem), failures=json.dumps(causes))

    @classmethod
    def read(cls, problem: Problem, path: Path) -> "State":
        """It can go on with other numbers, and on the other path, but only with the same states and rules."""
        import zipfile

        try:
            with np.load(path) as saved:
                records, names, causes = saved["records"], saved["names"], json.loads(str(saved["failures"]))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError("is not a saved state", Place(str(path)), "save it again") from None
        if names != _names(problem) or records.dtype != _first_record(problem).dtype:
            cause = "was saved from other compartments, groups, interventions or metrics"
            raise InputError(cause, Place(str(path)), "go on with the scenario that it was saved from")
        return cls(records, {int(run): RunError(cause) for run, cause in causes.items()})


def _names(problem: Problem) -> str:
    return repr(
        (
            problem.states,
            problem.system.shape,
            [x.name for x in problem.rules] + [x.name for x in problem.drifts],
            problem.watches,
        )
    )


@lru_cache(maxsize=64)
def _first_record(problem: Problem) -> Array:
    """What all runs have in common on day 0."""
    record = np.zeros(1, record_type_of(problem.system, len(problem.rules)))
    record["watched"], record["is_at_switch"] = _NOTHING_SEEN, True
    record["next_step"], record["hazard_left"] = _FIRST_STEP, np.nan
    record["rules"][..., [Spell.BEGAN, Spell.SWITCHED]] = -np.inf
    return record


@dataclass(frozen=True)
class Leg:
    """Runs on their way from one State to the next. A solver updates `records` and fills in `samples`."""

    batch: Batch
    records: Array
    until: Array  # (run,)
    times: Array  # (run, time) or (1, time), ascending
    samples: (
        Array  # (run, time, sample); the cell samples follow the others, each with its cells side by side
    )
    failures: dict[int, RunError]

    def times_of(self, run: int) -> Array:
        return self.times[run % len(self.times)]
