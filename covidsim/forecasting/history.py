"""What a forecasting method is given, and the form of its answer."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import suggest
from covidsim.forecasting.targets import HORIZONS as HORIZONS
from covidsim.forecasting.targets import Target
from covidsim.observation.cases import Cases
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.forecast_spec import ForecastSpec
from covidsim.surveillance.months import (
    calendar_unit,
    has_long_periods,
    in_one_unit,
    steps_between,
    values_so_far,
)
from covidsim.surveillance.observations import Observations, Region
from covidsim.surveillance.periods import DAY, WEEK
from covidsim.surveillance.series import CASE_SERIES, Kind, Series

LEVELS = np.round([0.01, 0.025, *np.arange(0.05, 0.96, 0.05), 0.975, 0.99], 3)
MEDIAN = len(LEVELS) // 2
FEWEST_DAYS = 14
LONGEST_SILENCE = 34  # days
# The same for a series by month, quarter or year.
FEWEST_PERIODS = 3
MOST_SILENT_PERIODS = 4
_PAIR = ("confirmed", "deaths")

# By series: (period, level) for four or more periods after that series' last report.
Quantiles = dict[str, Array]


@dataclass(frozen=True)
class History:
    """Nothing in here comes from a row or a version after the reference date."""

    reference: date
    scenario: Scenario
    known: Cases  # as reported
    reported: Region  # the same, with each series in the one unit that it is forecast in
    cases: Cases  # cleaned
    # Cleaned counts of each series that can be forecast, up to its last report. A month is squeezed into a week.
    daily: dict[str, Array]
    skipped: list[str]  # why other series cannot
    pooled: Quantiles = field(default_factory=dict)  # learnt from every region, as known on the same day
    answers: dict[str, Quantiles] = field(default_factory=dict)  # by method, so the ensemble repeats no work
    cautions: list[str] = field(default_factory=list)  # what a method has to warn of

    @property
    def spec(self) -> ForecastSpec:
        return self.scenario.spec.forecast

    @property
    def seed(self) -> int:
        return self.scenario.spec.seed

    def last_report(self, series: str) -> np.datetime64:
        own = self.cases.region.series[series]
        if (target := self.targets.get(series)) and target.unit.months:
            return values_so_far(own, target.unit, target.last_end)[0][-1]
        return own.reports()[0][-1]

    def periods_ahead(self, series: str, ends: Array) -> Array:
        """How many of its target's periods each of these days is after the last report."""
        return steps_between(self.targets[series].unit, self.last_report(series), ends)

    def silence(self, series: str) -> int:
        """Days from the last report to the reference date."""
        return int((np.datetime64(self.reference) - self.last_report(series)).astype(int))

    @cached_property
    def targets(self) -> dict[str, Target]:
        return {name: Target.of(self.reported.series[name], self.reference) for name in self.daily}

    @cached_property
    def views(self) -> list["View"]:
        """The methods know cases, and deaths that follow them. They see every other series as cases of its own."""
        series = self.reported.series
        pair = {name: counts for name, counts in self.daily.items() if is_case_count(series[name])}
        views = [View(replace(self, daily=pair, answers={}), {name: name for name in pair})] if pair else []
        return views + [self._as_cases(name) for name in self.daily if name not in pair]

    def _as_cases(self, name: str) -> "View":
        scale = _scale_of(self.cases.region.series[name])
        reported, cleaned = (
            replace(region, series={"confirmed": as_counts(region.series[name], self.targets[name], scale)})
            for region in (self.reported, self.cases.region)
        )
        daily = {"confirmed": self.daily[name] * scale}
        history = replace(
            self, reported=reported, cases=replace(self.cases, region=cleaned), daily=daily, answers={}
        )
        return View(history, {"confirmed": name}, scale)


@dataclass(frozen=True)
class View:
    history: History
    names: dict[str, str]  # the series that each of the history's stands for
    scale: float = 1.0  # by which the history's values are larger


Method = Callable[[History], Quantiles]


def is_case_count(series: Series) -> bool:
    """Of the kind that the methods for daily and weekly cases were made for."""
    return series.name in _PAIR and series.kind.accumulates and not calendar_unit(series)


def _scale_of(series: Series) -> float:
    """A rate is scaled to some thousands, so that no method takes it for a small and noisy count."""
    typical = series.reports()[1][-8:].mean()
    return 10.0 ** (3 - math.floor(math.log10(typical))) if series.kind is Kind.RATE and typical > 0 else 1.0


