"""When the model is read for each report. A rate over a month or more is the model's mean over those days."""

from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.months import SHORTEST_MONTH
from covidsim.surveillance.series import Kind


@dataclass(frozen=True)
class Readings:
    days: Array
    counts: Array | None = None  # how many of the days belong to each report; None for one each

    @classmethod
    def of(cls, kind: Kind, ends: Array, lengths: Array | None) -> "Readings":
        """`ends` are the day numbers of the reports, and `lengths` the days in their stated periods."""
        if kind is not Kind.RATE or lengths is None or not (is_long := lengths >= SHORTEST_MONTH).any():
            return cls(ends)
        # A day's number is its end, so its middle is half a day before.
        days = [
            end + 0.5 - np.arange(length, 0, -1) if is_mean else [end]
            for end, length, is_mean in zip(ends, lengths, is_long)
        ]
        return cls(np.concatenate(days), np.where(is_long, lengths, 1))

    def averaged(self, values: Array) -> Array:
        """From (run, day) to (run, report)."""
        if self.counts is None:
            return values
        return np.add.reduceat(values, np.cumsum(self.counts) - self.counts, axis=1) / self.counts
