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
from covidsim.models.expressions import Expression, evaluate
from covidsim.models.model import Model
from covidsim.models.numeric import OPERATORS
from covidsim.solver.curves import Curve
from covidsim.solver.faults import undefined_rate
from covidsim.solver.methods import METHODS
from covidsim.solver.problem import (
    FLIPS_A_DAY,
    FLIPS_AT_ONCE,
    NEGATIVE_SHARE,
    PEAK_TIE,
    Batch,
    Detail,
    ModelError,
    Problem,
    RunError,
    Summary,
)
from covidsim.solver.schedule import RuleState, Schedule, Switch
from covidsim.solver.source import python_rates
from covidsim.solver.steppers import Stretch, integrate
from covidsim.solver.system import Held, System

# While a trigger is armed or a comparison is held, integrating further ahead than this is mostly wasted.
_LOOK_AHEAD_DAYS = 60.0


@dataclass(frozen=True)
class Piece:
    problem: Problem
    start: float
    constants: Array  # (power, constant), in the days since `start`; the held comparisons come last
    stretch: Stretch
    fault: dict[str, Any] | None = None  # the values at which a rate was undefined, if that ended the stretch

    def values(self, expressions: Sequence[Expression], elapsed: Array, states: Array | None = None) -> Array:
        states = self.stretch.dense(elapsed) if states is None else states
        system = self.problem.system
        known = _named(system, self.start + elapsed, states, polyval(elapsed, self.constants))
        results = _compute(system, expressions, known)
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
        return replace(
            self, stretch=replace(self.stretch, grid=grid, states=states, complete=True), fault=None
        )


def _named(system: System, day: Any, states: Any, constants: Any) -> dict[str, Any]:
    constant_names = [*system.constants, *(one.name for one in system.held)]
    return dict(zip(system.states, states)) | dict(zip(constant_names, constants)) | {"t": day}


def _compute(system: System, expressions: Sequence[Expression], values: dict[str, Any]) -> list[Any]:
    known = dict(values)
    with np.errstate(all="ignore"):
        for name, definition in system.definitions_for(expressions):
            known[name] = evaluate(definition, known, OPERATORS)
        return [evaluate(expression, known, OPERATORS) for expression in expressions]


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
        for watch, expression, summary in zip(self.problem.watches, self.problem.system.watches, summaries):
            for piece in self.pieces:
                curve = piece.curve(expression)
                if watch.detail == Detail.PEAK:
                    elapsed, height = curve.peak()
                    if height - PEAK_TIE * abs(height) > summary[Summary.PEAK]:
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
    system, schedule = problem.system, Schedule(problem, run)
    has_fixed_steps = problem.method in METHODS and METHODS[problem.method].fixed_step
    population = run.constants[0, problem.constants.index("N")]
    day = 0.0
    state = run.initial[0]
    pieces = []
    flips_left = FLIPS_AT_ONCE
    look_ahead = _LOOK_AHEAD_DAYS
    while day < schedule.days:
        end, constants = _settle(problem, schedule, day, state)
        armed = [rule for rule in schedule.rules if rule.armed <= day and rule.condition is not None]
        if (armed or system.held) and not has_fixed_steps:
            end = min(end, day + look_ahead)
        piece = _integrate(problem, day, end - day, state, constants, float(run.seeds()[0]))
        elapsed, cause = _first_event(piece, armed)
        if cause:
            piece, end = piece.cut(elapsed), min(day + elapsed, end)
        if isinstance(cause, RuleState):
            cause.trigger(end)
        flips_left = min(flips_left + FLIPS_A_DAY * (end - day), FLIPS_AT_ONCE) - isinstance(cause, Held)
        if isinstance(cause, Held) and flips_left < 0:
            raise _chatter(problem.model, cause, end)
        # A comparison that has just flipped often does so again soon.
        look_ahead = min(
            max(4 * elapsed, 1.0) if isinstance(cause, Held) else 4 * look_ahead, _LOOK_AHEAD_DAYS
        )
        _check(piece, population)
        if end > day:
            pieces.append(piece)
        day, state = end, piece.stretch.states[:, -1]
    return Solution(problem, schedule.days, pieces, schedule.switches)


