"""The one cleaning step. It uses no row but those it is given, and keeps the latest total.

docs/data.md describes each rule.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from covidsim.arrays import Array
from covidsim.errors import listing
from covidsim.surveillance.dataset import Region

_LONGEST_SILENCE = 13  # days without a change that can still be a pause in reporting
_IMPLAUSIBLE_SILENCE = 8.0  # events expected in a pause, for "none happened" to be unlikely
_FEWEST_TO_VANISH = 5  # a smaller total that drops to 0 has been retracted
_BACKLOG_RATIO, _BACKLOG_SIZE = 4.0, 100.0


def clean(region: Region) -> Region:
    counts, estimated, adjustments = {}, {}, []
    for series, values in region.counts.items():
        cleaner = _Cleaner(region.dates, values)
        counts[series], estimated[series] = cleaner.run()
        adjustments += [f"{region.name}, {series}: {note}" for note in cleaner.notes]
    return replace(region, counts=counts, estimated=estimated, adjustments=tuple(adjustments))


class _Cleaner:
    def __init__(self, dates: Array, values: Array) -> None:
        self.dates, self.days, self.original = dates, dates.astype(float), values
        self.values = values.copy()
        self.rows = np.flatnonzero(~np.isnan(values))  # those still taken as real reports
        self.notes: list[str] = []

    def run(self) -> tuple[Array, Array]:
        if not len(self.rows):
            return self.values, np.zeros(len(self.values), bool)
        self.drop_zeros()
        self.undo_revisions()
        self.merge_silences()
        self.spread_backlogs()
        estimated = ~np.isnan(self.values)
        estimated[self.rows] = False
        self.values[estimated] = np.interp(self.days[estimated], self.days[self.rows], self.values[self.rows])
        whole = np.nansum(self.original % 1) == 0
        return (np.round(self.values) if whole else self.values), estimated

    def discard(self, unreal: Array, what: str) -> None:
        if unreal.any():
            self.notes.append(f"{what}: {_spans(self.dates[self.rows], unreal)}")
            self.rows = self.rows[~unreal]

    def drop_zeros(self) -> None:
        if (negative := self.values < 0).any():
            self.notes.append(f"negative totals taken as 0: {_spans(self.dates, negative)}")
            self.values[negative] = 0.0
        totals = self.values[self.rows]
        vanished = (totals == 0) & (np.maximum.accumulate(totals) >= _FEWEST_TO_VANISH)
        stopped = vanished & (np.maximum.accumulate(totals[::-1])[::-1] == 0)
        self.values[self.rows[stopped]] = np.nan
        self.discard(stopped, "the total drops to 0 for good, so it is taken as no longer reported")
        self.discard(vanished[~stopped], "the total drops to 0 and returns, so these are taken as missing")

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
                self.notes.append(
                    f"revised down by {before - after:,.0f} on {when}, so earlier totals are scaled down"
                )
        self.values[self.rows] *= np.cumprod(factors[::-1])[::-1]
        self.discard(glitch, "totals out of order with those around them are interpolated")
        # Revisions in quick succession can leave a small fall.
        self.values[self.rows] = np.minimum.accumulate(self.values[self.rows][::-1])[::-1]

    def merge_silences(self) -> None:
        """A repeated total amid many cases is a day without a report, not a day without cases."""
        totals, days = self.values[self.rows], self.days[self.rows]
        flat = np.diff(totals, prepend=np.nan) == 0
        edges = np.flatnonzero(np.diff(flat, prepend=False, append=False))
        silent = np.zeros(len(totals), bool)
        for first, end in zip(edges[::2], edges[1::2]):
            began, length = days[first - 1], days[end - 1] - days[first - 1]
            rate = (totals[first] - np.interp(began - 14, days, totals)) / max(min(14, began - days[0]), 1)
            if end < len(totals):
                catching_up = (totals[end] - totals[first]) / (days[end] - began)
                rate = catching_up if began == days[0] else min(rate, 2 * catching_up)
            # Sparse counts cluster, so at a low daily rate even a long silence may be real.
            silent[first:end] = (
                length <= _LONGEST_SILENCE and rate >= 2 and rate * length >= _IMPLAUSIBLE_SILENCE
            )
        self.discard(silent, "days without a report share the next report's count")

    def spread_backlogs(self) -> None:
        totals, lengths = self.values[self.rows], np.diff(self.days[self.rows])
        if len(lengths) < 8:
            return
        rates = np.diff(totals) / lengths
        around = np.delete(sliding_window_view(np.pad(rates, (14, 7)), 22), 14, axis=1)
        usual = np.sort(around, axis=1)[
            :, -2
        ]  # the second highest, so that two backlogs do not hide each other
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
                self.notes.append(f"a backlog of about {excess:,.0f} on {when} is spread over earlier days")


def _spans(dates: Array, chosen: Array) -> str:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    spans = [(dates[first], dates[end - 1]) for first, end in zip(edges[::2], edges[1::2])]
    return listing(
        (f"{first}" if first == last else f"{first} to {last}" for first, last in spans), len(spans)
    )
