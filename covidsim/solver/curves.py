"""Peaks, crossings and areas of a continuous curve that is known on a solver's grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import bisect, brentq, minimize_scalar

from covidsim.arrays import Array


@dataclass(frozen=True)
class Curve:
    function: Callable[[Array], Array]
    grid: Array
    values: Array

    def at(self, time: float) -> float:
        return float(self.function(np.array([time]))[0])

    def _summits(self, sign: float, reaching: float) -> list[tuple[float, float]]:
        """The turning points of sign * curve that may reach a level between two grid points."""
        padded = np.pad(sign * self.values, 1, mode="edge")
        left, here, right = padded[:-2], padded[1:-1], padded[2:]
        with np.errstate(invalid="ignore"):  # a guard is infinite in a branch that is not taken
            bound = here + 2 * (here - np.minimum(left, right))
        found = (here >= left) & (here >= right) & (here <= reaching) & (bound > reaching)
        candidates = np.flatnonzero(found)
        summits = []
        # Rounding makes a flat curve all summits, so only the most promising are refined.
        for i in candidates[np.argsort(-bound[candidates])[:20]]:
            low, high = self.grid[max(i - 1, 0)], self.grid[min(i + 1, len(self.grid) - 1)]
            best = minimize_scalar(
                lambda offset, low=low: -sign * self.at(low + offset),
                bounds=(0.0, high - low),
                options={"xatol": 1e-8},
            )
            summits.append((low + best.x, -sign * best.fun))
        return summits

    def peak(self, to_beat: float) -> tuple[float, float]:
        """The time and height of the highest point. It is only roughly found if it cannot reach `to_beat`."""
        top = int(np.argmax(np.where(np.isnan(self.values), -np.inf, self.values)))
        points = [(self.grid[top], self.values[top]), *self._summits(1.0, max(self.values[top], to_beat))]
        return max(points, key=lambda point: point[1])

    def spells_above_zero(self) -> list[tuple[float, float]]:
        turns = np.array([*self._summits(1.0, 0.0), *self._summits(-1.0, 0.0)]).reshape(-1, 2)
        grid, values = np.append(self.grid, turns[:, 0]), np.append(self.values, turns[:, 1])
        order = np.argsort(grid, kind="stable")
        grid, above = grid[order], values[order] > 0
        edges = [grid[0]] if above[0] else []
        edges += [self._crossing(grid[i], grid[i + 1]) for i in np.flatnonzero(above[1:] != above[:-1])]
        edges += [grid[-1]] if above[-1] else []
        return list(zip(edges[::2], edges[1::2]))

    def just_above_zero(self, low: float, high: float) -> float:
        """The first moment of a spell at which the curve is surely above zero, and not merely at it."""
        nudge = 1e-12
        while low + nudge < high and not self.at(low + nudge) > 0:
            nudge *= 4
        return min(low + nudge, max(high, low + 1e-12), self.grid[-1])

    def _crossing(self, low: float, high: float) -> float:
        first, last = self.at(low), self.at(high)
        if first * last < 0:
            return brentq(self.at, low, high, xtol=1e-12)
        if (first > 0) == (last > 0):  # by rounding; it touches zero at a grid point
            return high if abs(last) < abs(first) else low
        # It is exactly zero at one end, and may rest there for a part of the way.
        return bisect(lambda time: 1.0 if self.at(time) > 0 else -1.0, low, high, xtol=1e-12)

    def area(self, low: float, high: float) -> float:
        edges = np.concatenate([[low], self.grid[(self.grid > low) & (self.grid < high)], [high]])
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(edges)[:, None] / 2
        points = edges[:-1, None] + half * (nodes + 1)
        return float((self.function(points.ravel()).reshape(points.shape) * half * weights).sum())
