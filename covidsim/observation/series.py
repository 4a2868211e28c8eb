"""A reported series on day numbers: what it counts in the model, and the period of each report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.months import SHORTEST_MONTH
from covidsim.surveillance.periods import DAY, WEEK, Unit, is_first_of_month, unit_of
from covidsim.surveillance.series import CASE_SERIES, Kind


@dataclass(frozen=True, kw_only=True)
class Reported:
    """A report is the rise of a running total from one of the `days` to the next, or else a level or a rate."""

    name: str
    quantity: str
    dates: Array
    days: Array
    kind: Kind = Kind.TOTAL
    unreported: Array | None = None  # for each day, how many periods up to it had no report
    groups: Sequence[str] | None = None  # if the series is about some groups only
    stated_lengths: Array | None = None  # the days in the period that ends on each day, if the file says

    @cached_property
    def _averaged_over(self) -> Array | None:
        """A rate over a month or more is the model's mean over so many days. None if no report is one."""
        if self.kind is not Kind.RATE or (lengths := self.stated_lengths) is None:
            return None
        return np.where(lengths >= SHORTEST_MONTH, lengths, 1) if (lengths >= SHORTEST_MONTH).any() else None

    @cached_property
    def read_on(self) -> Array:
        """The days on which the model is read. A day's number is its end, so its middle is half a day before."""
        if (counts := self._averaged_over) is None:
            return self.days
        days = [
            end + 0.5 - np.arange(count, 0, -1) if count > 1 else [end]
            for end, count in zip(self.days, counts)
        ]
        return np.concatenate(days)

    def on_own_days(self, values: Array) -> Array:
        """From the model's values on the days `read_on`, shaped (run, day)."""
        if (counts := self._averaged_over) is None:
            return values
        return np.add.reduceat(values, np.cumsum(counts) - counts, axis=1) / counts

    @cached_property
    def ends(self) -> Array | slice:
        """Which of the days end a report."""
        if not self.kind.accumulates:
            return slice(None)
        if self.unreported is None or not np.ptp(self.unreported):
            return slice(1, None)
        return np.flatnonzero(np.diff(self.unreported) == 0) + 1

    def reported(self, values: Array) -> Array:
        """What each report would say, given such values on the last axis."""
        if not self.kind.accumulates:
            return values
        rises = np.diff(values)
        return rises if isinstance(self.ends, slice) else rises[..., self.ends - 1]

    @cached_property
    def lengths(self) -> Array:
        """The days that each report covers."""
        return self.reported(self.days) if self.kind.accumulates else np.ones(len(self.days))

    @cached_property
    def weekdays(self) -> Array:
        """(report, weekday): the share of each report's days that fall on each weekday, Monday first."""
        ends = self.dates[self.ends].astype(int)[:, None] + 3 - np.arange(WEEK)
        return (ends // WEEK - (ends - self.lengths[:, None]) // WEEK) / self.lengths[:, None]


@dataclass(frozen=True, kw_only=True)
class Observed(Reported):
    """With the data. `values` are the running total on each day, or the level or the rate."""

    values: Array
    noise: str = "negative-binomial"
    dispersion: float | None = None  # if the scenario fixes it
    period: Unit | int = 1  # of the newest reports: a month, a quarter or a year, or else so many days

    def take(self, rows: Array | list[int]) -> "Observed":
        unreported, stated = (None if x is None else x[rows] for x in (self.unreported, self.stated_lengths))
        return replace(
            self,
            dates=self.dates[rows],
            days=self.days[rows],
            values=self.values[rows],
            unreported=unreported,
            stated_lengths=stated,
        )

    @cached_property
    def reports(self) -> Array:
        return self.reported(self.values)

    @property
    def is_fitted_as_total(self) -> bool:
        """By a loss without a noise model. The papers' losses take cases as totals, unless they have stated periods."""
        as_in_the_papers = self.name in CASE_SERIES and self.stated_lengths is None
        return self.kind is Kind.TOTAL or (self.kind is Kind.NEW and as_in_the_papers)

    @cached_property
    def long_units(self) -> set[Unit | None]:
        """Those of the reports, if any has a period of over a week. None stands for any other length."""
        if self.stated_lengths is None:
            by_calendar = is_first_of_month(self.dates + DAY).all()
            return set(map(unit_of, self.dates[:-1] + DAY, self.dates[1:])) if by_calendar else set()
        if (lengths := self.stated_lengths[self.ends]).max() <= WEEK:
            return set()
        return {unit_of(end - (days - 1) * DAY, end) for end, days in zip(self.dates[self.ends], lengths)}
