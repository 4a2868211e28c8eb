"""Cleaning a running total, so that it never falls. The latest real total stays as it is."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from covidsim.arrays import Array
from covidsim.surveillance.cleaning.findings import Findings
from covidsim.surveillance.months import SHORTEST_MONTH
from covidsim.surveillance.periods import WEEK

_LONGEST_SILENCE = 13  # days without a change that can still be a pause in reporting
_IMPLAUSIBLE_SILENCE = 8.0  # events expected in a pause, for "none happened" to be unlikely
LONGEST_FREEZE = 34  # days; after that, a total that stands still is taken at its word
_LONGEST_MONTH = 31
_FROZEN_RATE = 10.0  # events a day before a long standstill, for it not to be the epidemic's end
_FEWEST_TO_VANISH = 5  # a smaller total that drops to 0 has been retracted
_TINY_FALL = 0.05  # of the last rise
_TINY_RISE = 0.005  # of a usual day's
_BACKLOG_RATIO = 4.0
_BACKLOG_SIZE = 100.0


def _longest_pauses(firsts: Array, ends: Array, lengths: Array) -> Array:
    """How many days each standstill may last and be a pause. Among monthly reports, as many as those beside it."""
    one_report_apart = firsts[1:] == ends[:-1] + 1
    before, after = (
        np.append(0, lengths[:-1] * one_report_apart),
        np.append(lengths[1:] * one_report_apart, 0),
    )
    beside = np.maximum(before, after)
    return np.where(beside >= _LONGEST_SILENCE, np.minimum(beside, _LONGEST_MONTH) + WEEK, _LONGEST_SILENCE)


class TotalsCleaner:
    def __init__(self, dates: Array, values: Array, findings: Findings, days: Array) -> None:
        self.dates, self.original, self.findings = dates, values, findings
        self.days = days
        self.values = values.copy()
        self.rows = np.flatnonzero(~np.isnan(values))  # those still taken as real reports

    def run(self, from_new_counts: bool = False) -> tuple[Array, Array]:
        """The totals, and which of them are estimates and no real reports."""
        if not len(self.rows):
            return self.values, np.zeros(len(self.values), bool)
        self.drop_zeros()
        self.absorb_tiny_falls()
        self.undo_revisions()
        self.merge_silences()
        spacing = np.median(np.diff(self.days)) if len(self.days) > 1 else 1
        # Weekly admissions can quadruple as a wave takes off, and a whole wave fits within a month.
        if spacing < (WEEK if from_new_counts else SHORTEST_MONTH):
            self.spread_backlogs()
        estimated = ~np.isnan(self.values)
        estimated[self.rows] = False
        between = estimated & (np.arange(len(estimated)) < self.rows[-1])
        self.values[between] = np.interp(self.days[between], self.days[self.rows], self.values[self.rows])
        whole = np.nansum(self.original % 1) == 0
        return (np.round(self.values) if whole else self.values), estimated

    def discard(self, unreal: Array, what: str) -> None:
        self.findings.on_dates(what, self.dates[self.rows], unreal)
        self.rows = self.rows[~unreal]

    def drop_zeros(self) -> None:
        if (negative := self.values < 0).any():
            self.findings.on_dates("negative totals taken as 0", self.dates, negative)
            self.values[negative] = 0.0
        totals = self.values[self.rows]
        vanished = (totals == 0) & (np.maximum.accumulate(totals) >= _FEWEST_TO_VANISH)
        stopped = vanished & (np.maximum.accumulate(totals[::-1])[::-1] == 0)
        self.values[self.rows[stopped]] = np.nan
        self.discard(stopped, "the total drops to 0 for good, so it is taken as no longer reported")
        self.discard(vanished[~stopped], "the total drops to 0 and returns, so these are taken as missing")

    def absorb_tiny_falls(self) -> None:
        """A correction of -83 on a Saturday is no report of that day. It belongs to Friday's 17,095."""
        totals = self.values[self.rows]
        absorbed = np.zeros(len(totals), bool)
        for row in np.flatnonzero(np.diff(totals) < 0) + 1:
            before = totals[row - 1]
            first = row - 1
            while first > 0 and totals[first - 1] == before:
                first -= 1
            if first > 0 and 0 < before - totals[row] <= _TINY_FALL * (before - totals[first - 1]):
                totals[first:row], absorbed[row] = totals[row], True
        self.values[self.rows] = totals
        self.findings.on_dates(
            "the running total has a tiny fall, so the report before it is lowered to match",
            self.dates[self.rows],
            absorbed,
        )

    def undo_revisions(self) -> None:
        totals = self.values[self.rows]
        glitch = np.zeros(len(totals), bool)
        factors = np.ones(len(totals))
        for i in np.flatnonzero(np.diff(totals) < 0) + 1:
            if glitch[i]:
                continue
            before, after = totals[i - 1], totals[i]
            back = np.flatnonzero(totals[i : i + 4] >= before)
            if len(back) and (totals[i : i + back[0]] < before).all():
                glitch[i : i + back[0]] = True  # a dip that the next reports undo
            elif i >= 2 and totals[i - 2] <= after and not glitch[i - 2]:
                glitch[i - 1] = True  # one report that was too high
            else:
                # The day's own new counts are hidden by the revision; the week before stands in for them.
                recent = np.diff(totals[max(i - 8, 0) : i])
                usual = max(float(np.median(recent)), 0.0) if len(recent) else 0.0
                factors[i - 1] = after / (before + usual)
                when = self.dates[self.rows[i]]
                text = f"revised down by {before - after:,.0f} on {when}, so earlier totals are scaled down"
                self.findings.add(when, text)
        self.values[self.rows] *= np.cumprod(factors[::-1])[::-1]
        self.discard(glitch, "totals out of order with those around them are interpolated")
        # Revisions in quick succession can leave a small fall.
        self.values[self.rows] = np.minimum.accumulate(self.values[self.rows][::-1])[::-1]

    def merge_silences(self) -> None:
        """A total that stands still amid many cases is a day without a report, not a day without cases."""
        totals, days = self.values[self.rows], self.days[self.rows]
        usual = (totals - np.interp(days - 14, days, totals)) / 14
        flat = np.diff(totals, prepend=np.nan) <= _TINY_RISE * np.append(0.0, usual[:-1])
        edges = np.flatnonzero(np.diff(flat, prepend=False, append=False))
        silent, frozen = np.zeros(len(totals), bool), 0
        firsts, ends = edges[::2], edges[1::2]
        lengths = days[ends - 1] - days[firsts - 1]
        for first, end, length, longest in zip(firsts, ends, lengths, _longest_pauses(firsts, ends, lengths)):
            began = days[first - 1]
            rate = (totals[first] - np.interp(began - 14, days, totals)) / max(min(14, began - days[0]), 1)
            if end < len(totals):
                catching_up = (totals[end] - totals[first]) / (days[end] - began)
                rate = catching_up if began == days[0] else min(rate, 2 * catching_up)
            # Sparse counts cluster, so at a low daily rate even a long silence may be real.
            silent[first:end] = length <= longest and rate >= 2 and rate * length >= _IMPLAUSIBLE_SILENCE
            cycle = WEEK if longest == _LONGEST_SILENCE else longest - WEEK + 1  # days between usual reports
            if end == len(totals) and self._has_frozen(flat, first, cycle):
                silent[first:] = False
                frozen = self._freeze(first, length - (cycle - WEEK), rate * min(14 / cycle, 1))
        self.discard(
            silent, "days without a report share the next report's count, which is spread evenly over them"
        )
        self.rows = self.rows[: len(self.rows) - frozen]

    def _has_frozen(self, flat: Array, first: int, cycle: float) -> bool:
        """Whether standing still from this row on is neither a usual pause nor the end of an outbreak."""
        totals, days = self.values[self.rows], self.days[self.rows]
        began = days[first - 1]
        # Both cycles before must be busy: one may hold a lone backlog, or the last of a wave.
        counts = np.diff(np.interp(began - cycle * np.array([2, 1, 0]), days, totals))
        longest_pause = np.diff(days[:first][~flat[:first]][-4:]).max(initial=0)
        return bool(counts.min() >= cycle * _FROZEN_RATE and days[-1] - began >= max(WEEK, longest_pause))

    def _freeze(self, first: int, length: float, rate: float) -> int:
        """Note that the total has stood still from this row on. Returns how many rows to set aside."""
        since, last = self.dates[self.rows[first - 1]], self.dates[self.rows[-1]]
        found = f"looks frozen: it has had nothing new since {since}, after about {rate:,.0f} a day"
        if length > LONGEST_FREEZE:
            self.findings.doubt(
                last, found, "check that it is still reported; after so long it is taken as 0"
            )
            return 0
        self.findings.doubt(last, found, "the days since are taken as not reported")
        return len(self.rows) - first

    def spread_backlogs(self) -> None:
        totals, lengths = self.values[self.rows], np.diff(self.days[self.rows])
        if len(lengths) < 8:
            return
        rates = np.diff(totals) / lengths
        around = np.delete(sliding_window_view(np.pad(rates, (14, 7)), 22), 14, axis=1)
        # The second highest, so that two backlogs do not hide each other.
        usual = np.sort(around, axis=1)[:, -2]
        backlog = (
            (rates > _BACKLOG_RATIO * usual) & ((rates - usual) * lengths >= _BACKLOG_SIZE) & (usual > 0)
        )
        backlog[:7] = False
        for i in np.flatnonzero(backlog):
            totals = self.values[self.rows]
            typical = np.median(np.delete(rates[i - 7 : i + 8], 7)) * lengths[i]
            excess = totals[i + 1] - totals[i] - typical
            # Early in an outbreak a jump can exceed all that came before, and is then no backlog.
            if excess <= 2 * totals[i] and excess > 0:
                # A backlog is of old cases. Adding much to the last weeks would fake a fall just after them.
                ages = self.days[self.rows[i + 1]] - self.days[self.rows[: i + 1]]
                shares = np.cumsum(np.diff(totals[: i + 1], prepend=0.0) * np.clip((ages - 14) / 42, 0.05, 1))
                self.values[self.rows[: i + 1]] += excess * shares / shares[-1]
                when = self.dates[self.rows[i + 1]]
                self.findings.add(
                    when, f"a backlog of about {excess:,.0f} on {when} is spread over earlier days"
                )
