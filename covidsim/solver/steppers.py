"""One smooth stretch of one run, integrated without compilation."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import DOP853, LSODA, RK45, OdeSolution, OdeSolver
from scipy.interpolate import CubicHermiteSpline

from covidsim.arrays import Array
from covidsim.solver.deadline import check_deadline
from covidsim.solver.methods import METHODS, Method
from covidsim.solver.problem import Problem

Rates = Callable[[float, Array], list[float]]

_RUNGE_KUTTA = {"dopri5": RK45, "dop853": DOP853}
_BRIEF_STRETCH = 7.0  # days
# Local errors add up over the tens of e-foldings of an outbreak; these keep the sum within tolerance.
_LOCAL_SHARE = {RK45: 1e-3, DOP853: 1e-3, LSODA: 1e-4}
# Infected compartments can fall through many orders of magnitude and grow back.
_INFECTED_FLOOR = 1e-290


@dataclass(frozen=True)
class Stretch:
    """Time counts from the stretch's start. It ends early where the method could not go on."""

    grid: Array
    states: Array  # (state, time)
    dense: Callable[[Array], Array]
    complete: bool
    method: str


def integrate(problem: Problem, rates: Rates, start: Array, length: float, smallest_start: float) -> Stretch:
    method = METHODS.get(problem.method)
    if method and method.fixed_step:
        return _fixed_steps(method, rates, start, length, problem.step)
    floors = np.full(len(start), 1e-3 * smallest_start)
    strict = np.where(
        np.arange(len(start)) < problem.system.infected * problem.system.cells, _INFECTED_FLOOR, floors
    )
    # A run that is stiff moves on to LSODA; one with a kink at zero needs an absolute tolerance.
    attempts = (
        [(_RUNGE_KUTTA[problem.method], strict, 2000 + 50 * length)] if problem.method in _RUNGE_KUTTA else []
    )
    # Between the days of an input series, LSODA would spend most of its steps on starting up.
    brief = bool(problem.inputs) and problem.method == "auto" and length <= _BRIEF_STRETCH
    attempts += [(RK45, strict, 50 + 50 * length)] if brief else []
    # LSODA's Jacobian costs an evaluation for every cell, so with strata it waits until a run proves stiff.
    attempts += (
        [(DOP853, strict, 400 + 4 * length)] if problem.system.shape and problem.method == "auto" else []
    )
    attempts += [(LSODA, strict, 10_000 + 100 * length), (LSODA, floors, 50_000 + 100 * length)]
    for kind, floor, most_steps in attempts:
        rtol = max(problem.tolerance * _LOCAL_SHARE[kind], 3e-14)
        # SciPy's own first step would be as small as the floor.
        first = min(length, 0.25 if brief and kind is RK45 else 1e-6)
        solver = kind(
            rates,
            0.0,
            start,
            length,
            rtol=rtol,
            atol=rtol * floor,
            first_step=first,
            max_step=problem.system.longest_step,
        )
        if (stretch := _adaptive_steps(solver, most_steps)).complete:
            break
    return stretch


def _adaptive_steps(solver: OdeSolver, most_steps: float) -> Stretch:
    grid, states, interpolants = [0.0], [solver.y.copy()], []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the status says the same
        while solver.status == "running" and len(grid) < most_steps:
            check_deadline()
            solver.step()
            if solver.t <= grid[-1] or not math.isfinite(solver.y.sum()):
                break
            grid.append(solver.t)
            states.append(solver.y.copy())
            interpolants.append(solver.dense_output())
    dense = OdeSolution(grid, interpolants) if interpolants else np.zeros_like
    name = next((name for name, kind in _RUNGE_KUTTA.items() if isinstance(solver, kind)), "lsoda")
    return Stretch(np.array(grid), np.array(states).T, dense, grid[-1] == solver.t_bound, name)


def _fixed_steps(method: Method, rates: Rates, start: Array, length: float, step: float) -> Stretch:
    """The step shrinks just enough to end on the stretch's end. A multistep method starts afresh."""
    count = max(1, math.ceil(length / step - 1e-9))
    grid, step = np.linspace(0.0, length, count + 1), length / count
    states, slopes = np.empty((2, count + 1, len(start)))
    states[0], slopes[0] = start, rates(0.0, start)
    history = [step * np.array(weights[::-1]) for weights in method.history]
    stages = [(step * np.array(weights), step * sum(weights)) for weights in method.stages]
    inner = np.empty((len(stages), len(start)))
    with np.errstate(all="ignore"):
        for i, time in enumerate(grid[:-1].tolist()):
            check_deadline()
            if history:
                weights = history[min(i, len(history) - 1)]
                state = states[i] + weights @ slopes[i + 1 - len(weights) : i + 1]
            else:
                inner[0] = slopes[i]
                for k, (weights, offset) in enumerate(stages[:-1], 1):
                    inner[k] = rates(time + offset, states[i] + weights @ inner[:k])
                state = states[i] + stages[-1][0] @ inner
            states[i + 1], slopes[i + 1] = state, rates(time + step, state)
    sound = (np.abs(states) < 1e150).all(axis=1) & (np.abs(slopes) < 1e150).all(axis=1)
    if not sound.all():
        good = max(1, int(sound.argmin()))
        grid, states, slopes = grid[:good], states[:good], slopes[:good]
    dense = CubicHermiteSpline(grid, states.T, slopes.T, axis=1) if len(grid) > 1 else np.zeros_like
    return Stretch(grid, states.T, dense, bool(sound.all()), method.name)
