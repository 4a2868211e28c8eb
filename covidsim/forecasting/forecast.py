"""A forecast from the newest data, as tables."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import PchipInterpolator

from covidsim.analysis.regional import TIME_LIMIT, Regional, Task, gather, tasks_for
from covidsim.analysis.result import INTERVAL, Progress, Result, silently
from covidsim.analysis.workers import open_executor
from covidsim.arrays import Table, joined, labelled, length, stacked
from covidsim.errors import listing
from covidsim.forecasting.history import (
    HORIZONS,
    LEVELS,
    History,
    Quantiles,
    by_week,
    history_of,
    series_to_forecast,
)
from covidsim.forecasting.methods import METHODS_FOR_MONTHS, from_reference, method_for
from covidsim.forecasting.preparation import Briefing, Preparation
from covidsim.forecasting.rt import rt_series, rt_table
from covidsim.forecasting.scoring import level_index
from covidsim.forecasting.serial_interval import SerialInterval, default_interval_warnings
from covidsim.forecasting.targets import Target, ending_column
from covidsim.observation.cases import Cases, cases_of
from covidsim.scenario.scenario import Scenario
from covidsim.surveillance.observations import Region
from covidsim.surveillance.periods import WEEK
from covidsim.surveillance.series import Kind

if TYPE_CHECKING:
    from covidsim.fitting.result import Fit

RECENT_PERIODS = 16


@dataclass
class Forecast(Result):
    """Tables: forecast, forecast_daily, recent and rt."""

    command = "forecast"

    region: str = ""
    reference: date = date.min
    quantiles: Quantiles = field(default_factory=dict, repr=False)
    baseline: Quantiles = field(default_factory=dict, repr=False)
    title: str = ""  # the region's name in words
    targets: dict[str, Target] = field(default_factory=dict, repr=False)
    cautions: list[str] = field(default_factory=list, repr=False)  # about the newest reports
    for_hub: Quantiles = field(default_factory=dict, repr=False)  # a row for each of the round's horizons
    methods: dict[str, str] = field(default_factory=dict, repr=False)  # by series, the one that answered
    fit: "Fit | None" = field(default=None, repr=False)  # with the method `fit`
    serial_interval: SerialInterval | None = None  # if there is an Rt
    rt_warnings: list[str] = field(default_factory=list, repr=False)  # these are among the warnings


class RegionalForecast(Regional):
    command = "forecast"


def hub_table(location: str, reference: date, quantiles: Quantiles, targets: Mapping[str, Target]) -> Table:
    """In the columns of the hubverse, with covidsim's own names and horizons."""
    each = len(HORIZONS) * len(LEVELS)
    size = len(quantiles) * each
    ends = np.array([targets[series].ends for series in quantiles], "datetime64[D]")
    return {
        "reference_date": np.full(size, np.datetime64(reference)),
        "target": [targets[series].label for series in quantiles for _ in range(each)],
        "horizon": np.tile(HORIZONS.repeat(len(LEVELS)), len(quantiles)),
        "target_end_date": ends.repeat(len(LEVELS)),
        "location": [location] * size,
        "output_type": ["quantile"] * size,
        "output_type_id": np.resize(LEVELS, size),
        "value": np.ravel(list(quantiles.values())),
    }


@dataclass(frozen=True)
class WeekAhead:
    """The median and the 95% interval of one week or longer period, rounded for people to read."""

    target: str
    week_ending: date
    lower: float
    median: float
    upper: float


def outlook(result: Forecast) -> list[WeekAhead]:
    rows = []
    for series, weeks in result.quantiles.items():
        target = result.targets[series]
        for week_end, quantiles in zip(target.ends.tolist(), weeks):
            values = {label: quantiles[level_index(level)] for label, level in INTERVAL.items()}
            shown = {
                k: float(f"{x:.4g}" if target.kind is Kind.RATE else round(x)) for k, x in values.items()
            }
            rows.append(WeekAhead(target.label, week_end, **shown))
    return rows


