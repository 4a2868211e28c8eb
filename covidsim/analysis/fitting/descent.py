"""Levenberg-Marquardt in the unit box, on many problems at once, so that each step is one batch for the kernel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covidsim.analysis.fitting.objective import half_squares
from covidsim.arrays import Array

# Called with points, and with the problem that each belongs to.
Residuals = Callable[[Array, Array], Array]

_DIFFERENCE = 1e-5  # well above the solver's noise
_DAMPINGS = np.array([1e-3, 3e-2, 1.0, 30.0])  # tried side by side, relative to the last that worked


@dataclass(frozen=True)
class Descent:
    points: Array
    costs: Array
    converged: Array


def slopes(residuals: Residuals, points: Array, owners: Array, here: Array) -> Array:
    """(problem, dimension, residual), by differences towards the middle of the box."""
    count, size = points.shape
    steps = np.where(points < 0.5, _DIFFERENCE, -_DIFFERENCE)
    moved = points[:, None] + steps[:, :, None] * np.eye(size)
    there = residuals(moved.reshape(-1, size), owners.repeat(size)).reshape(count, size, -1)
    there -= here[:, None]
    there /= steps[:, :, None]
    there[~np.isfinite(there)] = 0.0
    return there


def descend(
    residuals: Residuals, starts: Array, tolerance: float, iterations: int, race: bool = False
) -> Descent:
    """A problem is done when its cost falls by less than `tolerance` twice in a row, and less each time.

    In a `race` the starts belong to one problem, and one that is too slow to catch the best drops out.
    """
    points, size, tries = starts.copy(), starts.shape[1], len(_DAMPINGS)
    current = residuals(points, np.arange(len(points)))
    costs = half_squares(current)
    damping, stalls = np.full(len(points), np.nan), np.zeros(len(points))
    gains = np.full(len(points), np.inf)
    for _ in range(iterations):
        if not len(going := np.flatnonzero((stalls < 2) & np.isfinite(costs))):
            break
        here, matrix = points[going], slopes(residuals, points[going], going, current[going])
        gradient = np.einsum("pdr,pr->pd", matrix, current[going])
        matrix[((here <= 0) & (gradient > 0)) | ((here >= 1) & (gradient < 0))] = 0.0  # held at a bound
        curvatures, directions = np.linalg.eigh(matrix @ matrix.mT)
        largest = curvatures[:, -1] + 1e-30
        damping[going] = np.fmax(
            np.where(np.isnan(damping[going]), 1e-5 * largest, damping[going]), 1e-13 * largest
        )
        brakes = (damping[going, None] * _DAMPINGS)[:, :, None]

        # A second, stiffer step with the same slopes brings the first back to the floor of a curved valley.
        trials, errors, found = here[:, None], current[going][:, None], []
        for brake in (brakes, 100 * brakes + 1):
            softened = np.abs(curvatures[:, None]) + brake
            steps = (
                np.where(np.isfinite(errors), errors, 0.0) @ matrix.mT @ directions / softened
            ) @ directions.mT
            trials = np.clip(trials - steps, 0.0, 1.0)
            errors = residuals(trials.reshape(-1, size), going.repeat(tries)).reshape(len(going), tries, -1)
            found.append((trials, errors))
        trials, errors = (np.concatenate(parts, axis=1) for parts in zip(*found))
        tried = half_squares(errors)
        best, rows = tried.argmin(axis=1), np.arange(len(going))
        gain = costs[going] - tried[rows, best]
        better = gain > 0
        damping[going] *= np.where(better, _DAMPINGS[best % tries], 1e4)
        gathering = better & (gain > 1.5 * gains[going])  # as on the way out of a flat stretch
        stalls[going], gains[going] = np.where((gain < tolerance) & ~gathering, stalls[going] + 1, 0), gain
        moved, picked = going[better], (rows[better], best[better])
        points[moved], current[moved], costs[moved] = trials[picked], errors[picked], tried[picked]
        if race:
            stalls[(stalls > 0) & (costs - costs.min() > 30 * np.abs(gains))] = 2
    return Descent(points, costs, stalls >= 2)