def _first_event(piece: Piece, armed: list[RuleState]) -> tuple[float, RuleState | Held | None]:
    """The days until a trigger fires or a held comparison flips, and which does."""
    system = piece.problem.system
    events: list[tuple[float, RuleState | Held | None]] = []
    if len(piece.stretch.grid) > 1:
        for held in system.held:
            curve = piece.curve(held.guard)
            if spells := curve.spells_above_zero():
                events.append((curve.just_above_zero(*spells[0]), held))
        for rule in armed:
            assert rule.condition is not None
            if spells := piece.curve(system.watches[rule.condition]).spells_above_zero():
                events.append((spells[0][0], rule))
    return min(events, key=lambda event: event[0], default=(math.inf, None))


def _chatter(model: Model, held: Held, day: float) -> ModelError:
    cause = f"a comparison in {held.owner or 'a metric or a trigger'} flips without end from day {day:.6g}"
    hint = (
        "each branch drives it back to the other. Use an intervention with a gap between `when` and `until`, "
        "or cap a rate as in min(RATE, S)"
    )
    return ModelError(cause, model.places.get(held.owner or ""), hint)


def _settle(problem: Problem, schedule: Schedule, day: float, state: Array) -> tuple[float, Array]:
    """Switch rules until none is due and no armed condition already holds.

    Returns the next day on which a rule changes anything, and a Piece's constants until then.
    """
    system = problem.system
    while True:
        end, constants = schedule.advance(day), schedule.constants(day)
        if len(schedule.switches) > limits.SWITCHES + 2 * len(problem.rules):
            cause = f"{schedule.switches[-1].rule} chatters: over {limits.SWITCHES} switches by day {day:.6g}"
            raise ModelError(cause, hint="widen the gap between `when` and `until`, or add a `min_duration`")
        answers = np.zeros((len(constants), len(system.held)))
        comparisons = [held.comparison for held in system.held]
        answers[0] = _compute(system, comparisons, _named(system, day, state, constants[0]))
        constants = np.hstack([constants, answers])
        known = _named(system, day, state, constants[0])
        holding = [
            rule
            for rule in schedule.rules
            if rule.armed <= day and rule.condition is not None
            if _compute(system, [system.watches[rule.condition]], known)[0] > 0
        ]
        if not holding:
            return end, constants
        for rule in holding:
            rule.trigger(day)


def _integrate(
    problem: Problem, start: float, length: float, state: Array, constants: Array, seed: float
) -> Piece:
    system = problem.system
    function, steady = python_rates(system), constants[0].tolist()
    ramping = bool(constants[1:].any())
    faults: list[dict[str, Any]] = []

    def rates(elapsed: float, states: Array) -> list[float]:
        now: Any = polyval(elapsed, constants).tolist() if ramping else steady
        try:
            return function(start + float(elapsed), states.tolist(), now)
        except (ArithmeticError, ValueError):
            known = _named(system, start + elapsed, states.copy(), np.array(now))
        # The fault may lie in the branch that an `if` does not take.
        if system.has_choices and np.isfinite(slopes := _compute(system, system.derivatives, known)).all():
            return slopes
        # Perhaps only a trial step overshot, so the fault counts once the method gives up.
        if np.isfinite(states).all():
            faults[:] = [known]
        return [math.nan] * len(states)

    rates(0.0, state)
    if faults:
        raise _blame(problem.model, faults[0])
    piece = Piece(problem, start, constants, integrate(problem, rates, state, length, seed))
    return replace(piece, fault=faults[0]) if faults and not piece.stretch.complete else piece


def _blame(model: Model, known: dict[str, Any]) -> CovidsimError:
    return undefined_rate(model, known) or RunError(f"a rate is undefined on day {known['t']:.6g}")


def _check(piece: Piece, population: float) -> None:
    problem, stretch = piece.problem, piece.stretch
    if piece.fault:
        raise _blame(problem.model, piece.fault)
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