def forecast(scenario: Scenario) -> Forecast:
    """Forecast each series of one region for four weeks past `as_of`, or past the last date of the data.

    A series by month, quarter or year is forecast for four of those.

    Args:
        scenario: One with `data`. Only the method `fit` needs a model.

    Returns:
        A Result with the tables "forecast", "forecast_daily", "recent" and "rt". With `forecast.hub` it also has
        the table to submit, named by its path in the hub.

    Raises:
        InputError: If the scenario or its data have a fault. It says where, and how to mend it.
    """
    preparation = Preparation(scenario)
    cases = cases_of(preparation.observations, scenario.region_in(preparation.observations))
    path = cases.region.path
    result = forecast_cases(preparation.scenario, cases, preparation.briefings([cases.region])[path])
    preparation.add_submission(result, {path: result.for_hub})
    return result


def reference_date(scenario: Scenario, region: Region) -> date:
    listed = [region.series[name] for name in scenario.spec.forecast.series or () if name in region.series]
    return scenario.spec.as_of or max((series.last_date for series in listed), default=region.last_date)


def forecast_cases(
    scenario: Scenario,
    cases: Cases,
    briefing: Briefing,
    fit: "Fit | None" = None,
    with_baseline: bool = False,
) -> Forecast:
    """`fit` is the scenario's fit to these cases, if it has been made already. A refit scores against the baseline."""
    name, method = cases.region.name, scenario.spec.forecast.method
    wanted = series_to_forecast(scenario, cases.region)
    history = history_of(scenario, cases, reference_date(scenario, cases.region), wanted, briefing.pooled)
    if not history.daily:
        unused = history.reported.notes[len(cases.region.notes) :]
        cause = f"{name} cannot be forecast: {'; '.join([*history.skipped, *unused])}"
        raise scenario.error(("data",), cause, "check the data and --as-of")
    if method == "fit":
        from covidsim.forecasting.methods.fit import fit_so_far, run_ahead

        fit = fit or fit_so_far(history)
        history.answers[method] = run_ahead(history, fit)
    by_calendar = [target for target in history.targets.values() if target.unit.months]
    unsuited = [
        f"{method} is for daily and weekly data, and {target.series} is reported by {target.unit}"
        for target in by_calendar
        if method not in METHODS_FOR_MONTHS
    ]
    if not (quantiles := from_reference(method, history)):
        if unsuited:
            raise scenario.error(
                ("forecast", "method"), unsuited[0], f"use one of {listing(METHODS_FOR_MONTHS)}"
            )
        cause = (
            "the fit observes none of the series to forecast"
            if method == "fit"
            else f"{method} needs cases, which {name} lacks"
        )
        raise scenario.error(("forecast", "method"), cause, "use the ensemble")
    silences = [
        f"{series} was last reported {history.silence(series)} days before {history.reference}, "
        "so its intervals are wider"
        for series in quantiles
        if history.periods_ahead(series, np.array([np.datetime64(history.reference)]))[0] > 0
    ]
    skipped = [f"not forecast: {reason}" for reason in history.skipped + unsuited]
    if method == "fit":
        skipped += [
            f"not forecast: the fit does not observe {x}" for x in history.daily if x not in quantiles
        ]
        skipped += history.cautions
    weekly = by_week(history.cases.region)
    counted = rt_series(weekly, quantiles)
    if not counted and (coarse := [x.unit for x in by_calendar if x.kind.accumulates]):
        skipped.append(
            f"there is no Rt: a {coarse[0]}'s count does not show how one generation of cases follows another"
        )
    tables = {
        "forecast": hub_table(name, history.reference, quantiles, history.targets),
        "forecast_daily": _daily(history, quantiles),
        "recent": _recent(history),
        "rt": rt_table(scenario, weekly, counted),
    }
    record = {"method": method, "reference_date": history.reference, "rt_series": counted}
    interval = SerialInterval.of(scenario) if length(tables["rt"]) else None
    doubts = default_interval_warnings(scenario, counted, cases.checksums) if counted and interval else []
    return Forecast(
        scenario=scenario,
        tables=tables,
        warnings=list(dict.fromkeys(history.cases.warnings(wanted) + skipped + silences + doubts)),
        record=history.cases.record(wanted) | record | {"serial_interval": interval and asdict(interval)},
        region=name,
        title=cases.region.title,
        reference=history.reference,
        targets=history.targets,
        quantiles=quantiles,
        baseline=from_reference("baseline", history) if with_baseline else {},
        for_hub={} if briefing.hub_weeks is None else from_reference(method, history, briefing.hub_weeks),
        cautions=history.cases.doubts(wanted) + silences,
        methods={series: method_for(method, history.reported.series[series]) for series in quantiles},
        fit=fit if method == "fit" else None,
        serial_interval=interval,
        rt_warnings=doubts,
    )


