"""The same job for many regions, each with its own status and time limit."""

import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from functools import partial
from typing import Generic, Protocol, TypeVar

from covidsim.analysis.executor import Executor, T
from covidsim.analysis.result import Progress, Result, begin_stage, once_each
from covidsim.arrays import Row, table_of
from covidsim.errors import BadValueError, CovidsimError, InputError, listing
from covidsim.observation.cases import Cases, cases_of
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.scenario import Scenario
from covidsim.solver.deadline import TimeLimitError, time_limit
from covidsim.surveillance.observations import Observations, Region
from covidsim.surveillance.places.populations import population_in

TIME_LIMIT = 300.0  # seconds for one region
_MOST_ALIKE = 3  # warnings that differ only in their region, numbers and dates, and still get a line each
_FIGURES = re.compile(r"(?<![\w.])[-+]?[0-9][-+0-9.,%e ]*")  # a number or a date, or a list of them


class _HasWarnings(Protocol):
    warnings: list[str]


E = TypeVar("E", covariant=True)
R = TypeVar("R", covariant=True)
W = TypeVar("W", bound=_HasWarnings)


@dataclass(frozen=True)
class Task(Generic[E]):
    name: str
    scenario: Scenario
    found: Cases | None  # None only if there is an obstacle
    extra: E  # what else the job needs for this region
    obstacle: str = ""  # why the region cannot be tried at all

    @property
    def cases(self) -> Cases:
        assert self.found is not None
        return self.found

    def with_extra(self, extra: T) -> "Task[T]":
        return Task(self.name, self.scenario, self.found, extra, self.obstacle)


class Status(StrEnum):
    OK = "ok"
    FAILED = "failed"
    TIMEOUT = "timeout"
    STALE = "stale"  # in a refit: it failed or timed out, and its last good result is kept


@dataclass
class Attempt(Generic[R]):
    region: str
    status: Status
    last_date: date | None = None
    seconds: float = 0.0
    message: str = ""
    result: R | None = field(default=None, repr=False)


def _is_about(scenario: Scenario, observations: Observations, region: Region) -> bool:
    """Whether the scenario's own `region` is this one of its data, under whatever name."""
    try:
        return observations.find(scenario.region).path == region.path
    except BadValueError:
        return False


def _population_of(scenario: Scenario, observations: Observations, region: Region) -> float:
    """The scenario's own, unless it belongs to another region."""
    if scenario.spec.population and (not scenario.region or _is_about(scenario, observations, region)):
        return scenario.spec.population
    try:
        return population_in(observations, region)
    except BadValueError as error:
        raise InputError(f"the region {error.cause}", hint=error.hint) from None


def _find(scenario: Scenario, observations: Observations, index: int, name: str) -> Region:
    try:
        return observations.find(name)
    except BadValueError as error:
        raise scenario.error(("regions", index), f"one of the regions {error.cause}", error.hint) from None


def tasks_for(scenario: Scenario, observations: Observations, needs_population: bool) -> list[Task[None]]:
    """A task for each of `regions`, or for the one region. It is bad input if none of them can be tried."""
    listed: list[Region | str]
    if scenario.covers_all_regions and observations.has_regions:
        listed = [*observations.regions]
    else:
        listed = list(scenario.spec.regions or [scenario.region_in(observations).name])
    tasks: dict[str, Task[None]] = {}
    errors = []
    for index, wanted in enumerate(listed):
        name = wanted if isinstance(wanted, str) else wanted.name
        cases = None
        try:
            region = _find(scenario, observations, index, wanted) if isinstance(wanted, str) else wanted
            name = region.name
            cases = cases_of(observations, region)
            if needs_population:
                own = with_populations(
                    scenario.for_region(name, _population_of(scenario, observations, region))
                )
            else:
                own = scenario.for_region(name)
            tasks[name] = Task(name, own, cases, None)
        except InputError as error:
            errors.append(error)
            tasks[name] = Task(name, scenario, cases, None, error.one_line)
    if all(task.obstacle for task in tasks.values()):
        raise errors[0]
    return list(tasks.values())


