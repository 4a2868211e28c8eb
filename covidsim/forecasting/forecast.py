"""A forecast from the newest data, as tables."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from covidsim.analysis.cases import Cases, cases_of
from covidsim.analysis.executor import open_executor
from covidsim.analysis.regional import TIME_LIMIT, Regional, Task, gather, tasks_for
from covidsim.analysis.result import INTERVAL, Progress, Result, silently
from covidsim.arrays import Table, joined, labelled
from covidsim.forecasting.history import (
    HORIZONS,
    LEVELS,
    TARGETS,
    History,
    Quantiles,
    history_at,
    reported_weeks,
)
from covidsim.forecasting.methods import from_reference
from covidsim.forecasting.rt import rt_table, serial_weights
from covidsim.forecasting.scoring import level_index
from covidsim.scenario.scenario import Scenario

_RECENT_WEEKS = 16


@dataclass
class Forecast(Result):
    """Tables: forecast, forecast_daily, recent and rt."""

    command = "forecast"

    region: str = ""
    reference: date = date.min
    quantiles: Quantiles = field(default_factory=dict, repr=False)
    baseline: Quantiles = field(default_factory=dict, repr=False)


class RegionalForecast(Regional):
    command = "forecast"


def hub_table(location: str, reference: date, quantiles: Quantiles) -> Table:
    """The hubverse layout."""
    size, day = len(quantiles) * len(HORIZONS) * len(LEVELS), np.datetime64(reference)
    horizons = np.tile(HORIZONS.repeat(len(LEVELS)), len(quantiles))
    return {
        "reference_date": np.full(size, day),
        "target": [TARGETS[series] for series in quantiles for _ in range(len(HORIZONS) * len(LEVELS))],
        "horizon": horizons,
        "target_end_date": day + 7 * horizons,
        "location": [location] * size,
        "output_type": ["quantile"] * size,
        "output_type_id": np.resize(LEVELS, size),
        "value": np.ravel(list(quantiles.values())),
    }


def outlook(result: Forecast) -> list[dict[str, Any]]:
    """The median and the 95% interval of each week."""
    return [
        {"target": TARGETS[series], "week_ending": result.reference + timedelta(7 * horizon)}
        | {label: float(round(weeks[horizon - 1, level_index(level)])) for label, level in INTERVAL.items()}
        for series, weeks in result.quantiles.items()
        for horizon in HORIZONS.tolist()
    ]


def forecast(scenario: Scenario) -> Forecast:
    """Weekly cases and deaths, four weeks past `as_of` or the last date of the data."""
    return forecast_cases(scenario, cases_of(scenario))


def forecast_cases(scenario: Scenario, cases: Cases) -> Forecast:
    name, method = cases.region.name, scenario.spec.forecast.method
    serial_weights(scenario)
    history = history_at(scenario, cases, scenario.spec.as_of or cases.region.last_date)
    if not history.daily:
        raise scenario.error(
            ("data",),
            f"{name} cannot be forecast: {'; '.join(history.skipped)}",
            "check the data and --as-of",
        )
    if not (quantiles := from_reference(method, history)):
        raise scenario.error(
            ("forecast", "method"), f"{method} needs cases, which {name} lacks", "use the ensemble"
        )
    warnings = history.cases.warnings(TARGETS) + [f"not forecast: {reason}" for reason in history.skipped]
    for series in quantiles:
        if (silence := history.silence(series)) >= 7:
            warnings.append(
                f"{series} was last reported {silence} days before {history.reference}, so its intervals are wider"
            )
    tables = {
        "forecast": hub_table(name, history.reference, quantiles),
        "forecast_daily": _daily(history, quantiles),
        "recent": _recent(history),
        "rt": rt_table(scenario, history.cases.region),
    }
    record = history.cases.record(TARGETS) | {"method": method, "reference_date": history.reference}
    return Forecast(
        scenario,
        tables,
        warnings,
        {},
        record,
        name,
        history.reference,
        quantiles,
        from_reference("baseline", history),
    )


def _daily(history: History, quantiles: Quantiles) -> Table:
    """Each weekly quantile, spread smoothly over its days. These are rates: one day's report scatters more."""
    days, tables = np.arange(7 * len(HORIZONS) + 1), []
    for series, weekly in quantiles.items():
        table = {"date": np.datetime64(history.reference) + days[1:]}
        for label, level in INTERVAL.items():
            totals = np.cumsum([0.0, history.daily[series][-7:].sum(), *weekly[:, level_index(level)]])
            table[label] = np.diff(PchipInterpolator(7 * np.arange(-1, len(HORIZONS) + 1), totals)(days))
        ordered = np.round(np.sort(np.maximum([table[label] for label in INTERVAL], 0.0), axis=0), 3)
        tables.append(
            labelled(table | dict(zip(INTERVAL, ordered)), location=history.reported.name, series=series)
        )
    return joined(tables)


def _recent(history: History) -> Table:
    ends, tables = np.datetime64(history.reference) - 7 * np.arange(_RECENT_WEEKS)[::-1], []
    for series in history.daily:
        counts = {
            "reported": reported_weeks(history.reported, series, ends),
            "cleaned": reported_weeks(history.cases.region, series, ends),
        }
        tables.append(labelled({"week_ending": ends} | counts, target=TARGETS[series]))
    return joined(tables)


def _forecast_task(task: Task) -> Forecast:
    return forecast_cases(task.scenario, task.cases)


def forecast_regions(
    scenario: Scenario,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress = silently,
) -> RegionalForecast:
    """Forecast each of the scenario's `regions`."""
    serial_weights(scenario)
    tasks, result = tasks_for(scenario, needs_population=False), RegionalForecast(scenario)
    with open_executor(jobs, scheduler) as executor:
        forecasts = gather(result, _forecast_task, tasks, executor, time_limit, progress)
    if forecasts:
        result.tables["forecast"] = joined([found.tables["forecast"] for found in forecasts.values()])
        result.tables["rt"] = joined(
            [labelled(found.tables["rt"], region=name) for name, found in forecasts.items()]
        )
    return result
