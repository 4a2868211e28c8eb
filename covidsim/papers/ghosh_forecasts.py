"""Ghosh, Roy and Biswas's forecast of section 3.2, made afresh for each day from the days before it."""

import numpy as np

from covidsim.analysis.discrete_sir import Outbreak, project
from covidsim.arrays import Array, Arrays, Row, Table, stacked, table_of
from covidsim.papers.work import Work
from covidsim.report.chart import Chart, Line, Panel
from covidsim.scenario.schema.forecast_spec import FilterSpec

TABLE_DAYS = np.arange(np.datetime64("2020-03-21"), np.datetime64("2020-03-31"))  # of Tables 3 and 4
FORECASTS = ("forecast", "forecast_all_history", "same_as_yesterday")

_FIRST_FORECAST = 10  # days of data that the filters start from


def reproduce_forecasts(work: Work, outbreaks: dict[str, Outbreak], filters: FilterSpec) -> dict[str, Arrays]:
    """Figures 9 and 10 and their tables. Returns each country's day-ahead forecasts."""
    tables = {name: day_ahead(outbreak, filters) for name, outbreak in outbreaks.items()}
    work.tables["day_ahead"] = stacked("country", tables)
    work.tables["day_ahead_errors"] = stacked("country", {name: _errors(x) for name, x in tables.items()})
    futures = {name: _two_weeks(outbreak, filters) for name, outbreak in outbreaks.items()}
    work.tables["two_weeks_ahead"] = stacked("country", futures)
    worst = sorted(outbreaks, key=lambda name: -(outbreaks[name].active + outbreaks[name].removed)[-1])
    removed = [_panel(name, tables[name], "_removed", "people") for name in worst[:5]]
    cases = [_panel(name, tables[name], "", "people a day") for name in worst[:12]]
    work.figures[9] = Chart("Recovered or dead", removed, 3, 2.4)
    work.figures[10] = Chart("Daily new cases", cases, 3, 2.4)
    return tables


def day_ahead(outbreak: Outbreak, filters: FilterSpec) -> Arrays:
    """Each day's counts, and their forecast from the days before it alone."""
    pasts = [outbreak.first(days) for days in range(_FIRST_FORECAST, len(outbreak.dates))]
    steps = [project(past, filters, 1) for past in pasts]
    all_history = filters.model_copy(update={"choose": False, "window": None})
    return {
        "date": outbreak.dates[_FIRST_FORECAST:],
        "reported": outbreak.new_cases()[_FIRST_FORECAST - 1 :],
        "forecast": np.array([step.new_cases()[0] for step in steps]),
        "reported_removed": outbreak.removed[_FIRST_FORECAST:],
        "forecast_removed": np.array([step.removed[1] for step in steps]),
        "forecast_all_history": np.array([project(past, all_history, 1).new_cases()[0] for past in pasts]),
        "same_as_yesterday": np.array([past.new_cases()[-1] for past in pasts]),
        "r_window": np.array([step.r_training.window for step in steps]),
        "r_penalty": np.array([step.r_training.penalty for step in steps]),
        "a_window": np.array([step.a_training.window for step in steps]),
        "a_penalty": np.array([step.a_training.penalty for step in steps]),
    }


def _errors(table: Arrays) -> Table:
    """Summed absolute errors over summed cases: from Table 4's first day on, and on its days alone."""

    def row(days: Array) -> Row:
        dates = table["date"][days]
        reported = table["reported"][days]
        errors = {name: np.abs(table[name][days] - reported).sum() / reported.sum() for name in FORECASTS}
        return {"from": dates[0].item(), "to": dates[-1].item(), **errors}

    return table_of([row(table["date"] >= TABLE_DAYS[0]), row(np.isin(table["date"], TABLE_DAYS))])


def _two_weeks(outbreak: Outbreak, filters: FilterSpec) -> Table:
    future = project(outbreak, filters, 14)
    return {"date": future.dates, "active": future.active, "removed": future.removed}


def _panel(country: str, table: Arrays, suffix: str, unit: str) -> Panel:
    lines = [
        Line("forecast a day ahead", table["date"], table[f"forecast{suffix}"]),
        Line("reported", table["date"], table[f"reported{suffix}"], "dots"),
    ]
    return Panel(country, "date", unit, lines)
