"""The days that a count covers. A period includes both its first and its last day, and is dated by the last."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from covidsim.arrays import Array

DAY = np.timedelta64(1, "D")  # NumPy deprecates adding a bare number to a date
WEEK = 7


class Unit(StrEnum):
    DAY = "day"
    WEEK = "week"
    MONTH = "month"
    QUARTER = "quarter"
    YEAR = "year"

    @property
    def months(self) -> int:
        """0 for a day or a week."""
        return {Unit.MONTH: 1, Unit.QUARTER: 3, Unit.YEAR: 12}.get(self, 0)

    def after(self, days: Array, count: int | Array = 1) -> Array:
        """The same day so many units later. In months, the days must each be the first of one."""
        if not self.months:
            return days + count * (WEEK if self is Unit.WEEK else 1) * DAY
        return (days.astype("datetime64[M]") + count * np.timedelta64(self.months, "M")).astype(
            "datetime64[D]"
        )


def is_first_of_month(days: Array) -> Array:
    return days == days.astype("datetime64[M]")


def unit_of(start: np.datetime64, end: np.datetime64) -> Unit | None:
    """None for a period of another length, such as a fortnight."""
    first = np.array([start])
    units = (unit for unit in Unit if not unit.months or is_first_of_month(first)[0])
    return next((unit for unit in units if unit.after(first)[0] == end + DAY), None)


@dataclass(frozen=True)
class Periods:
    """Those that a file states, to be looked up by their last day. So they serve for any part of a series."""

    ends: Array  # ascending
    starts: Array

    @classmethod
    def of(cls, ends: Array, starts: Array) -> "Periods":
        distinct, first = np.unique(ends, return_index=True)
        return cls(distinct, starts[first])

    @classmethod
    def joined(cls, several: Iterable["Periods | None"]) -> "Periods | None":
        """Where two end on one day, the first is kept."""
        if not (given := [periods for periods in several if periods]):
            return None
        return cls.of(np.concatenate([x.ends for x in given]), np.concatenate([x.starts for x in given]))

    def starts_of(self, ends: Array) -> Array:
        """NaT where no period ends on that day."""
        if not len(self.ends):
            return np.full(len(ends), np.datetime64("NaT", "D"))
        found = np.minimum(np.searchsorted(self.ends, ends), len(self.ends) - 1)
        return np.where(self.ends[found] == ends, self.starts[found], np.datetime64("NaT", "D"))
