"""What is forecast of a series, and what it is called."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.months import ends_after, last_whole_period, steps_between, values_by_period
from covidsim.surveillance.observations import Region
from covidsim.surveillance.periods import WEEK, Unit
from covidsim.surveillance.series import CASE_SERIES, Kind, Series

HORIZONS = np.arange(1, 5)
_PREFIXES = {Unit.WEEK: "wk", Unit.MONTH: "mo", Unit.QUARTER: "qtr", Unit.YEAR: "yr"}
_CASE_TARGETS = {"confirmed": "case", "deaths": "death"}
_CASE_TITLES = {"confirmed": "Cases", "deaths": "Deaths", "recovered": "Recoveries"}


@dataclass(frozen=True)
class Target:
    """The count in each of the coming periods, or the level or the rate that is reported for each."""

    series: str
    kind: Kind
    last_end: np.datetime64  # of the period that is horizon 0
    unit: Unit = Unit.WEEK

    @classmethod
    def of(cls, series: Series, reference: date) -> "Target":
        """Data by the week or by the calendar keep their own periods, whichever day the forecast is made on."""
        day = np.datetime64(reference)
        if last := last_whole_period(series):
            unit, end = last
            return cls(
                series.name,
                series.kind,
                ends_after(unit, end, steps_between(unit, end, np.array([day])))[0],
                unit,
            )
        # Cases in one version are forecast for the weeks after the reference date, however they are reported.
        if series.is_weekly and (series.name not in CASE_SERIES or series.revisions):
            day -= (day - series.dates[-1]).astype(int) % WEEK
        return cls(series.name, series.kind, day)

    @property
    def label(self) -> str:
        return label_of(self.series, self.kind, self.unit)

    @property
    def ends(self) -> Array:
        """The last day of each horizon."""
        return self.ends_at(HORIZONS)

    def ends_at(self, horizons: Array) -> Array:
        return ends_after(self.unit, self.last_end, horizons)

    def reported(self, region: Region, ends: Array) -> Array:
        """What the region has for the periods that end on these days, with a negative count as 0, or NaN."""
        if self.series not in region.series:
            return np.full(len(ends), np.nan)
        return values_by_period(region.series[self.series], self.unit, ends)


def label_of(series: str, kind: Kind, unit: Unit) -> str:
    """The `target` column's name for a series, such as "wk inc admissions". A hub's own name stays as it is."""
    prefix = _PREFIXES[unit]
    if series.startswith(f"{prefix} "):
        return series
    if kind.accumulates:
        return f"{prefix} inc {_CASE_TARGETS.get(series, series)}"
    return f"{prefix} {series}" if unit.months else series


def unit_of_label(label: str) -> Unit:
    return next((unit for unit, prefix in _PREFIXES.items() if label.startswith(f"{prefix} ")), Unit.WEEK)


def period_word(labels: Iterable[str]) -> str:
    """Such as "month", or "period" for targets of several units."""
    unit, *others = set(map(unit_of_label, labels)) or {Unit.WEEK}
    return "period" if others else unit.value


def ending_column(labels: Iterable[str]) -> str:
    """The name of a column of periods' last days. A table with any weeks keeps its released name."""
    labels = list(labels)
    return "week_ending" if Unit.WEEK in map(unit_of_label, labels) else f"{period_word(labels)}_ending"


def title_of_series(series: str) -> str:
    return _CASE_TITLES.get(series, series)


def title_of_label(label: str) -> str:
    unit = unit_of_label(label)
    return next(
        (_CASE_TITLES[name] for name in _CASE_TARGETS if label_of(name, Kind.NEW, unit) == label), label
    )
