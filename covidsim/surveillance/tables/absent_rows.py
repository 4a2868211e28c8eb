"""An absent row, a blank cell and a 0 are three things. Here are the cases in which one stands for another."""

from dataclasses import replace

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.periods import DAY, WEEK, Periods, unit_of
from covidsim.surveillance.series import Kind, Revisions, Series, all_dates


def every_period(ends: Array, starts: Array | None) -> tuple[Array, Periods | None]:
    """The last day of each period from the first of these to the last, including those that have no row."""
    if starts is None:
        distinct = np.unique(ends)
        is_weekly = len(distinct) > 3 and not (np.diff(distinct).astype(int) % WEEK).any()
        return np.arange(distinct[0], distinct[-1] + DAY, (WEEK if is_weekly else 1) * DAY), None
    stated = Periods.of(ends, starts)
    units = {unit_of(start, end) for start, end in zip(stated.starts, stated.ends) if not np.isnat(start)}
    if len(units) != 1 or not (unit := units.pop()) or np.isnat(stated.starts[0]):
        return stated.ends, stated
    most = (stated.ends[-1] - stated.starts[0]).astype(int) // (stated.ends[0] - stated.starts[0]).astype(
        int
    ).clip(1)
    edges = unit.after(stated.starts[:1], np.arange(2 * most + 3))
    edges = edges[edges <= stated.ends[-1] + DAY]
    if not np.isin(stated.ends, edges - DAY).all():
        return stated.ends, stated
    return edges[1:] - DAY, Periods(edges[1:] - DAY, edges[:-1])


def with_zeros(every: list[Series]) -> list[Series]:
    """Each with 0 wherever it has no row, over the dates of them all. A running total stays as it was."""
    if not len(dates := all_dates(every)):
        return every
    stated = Periods.joined(series.periods for series in every)
    grid, periods = every_period(dates, stated.starts_of(dates) if stated else None)
    if not stated and len(dates) > 1 and np.diff(dates).min() >= WEEK * DAY:
        grid = grid if len(grid) < 2 or grid[1] - grid[0] == WEEK * DAY else dates
    revised = [series.revisions for series in every if series.revisions]
    if not revised:
        return [replace(x, dates=grid, values=_filled(x, grid), periods=periods) for x in every]
    # A date's zeros were known once any row of that date or a later one had been published.
    versions, days = (np.concatenate([getattr(x, name) for x in revised]) for name in ("versions", "dates"))
    order = np.argsort(days, kind="stable")
    known_from = np.minimum.accumulate(versions[order][::-1])[::-1][np.searchsorted(days[order], grid)]
    return [_revised_from_zero(series, grid, known_from, periods) for series in every]


def _filled(series: Series, dates: Array) -> Array:
    if not len(series.dates):
        return np.zeros(len(dates))
    latest = np.searchsorted(series.dates, dates, "right") - 1
    otherwise = np.where(latest >= 0, series.values[latest], 0.0) if series.kind is Kind.TOTAL else 0.0
    return np.where(series.dates[latest] == dates, series.values[latest], otherwise)


def _revised_from_zero(series: Series, dates: Array, known_from: Array, periods: Periods | None) -> Series:
    own = series.revisions
    assert own is not None
    first = np.minimum(np.searchsorted(own.dates, dates), max(len(own.dates) - 1, 0))
    lacking = (
        (own.dates[first] != dates) | (own.versions[first] > known_from) if len(own.dates) else dates == dates
    )
    values = _filled(series, dates) if series.kind is Kind.TOTAL else np.zeros(len(dates))
    if series.kind is Kind.TOTAL:
        lacking &= ~np.isin(dates, own.dates)
    revisions = own.with_those_of(Revisions.of(known_from[lacking], dates[lacking], values[lacking]))
    return Series.revised(series.name, series.kind, revisions, periods)


def until_reporting_stops(totals: Array, lacks_new_count: Array) -> Array:
    """WHO repeats the last total for ever once a country stops reporting, and leaves the new count blank."""
    if not lacks_new_count[-1] or lacks_new_count.all():
        return totals
    is_repeat = lacks_new_count & np.append(False, totals[1:] == totals[:-1])
    return np.where(np.logical_and.accumulate(is_repeat[::-1])[::-1], np.nan, totals)
