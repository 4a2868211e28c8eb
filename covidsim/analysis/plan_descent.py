"""The local search that finishes a plan: the least cost near a point of the unit box, within the limits.

SLSQP is quick where cost and limits are smooth. Steps, triggers and stochastic runs make them jump, so a
trust-region search follows. Its slopes are differences across the whole region, which see past small jumps, as in
implicit filtering, and each of its steps solves a linear programme.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import linprog, minimize

from covidsim.arrays import Array

# For points shaped (point, dimension), an array (point, 1 + limit): the cost, and then by how much each limit is
# broken. A point that cannot be run has NaN.
Outcomes = Callable[[Array], Array]

_DIFFERENCE_STEP = 1e-4  # well above the solver's noise
_ROOM = 1e-6  # that a step aims to leave at a limit, so that rounding does not break it
_SLSQP_ITERATIONS = 100
_UNRUNNABLE = 1e6  # stands for NaN, since SLSQP needs numbers

_WIDEST_RADIUS = 0.25
_SHRINKING = 4
MOST_STEPS = 200
_CORRECTIONS = 2  # of a step, for the bend of the limits
_BREACH_PRICE = 1e6  # in the linear programme, so that meeting the limits comes first
_EXCHANGED = np.array([-3, -2, -1, 1, 2, 3])  # steps of one value, against those of another


@dataclass(frozen=True)
class Visit:
    point: Array
    outcome: Array

    @property
    def cost(self) -> float:
        return float(self.outcome[0])

    @property
    def breach(self) -> float:
        return float(_breaches(self.outcome[None])[0])

    def beats(self, other: "Visit", tolerance: float) -> bool:
        """By more than the share `tolerance` of the other's breach, or else of its cost."""
        if self.breach or other.breach:
            return self.breach < (1 - tolerance) * other.breach
        return self.cost < other.cost - tolerance * abs(other.cost)


def _breaches(outcomes: Array) -> Array:
    return np.where(np.isnan(outcomes).any(axis=1), np.inf, outcomes[:, 1:].max(axis=1, initial=0.0))


def _best_first(outcomes: Array) -> Array:
    return np.lexsort((outcomes[:, 0], _breaches(outcomes)))


def best_of(visits: list[Visit]) -> Visit:
    return visits[_best_first(np.array([visit.outcome for visit in visits]))[0]]


def _differences(outcomes: Outcomes, here: Visit, reach: Array) -> tuple[Array, list[Visit]]:
    """Slopes shaped (dimension, outcome), and the points tried. They are one-sided at a bound or a failed run."""
    points = np.clip(here.point + np.vstack([np.diag(reach), -np.diag(reach)]), 0.0, 1.0)
    found = np.tile(here.outcome, (len(points), 1))
    if (moved := (points != here.point).any(axis=1)).any():
        found[moved] = outcomes(points[moved])
    failed = np.isnan(found).any(axis=1)
    points[failed], found[failed] = here.point, here.outcome
    widths = np.diag(np.subtract(*np.split(points, 2)))
    slopes = np.subtract(*np.split(found, 2)) / np.where(widths > 0, widths, np.inf)[:, None]
    return slopes, list(map(Visit, points, found))


