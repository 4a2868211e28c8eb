"""Finding the best point: a global search, then a local polish."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution, minimize

from covidsim.arrays import Array
from covidsim.errors import ComputationError
from covidsim.fitting.descent import Descent, descend
from covidsim.fitting.noise import estimate_noise
from covidsim.fitting.objective import Objective
from covidsim.inputs import limits
from covidsim.surveillance.series import Kind

_STARTS = 4  # polished side by side
_ENOUGH_COUNTS = 200  # before the first window of a changing fit closes


@dataclass(frozen=True)
class Optimum:
    point: Array
    converged: bool


def find_optimum(objective: Objective, seed: int, previous: Array | None = None) -> Optimum:
    """`previous` competes with the global search's own starts, so it can help but not trap."""
    if objective.spec.search == "grid":
        point = _grid(objective)
        calibrate(objective, point)
        return Optimum(point, True)
    windows = _windows(objective)
    objective.horizon = windows[0]
    starts = _evolve(objective, seed)
    # Several waves are followed one change at a time: from afar, the search cannot tell which wave is which.
    for objective.horizon in windows[:-1]:
        starts = _polish(objective, starts, 0.1, 6).points
    objective.horizon = objective.last_day
    if previous is not None:
        starts = np.vstack([starts, previous])
    best = objective.costs(starts).argmin()
    if not objective.has_noise:
        calibrate(objective, starts[best])
    if objective.spec.polish == "l-bfgs-b":  # it stalls in a flat valley, so the usual polish still follows
        starts[best] = _quasi_newton(objective, starts[best])
    found = _polish(objective, starts, 1e-3, 200)
    best = found.costs.argmin()
    if objective.has_noise or found.costs[best] < 1:  # the noise has changed, or the scale is far too coarse
        return _settle(objective, found.points[best])
    return Optimum(found.points[best], bool(found.converged[best]))


def _settle(objective: Objective, point: Array) -> Optimum:
    """Take turns at fitting the noise and the parameters."""
    for _ in range(8):
        calibrate(objective, point)
        before, found = objective.costs(point[None])[0], _polish(objective, point[None], 1e-6, 200)
        point = found.points[0]
        if before - found.costs[0] < 1e-5:
            break
    return Optimum(point, bool(found.converged[0]))


def calibrate(objective: Objective, point: Array) -> None:
    """Fit the noise to the errors at this point."""
    modelled, spec = objective.modelled(point[None]), objective.spec
    if not all(np.isfinite(values).all() for values in modelled):
        reason = objective.failure.cause if objective.failure else "its counts are undefined"
        raise ComputationError(f"no point in fit.free gives a run: {reason}", hint="narrow the ranges")
    if objective.has_noise:
        weekday_effect = spec.weekly == "effect"
        objective.noises = [
            estimate_noise(s, x[0], weekday_effect) for s, x in zip(objective.series, modelled)
        ]
    else:
        objective.scale = max(objective.stated_loss(modelled)[1], 1e-6 * objective.largest)


def _polish(objective: Objective, starts: Array, tolerance: float, iterations: int) -> Descent:
    return descend(lambda unit, _: objective.residuals(unit), starts, tolerance, iterations, race=True)


def _windows(objective: Objective) -> list[float]:
    """The last day of each longer stretch of data to fit."""
    space, first = objective.space, objective.series[0]
    days = first.days[first.ends]
    counted = np.cumsum(first.reports) if first.kind is not Kind.RATE else np.full(len(days), _ENOUGH_COUNTS)
    telling = days[min(int(np.searchsorted(counted, _ENOUGH_COUNTS)), len(days) - 1)]
    ends: list[float] = []
    for day in sorted(set(space.days[space.free :])):
        if max([telling, *ends]) + 10 <= day + 14 < objective.last_day:
            ends.append(day + 14)
    return [*ends, objective.last_day]


def _evolve(objective: Objective, seed: int) -> Array:
    """Differential evolution over the free addresses, with each changing parameter held level."""
    space, random = objective.space, np.random.default_rng(seed)
    size = 32 * math.ceil(max(64, 12 * space.free) / 32)

    def costs(columns: Array) -> Array:
        found = np.minimum(objective.costs(columns.T[:, space.parents]), 1e100)
        return np.log(found + (1.0 if objective.has_noise else 1e-14))

    first = random.random((size, space.free))
    found = differential_evolution(
        costs, [(0, 1)] * space.free, strategy="randtobest1bin", init=first, maxiter=300, tol=0,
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
    step, size = 1e-6, len(point)

    def cost_and_slope(unit: Array) -> tuple[float, Array]:
        up, down = np.minimum(unit + step * np.eye(size), 1.0), np.maximum(unit - step * np.eye(size), 0.0)
        costs = np.minimum(objective.costs(np.vstack([unit, up, down])), 1e100)
        return costs[0], (costs[1 : size + 1] - costs[size + 1 :]) / np.diag(up - down)

    bounds = [(0, 1)] * size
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
    costs = np.concatenate([objective.costs(points[first : first + 4096]) for first in range(0, count, 4096)])
    return points[costs.argmin()]
