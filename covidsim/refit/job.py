"""One scheduled run, from the lock to the switch of `latest`."""

import contextlib
import hashlib
import math
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from covidsim.analysis.regional import TIME_LIMIT, Attempt, Status, Task, attempt_each, tasks_for
from covidsim.analysis.result import Progress, silently
from covidsim.analysis.workers import open_executor
from covidsim.errors import CovidsimError, InputError, listing
from covidsim.fitting.preparation import check_fit
from covidsim.forecasting.preparation import Briefing, Preparation
from covidsim.inputs.files import write_atomically
from covidsim.inputs.names import folder_names
from covidsim.refit import freshness
from covidsim.refit.damage import Damage
from covidsim.refit.filesystem import remove, rename
from covidsim.refit.json_records import Inventory, RegionState, RunState, StatusRow
from covidsim.refit.past_forecasts import recollect
from covidsim.refit.region import Start, Update, carry_over, last_result, update, write_region
from covidsim.refit.repair import repair
from covidsim.refit.saved_run import SavedRun
from covidsim.refit.stamps import stamps_in
from covidsim.refit.store import Store
from covidsim.refit.summary import Entry, Heading, settled_forecasts, write_summary
from covidsim.refit.unstamped import finished
from covidsim.refit.versions import version_file
from covidsim.report.folder import RECORD, write_failure
from covidsim.report.record import json_text, run_record
from covidsim.report.saving import write_table, write_text
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.overlay import with_sources
from covidsim.scenario.writing import has_one_population, resolved
from covidsim.solver.solve import fallback_warnings
from covidsim.version import __version__


@dataclass(frozen=True)
class Refit:
    run: str
    published: bool  # false if nothing was new
    regions: list[StatusRow]
    warnings: list[str] = field(default_factory=list)
    refused: str = ""  # why the hub would not take this run's forecasts
    submission: str | None = None  # the path of the file for the hub, within the run
    damage: list[Damage] = field(default_factory=list)  # found in the store, and not reported before

    @property
    def failing(self) -> list[StatusRow]:
        return [row for row in self.regions if row.status is not Status.OK]


@dataclass(frozen=True)
class Settings:
    keep: int | None = None
    max_age: float | None = None
    force: bool = False
    plots: bool = True
    jobs: int | None = None
    scheduler: str | None = None
    time_limit: float = TIME_LIMIT
    progress: Progress = silently


def refit(scenario: Scenario, root: Path, settings: Settings) -> Refit:
    store = Store(root)
    try:
        with store.locked():
            try:
                is_damaged = repair(store)
                store.recover()
                store.damage.save()
                result = _Run(scenario, store, settings).carry_out(is_damaged)
                result.damage.extend(store.damage.unreported)
                store.failure.unlink(missing_ok=True)
                result.warnings.extend(store.prune(settings.keep))
                store.damage.mark_reported()
                store.damage.save()
            except (CovidsimError, OSError) as error:
                if isinstance(error, OSError):  # give the space back
                    with contextlib.suppress(OSError):
                        store.recover()
                    store.clear_work()
                    with contextlib.suppress(OSError):
                        store.damage.save()
                note_failure(store, error if isinstance(error, CovidsimError) else write_failure(root, error))
                raise
    except OSError as error:
        raise write_failure(root, error) from None
    return result


def note_failure(store: Store, error: CovidsimError) -> None:
    if not (store.root / "store.json").is_file():
        return
    note = {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "exit_code": error.exit_code,
        "message": error.one_line,
    }
    with contextlib.suppress(OSError):  # the exit code still tells
        write_atomically(store.failure, json_text(note).encode())


def _usable_estimates(state: RegionState | None) -> dict[str, float]:
    rows = state.estimates if state else []
    return {
        row.parameter: row.estimate
        for row in rows
        if row.estimate is not None and math.isfinite(row.estimate)
    }