def _daily(history: History, quantiles: Quantiles) -> Table:
    """Each period's quantile as a smooth curve over the days. One day's report of a count scatters more."""
    tables = []
    for series, periods in quantiles.items():
        target, last_period = history.targets[series], history.daily[series][-WEEK:].sum()
        ends = (target.ends_at(np.append([-1, 0], HORIZONS)) - target.last_end).astype(int)
        days, curves = np.arange(ends[-1] + 1), []
        for level in INTERVAL.values():
            values = [last_period, *periods[:, level_index(level)]]
            if target.kind.accumulates:
                totals = PchipInterpolator(ends, np.cumsum([0.0, *values]))
                curves.append(np.diff(totals(days)))
            else:
                curves.append(PchipInterpolator(ends[1:], values)(days[1:]))
        ordered = np.sort(np.maximum(curves, 0.0), axis=0)
        ordered = ordered if target.kind is Kind.RATE else np.round(ordered, 3)
        table = {"date": target.last_end + days[1:]} | dict(zip(INTERVAL, ordered))
        tables.append(labelled(table, location=history.reported.name, series=series))
    return joined(tables)


def _recent(history: History) -> Table:
    tables, ending = [], ending_column(target.label for target in history.targets.values())
    for target in history.targets.values():
        ends = target.ends_at(-np.arange(RECENT_PERIODS)[::-1])
        values = {
            "reported": target.reported(history.reported, ends),
            "cleaned": target.reported(history.cases.region, ends),
        }
        tables.append(labelled({ending: ends} | values, target=target.label))
    return joined(tables)


def _forecast_task(task: Task[Briefing]) -> Forecast:
    return forecast_cases(task.scenario, task.cases, task.extra)


def forecast_regions(
    scenario: Scenario,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress = silently,
) -> RegionalForecast:
    """Forecast each of a scenario's `regions`.

    Args:
        scenario: One with `data` and `regions`, or with a hub.
        jobs: How many threads to use; by default one for each core. The result is the same for any number.
        scheduler: The address of a Dask scheduler to use in place of threads, such as "tcp://127.0.0.1:8786".
        time_limit: The most seconds for one region.
        progress: Called now and then with how much of the present stage is done, and its total.

    Returns:
        A Result with the tables "status", "forecast" and "rt", and with a hub the table to submit. Its `attempts`
        have each region's status and own result. A region that fails stops no other.

    Raises:
        InputError: If the scenario or its data have a fault. It says where, and how to mend it.
    """
    preparation = Preparation(scenario)
    tasks = tasks_for(
        preparation.scenario,
        preparation.observations,
        needs_population=scenario.spec.forecast.method == "fit",
    )
    result = RegionalForecast(preparation.scenario)
    result.note_data(preparation.observations)
    regions = {task.name: task.cases.region for task in tasks if not task.obstacle}
    briefings = preparation.briefings(list(regions.values()))
    briefed = [x.with_extra(Briefing() if x.obstacle else briefings[x.cases.region.path]) for x in tasks]
    with open_executor(jobs, scheduler) as executor:
        forecasts = gather(result, _forecast_task, briefed, executor, time_limit, progress)
    if forecasts:
        result.tables["forecast"] = joined([found.tables["forecast"] for found in forecasts.values()])
        result.tables["rt"] = stacked("region", {name: x.tables["rt"] for name, x in forecasts.items()})
    if interval := next((x.serial_interval for x in forecasts.values() if x.serial_interval), None):
        result.record["serial_interval"] = asdict(interval)
    for_hub = {regions[name].path: found.for_hub for name, found in forecasts.items()}
    preparation.add_submission(result, for_hub)
    return result
