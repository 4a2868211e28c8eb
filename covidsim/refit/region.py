"""One region's part of a refit, and the folder that it becomes."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from covidsim.analysis.regional import Attempt, Task
from covidsim.arrays import rows_of
from covidsim.fitting.fit import Fit, fit_cases
from covidsim.forecasting.forecast import Forecast, forecast_cases, outlook
from covidsim.forecasting.preparation import Briefing
from covidsim.refit.review import open_rows
from covidsim.report.record import json_text, plain
from covidsim.report.saving import write_files, write_table, write_text

STATE = "region.json"


@dataclass(frozen=True)
class Update:
    fit: Fit | None
    forecast: Forecast


@dataclass(frozen=True)
class Start:
    """What a region's task takes along, as its `extra`."""

    estimates: dict[str, float]  # the last run's, if there are any
    briefing: Briefing


def update(task: Task) -> Update:
    start: Start = task.extra
    fit = fit_cases(task.scenario, task.cases, previous=start.estimates) if task.scenario.spec.fit else None
    return Update(fit, forecast_cases(task.scenario, task.cases, start.briefing))


def write_region(task: Task, attempt: Attempt, folder: Path, plots: bool) -> dict[str, Any]:
    """The folder appears whole or not at all. Returns its state."""
    fit, forecast = attempt.result.fit, attempt.result.forecast
    partial, results = folder.parent.parent / "unfinished", [result for result in (fit, forecast) if result]
    for result in results:
        write_files(result, partial, plots)
    write_table(partial / "data.csv", task.cases.region.table(others=True))
    rt = next(reversed(list(rows_of(forecast.tables["rt"]))), None)
    estimates = list(rows_of(fit.tables["fit"])) if fit else []
    state = {
        "region": task.name,
        "fingerprint": folder.parent.parent.name,  # tells a killed run's own work from what it carried over
        "last_data_date": attempt.last_date,
        "seconds": attempt.seconds,
        "estimates": estimates
        + (
            [{"parameter": "rt", "estimate": rt["mean"], "lower": rt["lower"], "upper": rt["upper"]}]
            if rt
            else []
        ),
        "outlook": outlook(forecast),
        "for_hub": forecast.for_hub,
        "open_forecasts": open_rows(forecast),
        "warnings": list(dict.fromkeys(text for result in results for text in result.warnings)),
        "silences": forecast.cautions,
        "adjustments": forecast.record["adjustments"],
    }
    write_text(partial / STATE, json_text(state))
    partial.rename(folder)
    return plain(state)


def carry_over(old: Path, folder: Path) -> None:
    partial = folder.parent.parent / "unfinished"

    def link(source: str, target: str) -> None:
        try:
            os.link(source, target)
        except OSError:  # not every file system has hard links
            shutil.copy2(source, target)

    shutil.copytree(old, partial, copy_function=link)
    partial.rename(folder)
