"""What a forecasting method is given, and the form of its answer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from covidsim.analysis.cases import Cases
from covidsim.arrays import Array
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.spec import ForecastSpec
from covidsim.surveillance.dataset import Region

TARGETS = {"confirmed": "wk inc case", "deaths": "wk inc death"}
HORIZONS = np.arange(1, 5)
LEVELS = np.round([0.01, 0.025, *np.arange(0.05, 0.96, 0.05), 0.975, 0.99], 3)
MEDIAN = len(LEVELS) // 2
FEWEST_DAYS, LONGEST_SILENCE = 14, 34

# By series: (horizon, level) for the four weeks after that series' last report.
Quantiles = dict[str, Array]


@dataclass(frozen=True)
class History:
    """Nothing in here comes from a row after the reference date."""

    reference: date
    reported: Region
    cases: Cases  # cleaned
    daily: dict[str, Array]  # cleaned counts of each series that can be forecast, up to its last report
    spec: ForecastSpec
    seed: int
    skipped: list[str]  # why other series cannot
    answers: dict[str, Any] = field(default_factory=dict)  # by method, so that the ensemble repeats no work

    def last_report(self, series: str) -> np.datetime64:
        return self.cases.region.reports(series)[0][-1]

    def silence(self, series: str) -> int:
        """Days from the last report to the reference date."""
        return int((np.datetime64(self.reference) - self.last_report(series)).astype(int))


Method = Callable[[History], Quantiles]


def daily_counts(region: Region, series: str) -> Array:
    """From the day after the first report to the last. A gap shares its count evenly."""
    dates = region.reports(series)[0]
    return (
        np.maximum(np.diff(region.on(series, np.arange(dates[0], dates[-1] + 1))), 0.0)
        if len(dates)
        else np.empty(0)
    )


def history_at(scenario: Scenario, cases: Cases, reference: date) -> History:
    cleaned = cases.prepared(scenario, reference)
    daily, skipped = {}, []
    for series in TARGETS:
        dates = cleaned.region.reports(series)[0]
        if not len(dates):
            skipped.append(f"the data have no {series} up to {reference}")
        elif len(counts := daily_counts(cleaned.region, series)) < FEWEST_DAYS:
            skipped.append(f"{series} has {len(counts)} days of counts, and a forecast needs {FEWEST_DAYS}")
        elif (reference - dates[-1].item()).days > LONGEST_SILENCE:
            skipped.append(f"{series} was last reported on {dates[-1]}, too long before {reference}")
        else:
            daily[series] = counts
    return History(
        reference,
        cases.region.until(reference),
        cleaned,
        daily,
        scenario.spec.forecast,
        scenario.spec.seed,
        skipped,
    )


def reported_weeks(region: Region, series: str, ends: Array) -> Array:
    """The count as reported in the week up to each date, with a negative week as 0."""
    return np.maximum(region.on(series, ends) - region.on(series, ends - 7), 0.0)
