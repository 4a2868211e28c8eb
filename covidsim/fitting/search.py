"""Finding the best point: a global search, then a local polish."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution, minimize

from covidsim.arrays import Array
from covidsim.errors import ComputationError
from covidsim.fitting.descent import Descent, descend
from covidsim.fitting.objective import Objective
from covidsim.inputs import limits
from covidsim.observation.model import estimated
from covidsim.scenario.variation.ranges import Scale
from covidsim.scenario.variation.space import ParameterSpace
from covidsim.surveillance.series import Kind

_STARTS = 4  # polished side by side
_WORST_COST = 1e100  # stands for a run that failed, since SciPy's searches need finite costs

# The population of the differential evolution.
_FEWEST_MEMBERS = 64
_MEMBERS_A_DIMENSION = 12
_MEMBERS_IN_STEPS_OF = 32

# How far beyond a prior the second search looks, on a linear scale and on a logarithmic one. The polish has no limit.
_FURTHER_WIDTHS, _FURTHER_FACTOR = 5, 100
_PRIOR_TAIL = 5e-4  # on each side, that the first search leaves out

# A fit with changing parameters is extended one window at a time.
_ENOUGH_COUNTS = 200  # before the first window closes
_DAYS_PAST_A_CHANGE = 14  # at which a window closes
_SHORTEST_EXTENSION = 10  # days

_MOST_NOISE_ROUNDS = 8
_SETTLED = 1e-5  # a round that reduces the cost by less than this is the last
_CENTRAL_DIFFERENCE = 1e-6  # the step for L-BFGS-B's gradient
_GRID_POINTS_AT_ONCE = 4096


@dataclass(frozen=True)
class _Effort:
    """When a descent stops: at a reduction of the cost below `tolerance`, or after `iterations`."""

    tolerance: float
    iterations: int


_ROUGH = _Effort(0.1, 6)
_USUAL = _Effort(1e-3, 200)
_FINE = _Effort(1e-6, 200)


@dataclass(frozen=True)
class Optimum:
    point: Array
    converged: bool


def find_optimum(objective: Objective, seed: int, previous: Array | None = None) -> Optimum:
    """`previous` is one more start beside those of the global search, so a poor one does no harm."""
    if objective.spec.search == "grid":
        point = _grid(objective)
        calibrate(objective, point)
        return Optimum(point, True)
    windows = _windows(objective)
    objective.horizon = windows[0]
    starts = np.vstack([_evolve(objective, seed, box) for box in _boxes(objective.space)])
    # Several waves are followed one change at a time: from afar, the search cannot tell which wave is which.
    for objective.horizon in windows[:-1]:
        starts = _polish(objective, starts, _ROUGH).points
    objective.horizon = objective.last_day
    if previous is not None:
        starts = np.vstack([starts, previous])
    best = objective.costs(starts).argmin()
    if not objective.has_noise:
        calibrate(objective, starts[best])
    if objective.spec.polish == "l-bfgs-b":  # it stalls in a flat valley, so the usual polish still follows
        starts[best] = _quasi_newton(objective, starts[best])
    found = _polish(objective, starts, _USUAL)
    objective.local_optima = found.points[np.isfinite(found.costs)]
    best = found.costs.argmin()
    if objective.has_noise or found.costs[best] < 1:  # the noise has changed, or the scale is far too coarse
        return _settle(objective, found.points[best])
    return Optimum(found.points[best], bool(found.converged[best]))


def _settle(objective: Objective, point: Array) -> Optimum:
    """Take turns at fitting the noise and the parameters."""
    for _ in range(_MOST_NOISE_ROUNDS):
        calibrate(objective, point)
        before = objective.costs(point[None])[0]
        found = _polish(objective, point[None], _FINE)
        point = found.points[0]
        if before - found.costs[0] < _SETTLED:
            break
    return Optimum(point, bool(found.converged[0]))


def calibrate(objective: Objective, point: Array) -> None:
    """Fit the noise to the errors at this point."""
    modelled = objective.modelled(point[None])
    if not all(np.isfinite(values).all() for values in modelled):
        reason = objective.failure.cause if objective.failure else "its counts are undefined"
        raise ComputationError(f"no point in fit.free gives a run: {reason}", hint="narrow the ranges")
    if objective.has_noise:
        weekday_effect = objective.spec.weekly == "effect"
        objective.models = [estimated(s, x[0], weekday_effect) for s, x in zip(objective.series, modelled)]
    else:
        objective.scale = max(objective.stated_loss(modelled)[1], 1e-6 * objective.largest)


def _polish(objective: Objective, starts: Array, effort: _Effort) -> Descent:
    space = objective.space
    is_open = np.append(_is_open(space), np.zeros(len(space) - space.free, bool))

    def residuals(unit: Array, _: Array) -> Array:
        """A faint pull back to the unit box keeps a value that the data leave open from running away."""
        return np.hstack([objective.residuals(unit), (unit - np.clip(unit, 0.0, 1.0))[:, is_open]])

    return descend(residuals, starts, effort.tolerance, effort.iterations, race=True, bounds=space.bounds)


def _is_open(space: ParameterSpace) -> Array:
    """Which free values may leave the unit box."""
    lowest, highest = space.bounds[:, : space.free]
    return (lowest < 0) | (highest > 1)


def _boxes(space: ParameterSpace) -> list[Array]:
    """Where to search, each shaped (free value, 2).

    A value without a range is sought in the bulk of its prior, and then further out, in case the data lead there.
    """
    near, far = np.tile([0.0, 1.0], (2, space.free, 1))
    for dimension in np.flatnonzero(_is_open(space)):
        marginal, span = space.marginals[dimension], space.ranges[dimension]
        low, median, high = span.from_unit(marginal.quantile(np.array([_PRIOR_TAIL, 0.5, 1 - _PRIOR_TAIL])))
        near[dimension] = span.to_unit([low, high])
        if span.scale is Scale.LINEAR:
            low, high = low - _FURTHER_WIDTHS * (high - low), high + _FURTHER_WIDTHS * (high - low)
        else:
            low, high = min(low, median / _FURTHER_FACTOR), max(high, median * _FURTHER_FACTOR)
        far[dimension] = span.to_unit([low, high])
    return [near] if np.array_equal(near, far) else [near, far]


def _windows(objective: Objective) -> list[float]:
    """The last day of each longer stretch of data to fit."""
    space = objective.space
    first = objective.series[0]
    days = first.days[first.ends]
    counted = np.cumsum(first.reports) if first.kind is not Kind.RATE else np.full(len(days), _ENOUGH_COUNTS)
    earliest = days[min(int(np.searchsorted(counted, _ENOUGH_COUNTS)), len(days) - 1)]
    ends: list[float] = []
    for day in sorted(set(space.days[space.free :])):
        end = day + _DAYS_PAST_A_CHANGE
        if max([earliest, *ends]) + _SHORTEST_EXTENSION <= end < objective.last_day:
            ends.append(end)
    return [*ends, objective.last_day]


def _evolve(objective: Objective, seed: int, box: Array) -> Array:
    """Differential evolution over the free addresses, with each changing parameter held level."""
    space = objective.space
    random = np.random.default_rng(seed)
    members = max(_FEWEST_MEMBERS, _MEMBERS_A_DIMENSION * space.free)
    size = _MEMBERS_IN_STEPS_OF * math.ceil(members / _MEMBERS_IN_STEPS_OF)

    def costs(columns: Array) -> Array:
        found = np.minimum(objective.costs(columns.T[:, space.parents]), _WORST_COST)
        return np.log(found + (1.0 if objective.has_noise else 1e-14))

    first = box[:, 0] + np.ptp(box, axis=1) * random.random((size, space.free))
    found = differential_evolution(
        costs, box, strategy="randtobest1bin", init=first, maxiter=300, tol=0,
        atol=1e-2 if objective.has_noise else 0.1, recombination=0.9, rng=random, polish=False,
        vectorized=True, updating="deferred",
    )  # fmt: skip
    population = found.population[np.argsort(found.population_energies)]
    kept = population[:1]
    for _ in range(_STARTS - 1):  # as far apart as the survivors allow
        distances = np.linalg.norm(population[:, None] - kept, axis=2).min(axis=1)
        kept = np.vstack([kept, population[distances.argmax()]])
    return kept[:, space.parents]


def _quasi_newton(objective: Objective, point: Array) -> Array:
    size = len(point)
    steps = _CENTRAL_DIFFERENCE * np.eye(size)
    lowest, highest = objective.space.bounds

    def cost_and_slope(unit: Array) -> tuple[float, Array]:
        up = np.minimum(unit + steps, highest)
        down = np.maximum(unit - steps, lowest)
        costs = np.minimum(objective.costs(np.vstack([unit, up, down])), _WORST_COST)
        return costs[0], (costs[1 : size + 1] - costs[size + 1 :]) / np.diag(up - down)

    bounds = objective.space.bounds.T
    return minimize(
        cost_and_slope, point, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-4}
    ).x


def _grid(objective: Objective) -> Array:
    space = objective.space
    axes = []
    for span in space.ranges:
        if span.grid is None:
            hint = "write it as {from: 2, to: 3, step: 0.05}"
            raise space.scenario.error(
                ("fit", "free", span.address), f"a grid search needs a step for {span.address}", hint
            )
        axes.append(span.to_unit(span.grid))
    if (count := math.prod(map(len, axes))) > limits.SAMPLED_RUNS:
        cause = f"the grid has {count:,} points, past the limit of {limits.SAMPLED_RUNS:,}"
        raise space.scenario.error(("fit", "free"), cause, "use longer steps, or search: evolution")
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(count, -1)
    batches = np.split(points, range(_GRID_POINTS_AT_ONCE, count, _GRID_POINTS_AT_ONCE))
    costs = np.concatenate([objective.costs(batch) for batch in batches])
    return points[costs.argmin()]
