"""Checking a store before a run: rebuild what the other files allow, and note the rest as lost."""

import gzip
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from covidsim.arrays import table_of
from covidsim.refit.filesystem import copy_folder, is_real_folder, remove, rename
from covidsim.refit.json_records import RUN_ID, RunState
from covidsim.refit.past_forecasts import OPEN, SCORES, recollect
from covidsim.refit.review import PastForecast, forecasts_in, key_of, open_table
from covidsim.refit.rows import rows_in
from covidsim.refit.saved_run import FORECAST_TABLES, SavedRun
from covidsim.refit.stamps import content_of
from covidsim.refit.store import Store
from covidsim.refit.summary import combined_forecasts, estimates_table
from covidsim.refit.unstamped import version_names
from covidsim.report.csv_text import csv_text
from covidsim.report.folder import RECORD

_CANNOT = "cannot be rebuilt"


def repair(store: Store) -> bool:
    """Returns whether the newest run is still damaged."""
    _restore_from_latest(store)
    runs = [SavedRun(path) for path in store.all_runs()]
    is_damaged = False
    for index in range(len(runs)):
        is_damaged = _repair_run(store, runs, index)
    _check_for_missing_runs(store, runs)
    if runs:
        _check_history(store, runs)
        _check_versions(store, runs)
    store.damage.save()
    return is_damaged


def _restore_from_latest(store: Store) -> None:
    """Where `latest` is a copy, it may be all that is left of the newest run."""
    state = RunState.read(store.latest.path / RECORD) if is_real_folder(store.latest.path) else None
    if state and RUN_ID.fullmatch(state.run) and state.run > (store.newest.name if store.newest else ""):
        for folder in (store.work, store.runs):
            folder.mkdir(exist_ok=True)
        remove(restored := store.work / "restored")
        copy_folder(store.latest.path, restored)
        rename(restored, store.runs / state.run)
        store.damage.note(store.runs / state.run, "was missing, and is restored from latest/", is_lost=False)


def _repair_run(store: Store, runs: list[SavedRun], index: int) -> bool:
    """Returns whether damage remains. Reading every old run in full would soon take longer than the refit."""
    is_newest = index == len(runs) - 1
    faults = runs[index].faults(trust_sizes=not is_newest)
    if is_newest and not runs[index].stamps:
        faults |= dict.fromkeys(_shorter_than_in_latest(store, runs[index]), "was cut short")
    while rebuilt := [name for name, fault in faults.items() if _rebuild(store, runs, index, name, fault)]:
        runs[index] = SavedRun(runs[index].path)  # one file may be the source of another
        faults = {k: x for k, x in runs[index].faults(not is_newest).items() if k not in rebuilt}
    run = runs[index]
    for name, fault in faults.items():
        if name == RECORD:
            skipped = "so the next data are not checked against this run's"
            store.damage.note(run.path / name, f"{fault}, and {_CANNOT}, {skipped}", is_lost=True)
        elif name not in FORECAST_TABLES:
            store.damage.note(run.path / name, f"{fault}, and {_CANNOT}", is_lost=True)
    is_damaged = bool(faults.keys() - set(FORECAST_TABLES))
    if faults.keys() & set(FORECAST_TABLES) or (is_newest and not run.stamps):
        is_damaged |= _repair_forecast_tables(store, runs[: index + 1], is_newest)
    return is_damaged


def _shorter_than_in_latest(store: Store, run: SavedRun) -> Iterator[str]:
    for name in run.files if _is_copied_to_latest(store, run) else ():
        own, copy = (content_of(folder / name) or b"" for folder in (run.path, store.latest.path))
        if own and len(own) < len(copy) and copy.startswith(own):
            yield name


def _is_copied_to_latest(store: Store, run: SavedRun) -> bool:
    state = RunState.read(store.latest.path / RECORD) if is_real_folder(store.latest.path) else None
    return state is not None and state.run == run.name


def _rebuild(store: Store, runs: list[SavedRun], index: int, name: str, fault: str) -> bool:
    return any(
        _put_in_place(store, runs[index], name, x, fault) for x in _candidates(store, runs, index, name)
    )


def _put_in_place(store: Store, run: SavedRun, name: str, content: bytes | None, fault: str) -> bool:
    if not content or run.fault_in(name, content):
        return False
    try:
        store.damage.replace(run.path / name, content, fault)
    except PermissionError:  # a file that is open or read-only must not cost today's run
        return False
    return True


