"""Periods that a file implies but does not state, as by dating every row on the first of a month.

They are believed of new counts alone, since a level on 1 March is a level on 1 March.
"""

from dataclasses import dataclass, replace

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.periods import DAY, WEEK, Periods, Unit, is_first_of_month
from covidsim.surveillance.series import Series
from covidsim.surveillance.tables.calendar import Spans


@dataclass(frozen=True)
class ImpliedPeriods:
    """What a new count covers, by the date that the file gives it."""

    dates: Array  # ascending
    periods: Spans
    note: str = ""

    @classmethod
    def of(cls, dates: Array, starts: Array, ends: Array, note: str = "") -> "ImpliedPeriods":
        distinct, first = np.unique(dates, return_index=True)
        return cls(distinct, Spans(ends[first], starts[first]), note)

    def applied_to(self, series: Series) -> Series:
        def moved(dates: Array) -> Array:
            return self.periods.ends[np.searchsorted(self.dates, dates)]

        assert self.periods.starts is not None
        revisions = series.revisions and replace(series.revisions, dates=moved(series.revisions.dates))
        periods = Periods.of(self.periods.ends, self.periods.starts)
        return replace(series, dates=moved(series.dates), revisions=revisions, periods=periods)


def implied_by(found: Spans, is_start: bool) -> ImpliedPeriods | None:
    dates = found.ends
    if len(distinct := np.unique(dates)) < 2:
        return None
    if found.starts is not None:
        if not ((found.starts < dates).all() and np.isin(distinct[:-1], found.starts).all()):
            return None
        note = "each period ends on the day when the next begins, so that day is counted with the later one"
        return ImpliedPeriods.of(dates, found.starts, dates - DAY, note)
    if unit := _calendar_unit(distinct + DAY):
        return ImpliedPeriods.of(dates, unit.after(dates + DAY, -1), dates)
    if (is_start or _calendar_unit(distinct)) and (periods := tiling(dates)) is not None:
        what = _calendar_unit(distinct) or "period"
        note = (
            f"a new count is taken as that of the {what} that begins on its date, and is dated by the last day of it; "
            "if the date is the last day, name its column as data.columns.end"
        )
        return ImpliedPeriods.of(dates, dates, periods.ends, note)
    return None


def _calendar_unit(firsts: Array) -> Unit | None:
    """Whether distinct days are each the first of a month, a quarter or a year."""
    if len(firsts) < 2 or not is_first_of_month(firsts).all():
        return None
    steps = np.diff(firsts.astype("datetime64[M]").astype(int))
    return next(
        (unit for unit in Unit if unit.months == steps.min() and not (steps % unit.months).any()), None
    )


def tiling(starts: Array) -> Spans | None:
    """Periods of one length, from their first days. None if they are days, or are not evenly spaced."""
    distinct = np.unique(starts)
    if unit := _calendar_unit(distinct):
        return Spans(unit.after(starts) - DAY, starts)
    steps = np.diff(distinct).astype(int)
    if not len(steps) or steps.min() < WEEK or (steps % steps.min()).any():
        return None
    return Spans(starts + (steps.min() - 1) * DAY, starts)
