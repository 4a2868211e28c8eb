"""The same job for many regions, each with its own status and time limit."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from covidsim.analysis.cases import cases_of
from covidsim.analysis.executor import Executor
from covidsim.analysis.result import Progress, Result
from covidsim.arrays import table_of
from covidsim.errors import BadValueError, CovidsimError, InputError
from covidsim.inputs.schema import checked
from covidsim.scenario.scenario import Scenario
from covidsim.solver.deadline import TimeLimitError, time_limit
from covidsim.surveillance.observations import Region
from covidsim.surveillance.populations import population_in

TIME_LIMIT = 300.0  # seconds for one region


@dataclass(frozen=True)
class Task:
    """`obstacle` is why the region cannot be tried at all."""

    name: str
    scenario: Scenario
    cases: Any  # Cases, unless there is an obstacle
    obstacle: str = ""
    extra: Any = None


@dataclass
class Attempt:
    region: str
    status: str  # ok, failed or timeout
    last_date: date | None = None
    seconds: float = 0.0
    message: str = ""
    result: Any = field(default=None, repr=False)


def population_of(scenario: Scenario, region: Region) -> float:
    """The scenario's own, unless it belongs to another region."""
    if scenario.spec.population and (not scenario.region or scenario.is_about(region)):
        return scenario.spec.population
    try:
        return population_in(scenario.dataset, region)
    except BadValueError as error:
        raise InputError(f"the region {error.cause}", hint=error.hint) from None


def tasks_for(scenario: Scenario, needs_population: bool) -> list[Task]:
    """A task for each of `regions`, or for the one region. It is bad input if none of them can be tried."""
    dataset, names = scenario.dataset, scenario.spec.regions or [scenario.find_region().name]
    everywhere = scenario.covers_all_regions and dataset.has_regions
    tasks: dict[str, Task] = {}
    errors = []
    listed: Sequence[Region | str] = dataset.regions if everywhere else names
    for index, wanted in enumerate(listed):
        name, cases = wanted if isinstance(wanted, str) else wanted.name, None
        try:
            region = (
                checked(scenario.document, ("regions", index), dataset.find, wanted)
                if isinstance(wanted, str)
                else wanted
            )
            name, cases = region.name, cases_of(scenario, region)
            population = {"population": population_of(scenario, region)} if needs_population else {}
            tasks[name] = Task(name, scenario.with_values({"region": name, **population}), cases)
        except InputError as error:
            errors.append(error)
            tasks[name] = Task(name, scenario, cases, error.one_line)
    if all(task.obstacle for task in tasks.values()):
        raise errors[0]
    return list(tasks.values())


@dataclass(frozen=True)
class _Guarded:
    job: Callable[[Task], Any]
    seconds: float

    def __call__(self, task: Task) -> Attempt:
        began = time.monotonic()
        attempt = Attempt(
            task.name, "failed", task.cases.region.last_date if task.cases else None, message=task.obstacle
        )
        if not task.obstacle:
            try:
                with time_limit(self.seconds):
                    attempt.result, attempt.status = self.job(task), "ok"
            except CovidsimError as error:
                attempt.status = "timeout" if isinstance(error, TimeLimitError) else "failed"
                attempt.message = error.one_line
            except Exception as error:  # one region's surprise must not cost the others their results
                attempt.message = f"internal error: {type(error).__name__}: {error}"
        attempt.seconds = round(time.monotonic() - began, 2)
        return attempt


def attempt_each(
    job: Callable[[Task], Any], tasks: Iterable[Task], executor: Executor, seconds: float
) -> Iterator[Attempt]:
    return executor.map(_Guarded(job, seconds), tasks)


@dataclass
class Regional(Result):
    """Tables: status, and the regions' main tables one under another."""

    attempts: list[Attempt] = field(default_factory=list, repr=False)

    @property
    def failed(self) -> int:
        return sum(attempt.status != "ok" for attempt in self.attempts)


def gather(
    result: Regional,
    job: Callable[[Task], Any],
    tasks: list[Task],
    executor: Executor,
    seconds: float,
    progress: Progress,
) -> dict[str, Any]:
    """Fill in the attempts, the status table and the warnings, and return each successful region's result."""
    for attempt in attempt_each(job, tasks, executor, seconds):
        result.attempts.append(attempt)
        progress(len(result.attempts), len(tasks))
    rows = [
        {"region": a.region, "status": a.status, "last_data_date": a.last_date, "message": a.message}
        for a in result.attempts
    ]
    result.tables["status"] = table_of(rows)
    result.warnings += result.scenario.dataset.notes
    result.record["data_checksums"] = result.scenario.dataset.checksums
    if (
        len(tasks) > 1
        and result.scenario.spec.population
        and not result.scenario.region
        and result.command == "fit"
    ):
        result.warnings.append("the one `population` is used for every region; remove it to look each one up")
    for attempt in result.attempts:
        own = getattr(attempt.result, "warnings", [f"{attempt.status}: {attempt.message}"])
        named = (
            text if text.startswith(attempt.region) else f"{attempt.region}: {text}"
            for text in own
            if text not in result.warnings
        )
        result.warnings += list(named)
    return {attempt.region: attempt.result for attempt in result.attempts if attempt.status == "ok"}