def _attempt(job: Callable[[Task[E]], R], seconds: float, task: Task[E]) -> Attempt[R]:
    began = time.monotonic()
    last_date = task.found.region.last_date if task.found else None
    attempt: Attempt[R] = Attempt(task.name, Status.FAILED, last_date, message=task.obstacle)
    if not task.obstacle:
        try:
            with time_limit(seconds):
                attempt.result = job(task)
            attempt.status = Status.OK
        except CovidsimError as error:
            attempt.status = Status.TIMEOUT if isinstance(error, TimeLimitError) else Status.FAILED
            attempt.message = error.one_line
        except Exception as error:  # one region's surprise must not cost the others their results
            attempt.message = f"internal error: {type(error).__name__}: {error}"
    attempt.seconds = round(time.monotonic() - began, 2)
    return attempt


def attempt_each(
    job: Callable[[Task[E]], R], tasks: Iterable[Task[E]], executor: Executor, seconds: float
) -> Iterator[Attempt[R]]:
    return executor.map(partial(_attempt, job, seconds), tasks)


@dataclass
class Regional(Result):
    """Tables: status, and the regions' main tables one under another."""

    attempts: list[Attempt[object]] = field(default_factory=list, repr=False)

    def note_data(self, observations: Observations) -> None:
        self.warnings += observations.notes
        self.record["data_checksums"] = observations.checksums

    @property
    def failed(self) -> int:
        return sum(attempt.status is not Status.OK for attempt in self.attempts)


def gather(
    result: Regional,
    job: Callable[[Task[E]], W],
    tasks: list[Task[E]],
    executor: Executor,
    seconds: float,
    progress: Progress,
) -> dict[str, W]:
    """Fill in the attempts, the status table and the warnings, and return each successful region's result."""
    begin_stage(
        progress,
        f"working through {len(tasks):,} regions" if len(tasks) > 1 else f"working on {tasks[0].name}",
    )
    attempts = []
    for attempt in attempt_each(job, tasks, executor, seconds):
        attempts.append(attempt)
        progress(len(attempts), len(tasks))
    result.attempts += attempts
    rows: list[Row] = [
        {"region": a.region, "status": a.status.value, "last_data_date": a.last_date, "message": a.message}
        for a in attempts
    ]
    result.tables["status"] = table_of(rows)
    result.warnings += _warnings_of(tasks, attempts, result.warnings)
    return {attempt.region: attempt.result for attempt in attempts if attempt.result is not None}


def _warnings_of(tasks: list[Task[E]], attempts: list[Attempt[W]], said: list[str]) -> list[str]:
    """Those of the regions, without what has been said of them all. A failure comes first."""
    failures: dict[str, list[str]] = {}
    saved: dict[str, list[str]] = {}
    unsaved: dict[str, list[str]] = {}
    for task, attempt in zip(tasks, attempts):
        title = task.found.region.title if task.found else task.name
        if attempt.result is None:
            failures[title] = [f"{attempt.status}: {attempt.message}"]
            continue
        texts = [
            title + text.removeprefix(task.name) if text.startswith(f"{task.name}, ") else text
            for text in attempt.result.warnings
            if text not in said
        ]
        # Only a region that gets a run.json of its own has somewhere else to give its details.
        (saved if isinstance(attempt.result, Result) else unsaved)[title] = texts
    return once_each(failures) + _summed_up(saved) + once_each(unsaved)


def _summed_up(warnings: Mapping[str, list[str]]) -> list[str]:
    """Where many regions have nearly the same warning, the first stands for them all."""
    alike: dict[str, dict[str, list[str]]] = {}
    for region, texts in warnings.items():
        for text in texts:
            shape = _FIGURES.sub("#", text.removeprefix(f"{region}, "))
            alike.setdefault(shape, {}).setdefault(region, []).append(text)
    lines = []
    for by_region in alike.values():
        own_lines = once_each(by_region)
        if min(len(own_lines), len(by_region)) <= _MOST_ALIKE:
            lines += own_lines
            continue
        first, *others = by_region
        lines.append(
            f"{once_each({first: by_region[first]})[0]}. {len(others)} more regions have a warning like this: "
            f"{listing(others, 4)}. Each region's own are in its run.json, under regions/"
        )
    return lines