def as_counts(series: Series, target: Target, scale: float = 1.0) -> Series:
    """A level, a rate or a month's count as a running total that rises by it each week. Other counts stay."""
    dates = series.reports()[0]
    if target.unit.months:
        dates, values = values_so_far(series, target.unit, target.last_end)
        steps, known = np.arange(len(dates)), ~np.isnan(values)
        ends, values = dates[-1] - WEEK * DAY * steps[::-1], np.interp(steps, steps[known], values[known])
    elif series.kind.accumulates or not len(dates):
        return series
    else:
        ends = np.arange(dates[-1], dates[0] - DAY, -WEEK * DAY)[::-1]
        values = series.on(ends)
    totals = np.cumsum(np.maximum(values, 0.0) * scale)
    return Series(series.name, Kind.TOTAL, np.append(ends[0] - WEEK * DAY, ends), np.append(0.0, totals))


def daily_counts(series: Series) -> Array:
    """From the day after the first report to the last. A gap shares its count evenly."""
    if not len(dates := series.reports()[0]):
        return np.empty(0)
    return np.maximum(np.diff(series.on(np.arange(dates[0], dates[-1] + DAY))), 0.0)


def series_to_forecast(scenario: Scenario, region: Region) -> list[str]:
    """`forecast.series`, or by default all but the recoveries."""
    if listed := scenario.spec.forecast.series:
        return list(dict.fromkeys(listed))
    others = [name for name in region.series if name not in CASE_SERIES]
    return [*(_PAIR if len(others) < len(region.series) or not others else ()), *others]


def check_series(scenario: Scenario, observations: Observations) -> None:
    """Raise for a name under `forecast.series` that no region has."""
    for index, name in enumerate(scenario.spec.forecast.series or ()):
        known = dict.fromkeys(series for region in observations.regions for series in region.series)
        if name not in known:
            cause = f"forecast.series names {name}, which is not in the data"
            raise scenario.error(("forecast", "series", index), cause, suggest(name, known))


def history_at(scenario: Scenario, cases: Cases, reference: date, pooled: Quantiles | None = None) -> History:
    """From the data as they were known on a past day."""
    names = series_to_forecast(scenario, cases.region)
    return history_of(scenario, cases.as_known_on(reference), reference, names, pooled or {})


def history_of(
    scenario: Scenario, known: Cases, reference: date, names: list[str], pooled: Quantiles
) -> History:
    usable = replace(known, region=_in_their_units(known.region, names))
    cleaned = usable.prepared(scenario)
    daily, skipped = {}, []
    for name in names:
        if not len(cleaned.region.reports(name)[0]):
            skipped.append(f"the data have no {name} up to {reference}")
            continue
        series, target = cleaned.region.series[name], Target.of(usable.region.series[name], reference)
        if obstacle := _obstacle(series, target, reference):
            skipped.append(f"{name} {obstacle}")
        else:
            daily[name] = daily_counts(as_counts(series, target))
    return History(reference, scenario, known, usable.region, cleaned, daily, skipped, pooled)


def _in_their_units(region: Region, names: list[str]) -> Region:
    found = {name: in_one_unit(series) for name, series in region.series.items()}
    notes = [f"{region.name}, {name}: {note}" for name, (_, note) in found.items() if note and name in names]
    series = {name: own for name, (own, _) in found.items()}
    return replace(region, series=series, notes=(*region.notes, *notes))


def _obstacle(series: Series, target: Target, reference: date) -> str:
    """Why a series cannot be forecast, if it cannot."""
    if target.unit.months:
        dates, values = values_so_far(series, target.unit, target.last_end)
        if (count := (~np.isnan(values)).sum()) < FEWEST_PERIODS:
            return f"has reports of {count} {target.unit}(s), and a forecast needs {FEWEST_PERIODS}"
        is_stale = dates[-1] < target.ends_at(np.array([-MOST_SILENT_PERIODS]))[0]
    else:
        dates = series.reports()[0]
        if has_long_periods(series):
            return "is reported for periods that are neither weeks nor calendar months, quarters or years"
        if (count := len(daily_counts(as_counts(series, target)))) < FEWEST_DAYS:
            return f"has {count} days of counts, and a forecast needs {FEWEST_DAYS}"
        is_stale = (reference - dates[-1].item()).days > LONGEST_SILENCE
    return f"was last reported on {dates[-1]}, too long before {reference}" if is_stale else ""


def by_week(region: Region) -> Region:
    """With only the series, and the parts of them, that tell of single weeks."""
    own = {name: in_one_unit(series)[0] for name, series in region.series.items()}
    return replace(
        region, series={name: x for name, x in own.items() if not (calendar_unit(x) or has_long_periods(x))}
    )


def reported_weeks(region: Region, series: str, ends: Array) -> Array:
    """The count as reported in the week up to each date, with a negative week as 0, or the level or the rate."""
    return region.series[series].weeks(ends) if series in region.series else np.full(len(ends), np.nan)
