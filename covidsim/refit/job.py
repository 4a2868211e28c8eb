"""One scheduled run, from the lock to the switch of `latest`."""

import contextlib
import hashlib
import math
import shutil
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from covidsim.analysis.executor import open_executor
from covidsim.analysis.regional import TIME_LIMIT, Attempt, Task, attempt_each, tasks_for
from covidsim.analysis.result import Progress, silently
from covidsim.errors import CovidsimError, InputError, listing
from covidsim.fitting.fit import check_fit
from covidsim.forecasting.preparation import Briefing, Preparation
from covidsim.inputs.files import write_atomically
from covidsim.inputs.names import folder_names
from covidsim.refit import freshness
from covidsim.refit.region import STATE, Start, carry_over, update, write_region
from covidsim.refit.store import Store, read_json
from covidsim.refit.summary import Entry, write_summary
from covidsim.refit.versions import version_file
from covidsim.report.folder import RECORD, write_failure
from covidsim.report.record import json_text, run_record
from covidsim.report.saving import write_table, write_text
from covidsim.scenario.overlay import with_sources
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.writing import resolved
from covidsim.version import __version__


@dataclass(frozen=True)
class Refit:
    run: str
    published: bool  # false if nothing was new
    regions: list[dict[str, Any]]  # the rows of status.csv
    warnings: list[str] = field(default_factory=list)
    alarming: bool = False  # some region has just failed, or is still too old
    refused: str = ""  # why the hub would not take this run's forecasts
    submission: str | None = None  # the path of the file for the hub, within the run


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
                store.recover()
                result = _Run(scenario, store, settings).carry_out()
                store.failure.unlink(missing_ok=True)
                store.prune(settings.keep)
            except (CovidsimError, OSError) as error:
                if isinstance(error, OSError):  # give the space back
                    store.recover()
                    store.clear_work()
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


def _finished(folder: Path) -> dict[str, Any]:
    """A region's state, or nothing if its folder is absent or damaged."""
    try:
        return read_json(folder / STATE) if (folder / "forecast.csv").is_file() else {}
    except InputError:
        return {}


