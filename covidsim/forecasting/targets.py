"""What is forecast of a series, and what it is called."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.periods import WEEK
from covidsim.surveillance.series import CASE_SERIES, Kind, Series

HORIZONS = np.arange(1, 5)
_CASE_TARGETS = {"confirmed": "wk inc case", "deaths": "wk inc death"}
_CASE_TITLES = {"confirmed": "Cases", "deaths": "Deaths", "recovered": "Recoveries"}


@dataclass(frozen=True)
class Target:
    """The count in each of the coming weeks, or the level or the rate on the last day of each."""

    series: str
    kind: Kind
    last_week_end: np.datetime64  # of the week that is horizon 0

    @classmethod
    def of(cls, series: Series, reference: date) -> "Target":
        """Weekly data keep their own weeks, whichever weekday the forecast is made on."""
        day = np.datetime64(reference)
        # Cases in one version are forecast for the weeks after the reference date, however they are reported.
        if series.is_weekly and (series.name not in CASE_SERIES or series.revisions):
            day -= (day - series.dates[-1]).astype(int) % WEEK
        return cls(series.name, series.kind, day)

    @property
    def label(self) -> str:
        return label_of(self.series, self.kind)

    @property
    def week_ends(self) -> Array:
        return self.last_week_end + WEEK * HORIZONS


def label_of(series: str, kind: Kind) -> str:
    """The `target` column's name for a series, such as "wk inc admissions". A hub's own name stays as it is."""
    if not kind.accumulates or series.startswith("wk "):
        return series
    return _CASE_TARGETS.get(series, f"wk inc {series}")


def title_of_series(series: str) -> str:
    return _CASE_TITLES.get(series, series)


def title_of_label(label: str) -> str:
    return next((_CASE_TITLES[name] for name, own in _CASE_TARGETS.items() if own == label), label)
