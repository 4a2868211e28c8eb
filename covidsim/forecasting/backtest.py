"""Forecasts from past dates, from the data as they were known then, scored against the newest."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import date, timedelta
from functools import partial

import numpy as np

from covidsim.analysis.executor import Executor
from covidsim.analysis.regional import TIME_LIMIT, Regional, Task, gather, tasks_for
from covidsim.analysis.result import Progress, begin_stage, silently
from covidsim.analysis.workers import open_executor
from covidsim.arrays import Array, Row, Table, joined, length, number_in, rows_of, table_of
from covidsim.errors import InputError, listing, suggest
from covidsim.forecasting.forecast import hub_table
from covidsim.forecasting.history import (
    FEWEST_PERIODS,
    HORIZONS,
    Quantiles,
    by_week,
    history_at,
    series_to_forecast,
)
from covidsim.forecasting.hubs.replay import Replay
from covidsim.forecasting.methods import METHODS_FOR_MONTHS, from_reference
from covidsim.forecasting.pooling.peers import peers_of, pooled_forecasts, pooled_series
from covidsim.forecasting.pooling.regression import LEARNT_UNTIL
from covidsim.forecasting.preparation import Briefing, check_methods, checked_for_forecast
from covidsim.forecasting.scoring import Skill, scores
from covidsim.scenario.reading.sources import observations_of
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.forecast_spec import FORECAST_METHODS, METHODS_FROM_DATA
from covidsim.surveillance.months import ends_after, last_whole_period, steps_between
from covidsim.surveillance.observations import Region
from covidsim.surveillance.periods import WEEK, Unit
from covidsim.surveillance.places.codes import Path


class Backtest(Regional):
    """Tables: forecasts, scores, skill and status, and with a hub ranking."""

    command = "backtest"


@dataclass
class _RegionTest:
    forecasts: Table
    scores: Table
    for_hub: dict[tuple[str, date], Quantiles]  # by method and day
    adjustments: dict[str, list[str]]
    warnings: list[str] = field(default_factory=list)


def backtest(
    scenario: Scenario,
    first: date,
    last: date,
    *,
    methods: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress = silently,
) -> Backtest:
    """Forecast from past days, each time with the data as they were then, and score the forecasts.

    It takes every seventh day, or with a hub each of its rounds. If every series is by month, quarter or year, it
    takes the last day of each.

    Args:
        scenario: One with `data`, or with a hub.
        first: The first day to forecast from.
        last: The last day to forecast from.
        methods: Names of forecasting methods. By default these are the scenario's own and, without a hub, all that
            need no model. The baseline is always among them.
        jobs: How many threads to use; by default one for each core. The result is the same for any number.
        scheduler: The address of a Dask scheduler to use in place of threads, such as "tcp://127.0.0.1:8786".
        time_limit: The most seconds for one region.
        progress: Called now and then with how much of the present stage is done, and its total.

    Returns:
        A Result with the tables "status", "forecasts", "scores" and "skill", and with a hub "ranking".

    Raises:
        InputError: If the scenario or its data have a fault. It says where, and how to mend it.
    """
    if last < first:
        raise InputError(f"--to is {last}, which is before --from", hint="swap them")
    for method in methods or ():
        if method not in FORECAST_METHODS:
            raise InputError(f"{method} is not a forecasting method", hint=suggest(method, FORECAST_METHODS))
    scenario, entry = checked_for_forecast(scenario)
    asked = list(methods or [scenario.spec.forecast.method])
    if methods is None:
        methods = [*([] if entry else METHODS_FROM_DATA), scenario.spec.forecast.method]
    check_methods(scenario, methods)
    methods = list(dict.fromkeys([*methods, "baseline"]))
    observations = observations_of(scenario)
    tasks = tasks_for(scenario, observations, needs_population="fit" in methods)
    result = Backtest(scenario)
    regions = [task.cases.region for task in tasks if not task.obstacle]
    if calendar := _calendar(scenario, regions, asked, result.warnings):
        methods = [method for method in methods if method in METHODS_FOR_MONTHS]
        days = _every_period_end(*calendar, first, last, result.warnings)
    else:
        days = _every_seventh_day(regions, first, last, [] if entry else result.warnings)
    replay = Replay(entry, regions, first, last, result.warnings) if entry else None
    hub_weeks = replay.weeks_by_day if replay else dict.fromkeys(days)

    result.note_data(observations)
    peers = peers_of(
        observations, pooled_series(scenario, methods, regions), {region.path for region in regions}
    )
    with open_executor(jobs, scheduler) as executor:
        briefed = _briefed(scenario, tasks, peers, hub_weeks, executor, progress)
        tests = gather(result, partial(_test_region, methods), briefed, executor, time_limit, progress)
    if tests:
        result.tables["forecasts"] = joined([test.forecasts for test in tests.values()])
        result.tables["scores"] = joined([test.scores for test in tests.values()])
        result.tables["skill"] = _skill(result.tables["scores"])
    if adjusted := [name for name, test in tests.items() if any(test.adjustments.values())]:
        result.warnings.append(f"cleaning adjusted the data of {listing(adjusted, 5)}; run.json says how")
    if replay and peers and first <= LEARNT_UNTIL:
        result.warnings.append(
            f"the pooled method's prior was learnt from US and Ontario hospital data up to {LEARNT_UNTIL}, so "
            "its rank on those data is a little flattering; the manual has scores with each season held out"
        )
    if tests and replay:
        made = {name: test.for_hub for name, test in tests.items()}
        result.tables |= replay.ranking(made, scenario.spec.forecast.method, result.warnings)
    result.record |= {
        "from": first,
        "to": last,
        "from_versions": any(series.revisions for region in regions for series in region.series.values()),
        "adjustments": {name: test.adjustments for name, test in tests.items()},
    }
    return result


def _briefed(
    scenario: Scenario,
    tasks: list[Task[None]],
    peers: list[Region],
    hub_weeks: dict[date, Array | None],
    executor: Executor,
    progress: Progress,
) -> list[Task[dict[date, Briefing]]]:
    """Each task with its Briefing for every day to forecast from."""
    begin_stage(progress, "learning from all regions, week by week")
    paths = {task.name: task.cases.region.path for task in tasks if not task.obstacle}
    briefings: dict[str, dict[date, Briefing]] = defaultdict(dict)
    learnt = executor.map(partial(_pooled_on, scenario, peers), hub_weeks)
    for done, (day, pooled) in enumerate(zip(hub_weeks, learnt), 1):
        for name, path in paths.items():
            briefings[name][day] = Briefing(pooled.get(path, {}), hub_weeks[day])
        progress(done, len(hub_weeks))
    return [task.with_extra(briefings[task.name]) for task in tasks]


def _calendar(
    scenario: Scenario, regions: list[Region], methods: list[str], warnings: list[str]
) -> tuple[Unit, np.datetime64] | None:
    """If every series is by month, quarter or year: the shortest of those units, and its newest period."""
    calendars = {
        last_whole_period(region.series[name])
        for region in regions
        for name in series_to_forecast(scenario, region)
        if name in region.series
    }
    shortest = max(filter(None, calendars), key=lambda own: (-own[0].months, own[1]), default=None)
    if shortest and (unsuited := [method for method in methods if method not in METHODS_FOR_MONTHS]):
        cause = f"{unsuited[0]} is for daily and weekly data, and cannot forecast a series by {shortest[0]}"
        if None not in calendars:
            raise InputError(cause, hint=f"use one of {listing(METHODS_FOR_MONTHS)}")
        warnings.append(cause)
    return None if None in calendars else shortest


def _every_seventh_day(regions: list[Region], first: date, last: date, warnings: list[str]) -> list[date]:
    begin = min(region.dates[0] for region in regions).item()
    end = max(region.last_date for region in regions)
    if first > end - timedelta(WEEK) or last < begin + timedelta(2 * WEEK):
        cause = f"no forecast from {first} to {last} can be scored: the data go from {begin} to {end}"
        raise InputError(cause, hint="leave two weeks of data before --from, and one after it")
    days = [first + timedelta(days) for days in range(0, (min(last, end) - first).days + 1, WEEK)]
    if last - timedelta(WEEK) >= days[-1]:
        warnings.append(f"the data end on {end}, so the last forecast is from {days[-1]}")
    return days


def _every_period_end(
    unit: Unit, newest: np.datetime64, first: date, last: date, warnings: list[str]
) -> list[date]:
    before, latest = steps_between(unit, newest, np.array([first - timedelta(1), last], "datetime64[D]"))
    if not (days := ends_after(unit, newest, np.arange(before + 1, min(latest, -1) + 1)).tolist()):
        cause = (
            f"no forecast from {first} to {last} can be scored: each is made on the last day of a {unit}, "
            f"and the data end on {newest}"
        )
        raise InputError(
            cause,
            hint=f"include the end of a {unit} that has {FEWEST_PERIODS} {unit}s of data up to it, and one after it",
        )
    if latest > 0:
        warnings.append(f"the data end on {newest}, so the last forecast is from {days[-1]}")
    return days


def _pooled_on(scenario: Scenario, peers: list[Region], day: date) -> dict[Path, Quantiles]:
    return pooled_forecasts(scenario, [by_week(region.as_known_on(day)) for region in peers])


def _test_region(methods: list[str], task: Task[dict[date, Briefing]]) -> _RegionTest:
    region, forecasts, skipped = task.cases.region, [], []
    outcomes, for_hub = defaultdict(list), {}
    for day, briefing in task.extra.items():
        history = history_at(task.scenario, task.cases, day, briefing.pooled)
        if not history.daily:
            skipped.append(str(day))
            continue
        baseline = from_reference("baseline", history)
        for method in methods:
            quantiles = from_reference(method, history)
            table = hub_table(region.name, day, quantiles, history.targets)
            forecasts.append(table | {"method": [method] * length(table)})
            if briefing.hub_weeks is not None:
                for_hub[method, day] = from_reference(method, history, briefing.hub_weeks)
            for series, values in quantiles.items():
                target = history.targets[series]
                truth = target.reported(region, target.ends)
                outcomes[method, target.label].append((values, truth, baseline[series]))
    rows: list[Row] = [
        {"method": method, "region": region.name, "target": label, **row}
        for (method, label), triples in outcomes.items()
        for row in _scores_by_horizon(*(np.array(part) for part in zip(*triples)))
    ]
    if not rows:
        raise InputError(
            f"no forecast can be scored: {'; '.join(history.skipped) or 'the data end too early'}"
        )
    warnings = (
        [f"too little data to forecast from {listing(reversed(skipped), 3)}, so those days are not scored"]
        if skipped
        else []
    )
    adjustments = history.cases.adjustments(series_to_forecast(task.scenario, region))
    return _RegionTest(
        joined(forecasts), table_of(rows), for_hub, {str(day): adjustments}, [*region.notes, *warnings]
    )


def _scores_by_horizon(predicted: Array, observed: Array, baseline: Array) -> list[dict[str, float]]:
    """The arrays are shaped (reference date, horizon), and the quantiles have a last axis for the level."""
    rows = []
    for index, horizon in enumerate(HORIZONS.tolist()):
        if (known := ~np.isnan(observed[:, index])).any():
            own, flat = (scores(x[known, index], observed[known, index]) for x in (predicted, baseline))
            means = {name: float(values.mean()) for name, values in own.items()}
            flat_score = float(flat["wis"].mean())
            relative = {
                "wis": means["wis"],
                "baseline_wis": flat_score,
                "relative_wis": means["wis"] / flat_score if flat_score else np.nan,
            }
            rows.append({"horizon": horizon, "forecasts": int(known.sum())} | relative | means)
    return rows


def _skill(scored: Table) -> Table:
    """By method and target: the geometric mean over regions of the summed score over the baseline's, and coverage."""
    sums: dict[tuple[str, str], dict[str, Array]] = defaultdict(lambda: defaultdict(lambda: np.zeros(5)))
    for row in rows_of(scored):
        parts = [1, *(number_in(row, x) for x in ("wis", "baseline_wis", "coverage_50", "coverage_95"))]
        by_region = sums[str(row["method"]), str(row["target"])]
        by_region[str(row["region"])] += number_in(row, "forecasts") * np.array(parts)
    rows = []
    for (method, target), regions in sums.items():
        count, own, flat, inner, outer = np.array(list(regions.values())).T
        usable = (own > 0) & (flat > 0)  # a region without any counts has no ratio
        ratio = np.exp(np.log(own[usable] / flat[usable]).mean()) if usable.any() else np.nan
        coverages = (float(held.sum() / count.sum()) for held in (inner, outer))
        rows.append(Skill(method, target, int(usable.sum()), float(ratio), *coverages))
    return table_of([asdict(row) for row in rows])