class _Run:
    def __init__(self, scenario: Scenario, store: Store, settings: Settings) -> None:
        self.preparation = Preparation(scenario, needs_a_round=False)
        self.store = store
        self.settings = settings
        self.runs = [SavedRun(path) for path in store.all_runs()]
        self.previous = store.newest
        self.last_run = next((run.state for run in reversed(self.runs) if run.state), None)
        self.dataset = self.preparation.observations
        self.stock = freshness.inventory(self.dataset)
        self.today = scenario.spec.as_of or date.today()
        # What the last run had, unless --force says to forget it.
        self.known: Inventory = self.last_run.inventory if self.last_run and not settings.force else {}
        self.old_folders = self.last_run.folders if self.last_run else {}

    @cached_property
    def described(self) -> Scenario:
        """As run.json describes it: with its population, even if no region's forecast needs that."""
        scenario = self.preparation.scenario
        return with_populations(scenario) if has_one_population(scenario) else scenario

    def fingerprint(self) -> str:
        """Of all that decides the results. Where the data came from does not."""
        data = with_sources(self.described.document.tree.get("data") or {}, lambda keys, source: "")
        # Contact matrices, sizes and input series. What a YAML file says is in the resolved scenario.
        read = self.described.document.checksums
        tables = [checksum for name, checksum in read.items() if not name.endswith((".yaml", ".yml"))]
        parts = [
            resolved(self.described) | {"data": data},
            sorted([*self.dataset.checksums.values(), *tables]),
            __version__,
            self.settings.plots,
            self.preparation.round and self.preparation.round.reference,
            self.settings.time_limit,
        ]
        return hashlib.sha256(json_text(parts).encode()).hexdigest()

    def carry_out(self, is_damaged: bool) -> Refit:
        """If the newest run is damaged, the same inputs make another."""
        last_run = self.last_run
        force = self.settings.force
        if last_run and not force:
            freshness.check_against(self.dataset, self.stock, last_run)
        freshness.check_age(self.dataset, self.stock, self.today, self.settings.max_age)
        tasks, too_old = self.without_old_data(self.tasks())
        fingerprint = self.fingerprint()
        if self.previous and last_run and not (force or is_damaged) and last_run.fingerprint == fingerprint:
            # The same inputs may still give another result where the clock had a say.
            clock_matters = last_run.timed_out or last_run.too_old != too_old
            if not clock_matters:
                self.store.catch_up()
                return Refit(self.previous.name, False, last_run.regions, refused=last_run.refused)
        return self.publish(tasks, too_old, fingerprint)

    def publish(self, tasks: list[Task[None]], too_old: list[str], fingerprint: str) -> Refit:
        last_date = freshness.last_date(self.stock)
        folder = self.store.workspace(fingerprint)
        run = self.store.next_id(last_date)
        entries = self.work_through(tasks, folder)
        warnings = [*self.dataset.notes, *self.preparation.warnings, *fallback_warnings()]
        warnings += dict.fromkeys(
            text for entry in entries if entry.fresh for text in entry.fresh.rt_warnings
        )
        submission, refused = self.write_submission(entries, folder, warnings)
        settled = settled_forecasts(entries, recollect(self.runs).forecasts if self.runs else [], last_date)
        damage = list(map(str, self.store.damage.unreported))
        previous = self.previous.name if self.previous else None
        write_summary(
            folder, Heading(run, self.described.name, previous, last_date, damage), entries, settled
        )
        history = self.store.history.with_runs([*self.store.all_runs(), folder])
        version_name = f"{self.today}.csv.gz"
        version = version_file([task.cases.region for task in tasks if task.found])
        state = RunState(
            run=run,
            published=datetime.now(UTC).isoformat(timespec="seconds"),
            fingerprint=fingerprint,
            data_checksums=self.dataset.checksums,
            regions=[entry.status_row() for entry in entries],
            submission=submission,
            refused=refused,
            folders={entry.name: entry.folder for entry in entries},
            adjustments=[text for entry in entries if entry.state for text in entry.state.adjustments],
            too_old=too_old,
            timed_out=[entry.name for entry in entries if entry.timed_out],
            unterminated=self.dataset.unterminated,
            unfinished=self.dataset.unfinished,
            inventory=self.remembered_inventory(),
            stamps=stamps_in(folder),
            forecast_count=len(settled),
            history_rows=len(history),
            version_sizes=self.store.version_sizes() | {version_name: len(version)},
        )
        write_text(folder / RECORD, json_text(run_record("refit", self.described, warnings, asdict(state))))
        self.store.publish(folder, run, history, version_name, version)
        dropped = [name for name in self.old_folders if name not in state.folders]
        if dropped:
            warnings.append(
                f"the last run covered {listing(dropped, 5)} and this one does not, so latest/ has no results "
                "there; if you did not intend that, check `regions` and --region"
            )
        return Refit(run, True, state.regions, warnings, refused, submission)

    def write_submission(
        self, entries: list[Entry], folder: Path, warnings: list[str]
    ) -> tuple[str | None, str]:
        """Returns the file's path in the run, or else why the hub would refuse it. A stale forecast is left out."""
        forecasts = {
            entry.region.path: {name: np.array(values, float) for name, values in entry.fresh.for_hub.items()}
            for entry in entries
            if entry.region and entry.fresh
        }
        try:
            found = self.preparation.submission(forecasts, warnings)
        except InputError as error:  # the forecasts themselves are still worth publishing
            warnings.append(error.one_line)
            return None, error.one_line
        if found:
            write_table(folder / found[0], found[1])
        return found[0] if found else None, ""

    def remembered_inventory(self) -> Inventory:
        """A series that has gone is remembered, so that its region stays stale and does not quietly lose it."""
        return {name: self.known.get(name, {}) | self.stock.get(name, {}) for name in self.known | self.stock}

    def tasks(self) -> list[Task[None]]:
        """One for each region. A region whose data have shrunk since the last run has that as its obstacle."""
        scenario = self.preparation.scenario
        tasks = tasks_for(scenario, self.dataset, needs_population=scenario.spec.fit is not None)
        if scenario.spec.fit:
            check_fit(next(task.scenario for task in tasks if not task.obstacle))
        tasks = [task if task.obstacle else replace(task, obstacle=self.shrinkage(task)) for task in tasks]
        if scenario.covers_all_regions:
            gone = [name for name in self.old_folders if name in self.known and name not in self.stock]
            tasks += [
                Task(
                    name,
                    scenario,
                    None,
                    None,
                    "it is no longer in the data; use --force to stop reporting it",
                )
                for name in gone
            ]
        return tasks

    def shrinkage(self, task: Task[None]) -> str:
        if lost := freshness.lost_series(
            self.stock, self.known, task.name if self.dataset.has_regions else ""
        ):
            return f"its series {lost[0]} is no longer in the data; use --force to go on without that series"
        return "" if self.settings.force else freshness.collapse(task.cases.region)

    def without_old_data(self, tasks: list[Task[None]]) -> tuple[list[Task[None]], list[str]]:
        """Hold back each region that could run but is past --max-age. Returns all tasks, and the names of those."""
        reasons = {
            task.name: reason
            for task in tasks
            if not task.obstacle
            if (reason := freshness.too_old(task.cases.region.last_date, self.today, self.settings.max_age))
        }
        held_back = [replace(task, obstacle=reasons.get(task.name, task.obstacle)) for task in tasks]
        return held_back, list(reasons)

    def entry_for(self, task: Task[None], folder: str) -> Entry:
        return Entry(
            task.name, folder, task.cases.region if task.found else None, last_result(self.runs, task.name)
        )

    def work_through(self, tasks: list[Task[None]], folder: Path) -> list[Entry]:
        settings = self.settings
        names = folder_names(task.name for task in tasks)
        entries = {task.name: self.entry_for(task, names[task.name]) for task in tasks}
        briefings = self.preparation.briefings([task.cases.region for task in tasks if not task.obstacle])
        remaining = []
        for task in tasks:
            entry = entries[task.name]
            own = folder / "regions" / entry.folder
            state = None if task.obstacle else finished(own)
            if state and state.fingerprint == folder.name:  # a killed run of the same inputs got this far
                entry.state = state
                entry.status = Status.OK
                entry.seconds = state.seconds
                continue
            if own.is_dir():  # out of sight first, so that half of it cannot pass for finished
                rename(own, folder / "discarded")
                remove(folder / "discarded")
            briefing = Briefing() if task.obstacle else briefings[task.cases.region.path]
            remaining.append(task.with_extra(Start(_usable_estimates(entry.before), briefing)))
        with open_executor(settings.jobs, settings.scheduler) as executor:
            attempts = attempt_each(update, remaining, executor, settings.time_limit)
            for done, (begun, attempt) in enumerate(
                zip(remaining, attempts), len(tasks) - len(remaining) + 1
            ):
                self.keep(begun, attempt, entries[begun.name], folder / "regions" / names[begun.name])
                settings.progress(done, len(tasks))
        return list(entries.values())

    def keep(self, task: Task[Start], attempt: Attempt[Update], entry: Entry, folder: Path) -> None:
        entry.status = attempt.status
        entry.seconds = attempt.seconds
        entry.message = attempt.message
        entry.timed_out = attempt.status is Status.TIMEOUT
        if attempt.result:
            entry.state = write_region(task, attempt.result, attempt.seconds, folder, self.settings.plots)
        elif entry.last:
            carry_over(entry.last, folder)
            entry.state = entry.before
            entry.status = Status.STALE
