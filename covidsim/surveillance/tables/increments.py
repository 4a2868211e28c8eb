"""Whether a date's row in each version gives its count so far, or what that version adds to it."""

from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array


@dataclass(frozen=True)
class Histories:
    """The values of several dates, one date after another, and each in the order of its versions."""

    values: Array
    firsts: Array  # the position at which each date begins

    @property
    def _lengths(self) -> Array:
        return np.diff(self.firsts, append=len(self.values))

    def _ends_and_peaks(self) -> tuple[Array, Array]:
        """Of the dates that have been revised."""
        ends = self.values[self.firsts + self._lengths - 1]
        revised = (self._lengths > 1) & ~np.isnan(ends)
        return ends[revised], np.fmax.reduceat(self.values, self.firsts)[revised]

    @property
    def falls(self) -> int:
        """How many dates end below their highest value."""
        ends, peaks = self._ends_and_peaks()
        return int((ends < peaks).sum())

    @property
    def mostly_fall(self) -> bool:
        return bool(2 * self.falls > (self._ends_and_peaks()[1] > 0).sum())

    @property
    def die_away(self) -> bool:
        """A count so far ends near its highest value. Most increments end nearer to 0."""
        ends, peaks = self._ends_and_peaks()
        return bool(2 * (2 * ends < peaks).sum() > (peaks > 0).sum())

    @property
    def settle(self) -> bool:
        """Taken as counts so far, whether no more than half of the dates end on the largest step yet."""
        steps = np.diff(self.values, prepend=0.0)
        steps[self.firsts] = self.values[self.firsts]
        ends, peaks = Histories(steps, self.firsts)._ends_and_peaks()
        return bool(2 * ((ends == peaks) & (peaks > 0)).sum() <= (peaks > 0).sum())

    def so_far(self) -> Array:
        """Taken as increments. After a blank one, the count is not known."""

        def running(values: Array) -> Array:
            sums = np.cumsum(values)
            return sums - (sums - values)[self.firsts].repeat(self._lengths)

        return np.where(running(np.isnan(self.values) * 1) > 0, np.nan, running(np.nan_to_num(self.values)))
