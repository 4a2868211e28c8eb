"""One series of one region: its kind, its values by date, and what was published before."""

from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from functools import cached_property

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.periods import DAY, WEEK, Periods, Unit, unit_of

# The series that `data export` has columns for, and that are recognised under many names.
CASE_SERIES = ("confirmed", "deaths", "recovered")

_LONGEST_PAUSE = 14  # days between daily reports that the later one can still cover
TELLING_COUNT = 10.0  # a day; below it, the count after a gap cannot show whether it covers the gap


class Kind(StrEnum):
    NEW = "new"  # a count in the period that ends on the date
    TOTAL = "total"  # a running total
    LEVEL = "level"  # a count at a moment, such as occupied beds
    RATE = "rate"  # a measure that is no count, such as positivity

    @property
    def accumulates(self) -> bool:
        """Whether it counts events, so that it has a running total."""
        return self in (Kind.NEW, Kind.TOTAL)


@dataclass(frozen=True)
class Revisions:
    """Every value that a series has had. A value stands until a later version has another for its date."""

    published: Array  # the date of each version, ascending
    # One entry for each value that was new or changed, ordered by date and then by version.
    versions: Array
    dates: Array
    values: Array

    @classmethod
    def of(cls, versions: Array, dates: Array, values: Array) -> "Revisions":
        order = np.lexsort((versions, dates))
        versions, dates, values = versions[order], dates[order], values[order]
        same_value = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
        news = np.append(True, (dates[1:] != dates[:-1]) | ~same_value)[: len(dates)]
        return cls(np.unique(versions), versions[news], dates[news], values[news])

    def with_those_of(self, other: "Revisions") -> "Revisions":
        both = Revisions.of(
            np.concatenate([self.versions, other.versions]),
            np.concatenate([self.dates, other.dates]),
            np.concatenate([self.values, other.values]),
        )
        return replace(both, published=np.union1d(self.published, other.published))

    def until(self, day: np.datetime64) -> "Revisions":
        known = (self.versions <= day) & (self.dates <= day)
        published = self.published[self.published <= day]
        return Revisions(published, self.versions[known], self.dates[known], self.values[known])

    def newest(self) -> tuple[Array, Array]:
        """The dates, and the last value of each."""
        last = np.append(self.dates[1:] != self.dates[:-1], True)[: len(self.dates)]
        return self.dates[last], self.values[last]


@dataclass(frozen=True)
class RunningTotal:
    """The count between two of the dates is the rise of the total, however long the interval."""

    dates: Array
    totals: Array
    known: Array  # for each interval; where it is false nothing was reported, and the rise is a guess