class _Run:
    def __init__(self, scenario: Scenario, store: Store, settings: Settings) -> None:
        self.preparation = Preparation(scenario, needs_a_round=False)
        self.scenario, self.store, self.settings = self.preparation.scenario, store, settings
        self.previous, self.record = store.latest, store.latest_record()
        self.dataset = scenario.dataset
        self.stock = freshness.inventory(self.dataset)
        self.today = scenario.spec.as_of or date.today()

    def fingerprint(self) -> str:
        """Of all that decides the results. Where the data came from does not."""
        data = with_sources(self.scenario.document.tree.get("data") or {}, lambda keys, source: "")
        described = resolved(self.scenario) | {"data": data}
        parts = [
            described,
            sorted(self.dataset.checksums.values()),
            __version__,
            self.settings.plots,
            self.preparation.round and self.preparation.round.reference,
            self.settings.time_limit,
        ]
        return hashlib.sha256(json_text(parts).encode()).hexdigest()

    def carry_out(self) -> Refit:
        scenario, store, settings = self.scenario, self.store, self.settings
        if self.record and not settings.force:
            freshness.check_against(self.dataset, self.stock, self.record)
        freshness.check_age(self.dataset, self.stock, self.today, settings.max_age)
        tasks, fingerprint = self.tasks(), self.fingerprint()
        aged = [task.name for task in tasks if task.obstacle and task.obstacle == self.age_fault(task)]
        # What the clock decided may turn out otherwise this time.
        settled = self.record and not self.record.get("timed_out") and self.record["too_old"] == aged
        if self.previous and settled and not settings.force and self.record["fingerprint"] == fingerprint:
            return Refit(self.previous.name, False, self.record["regions"], alarming=bool(aged))

        folder, run = store.workspace(fingerprint), store.next_id(freshness.last_date(self.stock))
        entries = self.work_through(tasks, folder)
        warnings = [*self.dataset.notes, *self.preparation.warnings]
        submission, refused = self.write_submission(entries, folder, warnings)
        rows = write_summary(
            folder, run, scenario.name, entries, self.previous, freshness.last_date(self.stock)
        )
        extra: dict[str, Any] = {
            "run": run,
            "published": datetime.now(UTC).isoformat(timespec="seconds"),
            "fingerprint": fingerprint,
            "data_checksums": self.dataset.checksums,
            "regions": rows,
            "submission": submission,
            "folders": {entry.name: entry.folder for entry in entries},
            "adjustments": [text for entry in entries for text in entry.state.get("adjustments", ())],
            "too_old": aged,
            "timed_out": [entry.name for entry in entries if entry.timed_out],
            "unterminated": self.dataset.unterminated,
            "unfinished": self.dataset.unfinished,
            "inventory": self.remembered_inventory(),
        }
        write_text(folder / RECORD, json_text(run_record("refit", scenario, warnings, extra)))
        read = [task.cases.region for task in tasks if task.cases]
        store.publish(folder, run, self.today, version_file(read))
        dropped = [name for name in self.record.get("folders", ()) if name not in extra["folders"]]
        notes = [f"latest/ no longer has {listing(dropped, 5)}, which this run left out"] if dropped else []
        alarming = any(row["status"] != "ok" for row in rows)
        return Refit(run, True, rows, warnings + notes, alarming, refused, submission)

    def write_submission(
        self, entries: list[Entry], folder: Path, warnings: list[str]
    ) -> tuple[str | None, str]:
        """Returns the file's path in the run, or else why the hub would refuse it. A stale forecast is left out."""
        forecasts = {
            entry.region.path: {
                name: np.array(values, float) for name, values in entry.state["for_hub"].items()
            }
            for entry in entries
            if entry.region and entry.status == "ok"
        }
        try:
            found = self.preparation.submission(forecasts, warnings)
        except InputError as error:  # the forecasts themselves are still worth publishing
            warnings.append(error.one_line)
            return None, error.one_line
        if found:
            write_table(folder / found[0], found[1])
        return found[0] if found else None, ""

    def remembered_inventory(self) -> freshness.Inventory:
        """A series that has gone is remembered, so that its region stays stale and does not quietly lose it."""
        before = {} if self.settings.force else self.record.get("inventory", {})
        return {name: before.get(name, {}) | self.stock.get(name, {}) for name in before | self.stock}

    def tasks(self) -> list[Task]:
        scenario, settings = self.scenario, self.settings
        tasks = tasks_for(scenario, needs_population=scenario.spec.fit is not None)
        if scenario.spec.fit:
            check_fit(next(task.scenario for task in tasks if not task.obstacle))
        before = {} if settings.force else self.record.get("inventory", {})
        if scenario.covers_all_regions:
            gone = [
                name for name in self.record.get("folders", ()) if name in before and name not in self.stock
            ]
            tasks += [
                Task(name, scenario, None, "it is no longer in the data; --force forgets it") for name in gone
            ]
        for index, task in enumerate(tasks):
            if not task.obstacle:
                lost = freshness.lost_series(
                    self.stock, before, task.name if self.dataset.has_regions else ""
                )
                obstacle = f"the data no longer have its {lost[0]}; --force accepts that" if lost else ""
                obstacle = obstacle or ("" if settings.force else freshness.collapse(task.cases.region))
                tasks[index] = replace(task, obstacle=obstacle or self.age_fault(task))
        return tasks

    def age_fault(self, task: Task) -> str:
        return (
            freshness.too_old(task.cases.region.last_date, self.today, self.settings.max_age)
            if task.cases
            else ""
        )

    def old_folder(self, name: str) -> Path | None:
        folder = self.record.get("folders", {}).get(name)
        return (
            path
            if self.previous and folder and _finished(path := self.previous / "regions" / folder)
            else None
        )

    def work_through(self, tasks: list[Task], folder: Path) -> list[Entry]:
        settings, names = self.settings, folder_names(task.name for task in tasks)
        entries = {}
        for task in tasks:
            old = self.old_folder(task.name)
            region = task.cases.region if task.cases else None
            entries[task.name] = Entry(
                task.name, names[task.name], region, old, read_json(old / STATE) if old else {}
            )
        remaining = []
        briefings = self.preparation.briefings([task.cases.region for task in tasks if not task.obstacle])
        for task in tasks:
            entry, own = entries[task.name], folder / "regions" / names[task.name]
            if not task.obstacle and (state := _finished(own)).get("fingerprint") == folder.name:
                entry.state, entry.status, entry.seconds = state, "ok", state["seconds"]
            else:
                if own.is_dir():  # out of sight first, so that half of it cannot pass for finished
                    shutil.rmtree(own.rename(folder / "discarded"))
                estimates = {row["parameter"]: row["estimate"] for row in entry.before.get("estimates", ())}
                usable = {
                    address: x for address, x in estimates.items() if x is not None and math.isfinite(x)
                }
                briefing = Briefing() if task.obstacle else briefings[task.cases.region.path]
                remaining.append(replace(task, extra=Start(usable, briefing)))
        with open_executor(settings.jobs, settings.scheduler) as executor:
            attempts = attempt_each(update, remaining, executor, settings.time_limit)
            for done, (task, attempt) in enumerate(zip(remaining, attempts), len(tasks) - len(remaining) + 1):
                self.keep(task, attempt, entries[task.name], folder / "regions" / names[task.name])
                settings.progress(done, len(tasks))
        return list(entries.values())

    def keep(self, task: Task, attempt: Attempt, entry: Entry, folder: Path) -> None:
        entry.status, entry.seconds, entry.message = attempt.status, attempt.seconds, attempt.message
        entry.timed_out = attempt.status == "timeout"
        if attempt.status == "ok":
            entry.state = write_region(task, attempt, folder, self.settings.plots)
        elif entry.old:
            carry_over(entry.old, folder)
            entry.state, entry.status = entry.before, "stale"
