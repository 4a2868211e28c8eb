"""Forecasts from past dates, scored against what was then reported."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial

import numpy as np

from covidsim.analysis.executor import open_executor
from covidsim.analysis.regional import TIME_LIMIT, Regional, Task, gather, tasks_for
from covidsim.analysis.result import Progress, silently
from covidsim.arrays import Array, Table, joined, labelled, rows_of, table_of
from covidsim.errors import InputError, listing, suggest
from covidsim.forecasting.forecast import hub_table
from covidsim.forecasting.history import (
    HORIZONS,
    check_series,
    history_at,
    reported_weeks,
    series_to_forecast,
)
from covidsim.forecasting.methods import from_reference
from covidsim.forecasting.scoring import scores
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.spec import FORECAST_METHODS


class Backtest(Regional):
    """Tables: forecasts, scores, skill and status."""

    command = "backtest"


@dataclass
class _RegionTest:
    forecasts: Table
    scores: Table
    adjustments: dict[str, list[str]]
    warnings: list[str] = field(default_factory=list)


def backtest(
    scenario: Scenario,
    first: date,
    last: date,
    *,
    methods: Sequence[str] = FORECAST_METHODS,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress = silently,
) -> Backtest:
    """Forecast from every seventh day. The baseline is always among the methods."""
    if last < first:
        raise InputError(f"--to is {last}, which is before --from", hint="swap them")
    for method in methods:
        if method not in FORECAST_METHODS:
            raise InputError(f"{method} is not a forecasting method", hint=suggest(method, FORECAST_METHODS))
    check_series(scenario)
    tasks, result = tasks_for(scenario, needs_population=False), Backtest(scenario)
    regions = [task.cases.region for task in tasks if not task.obstacle]
    begin, end = (
        min(region.dates[0] for region in regions).item(),
        max(region.last_date for region in regions),
    )
    if first > end - timedelta(7) or last < begin + timedelta(14):
        cause = f"no forecast from {first} to {last} can be scored: the data go from {begin} to {end}"
        raise InputError(cause, hint="leave two weeks of data before --from, and one after it")
    dates = [first + timedelta(days) for days in range(0, (min(last, end) - first).days + 1, 7)]
    if last - timedelta(7) >= dates[-1]:
        result.warnings.append(f"the data end on {end}, so the last forecast is from {dates[-1]}")
    job = partial(_test_region, dates, list(dict.fromkeys([*methods, "baseline"])))
    with open_executor(jobs, scheduler) as executor:
        tests = gather(result, job, tasks, executor, time_limit, progress)
    if tests:
        result.tables["forecasts"] = joined([test.forecasts for test in tests.values()])
        result.tables["scores"] = joined([test.scores for test in tests.values()])
        result.tables["skill"] = _skill(result.tables["scores"])
    result.record |= {
        "from": first,
        "to": last,
        "from_versions": any(series.revisions for region in regions for series in region.series.values()),
        "adjustments": {name: test.adjustments for name, test in tests.items()},
    }
    return result


def _test_region(dates: list[date], methods: list[str], task: Task) -> _RegionTest:
    region, forecasts, skipped = task.cases.region, [], []
    outcomes = defaultdict(list)
    for reference in dates:
        history = history_at(task.scenario, task.cases, reference)
        if not history.daily:
            skipped.append(str(reference))
            continue
        baseline = from_reference("baseline", history)
        for method in methods:
            quantiles = from_reference(method, history)
            table = hub_table(region.name, reference, quantiles, history.targets)
            forecasts.append(table | {"method": [method] * len(table["value"])})
            for series, values in quantiles.items():
                target = history.targets[series]
                truth = reported_weeks(region, series, target.week_ends)  # from the newest version
                outcomes[method, target.label].append((values, truth, baseline[series]))
    rows = [
        {"method": method, "region": region.name, "target": label} | row
        for (method, label), triples in outcomes.items()
        for row in _scores_by_horizon(*(np.array(part) for part in zip(*triples)))
    ]
    if not rows:
        raise InputError(
            f"no forecast can be scored: {'; '.join(history.skipped) or 'the data end too early'}"
        )
    warnings = [f"too little data to forecast from {listing(reversed(skipped), 3)}"] if skipped else []
    if adjustments := history.cases.adjustments(series_to_forecast(task.scenario, region)):
        warnings.append(f"cleaning made {len(adjustments)} adjustments by {dates[-1]}, which run.json lists")
    return _RegionTest(
        joined(forecasts), table_of(rows), {str(dates[-1]): adjustments}, [*region.notes, *warnings]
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
    sums: dict[tuple[str, str], dict[str, np.ndarray]] = defaultdict(lambda: defaultdict(lambda: np.zeros(5)))
    for row in rows_of(scored):
        parts = [1, row["wis"], row["baseline_wis"], row["coverage_50"], row["coverage_95"]]
        sums[row["method"], row["target"]][row["region"]] += row["forecasts"] * np.array(parts)
    tables = []
    for (method, target), regions in sums.items():
        count, own, flat, inner, outer = np.array(list(regions.values())).T
        usable = (own > 0) & (flat > 0)  # a region without any counts has no ratio
        ratio = np.exp(np.log(own[usable] / flat[usable]).mean()) if usable.any() else np.nan
        columns = {
            "regions": usable.sum(),
            "relative_wis": ratio,
            "coverage_50": inner.sum() / count.sum(),
            "coverage_95": outer.sum() / count.sum(),
        }
        tables.append(
            labelled(
                {
                    name: [value.item() if isinstance(value, np.generic) else value]
                    for name, value in columns.items()
                },
                method=method,
                target=target,
            )
        )
    return joined(tables)