@dataclass(frozen=True)
class Series:
    name: str
    kind: Kind
    dates: Array  # ascending, and not always daily
    values: Array  # NaN where missing
    estimated: Array | None = None  # true where cleaning found that a value is no real report
    revisions: Revisions | None = None
    periods: Periods | None = None  # where the file says when each begins; otherwise the dates have to tell

    @classmethod
    def revised(cls, name: str, kind: Kind, revisions: Revisions, periods: Periods | None = None) -> "Series":
        """As its newest version has it."""
        return cls(name, kind, *revisions.newest(), revisions=revisions, periods=periods)

    def __bool__(self) -> bool:
        return not np.isnan(self.values).all()

    def as_known_on(self, day: date) -> "Series":
        """Without any later date, or any value from a later version."""
        if self.revisions:
            return Series.revised(
                self.name, self.kind, self.revisions.until(np.datetime64(day)), self.periods
            )
        return self.until(day)

    def until(self, last: date) -> "Series":
        """The same version, without any later date."""
        end = int(np.searchsorted(self.dates, np.datetime64(last), "right"))
        if end == len(self.dates):
            return self
        estimated = None if self.estimated is None else self.estimated[:end]
        return replace(
            self, dates=self.dates[:end], values=self.values[:end], estimated=estimated, revisions=None
        )

    @cached_property
    def period(self) -> int:
        """The usual number of days from one row to the next."""
        steps = np.diff(self.dates).astype(int)
        if self.periods and len(self.dates):  # however many rows are absent
            stated = self.periods.starts_of(self.dates)
            lengths = (self.dates - stated)[~np.isnat(stated)].astype(int) + 1
            steps = lengths if len(lengths) and self.kind is Kind.NEW else steps
        return int(np.quantile(steps, 0.5, method="lower")) if len(steps) else 1

    @cached_property
    def starts(self) -> Array:
        """The first day of each row's period."""
        lengths = np.full(len(self.dates), self.period)
        if self.kind is Kind.NEW:
            lengths[~np.isnan(self.values)] = self.days_covered
        starts = self.dates - (lengths - 1) * DAY
        stated = self.periods.starts_of(self.dates) if self.periods else starts
        return np.where(np.isnat(stated), starts, stated)

    @property
    def unit(self) -> Unit | None:
        """That of the newest row, which the next will probably have too. None for one such as a fortnight."""
        return unit_of(self.starts[-1], self.dates[-1]) if len(self.dates) else None

    @property
    def needs_starts(self) -> bool:
        """Whether a table of it must state its periods: they are over a week, or the dates would imply others."""
        if not self.periods:
            return False
        differs = (self.starts != replace(self, periods=None).starts) & ~np.isnan(self.values)
        is_long = (self.dates - self.starts).astype(int) >= WEEK
        return bool(is_long.any() or (self.kind is Kind.NEW and differs.any()))

    @property
    def is_weekly(self) -> bool:
        return self.period == WEEK

    @property
    def last_date(self) -> date:
        """That of the last row with a value."""
        return self.dates[~np.isnan(self.values)][-1].item()

    @property
    def real(self) -> Array:
        """Which rows hold a report."""
        present = ~np.isnan(self.values)
        return present if self.estimated is None else present & ~self.estimated

    def aligned(self, dates: Array) -> Array:
        """The value in the row of each date, or NaN where there is no such row."""
        if not len(self.dates):
            return np.full(len(dates), np.nan)
        rows = np.minimum(np.searchsorted(self.dates, dates), len(self.dates) - 1)
        return np.where(self.dates[rows] == dates, self.values[rows], np.nan)

    def as_totals(self) -> "Series":
        """New counts added up row by row. A missing count stays missing, and later totals lack it."""
        if self.kind is not Kind.NEW:
            return self
        totals = np.where(np.isnan(self.values), np.nan, np.nancumsum(self.values))
        return replace(self, kind=Kind.TOTAL, values=totals, revisions=None)

    def reports(self) -> tuple[Array, Array]:
        """The dates of the real reports, with the running total then, or else the level or the rate."""
        if self.kind.accumulates:
            return self.running_total.dates, self.running_total.totals
        return self.dates[self.real], self.values[self.real]

    def on(self, dates: Array) -> Array:
        """Like `reports`, on any dates: straight between two reports, and NaN outside them."""
        known, values = self.reports()
        if not len(known):
            return np.full(len(dates), np.nan)
        return np.interp(dates.astype(float), known.astype(float), values, left=np.nan, right=np.nan)

    def weeks(self, ends: Array) -> Array:
        """The count in the week up to each date, or the level or the rate on it. NaN if it was not reported."""
        if not self.kind.accumulates:
            dates = self.reports()[0].astype(float)
            # Between two reports a value is fair to interpolate, but not across one that is missing.
            after = np.minimum(np.searchsorted(dates, ends.astype(float)), len(dates) - 1)
            gaps = np.diff(dates, prepend=-np.inf)[after] if len(dates) else np.zeros(len(ends))
            reported = np.isin(ends.astype(float), dates) | (gaps <= max(1.5 * self.period, WEEK))
            return np.where(reported, self.on(ends), np.nan)
        total = self.running_total
        counts = np.maximum(self.on(ends) - self.on(ends - WEEK * DAY), 0.0)
        if total.known.all():
            return counts
        unreported = np.cumsum(np.append(0, np.diff(total.dates).astype(float) * ~total.known))
        days = total.dates.astype(float)
        before, after = (np.interp(x.astype(float), days, unreported) for x in (ends - WEEK * DAY, ends))
        return np.where(after - before < 0.5 * WEEK, counts, np.nan)

    @cached_property
    def running_total(self) -> RunningTotal:
        real = self.real
        if self.kind is Kind.TOTAL or not real.any():
            return RunningTotal(self.dates[real], self.values[real], np.ones(max(real.sum() - 1, 0), bool))
        present = ~np.isnan(self.values)
        ends, counts, real = self.dates[present], self.values[present], real[present]
        covered = self.days_covered
        gaps = np.append(covered[0], self._gaps[1:])
        # A period without a report gets the mean daily count of the reports on either side.
        daily = np.maximum(counts, 0) / covered
        guesses = np.round((gaps - covered) * (daily + np.append(daily[0], daily[:-1])) / 2)

        # Each row gives two points of the total: where its period begins, and where it ends.
        dates = np.column_stack([ends - covered, ends]).ravel()
        totals = np.column_stack([guesses, counts]).ravel().cumsum()
        holes = np.column_stack([gaps > covered, np.zeros(len(ends))]).ravel().cumsum()
        kept = np.column_stack([gaps > covered, real]).ravel()
        # A first count far above the next ones holds all that came before, so it has no known beginning.
        kept[0] = bool(self.periods) or daily[0] <= 3 * daily[1:8].max(initial=0.0) + 3
        kept[np.flatnonzero(real)[-1] * 2 + 2 :] = False
        return RunningTotal(dates[kept], totals[kept], np.diff(holes[kept]) == 0)

    @property
    def _gaps(self) -> Array:
        dates = self.dates[~np.isnan(self.values)]
        return np.diff(dates, prepend=dates[:1] - self.period * DAY).astype(int)

    @cached_property
    def days_covered(self) -> Array:
        """For each new count that is not missing, how many days it covers."""
        ends = self.dates[~np.isnan(self.values)]
        if not self.periods:
            return self._covered_by_the_dates()
        stated = self.periods.starts_of(ends)
        lengths = (ends - stated).astype(int) + 1
        return (
            np.where(np.isnat(stated), self._covered_by_the_dates(), lengths)
            if np.isnat(stated).any()
            else lengths
        )

    def _covered_by_the_dates(self) -> Array:
        """A weekly count covers its own week only.

        A daily count usually covers the days without a report before it, as Monday's does a weekend, unless such
        counts are plainly no larger than the others.
        """
        gaps, counts = self._gaps, self.values[~np.isnan(self.values)]
        if self.period >= WEEK:
            return np.where(gaps > 1.5 * self.period, self.period, gaps)
        covered = np.where(gaps > _LONGEST_PAUSE, self.period, gaps)
        after_gap, regular = covered > self.period, np.flatnonzero(gaps == self.period)
        if after_gap.any():
            usual = np.interp(np.flatnonzero(after_gap), regular, np.maximum(counts[regular], 0))
            if_covering = (usual * gaps[after_gap] / self.period).sum()
            halfway = np.sqrt(usual.sum() * if_covering)
            if usual.mean() >= TELLING_COUNT and counts[after_gap].sum() < 0.9 * halfway:
                return np.minimum(gaps, self.period)
        return covered

    def with_values(self, values: Array, estimated: Array | None = None) -> "Series":
        return replace(self, values=values, estimated=estimated)


def newest_first(dates: Array, chosen: Array) -> list[str]:
    """The runs of chosen dates, such as "2021-03-05 to 2021-03-07"."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    spans = [(dates[first], dates[end - 1]) for first, end in zip(edges[::2], edges[1::2])]
    return [f"{first}" if first == last else f"{first} to {last}" for first, last in reversed(spans)]


def all_dates(series: list[Series]) -> Array:
    if not series:
        return np.empty(0, "datetime64[D]")
    first = series[0].dates
    if all(np.array_equal(first, other.dates) for other in series[1:]):
        return first
    return np.unique(np.concatenate([other.dates for other in series]))