def _candidates(store: Store, runs: list[SavedRun], index: int, name: str) -> Iterator[bytes | None]:
    run = runs[index]
    if _is_copied_to_latest(store, run):
        yield content_of(store.latest.path / name)
    if stamp := run.stamps.get(name):  # a stale region has the files of the run before
        yield from (content_of(other.path / name) for other in runs if other.stamps.get(name) == stamp)
    if not run.state:
        return
    regions = {f"regions/{folder}/forecast.csv": region for region, folder in run.folders.items()}
    if name == "status.csv":
        yield csv_text(table_of([asdict(row) for row in run.state.regions])).encode()
    elif name == "estimates.csv":
        if None not in run.fresh:
            yield csv_text(estimates_table(run.name, [state for state in run.fresh if state])).encode()
        history = store.history.read()
        yield history.header + b"".join(history.by_run.get(run.name, ()))
    elif name == "forecast.csv" and not any(map(run.fault, regions)):
        yield combined_forecasts([run.path / own for own in regions])
    elif name in regions and not run.fault("forecast.csv"):
        rows = rows_in(content_of(run.path / "forecast.csv"))
        yield rows.header + b"".join(
            x.written for x in rows.whole if x.cells.get("location") == regions[name]
        )


def _repair_forecast_tables(store: Store, runs: list[SavedRun], is_newest: bool) -> bool:
    """Of the last of these runs. Its scores rested on the data of its day, so the next run scores afresh."""
    run, found = runs[-1], recollect(runs)
    if list(found.faults) == [OPEN] and not found.loss:
        scored = {key_of(past.forecast) for past in forecasts_in(content_of(run.path / SCORES))}
        waiting = [
            PastForecast(past.forecast) for past in found.forecasts if key_of(past.forecast) not in scored
        ]
        if _put_in_place(store, run, OPEN, csv_text(open_table(waiting)).encode(), found.faults[OPEN]):
            return False
    for name, fault in found.faults.items():
        if is_newest:
            outcome = f"{found.loss}; the rest" if found.loss else "its forecasts"
            finding = f"{fault}; {outcome} were recovered from runs/, for the next run to score"
            store.damage.note(run.path / name, finding, is_lost=bool(found.loss))
        elif not store.damage.has_noted(run.path / name, f"{fault};"):
            store.damage.note(run.path / name, f"{fault}; later runs do not need it", is_lost=False)
    return bool(found.faults)


def _check_for_missing_runs(store: Store, runs: list[SavedRun]) -> None:
    """--keep deletes the oldest first, and never the newest."""
    named = sorted(store.history.read().by_run)
    kept = {run.name for run in runs}
    for name in [name for name in named if name > runs[0].name] if runs else named[-1:]:
        if name not in kept:
            store.damage.note(store.runs / name, f"was missing, and {_CANNOT}", is_lost=True)


def _check_history(store: Store, runs: list[SavedRun]) -> None:
    """For the rows of deleted runs. `Store.catch_up` restores the others."""
    newest, oldest, history = runs[-1], runs[0], store.history.read()
    ends_before_runs = not any(name >= oldest.name for name in history.by_run)
    broken = [row[:6].decode(errors="replace") for row in history.broken]
    is_broken_before_runs = any(
        number.isdecimal() and len(number) == 6 and int(number) < oldest.number for number in broken
    )
    regained = history.add([run.path for run in runs])
    if newest.state and newest.state.history_rows is not None:
        lost = newest.state.history_rows - len(history)
        loss = f"has lost {lost:,} of the {newest.state.history_rows:,} rows that it had" if lost > 0 else ""
    else:
        may_have_lost = is_broken_before_runs or (oldest.number > 1 and ends_before_runs and regained)
        loss = f"may have lost rows of the runs before {oldest.name}" if may_have_lost else ""
    if loss:
        store.damage.note(store.history.path, f"{loss}, which runs/ no longer holds", is_lost=True)


def _check_versions(store: Store, runs: list[SavedRun]) -> None:
    """A damaged version is moved out, since it would stop every command that is given the store as its data."""
    recorded = next((run.state.version_sizes for run in reversed(runs) if run.state), {})
    sizes = store.version_sizes()
    unrecorded = (version_names(run.path) for run in runs if run.state and not run.stamps)
    absent = {names[0] for names in unrecorded if names and not sizes.keys() & set(names)}
    for name in sorted(recorded.keys() | sizes.keys() | absent):
        path = store.versions / name
        if name not in sizes or (sizes[name] != recorded.get(name) and not _unpacks(path)):
            store.damage.set_aside(path)
            store.damage.note(path, f"was missing or damaged, and {_CANNOT}", is_lost=True)
            path.unlink(missing_ok=True)


def _unpacks(path: Path) -> bool:
    try:
        return bool(gzip.decompress(path.read_bytes()))
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return False
