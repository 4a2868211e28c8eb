"""Whether the newest reports have collapsed, judged by the series' own rhythm.

Each report is compared with the same days one cycle earlier. A cycle is a week, or the days that the report covers
if those are more. An epidemic falls by degrees and goes on falling, but reporting fails in one step.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.periods import DAY, WEEK
from covidsim.surveillance.series import Kind, Series

FEWEST_EXPECTED = 20.0  # a smaller count can halve by chance
PAST_REPORTS = 26
FEWEST_REPORTS = 4
_SURPRISE = 4.0  # standard deviations
_MONTH, _YEAR = 28, 365  # days, at least


@dataclass(frozen=True)
class Collapse:
    """From one report to the newest. Counts are added up, and a level or a rate is averaged."""

    first: np.datetime64
    reported: float
    expected: float


def newest_collapse(series: Series) -> Collapse | None:
    dates = series.reports()[0]
    if len(dates) < FEWEST_REPORTS + 3:
        return None
    reports = _Reports(series, dates[:-1], dates[1:])
    is_recent = reports.ends[-1] - reports.ends < 2 * reports.cycles[-1]
    suspect = is_recent & (reports.amounts < reports.usual / 2)
    if series.kind.accumulates:
        suspect &= series.running_total.known
    for first in np.flatnonzero(suspect).tolist():
        if collapse := reports.collapse_from(first):
            return collapse
    return None


@dataclass(frozen=True)
class _Reports:
    series: Series
    starts: Array  # the date of the report before
    ends: Array

    @cached_property
    def cycles(self) -> Array:
        return np.maximum(self.ends - self.starts, WEEK * DAY)

    def _earlier(self, shifts: Array) -> Array:
        """What the same days had so much earlier. Periods of unequal length are thus compared by daily means."""
        values = self.series.on(self.ends - shifts)
        return values - self.series.on(self.starts - shifts) if self.series.kind.accumulates else values

    @cached_property
    def amounts(self) -> Array:
        return np.maximum(self._earlier(0 * self.cycles), 0.0)

    def _usual(self, skipped_cycles: int) -> Array:
        """The lower of two earlier cycles, as either may hold a backlog. The older is raised by steady growth."""
        one, two, three, four = (self._earlier((skipped_cycles + n) * self.cycles) for n in (1, 2, 3, 4))
        with np.errstate(divide="ignore", invalid="ignore"):
            growth = np.nan_to_num(np.minimum(two / three, three / four), posinf=1.0).clip(1.0)
        return np.fmin(one, two * growth)

    @cached_property
    def usual(self) -> Array:
        return self._usual(0)

    def collapse_from(self, first: int) -> Collapse | None:
        cycle, kind = self.cycles[first:].min(), self.series.kind
        # A tenth of a cycle allows for a short month.
        cycles_later = (self.ends[first:] - self.ends[first] + cycle // 10) // cycle
        later = cycles_later > 0
        if cycles_later[-1] > 1 or (later.any() and cycle >= _MONTH * DAY):
            return None  # it has lasted, so it is the new level
        trend, amounts = self._trend_before(first), self.amounts[first:]
        expected = trend * self.usual[first:]
        if later.any():
            expected[later] = trend**2 * self._usual(1)[first:][later]
        reported, due = amounts.sum(), expected.sum()
        if not (amounts[0] < expected[0] / 2 and (kind is Kind.RATE or due >= FEWEST_EXPECTED)):
            return None
        if later.any():
            is_collapse = self._stays_down(first, expected, later)
        else:
            is_collapse = self._is_too_low(first, reported, due) or self._leaves_a_hole(first, expected)
        if not is_collapse or self._came_early(first, due - reported):
            return None
        shared_by = 1 if kind.accumulates else len(amounts)
        return Collapse(self.ends[first], reported / shared_by, due / shared_by)

    def _trend_before(self, report: int) -> float:
        """The share of the usual that the reports just before had, if they were falling.

        They make up a third of a cycle, and about as much as this report, so that no small one decides alone.
        """
        cycle_began = self.ends[report] - self.cycles[report] * 11 // 10
        before = np.flatnonzero(self.ends[:report] >= cycle_began)[::-1]
        before = before if len(before) else np.arange(report)[-1:]
        so_far = self.usual[before].cumsum()
        enough = max(0.8 * self.usual[report], so_far.max(initial=0) / 3)
        before = before[: np.searchsorted(so_far, enough) + 1]
        usual = self.usual[before].sum()
        shares = [1.0, self.amounts[before].sum() / usual if usual > 0 else 1.0]
        if (cycle := self.cycles[report]) >= _MONTH * DAY:  # a season may end as abruptly every year
            then, just_before = (self._earlier(_YEAR * DAY + n * cycle)[report] for n in (0, 1))
            shares.append(then / just_before if just_before > 0 else 1.0)
        return float(min(shares))

    def _is_too_low(self, first: int, reported: float, expected: float) -> bool:
        """Under half of what was expected, and far outside the scatter of earlier reports that were not small."""
        alike = np.flatnonzero(self.usual[:first] >= self.usual[first] / 4)[-PAST_REPORTS:]
        if len(alike) < FEWEST_REPORTS:
            return False
        changes = np.log(self.amounts[alike] / self.usual[alike] + 0.01)
        scatter = 1.4826 * np.median(np.abs(changes - np.median(changes)))  # ignores outliers
        chance = 0.0 if self.series.kind is Kind.RATE else math.sqrt(2 / expected)
        return bool(reported / expected + 0.01 < min(0.5, math.exp(-_SURPRISE * max(scatter, chance))))

    def _leaves_a_hole(self, first: int, expected: Array) -> bool:
        """Ordinary reports after weak ones do not mend the week, if a quarter of it is still missing."""
        if not self.series.kind.accumulates:
            return False
        amounts = self.amounts[first:]
        weak = np.logical_and.accumulate(amounts < expected / 2)
        by_habit = min(self._earlier(n * self.cycles)[first:][weak].sum() for n in (1, 2, 3))
        missing = min(by_habit - amounts[weak].sum(), expected.sum() - amounts.sum())
        week = np.diff(self.series.on(self.starts[first] - np.array([WEEK, 0]) * DAY)).item()
        return missing > week / 4 and self._is_too_low(first, amounts[weak].sum(), expected[weak].sum())

    def _stays_down(self, first: int, expected: Array, later: Array) -> bool:
        """In a second cycle a real fall goes on. One that stops dead is still doubted, if it is deep."""
        amounts = self.amounts[first:]
        step = amounts[~later].sum() / expected[~later].sum()
        again = amounts[later].sum() / max(self._earlier(self.cycles)[first:][later].sum(), 1e-300)
        return bool(
            again >= math.sqrt(step)
            and amounts[later].sum() < expected[later].sum() / 3
            and amounts.sum() < expected.sum() / 3
            and self._is_too_low(first, amounts.sum(), expected.sum())
        )

    def _came_early(self, first: int, missing: float) -> bool:
        """Whether the week's large report only came a little before its usual day."""
        if not self.series.kind.accumulates or self.ends[first] - self.starts[first] >= WEEK * DAY:
            return False
        amount, usual = self.amounts[first - 1], self.usual[first - 1]
        return bool(amount > 2 * usual and missing / 2 < amount - usual < 2 * missing)
