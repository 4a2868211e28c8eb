"""Levenberg-Marquardt in a box, on many problems at once, so that each step is one batch for the kernel.

With the residuals r and their Jacobian J, a step δ solves (JᵀJ + λI) δ = -Jᵀr. A small damping λ gives the
Gauss-Newton step, and a large one a short step down the gradient. See Marquardt (1963), "An algorithm for
least-squares estimation of nonlinear parameters", J. SIAM 11, 431-441.

Two things differ from that paper. Several dampings are tried side by side, since a larger batch costs little
more. And each step is followed by a corrector step that reuses the Jacobian, as in the chord method.

Jacobians are stored transposed, shaped (problem, dimension, residual).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array
from covidsim.fitting.objective import half_squares

# Called with points shaped (point, dimension), and with the index of the problem that each belongs to.
Residuals = Callable[[Array, Array], Array]

_UNIT_BOX = np.array([0.0, 1.0])
_DIFFERENCE_STEP = 1e-5  # well above the solver's noise

# The first and the least damping are shares of the largest eigenvalue of JᵀJ.
_FIRST_DAMPING = 1e-5
_LEAST_DAMPING = 1e-13
_LEAST_EIGENVALUE = 1e-30  # keeps the damping above 0 where the cost is flat
_DAMPING_FACTORS = np.array([1e-3, 3e-2, 1.0, 30.0])  # on the last damping that worked
_FACTOR_AFTER_REJECTION = 1e4

# The corrector's damping is λ times the first of these, plus the second.
_CORRECTOR_FACTOR = 100
_CORRECTOR_OFFSET = 1

_STALLS_TO_CONVERGE = 2
_ACCELERATION = 1.5  # a reduction this many times the one before is no stall, however small it is
_STEPS_TO_CATCH_UP = 30


@dataclass(frozen=True)
class Descent:
    points: Array  # (problem, dimension)
    costs: Array  # half the sum of the squared residuals
    converged: Array


def jacobians(residuals: Residuals, points: Array, problems: Array, at_points: Array) -> Array:
    """By one-sided differences towards the middle of the box. `at_points` holds the residuals at `points`."""
    count, dimensions = points.shape
    steps = np.where(points < 0.5, _DIFFERENCE_STEP, -_DIFFERENCE_STEP)
    moved = points[:, None] + steps[:, :, None] * np.eye(dimensions)
    slopes = residuals(moved.reshape(-1, dimensions), problems.repeat(dimensions))
    slopes = slopes.reshape(count, dimensions, -1)
    slopes -= at_points[:, None]
    slopes /= steps[:, :, None]
    slopes[~np.isfinite(slopes)] = 0.0
    return slopes


@dataclass(frozen=True)
class _NormalEquations:
    """JᵀJ of each problem as an eigendecomposition, which then solves for any damping."""

    jacobian: Array
    eigenvalues: Array  # (problem, dimension), ascending
    eigenvectors: Array

    @classmethod
    def at(
        cls, residuals: Residuals, points: Array, problems: Array, at_points: Array, bounds: Array
    ) -> "_NormalEquations":
        """A coordinate on a bound, which the gradient would push out of the box, is held there."""
        jacobian = jacobians(residuals, points, problems, at_points)
        gradient = np.einsum("pdr,pr->pd", jacobian, at_points)
        held = ((points <= bounds[0]) & (gradient > 0)) | ((points >= bounds[1]) & (gradient < 0))
        jacobian[held] = 0.0
        return cls(jacobian, *np.linalg.eigh(jacobian @ jacobian.mT))

    def usable_damping(self, damping: Array) -> Array:
        """`damping` is NaN for a problem that has not yet taken a step."""
        largest = self.eigenvalues[:, -1] + _LEAST_EIGENVALUE
        damping = np.where(np.isnan(damping), _FIRST_DAMPING * largest, damping)
        return np.fmax(damping, _LEAST_DAMPING * largest)

    def steps(self, errors: Array, dampings: Array) -> Array:
        """δ for residuals shaped (problem, trial, residual) and dampings shaped (problem, trial)."""
        finite = np.where(np.isfinite(errors), errors, 0.0)
        gradients = finite @ self.jacobian.mT @ self.eigenvectors
        damped = np.abs(self.eigenvalues[:, None]) + dampings[:, :, None]
        return -(gradients / damped) @ self.eigenvectors.mT


def _trials(
    residuals: Residuals,
    equations: _NormalEquations,
    points: Array,
    problems: Array,
    at_points: Array,
    dampings: Array,
    bounds: Array,
) -> tuple[Array, Array]:
    """The points to choose from and their residuals: one for each damping, and then each of those corrected.

    In a curved valley a straight step climbs the side, and the corrector brings it back to the floor.
    """

    def step_from(starts: Array, errors: Array, dampings: Array) -> tuple[Array, Array]:
        ends = np.clip(starts + equations.steps(errors, dampings), *bounds)
        count, trials, dimensions = ends.shape
        at_ends = residuals(ends.reshape(-1, dimensions), problems.repeat(trials))
        return ends, at_ends.reshape(count, trials, -1)

    stepped, at_stepped = step_from(points[:, None], at_points[:, None], dampings)
    corrected, at_corrected = step_from(stepped, at_stepped, _CORRECTOR_FACTOR * dampings + _CORRECTOR_OFFSET)
    return np.concatenate([stepped, corrected], axis=1), np.concatenate([at_stepped, at_corrected], axis=1)


def descend(
    residuals: Residuals,
    starts: Array,
    tolerance: float,
    iterations: int,
    race: bool = False,
    bounds: Array = _UNIT_BOX,
) -> Descent:
    """Minimise each problem's cost from its row of `starts`, between the two points in `bounds`.

    A step stalls if it reduces the cost by less than `tolerance`, unless the reductions are growing, as on the
    way out of a flat stretch. A problem has converged after two stalls in a row.

    In a `race` all starts belong to one problem, and a stalled one that is too slow to catch the best drops out.
    """
    count = len(starts)
    points = starts.copy()
    errors = residuals(points, np.arange(count))
    costs = half_squares(errors)
    damping = np.full(count, np.nan)
    stalls = np.zeros(count, int)
    last_reduction = np.full(count, np.inf)

    for _ in range(iterations):
        active = np.flatnonzero((stalls < _STALLS_TO_CONVERGE) & np.isfinite(costs))
        if not len(active):
            break
        equations = _NormalEquations.at(residuals, points[active], active, errors[active], bounds)
        damping[active] = equations.usable_damping(damping[active])
        dampings = damping[active, None] * _DAMPING_FACTORS
        trials, trial_errors = _trials(
            residuals, equations, points[active], active, errors[active], dampings, bounds
        )

        trial_costs = half_squares(trial_errors)
        best = trial_costs.argmin(axis=1)
        reduction = costs[active] - trial_costs.min(axis=1)
        accepted = reduction > 0
        moved = active[accepted]
        points[moved] = trials[accepted, best[accepted]]
        errors[moved] = trial_errors[accepted, best[accepted]]
        costs[moved] = trial_costs[accepted, best[accepted]]
        best_factor = _DAMPING_FACTORS[best % len(_DAMPING_FACTORS)]
        damping[active] *= np.where(accepted, best_factor, _FACTOR_AFTER_REJECTION)

        accelerating = accepted & (reduction > _ACCELERATION * last_reduction[active])
        stalls[active] = np.where((reduction < tolerance) & ~accelerating, stalls[active] + 1, 0)
        last_reduction[active] = reduction
        if race:
            too_slow = costs - costs.min() > _STEPS_TO_CATCH_UP * np.abs(last_reduction)
            stalls[(stalls > 0) & too_slow] = _STALLS_TO_CONVERGE
    return Descent(points, costs, stalls >= _STALLS_TO_CONVERGE)