def slsqp(outcomes: Outcomes, start: Array) -> Array:
    """The point at which SLSQP ends, which may be no better than the start if the outcomes jump."""

    @lru_cache(1)
    def visit(point: tuple[float, ...]) -> Visit:
        inside = np.clip(point, 0.0, 1.0)
        return Visit(inside, np.nan_to_num(outcomes(inside[None])[0], nan=_UNRUNNABLE))

    @lru_cache(1)
    def slopes(point: tuple[float, ...]) -> Array:
        return _differences(outcomes, visit(point), np.full(len(point), _DIFFERENCE_STEP))[0]

    limits = {
        "type": "ineq",
        "fun": lambda x: -visit(tuple(x)).outcome[1:] - _ROOM,
        "jac": lambda x: -slopes(tuple(x))[:, 1:].T,
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = minimize(
            lambda x: visit(tuple(x)).cost, start, jac=lambda x: slopes(tuple(x))[:, 0].copy(), method="SLSQP",
            bounds=[(0, 1)] * len(start), constraints=[limits] if len(visit(tuple(start)).outcome) > 1 else [],
            options={"maxiter": _SLSQP_ITERATIONS, "ftol": 1e-7},
        )  # fmt: skip
    return np.clip(found.x, 0.0, 1.0) if np.isfinite(found.x).all() else start


class TrustRegion:
    """`gaps` has, for each dimension, the distance between the values that it may take, or 0 if it may take any.

    A step that gains less than the share `tolerance` is a failure. The radius goes down to `least_radius`.
    """

    def __init__(self, outcomes: Outcomes, gaps: Array, least_radius: float, tolerance: float) -> None:
        self.outcomes = outcomes
        self.gaps = gaps
        self.is_stepped = gaps > 0
        self.tolerance = tolerance
        radii = _WIDEST_RADIUS / _SHRINKING ** np.arange(
            np.emath.logn(_SHRINKING, _WIDEST_RADIUS / least_radius)
        )
        reaches = np.maximum(self._snapped(np.outer(radii, np.ones(len(gaps)))), gaps)
        self.reaches = np.unique(reaches, axis=0)  # ascending

    def _snapped(self, points: Array) -> Array:
        gaps = np.where(self.is_stepped, self.gaps, 1.0)
        return np.clip(np.where(self.is_stepped, np.round(points / gaps) * gaps, points), 0.0, 1.0)

    def _visits(self, points: Array) -> list[Visit]:
        points = self._snapped(points)
        return list(map(Visit, points, self.outcomes(points))) if len(points) else []

    def descend(self, start: Array) -> tuple[Visit, bool]:
        """The best point found, and whether it has settled: no radius, small or large, then gives a better one."""
        (here,) = self._visits(start[None])
        size = failures = 0
        for _ in range(MOST_STEPS):
            if failures == len(self.reaches) or here.breach == np.inf:
                return here, True
            before, here = here, self._step(here, self.reaches[size])
            if here.beats(before, self.tolerance):
                size, failures = min(size + 1, len(self.reaches) - 1), 0
            else:
                size, failures = (size - 1) % len(self.reaches), failures + 1
        return here, False

    def _step(self, here: Visit, reach: Array) -> Visit:
        slopes, tried = _differences(self.outcomes, here, reach)
        low, high = np.maximum(-reach, -here.point), np.minimum(reach, 1 - here.point)
        excess = here.outcome[1:]
        for _ in range(1 + _CORRECTIONS):
            tried += self._visits(here.point + _linear_step(slopes, excess, low, high)[None])
            last = tried[-1]
            if last.breach in (0, np.inf):
                break
            step = last.point - here.point
            excess = last.outcome[1:] - step @ slopes[:, 1:]
            if not self.is_stepped.all():  # the others make up for the rounding
                low, high = np.where(self.is_stepped, step, low), np.where(self.is_stepped, step, high)
        if np.array_equal(reach, self.reaches[0]):
            tried += self._visits(self._exchanges(here, slopes))
        return best_of([here, *tried])

    def _exchanges(self, here: Visit, slopes: Array) -> Array:
        """The likeliest points that differ in two stepped values, since rounding leaves part of a budget unused."""
        stepped = np.flatnonzero(self.is_stepped)
        dimensions, steps = stepped.repeat(len(_EXCHANGED)), np.outer(self.gaps[stepped], _EXCHANGED).ravel()
        inside = np.abs(here.point[dimensions] + steps - 0.5) < 0.5 + self.gaps[dimensions] / 2
        dimensions, steps = dimensions[inside], steps[inside]
        first, second = np.nonzero(dimensions[:, None] < dimensions)
        changes = steps[:, None] * slopes[dimensions]
        best = _best_first(here.outcome + changes[first] + changes[second])[: 4 * len(stepped)]
        moves = steps[:, None] * np.eye(len(self.gaps))[dimensions]
        return here.point + moves[first[best]] + moves[second[best]]


def _linear_step(slopes: Array, excess: Array, low: Array, high: Array) -> Array:
    """The step between `low` and `high` of least cost within the limits, or else of least breach, by the slopes."""
    widths = np.where(high > low, high - low, 1.0)  # as units, since the solver's tolerances are absolute
    costs, limits = slopes[:, 0] * widths, slopes[:, 1:].T * widths
    unit = np.abs(limits).max(initial=0.0) or 1.0
    found = linprog(
        np.append(costs / (np.abs(costs).max() or 1.0), _BREACH_PRICE),
        A_ub=np.column_stack([limits / unit, -np.ones(len(excess))]),
        b_ub=-(excess + _ROOM) / unit,
        bounds=[*zip(low / widths, high / widths), (0, None)],
    )
    if not found.success:
        return np.zeros(len(low))
    return np.where(slopes.any(axis=1) | (low == high), found.x[:-1] * widths, 0.0)
