"""The SciPy path: one run, solved piece by piece between switches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from covidsim.arrays import Array
from covidsim.errors import CovidsimError
from covidsim.inputs import limits
from covidsim.models.expressions import Expression
from covidsim.models.model import Model
from covidsim.models.numeric import compute
from covidsim.solver.curves import Curve
from covidsim.solver.faults import undefined_rate
from covidsim.solver.methods import METHODS
from covidsim.solver.problem import NEGATIVE_SHARE, Batch, Detail, ModelError, Problem, RunError, Summary
from covidsim.solver.schedule import Schedule, Switch
from covidsim.solver.source import python_rates
from covidsim.solver.steppers import Stretch, integrate

# While a trigger is armed, integrating further ahead than this is mostly wasted.
_LOOK_AHEAD_DAYS = 60.0


@dataclass(frozen=True)
class Piece:
    problem: Problem
    start: float
    constants: Array  # (power, constant), in the days since `start`
    stretch: Stretch

    def values(self, expressions: Sequence[Expression], elapsed: Array, states: Array | None = None) -> Array:
        states = self.stretch.dense(elapsed) if states is None else states
        known = _named(self.problem, self.start + elapsed, states, polyval(elapsed, self.constants))
        results = compute(self.problem.model, expressions, known)
        return np.array([np.broadcast_to(result, elapsed.shape) for result in results]).reshape(
            -1, len(elapsed)
        )

    def curve(self, expression: Expression) -> Curve:
        on_grid = self.values([expression], self.stretch.grid, self.stretch.states)[0]
        return Curve(lambda elapsed: self.values([expression], elapsed)[0], self.stretch.grid, on_grid)

    def cut(self, length: float) -> "Piece":
        kept = self.stretch.grid < length
        grid = np.append(self.stretch.grid[kept], length)
        states = np.column_stack([self.stretch.states[:, kept], self.stretch.dense(grid[-1:])])
        return replace(self, stretch=replace(self.stretch, grid=grid, states=states, complete=True))


def _named(problem: Problem, day: Any, states: Any, constants: Any) -> dict[str, Any]:
    return dict(zip(problem.states, states)) | dict(zip(problem.constants, constants)) | {"t": day}


@dataclass(frozen=True)
class Solution:
    problem: Problem
    days: float
    pieces: list[Piece]
    switches: list[Switch]

    def sample(self, times: Array) -> Array:
        """(time, sample). On the day of a switch, the new constants hold."""
        values = np.empty((len(times), len(self.problem.samples)))
        owners = np.searchsorted([piece.start for piece in self.pieces], times, side="right") - 1
        for owner in np.unique(owners):
            piece, chosen = self.pieces[owner], owners == owner
            elapsed = times[chosen] - piece.start
            states = piece.stretch.dense(elapsed)
            states[:, elapsed == 0] = piece.stretch.states[:, :1]  # LSODA's interpolant is a rounding off
            values[chosen] = piece.values(self.problem.samples, elapsed, states).T
        return values

    def watched(self) -> Array:
        summaries = np.tile([-np.inf, np.nan, 0.0, np.nan, 0.0], (len(self.problem.watches), 1))
        for watch, summary in zip(self.problem.watches, summaries):
            for piece in self.pieces:
                curve = piece.curve(watch.expression)
                if watch.detail == Detail.PEAK:
                    elapsed, height = curve.peak()
                    if height > summary[Summary.PEAK]:
                        summary[Summary.PEAK], summary[Summary.PEAK_DAY] = height, piece.start + elapsed
                    continue
                for low, high in curve.spells_above_zero():
                    summary[Summary.DAYS_ABOVE] += high - low
                    summary[Summary.LAST_DAY_ABOVE] = piece.start + high
                    if watch.detail == Detail.AREA:
                        summary[Summary.AREA_ABOVE] += curve.area(low, high)
        return summaries

    def spells(self, rule: str) -> list[tuple[float, float]]:
        """When the rule is on, within the run."""
        days = [max(switch.day, 0.0) for switch in self.switches if switch.rule == rule]
        return list(zip(days[::2], [*days[1::2], self.days]))

    def days_active(self) -> list[float]:
        return [sum(stop - start for start, stop in self.spells(rule.name)) for rule in self.problem.rules]


def solve_one(problem: Problem, run: Batch) -> Solution:
    """Solve a batch of one run. Raises RunError."""
    schedule = Schedule(problem, run)
    day, state, pieces = 0.0, run.initial[0], []
    while day < schedule.days:
        end, constants = _settle(problem, schedule, day, state)
        armed = [(rule, rule.condition) for rule in schedule.rules if rule.armed <= day]
        if armed and not (problem.method in METHODS and METHODS[problem.method].fixed_step):
            end = min(end, day + _LOOK_AHEAD_DAYS)
        piece = _integrate(problem, day, end - day, state, constants, float(run.seeds()[0]))
        crossings = [
            (spells[0][0], rule)
            for rule, watch in armed
            if watch is not None and piece.stretch.complete
            if (spells := piece.curve(problem.watches[watch].expression).spells_above_zero())
        ]
        if crossings:
            elapsed, rule = min(crossings, key=lambda crossing: crossing[0])
            piece, end = piece.cut(elapsed), min(day + elapsed, end)
            rule.trigger(end)
        _check(piece, run.constants[0, problem.constants.index("N")])
        if end > day:
            pieces.append(piece)
        day, state = end, piece.stretch.states[:, -1]
    return Solution(problem, schedule.days, pieces, schedule.switches)


def _settle(problem: Problem, schedule: Schedule, day: float, state: Array) -> tuple[float, Array]:
    """Switch rules until none is due and no armed condition already holds."""
    while True:
        end, constants = schedule.advance(day), schedule.constants(day)
        if len(schedule.switches) > limits.SWITCHES + 2 * len(problem.rules):
            cause = f"{schedule.switches[-1].rule} chatters: over {limits.SWITCHES} switches by day {day:.6g}"
            raise ModelError(cause, hint="widen the gap between `when` and `until`, or add a `min_duration`")
        known = _named(problem, day, state, constants[0])
        holding = [
            rule
            for rule in schedule.rules
            if rule.armed <= day and rule.condition is not None
            if compute(problem.model, [problem.watches[rule.condition].expression], known)[0] > 0
        ]
        if not holding:
            return end, constants
        for rule in holding:
            rule.trigger(day)


def _integrate(
    problem: Problem, start: float, length: float, state: Array, constants: Array, seed: float
) -> Piece:
    function, steady = python_rates(problem), constants[0].tolist()
    ramping = bool(constants[1:].any())
    faults: list[dict[str, Any]] = []

    def rates(elapsed: float, states: Array) -> list[float]:
        now: Any = polyval(elapsed, constants).tolist() if ramping else steady
        try:
            return function(start + float(elapsed), states.tolist(), now)
        except (ArithmeticError, ValueError):
            # Perhaps only a trial step overshot, so the fault counts once the method gives up.
            if np.isfinite(states).all():
                faults[:] = [_named(problem, start + elapsed, states.copy(), np.array(now))]
            return [math.nan] * len(states)

    rates(0.0, state)
    if not faults:
        stretch = integrate(problem, rates, state, length, seed)
        if stretch.complete or not faults:
            return Piece(problem, start, constants, stretch)
    raise _blame(problem.model, faults[0])


def _blame(model: Model, known: dict[str, Any]) -> CovidsimError:
    return undefined_rate(model, known) or RunError(f"a rate is undefined on day {known['t']:.6g}")


def _check(piece: Piece, population: float) -> None:
    problem, stretch = piece.problem, piece.stretch
    fixed = METHODS[stretch.method].fixed_step
    negative = stretch.states < -NEGATIVE_SHARE * population
    if negative.any():
        moment = int(negative.any(axis=0).argmax())
        name = problem.states[int(negative[:, moment].argmax())]
        emptied = f"a flow takes people out of {name} when it is empty; cap its rate, as in min(RATE, {name})"
        hint = "use a smaller solver.step" if fixed else emptied
        raise RunError(f"{name} is below zero on day {piece.start + stretch.grid[moment]:.6g}", hint=hint)
    if not stretch.complete:
        hint = "use a smaller solver.step" if fixed else "look for a rate that grows without bound"
        cause = f"{stretch.method} could not go on past day {piece.start + stretch.grid[-1]:.6g}"
        raise RunError(cause, hint=hint)
