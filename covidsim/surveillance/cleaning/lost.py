"""Counts that were written as 0 and never caught up. Unlike a pause, no later report covers them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from covidsim.arrays import Array
from covidsim.surveillance.cleaning.collapse import FEWEST_EXPECTED
from covidsim.surveillance.cleaning.totals import LONGEST_FREEZE
from covidsim.surveillance.periods import WEEK
from covidsim.surveillance.series import Kind, RunningTotal, Series

_PAST_WEEKS = 5  # a weekday that had no count in most of them has none by habit
_CATCH_UP_DAYS = 15  # at most; it is the week after the zeros, or the next three reports if they take longer
_SURPRISE = 2.0  # standard deviations
_FEWEST_LOST = 10.0


@dataclass(frozen=True, kw_only=True)
class SeriesWithLosses(Series):
    """Its lost rows are blank. Only its running total has estimates of them, and marks those as not known."""

    lost_dates: Array
    lost_counts: Array

    @cached_property
    def running_total(self) -> RunningTotal:
        lost = np.isin(self.dates, self.lost_dates)
        as_written = np.fmax.accumulate(self.values) if self.kind is Kind.TOTAL else 0.0
        values = np.where(lost, as_written, self.values)
        is_reported_later = np.logical_or.accumulate(self.real[::-1])[::-1]
        estimated = ~(self.real | (lost & is_reported_later))
        total = Series(self.name, self.kind, self.dates, values, estimated, None, self.periods).running_total
        lost_so_far = np.searchsorted(self.lost_dates, total.dates, "right")
        added = np.append(0.0, self.lost_counts.cumsum())[lost_so_far]
        return RunningTotal(total.dates, total.totals + added, total.known & (np.diff(lost_so_far) == 0))


def lost_counts(series: Series) -> Array:
    """For each row, an estimate of what it should have counted if it is lost, and otherwise NaN."""
    lost = np.full(len(series.dates), np.nan)
    rows = np.flatnonzero(~np.isnan(series.values))
    counts = series.values[rows]
    if series.kind is Kind.TOTAL:
        counts = np.diff(np.where(counts > 0, counts, np.nan), prepend=np.nan)
    if not ((counts[1:] == 0) & (counts[:-1] > 0)).any():
        return lost
    days = (series.dates[rows] - series.dates[rows[0]]).astype(int)
    if series.period >= WEEK:
        lengths = series.days_covered if series.kind is Kind.NEW else np.diff(days, prepend=-series.period)
        lost[rows] = _lost_periods(counts, lengths)
    else:
        daily = np.zeros(days[-1] + 1)
        daily[days] = counts
        lost[rows] = np.where(counts == 0, _lost_days(daily)[days], np.nan)
    return np.round(lost)


def _runs_of_zeros(counts: Array) -> tuple[Array, Array]:
    """The first row of each that lies between two counts, and the row after its last."""
    first, end = np.flatnonzero(np.diff(counts == 0, prepend=False, append=False)).reshape(-1, 2).T
    padded = np.append(counts, np.nan)
    between = (padded[first - 1] > 0) & (padded[end] > 0)
    return first[between], end[between]


def _lost_periods(counts: Array, lengths: Array) -> Array:
    """Of a week or longer. They are lost unless the next count makes up for half of them."""
    lost, daily = np.full(len(counts), np.nan), counts / lengths
    for first, end in zip(*_runs_of_zeros(counts)):
        is_brief = end - first == 1 or lengths[first:end].sum() <= LONGEST_FREEZE
        if not is_brief or min(counts[first - 1], counts[end]) < FEWEST_EXPECTED:
            continue
        recent = daily[max(first - 4, 0) : first]
        growths = recent[1:] / recent[:-1] if len(recent) == 4 and (recent > 0).all() else np.ones(1)
        steady_growth = np.clip(1.0, growths.min(), growths.max())
        expected = (
            daily[first - 1] * steady_growth ** np.arange(1, end - first + 2) * lengths[first : end + 1]
        )
        if counts[end] < expected[-1] + expected[:-1].sum() / 2:
            between = np.linspace(daily[first - 1], daily[end], end - first + 2)[1:-1]
            lost[first:end] = between * lengths[first:end]
    return lost


def _lost_days(counts: Array) -> Array:
    """A day is expected to have what its weekday usually has, at the level of the week before the zeros."""
    lost = np.full(len(counts), np.nan)
    past = _before(counts, _PAST_WEEKS * WEEK)[:, ::WEEK]
    usual = np.where(_median(past) <= 0, 0.0, _median(np.where(past > 0, past, np.nan)))
    first, end = _runs_of_zeros(counts)
    so_far = np.append(0.0, np.nancumsum(usual))
    usual_in_run = so_far[end] - so_far[first]
    ratios = np.where((counts > 0) & (usual > 0), counts, np.nan) / np.where(usual > 0, usual, np.nan)
    ratios[end[usual_in_run > 0]] = np.nan  # these may be catching up
    level = _median(_before(ratios, WEEK)[first])
    # From the steps between one report and the next, which a trend hardly changes.
    steps, known = np.full(len(counts), np.nan), ~np.isnan(ratios)
    steps[known] = np.abs(np.diff(np.log(ratios[known]), prepend=np.nan))
    scatter = 1.4826 * _median(_before(steps, _PAST_WEEKS * WEEK)[first]) / np.sqrt(2)

    missing = level * usual_in_run
    following = np.minimum(end + np.arange(_CATCH_UP_DAYS)[:, None], len(counts))  # (day, run)
    reported, expected = np.append(counts, np.nan)[following], level * np.append(usual, np.nan)[following]
    is_lost = (
        (missing >= _FEWEST_LOST)
        & (end - first <= LONGEST_FREEZE)
        & (reported[0] > expected[0] / 2)  # or else the counts have really fallen
        & (counts[first - 1] - level * usual[first - 1] < missing / 2)  # or else they came early
        & ~_outdoes_last_week(counts, first, end)
        & ~_may_be_caught_up(missing, reported, expected, scatter)
    )
    # What the next report has to spare is not lost.
    scales = level * (1 - np.maximum(reported[0] - expected[0], 0) / np.maximum(missing, _FEWEST_LOST))
    for start, stop, scale in zip(first[is_lost], end[is_lost], scales[is_lost]):
        # Days that are silent by habit belong to the report after them, whether that is lost or not.
        stop = start + np.flatnonzero(usual[start:stop] > 0)[-1] + 1
        lost[start:stop] = scale * usual[start:stop]
    return lost


def _outdoes_last_week(counts: Array, first: Array, end: Array) -> Array:
    """Whether the next report catches up by the measure of last week alone, in case the rhythm is changing."""
    last_week = _before(counts, WEEK)[:, 0]
    ratios = np.where(counts > 0, counts, np.nan) / np.where(last_week > 0, last_week, np.nan)
    growth = np.fmax(_median(_before(ratios, WEEK)[first]), 1.0)
    so_far = np.append(0.0, np.nancumsum(last_week))
    missing = so_far[end] - so_far[first]
    return (np.minimum(missing, last_week[end]) > 0) & (counts[end] > growth * (last_week[end] + missing / 2))


def _may_be_caught_up(missing: Array, reported: Array, expected: Array, scatter: Array) -> Array:
    """For each run of zeros. `reported` and `expected` are shaped (day after it, run)."""

    def variance(counts: Array) -> Array:
        return np.maximum((scatter * counts) ** 2, counts)

    def makes_up(surplus: Array, noise: Array) -> Array:
        return surplus > np.maximum(missing / 2, _SURPRISE * np.sqrt(noise))

    surplus = reported - expected
    doubt = _SURPRISE * np.sqrt(variance(missing) + variance(expected[0]))
    next_falls_short = missing - surplus[0] > np.maximum(missing / 2, doubt)
    soon = (np.arange(len(surplus))[:, None] < WEEK) | (np.cumsum(reported > 0, axis=0) <= 3)
    # An error in the level is the same on every day, so it adds up faster than the days' own.
    noise = variance(expected).cumsum(axis=0) + variance(expected.cumsum(axis=0)) / 4
    by_degrees = makes_up(surplus.cumsum(axis=0), noise)
    # A report that follows more zeros makes up for those first.
    at_once = makes_up(surplus, 2 * variance(expected)) & (np.cumsum(surplus * (reported == 0), axis=0) == 0)
    return ~next_falls_short | (soon & (at_once | by_degrees)).any(axis=0)


def _before(values: Array, days: int) -> Array:
    """(day, earlier day), with NaN before the first."""
    return sliding_window_view(np.append(np.full(days, np.nan), values[:-1]), days)


def _median(rows: Array) -> Array:
    """As np.nanmedian of each row, which is many times slower and warns of an empty one."""
    ordered, count, each = np.sort(rows), (~np.isnan(rows)).sum(axis=1), np.arange(len(rows))
    return (ordered[each, (count - 1) // 2] + ordered[each, count // 2]) / 2
