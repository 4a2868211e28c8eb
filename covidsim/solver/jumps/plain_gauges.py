"""The gauges of a leap in plain NumPy. In kernel/jumps, gauges.py and leap_lengths.py explain each part."""

import numpy as np
from scipy.special import ndtri

from covidsim.arrays import Array
from covidsim.solver.branches import TINY
from covidsim.solver.jumps import scheme
from covidsim.solver.jumps.plain_runs import PlainRuns


class PlainGauges:
    def __init__(self, runs: PlainRuns) -> None:
        self.runs, system = runs, runs.system
        self._gauges = system.gauges
        self._read = [runs.reader(gauge.expressions, system.cells) for gauge in system.gauges]
        self._watches = range(len(system.watches))
        self._triggers = range(len(system.watches), len(system.gauges))
        self._flows = [[flow for flow, _ in gauge.effects] for gauge in system.gauges]
        watched = [flow for index in self._triggers for flow in self._flows[index]]
        self.bear_on_triggers = np.isin(np.arange(len(system.transfers)), watched)

    def of_watches(self, rows: Array, time: Array) -> Array:
        """(watch, row)"""
        return np.reshape([self._read[index](rows, time)[0, 0] for index in self._watches], (-1, len(rows)))

    def days_to_a_trigger(self, rows: Array, rates: Array) -> tuple[Array, Array]:
        """The soonest that a trigger's level could be reached, and the daily number of events that bear on any."""
        soonest = np.full(len(rows), np.inf)
        for index in self._triggers:
            values = self._read[index](rows, self.runs.time[rows] + scheme.JUST_AFTER)
            nearest = values[0, np.abs(values[0]).argmin(axis=0), np.arange(len(rows))]
            effects, own = values[2:], rates[self._flows[index]]
            outward = (own * effects).sum(axis=(0, 1)) * nearest
            noise = scheme.SAFE_DEVIATIONS**2 * (own * effects**2).sum(axis=(0, 1))
            root = 2 * np.abs(nearest) / (np.sqrt(noise) + np.sqrt(noise + 8 * np.abs(outward)))
            soonest = np.where((noise > 0) & (2 * outward < noise), np.fmin(root**2, soonest), soonest)
        return soonest, rates[self.bear_on_triggers].sum(axis=(0, 1))

    def follow(
        self, rows: Array, first: Array, until: Array, moved: Array, slowed: Array, uniform: Array
    ) -> None:
        """Take in a leap that has been drawn. `first` has the gauges from before, and `slowed` each rate's fall."""
        runs, time = self.runs, self.runs.time[rows]
        last, ceiling, squares, cubes, slowing = np.empty((5, *first.shape))
        for index in self._watches:
            values, events = self._read[index](rows, until - scheme.JUST_AFTER), moved[self._flows[index]]
            effects = np.where(events > 0, values[2:], 0.0)
            slowing[index] = (slowed[self._flows[index]] * effects).sum(axis=(0, 1))
            last[index], ceiling[index] = values[:2, 0]
            squares[index], cubes[index] = (
                (events * np.abs(effects) ** power).sum(axis=(0, 1)) for power in (2, 3)
            )

        high, low = np.maximum(first, last), np.minimum(first, last)
        noise = squares / (2 * (high - low) + np.sqrt(squares))
        mean = (high + noise) / (high - low + 2 * noise)
        spread = np.sqrt(mean * (1 - mean) * squares / ((high - low) ** 2 + 3 * squares))
        crossed = np.where(low < 0, np.clip(mean + spread * ndtri(uniform), 0.0, 1.0), 0.5)
        days = (until - time) * np.where(low > 0, 1.0, np.where(high > 0, crossed, 0.0))
        mean_height = np.where(low > 0, (high + low) / 2, np.where(low < 0, high / 2, high))
        runs.note_days_above(rows, days, np.where(last > 0, until, time + days), mean_height)

        bulge = np.maximum(slowing * (until - time) / 2, 0.0)
        highest = np.minimum(high + _overshoot(high - low, squares, cubes, bulge, -np.log(uniform)), ceiling)
        signs = np.array([self._gauges[index].sign for index in self._watches], str)[:, None]
        for day, heights in ((time, first), (until, last), ((time + until) / 2, highest)):
            holds = np.where(signs == ">", heights > 0, heights >= 0)
            runs.note_peaks(rows, day, np.where(signs == "", heights, holds))


def _overshoot(rise: Array, squares: Array, cubes: Array, bulge: Array, rarity: Array) -> Array:
    size = cubes / squares
    steps, net = squares / size**2, rise / size
    fewer, more = (steps - net) / 2, (steps + net) / 2
    curvature = 1 / fewer + 1 / more
    slope = np.log((more + 1) / fewer) - curvature / 2
    further = 2 * rarity / (slope + np.sqrt(slope**2 + 2 * curvature * rarity))
    x = further / (2 * further + net)
    by_the_bend = np.maximum(bulge - rise, 0.0) ** 2 / (4 * bulge * size + TINY)
    further = np.maximum(further + bulge * x * (1 - x) / size, by_the_bend)
    return np.where(fewer > 0.5, size * np.floor(np.minimum(further, fewer + 0.5)), 0.0)
