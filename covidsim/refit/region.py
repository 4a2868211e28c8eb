"""One region's part of a refit, and the folder that it becomes."""

from dataclasses import dataclass
from pathlib import Path

from covidsim.analysis.regional import Task
from covidsim.arrays import number_in, records_of, rows_of
from covidsim.fitting.fit import fit_cases
from covidsim.fitting.result import Fit
from covidsim.forecasting.forecast import Forecast, forecast_cases, outlook
from covidsim.forecasting.preparation import Briefing
from covidsim.refit.filesystem import copy_folder, link_or_copy, remove, rename
from covidsim.refit.json_records import RT, STATE, Estimate, RegionState
from covidsim.refit.review import open_forecasts
from covidsim.refit.saved_run import SavedRun
from covidsim.report.record import json_text
from covidsim.report.saving import write_files, write_table, write_text


@dataclass(frozen=True)
class Update:
    fit: Fit | None
    forecast: Forecast


@dataclass(frozen=True)
class Start:
    """What a region's task takes along, as its `extra`."""

    estimates: dict[str, float]  # the last run's, if there are any
    briefing: Briefing


def update(task: Task[Start]) -> Update:
    start = task.extra
    fit = fit_cases(task.scenario, task.cases, previous=start.estimates) if task.scenario.spec.fit else None
    return Update(fit, forecast_cases(task.scenario, task.cases, start.briefing, fit, with_baseline=True))


def write_region(task: Task[Start], found: Update, seconds: float, folder: Path, plots: bool) -> RegionState:
    """The folder appears whole or not at all."""
    forecast = found.forecast
    workspace = folder.parent.parent
    partial = workspace / "unfinished"
    results = [result for result in (found.fit, forecast) if result]
    for result in results:
        write_files(result, partial, plots)
    write_table(partial / "data.csv", task.cases.region.table(others=True))
    estimates = records_of(found.fit.tables["fit"], Estimate) if found.fit else []
    if rt := next(reversed(list(rows_of(forecast.tables["rt"]))), None):
        estimates.append(Estimate(RT, number_in(rt, "mean"), number_in(rt, "lower"), number_in(rt, "upper")))
    state = RegionState(
        region=task.name,
        fingerprint=workspace.name,
        last_data_date=task.cases.region.last_date,
        seconds=seconds,
        estimates=estimates,
        outlook=outlook(forecast),
        for_hub={series: quantiles.tolist() for series, quantiles in forecast.for_hub.items()},
        open_forecasts=open_forecasts(forecast),
        warnings=list(dict.fromkeys(text for result in results for text in result.warnings)),
        silences=forecast.cautions,
        adjustments=forecast.record["adjustments"],
        serial_interval=forecast.serial_interval,
        rt_warnings=forecast.rt_warnings,
    )
    write_text(partial / STATE, json_text(state.as_json()))
    rename(partial, folder)
    return state


@dataclass(frozen=True)
class LastResult:
    """A region's newest result in the store."""

    folder: Path
    state: RegionState
    damaged: set[str]  # among its other files


def last_result(runs: list[SavedRun], region: str) -> LastResult | None:
    """That of the newest run or, if its forecast is damaged, of the run before."""
    for run in reversed(runs):
        if region in run.folders:
            damaged = run.damaged_in(region)
            if (state := run.region(region)) and not damaged & {STATE, "forecast.csv"}:
                return LastResult(run.path / "regions" / run.folders[region], state, damaged)
        elif run.state:
            break
    return None


def carry_over(old: LastResult, folder: Path) -> None:
    partial = folder.parent.parent / "unfinished"
    copy_folder(old.folder, partial, link_or_copy)
    for name in old.damaged:  # the new run's stamps would vouch for it
        remove(partial / name)
    rename(partial, folder)
