"""Series that are reported by the calendar: by month, by quarter or by year."""

from dataclasses import replace
from datetime import date

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.periods import DAY, WEEK, Unit, is_first_of_month, unit_of
from covidsim.surveillance.series import Kind, Series

SHORTEST_MONTH = 28  # days
_CALENDAR_UNITS = (Unit.MONTH, Unit.QUARTER, Unit.YEAR)


def row_lengths(series: Series) -> Array:
    """The days in each row's period."""
    return (series.dates - series.starts).astype(int) + 1


def has_long_periods(series: Series) -> bool:
    """Whether the file states a period of a month or more for any report."""
    if not series.periods:
        return False
    is_long = (row_lengths(series) >= SHORTEST_MONTH) & ~np.isnan(series.values)
    return bool(is_long[series.kind is Kind.TOTAL :].any())  # the first total is only a base


def ends_after(unit: Unit, end: np.datetime64, steps: Array) -> Array:
    """The last days of the periods that are so many steps after the one that ends on `end`."""
    return unit.after(np.full(len(steps), end + DAY), steps) - DAY


def steps_between(unit: Unit, end: np.datetime64, days: Array) -> Array:
    """How many whole periods after the one that ends on `end` are over by each day. Negative for earlier days."""
    if not unit.months:
        return (days - end).astype(int) // (WEEK if unit is Unit.WEEK else 1)
    return ((days + DAY).astype("datetime64[M]") - (end + DAY).astype("datetime64[M]")).astype(
        int
    ) // unit.months


def last_whole_period(series: Series) -> tuple[Unit, np.datetime64] | None:
    """Its unit and its last day, if the series is now reported by the calendar.

    The newest row may cover only the first part of the next period.
    """
    present = ~np.isnan(series.values)
    dates = series.dates[present]
    if not series.periods:
        months = np.diff((dates + DAY).astype("datetime64[M]")).astype(int)
        if not (len(months) and is_first_of_month(dates + DAY).all()):
            return None
        return next(((unit, dates[-1]) for unit in _CALENDAR_UNITS if unit.months == months.min()), None)
    for start, end in zip(series.starts[present][:-3:-1], dates[:-3:-1]):
        if unit := unit_of(start, end):
            is_current = steps_between(unit, end, dates[-1:])[0] == 0
            return (unit, end) if unit.months and is_current else None
    return None


def calendar_unit(series: Series) -> Unit | None:
    """Month, quarter or year, if that is how the series is now reported."""
    last = last_whole_period(series)
    return last[0] if last else None


def is_under_way(series: Series, today: date) -> bool:
    """Whether the newest report is of a month, a quarter or a year that has begun and is not over."""
    if series.last_date < today or not (last := last_whole_period(series)):
        return False
    unit, end = last
    return bool(ends_after(unit, end, np.array([-1]))[0] < np.datetime64(today) <= end)


def values_by_period(series: Series, unit: Unit, ends: Array) -> Array:
    """`Series.weeks` for any unit. NaN unless reports cover the period and hardly more: a year tells no month."""
    eves = unit.after(ends + DAY, -1) - DAY
    dates = series.reports()[0]
    if not unit.months and not has_long_periods(series):
        return series.weeks(ends)
    if not len(dates):
        return np.full(len(ends), np.nan)

    def is_pinned(days: Array) -> Array:
        """A week may be shared between two months, but nothing longer is split."""
        after = np.minimum(np.searchsorted(dates, days), len(dates) - 1)
        return np.isin(days, dates) | ((dates[after] - dates[np.maximum(after - 1, 0)]).astype(int) <= WEEK)

    if series.kind is Kind.LEVEL:
        return np.where(is_pinned(ends), series.on(ends), np.nan)
    if series.kind is Kind.RATE:
        is_own = series.periods.starts_of(ends) == eves + DAY if series.periods else np.isin(ends, dates)
        return np.where(is_own & np.isin(ends, dates), series.on(ends), np.nan)
    total = series.running_total
    unreported = np.cumsum(np.append(0, np.diff(dates).astype(float) * ~total.known))
    before, after = (np.interp(x.astype(float), dates.astype(float), unreported) for x in (eves, ends))
    is_known = is_pinned(eves) & is_pinned(ends) & (after == before)
    return np.where(is_known, np.maximum(series.on(ends) - series.on(eves), 0.0), np.nan)


def in_one_unit(series: Series) -> tuple[Series, str]:
    """Without the rows that a forecast in its present unit cannot use, and what to say of those."""
    if last := last_whole_period(series):
        unit, end = last
        if np.datetime64(series.last_date) == end:
            return series, ""
        note = f"the report of {series.last_date} covers only part of a {unit}, so it is not used"
        return series.until(end.astype(date)), note
    if not has_long_periods(series):
        return series, ""
    row = np.flatnonzero((row_lengths(series) >= SHORTEST_MONTH) & ~np.isnan(series.values))[-1]
    if series.dates[row] == np.datetime64(series.last_date):
        return series, ""
    first = row if series.kind is Kind.TOTAL else row + 1  # a total is the base of the next count
    later = replace(series, dates=series.dates[first:], values=series.values[first:], revisions=None)
    note = f"the reports up to {series.dates[row]} are not used, since a month or more tells nothing of its weeks"
    return later, note


def values_so_far(series: Series, unit: Unit, end: np.datetime64) -> tuple[Array, Array]:
    """The last day and the value of each period from the first reported to the last. `end` is that of any period."""
    first, last = steps_between(unit, end, series.dates[[0, -1]])
    ends = ends_after(unit, end, np.arange(first, last + 1))
    values = values_by_period(series, unit, ends)
    known = np.flatnonzero(~np.isnan(values))
    rows = slice(known[0], known[-1] + 1) if len(known) else slice(0)
    return ends[rows], values[rows]
