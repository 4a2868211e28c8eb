"""The SciPy path: one run, solved piece by piece between switches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from covidsim.arrays import Array, PerRun
from covidsim.errors import CovidsimError
from covidsim.inputs import limits
from covidsim.models.expressions import Expression
from covidsim.models.model import Model
from covidsim.solver.branches import Guard
from covidsim.solver.curves import Curve
from covidsim.solver.evaluation import Known, as_state, evaluator, named
from covidsim.solver.faults import undefined_rate
from covidsim.solver.methods import METHODS
from covidsim.solver.problem import (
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
from covidsim.solver.state import Leg
from covidsim.solver.steppers import Stretch, integrate
from covidsim.solver.system import FLIPS_A_DAY

# While a trigger is armed or a guard may rise, integrating further ahead than this is mostly wasted.
_LOOK_AHEAD_DAYS = 60.0


@dataclass(frozen=True)
class Conditions:
    """What holds throughout a stretch."""

    start: float
    constants: Array  # (power, constant), in the days since `start`
    answers: Known  # of the held comparisons

    def named(self, problem: Problem, elapsed: PerRun, states: Array) -> Known:
        return named(problem, self.start + elapsed, states, polyval(elapsed, self.constants), self.answers)


@dataclass(frozen=True)
class Piece:
    problem: Problem
    conditions: Conditions
    stretch: Stretch
    fault: Known | None = None  # the values at which a rate was undefined, if that ended the stretch

    @property
    def start(self) -> float:
        return self.conditions.start

    def curve(self, expression: Expression) -> Curve:
        values = evaluator(self.problem, [expression])

        def heights(elapsed: Array, states: Array) -> Array:
            return np.broadcast_to(
                values(self.conditions.named(self.problem, elapsed, states))[0], (1, len(elapsed))
            )[0]

        grid = self.stretch.grid
        return Curve(
            lambda elapsed: heights(elapsed, self.stretch.dense(elapsed)),
            grid,
            heights(grid, self.stretch.states),
        )

    def cut(self, length: float) -> "Piece":
        kept = self.stretch.grid < length
        grid = np.append(self.stretch.grid[kept], length)
        states = np.column_stack([self.stretch.states[:, kept], self.stretch.dense(grid[-1:])])
        return replace(
            self, stretch=replace(self.stretch, grid=grid, states=states, complete=True), fault=None
        )


@dataclass(frozen=True)
class Solution:
    problem: Problem
    pieces: list[Piece]
    schedule: Schedule
    people: Array  # at the end

    def values(self, expressions: Sequence[Expression], times: Array, cells: int) -> Array:
        """(time, expression × cell), for ascending times. On the day of a switch, the new constants hold."""
        values, evaluate = (
            np.empty((len(expressions), cells, len(times))),
            evaluator(self.problem, expressions),
        )
        firsts = np.searchsorted(times, [piece.start for piece in self.pieces])
        for piece, first, end in zip(self.pieces, firsts, [*firsts[1:], len(times)]):
            if first < end and expressions:
                elapsed = times[first:end] - piece.start
                states = piece.stretch.dense(elapsed)
                states[:, elapsed == 0] = piece.stretch.states[:, :1]  # LSODA's interpolant is a rounding off
                for row, value in enumerate(evaluate(piece.conditions.named(self.problem, elapsed, states))):
                    values[row, :, first:end] = value
        return values.reshape(len(expressions) * cells, len(times)).T

    def follow_watches(self, summaries: Array) -> None:
        """Add what the watched curves did to their `summaries` so far."""
        for watch, expression, summary in zip(self.problem.watches, self.problem.system.watches, summaries):
            curves = [piece.curve(expression) for piece in self.pieces]
            highest_seen = np.fmax.reduce(np.concatenate([curve.values for curve in curves]))
            for piece, curve in zip(self.pieces, curves):
                if watch.detail == Detail.PEAK:
                    elapsed, height = curve.peak(highest_seen)
                    if height - PEAK_TIE * abs(height) > summary[Summary.PEAK]:
                        summary[Summary.PEAK], summary[Summary.PEAK_DAY] = height, piece.start + elapsed
                    continue
                for low, high in curve.spells_above_zero():
                    summary[Summary.DAYS_ABOVE] += high - low
                    summary[Summary.LAST_DAY_ABOVE] = piece.start + high
                    if watch.detail == Detail.AREA:
                        summary[Summary.AREA_ABOVE] += curve.area(low, high)


def advance_one(problem: Problem, leg: Leg, run: int) -> list[Switch]:
    """Returns the switches that the run made. Raises RunError."""
    record, times, until = leg.records[run], leg.times_of(run), float(leg.until[run])
    solution = _solve(problem, leg.batch.take(slice(run, run + 1)), record, until)
    is_passed = (record["day"] <= times) & (times <= until)
    asked = [(problem.samples, 1), (problem.cell_samples, problem.system.cells)]
    leg.samples[run, is_passed] = np.hstack(
        [solution.values(x, times[is_passed], cells) for x, cells in asked]
    )
    solution.follow_watches(record["watched"])
    solution.schedule.write_to(record)
    record["people"] = solution.people
    return solution.schedule.switches


def _solve(problem: Problem, run: Batch, record: np.void, until: float) -> Solution:
    system, schedule = problem.system, Schedule(problem, run, record, until)
    has_fixed_steps = problem.method in METHODS and METHODS[problem.method].fixed_step
    population = run.constants[0, problem.constants.index("N")]
    day, state = float(record["day"]), record["people"].copy()
    pieces = []
    flips_left = system.flips_at_once
    look_ahead = _LOOK_AHEAD_DAYS
    while day < until:
        end, conditions, state = _settle(problem, schedule, day, state)
        armed = schedule.armed(day)
        if (armed or system.guards) and not has_fixed_steps:
            end = min(end, day + look_ahead)
        piece = _integrate(problem, conditions, end - day, state, float(record["smallest_start"]))
        elapsed, cause = _first_event(piece, armed)
        if cause:
            piece, end = piece.cut(elapsed), min(day + elapsed, end)
        if isinstance(cause, RuleState):
            cause.trigger(end)
        flips_left = min(flips_left + FLIPS_A_DAY * (end - day), system.flips_at_once)
        look_ahead = min(4 * look_ahead, _LOOK_AHEAD_DAYS)
        if isinstance(cause, Guard):
            flips_left -= 1
            if flips_left < 0 and problem.holds_kinks and any(guard.at_kink for guard in system.guards):
                # Kinks that come this often are no brief pulse, and error control can take them in its stride.
                return _solve(replace(problem, holds_kinks=False), run, record, until)
            if flips_left < 0:
                raise _chatter(problem.model, cause, end)
            look_ahead = min(max(4 * elapsed, 1.0), _LOOK_AHEAD_DAYS)  # it often rises again soon
        _check(piece, population)
        if end > day:
            pieces.append(piece)
        day, state = end, piece.stretch.states[:, -1]
    return Solution(problem, pieces, schedule, state)


def _first_event(piece: Piece, armed: list[RuleState]) -> tuple[float, RuleState | Guard | None]:
    """The days until a trigger fires or a guard rises, and which does."""
    system = piece.problem.system
    events: list[tuple[float, RuleState | Guard | None]] = []
    if len(piece.stretch.grid) > 1:
        for guard in system.guards:
            curve = piece.curve(guard.curve)
            if spells := curve.spells_above_zero():
                events.append((curve.just_above_zero(*spells[0]), guard))
        for rule in armed:
            assert rule.condition is not None
            curve = piece.curve(system.watches[rule.condition])
            if (
                spells := curve.spells_above_zero()
            ):  # past the crossing, a rule with the same condition fires too
                events.append((curve.just_above_zero(*spells[0]), rule))
    return min(events, key=lambda event: event[0], default=(math.inf, None))


def _chatter(model: Model, guard: Guard, day: float) -> ModelError:
    cause = f"a comparison in {guard.owner or 'a metric or a trigger'} flips without end from day {day:.6g}"
    hint = (
        "each branch drives it back to the other. Use an intervention with a gap between `when` and `until`, "
        "or cap a rate as in min(RATE, S)"
    )
    return ModelError(cause, model.places.get(guard.owner or ""), hint)


def _settle(
    problem: Problem, schedule: Schedule, day: float, state: Array
) -> tuple[float, Conditions, Array]:
    """Switch rules and make their moves, until none is due and no armed condition already holds.

    Returns the next day on which a rule changes anything, what holds until then, and the state to go on from.
    """
    system = problem.system
    while True:
        end, constants = schedule.advance(day), schedule.constants(day)
        if schedule.chatters:
            cause = f"{schedule.switches[-1].rule} chatters: over {limits.SWITCHES} switches by day {day:.6g}"
            raise ModelError(cause, hint="widen the gap between `when` and `until`, or add a `min_duration`")
        known = named(problem, day, state, constants[0], {})
        for update in map(dict, system.updates if schedule.is_at_switch else ()):
            known |= zip(update, evaluator(problem, list(update.values()))(known))
            state = as_state(problem, [known[name] for name in system.states])
        answers = _answers(problem, known)
        holding = [
            rule
            for rule in schedule.rules
            if rule.armed <= day and rule.condition is not None
            if evaluator(problem, [system.watches[rule.condition]])(known | answers)[0] > 0
        ]
        if not holding:
            return end, Conditions(day, constants, answers), state
        for rule in holding:
            rule.trigger(day)


def _answers(problem: Problem, known: Known) -> Known:
    held = dict(problem.system.held)
    return dict(zip(held, evaluator(problem, list(held.values()))(known))) if held else {}


def _integrate(
    problem: Problem, conditions: Conditions, length: float, state: Array, smallest_start: float
) -> Piece:
    system, constants = problem.system, conditions.constants
    ramping = bool(constants[1:].any())
    plain_rates = None if system.shape else python_rates(system)
    array_rates = evaluator(problem, system.derivatives)
    answers = [] if system.shape else [float(answer) for answer in conditions.answers.values()]
    steady = constants[0].tolist() + answers
    faults: list[Known] = []

    def rates(elapsed: float, states: Array) -> Any:
        if plain_rates:
            now = np.asarray(polyval(elapsed, constants)).tolist() + answers if ramping else steady
            try:
                return plain_rates(conditions.start + float(elapsed), states.tolist(), now)
            except (ArithmeticError, ValueError):
                pass  # NumPy will tell whether the fault lies in the branch that an `if` does not take
        known = conditions.named(problem, elapsed, states.copy())
        if np.isfinite(slopes := as_state(problem, array_rates(known))).all():
            return slopes
        # Or a step has gone past a flip, to where the held branch is undefined. It will be cut at the flip.
        if (
            system.held
            and np.isfinite(slopes := as_state(problem, array_rates(known | _answers(problem, known)))).all()
        ):
            return slopes
        # Perhaps only a trial step overshot, so the fault counts once the method gives up.
        if np.isfinite(states).all():
            faults[:] = [known]
        return np.full(len(states), math.nan)

    rates(0.0, state)
    if faults:
        raise _blame(problem.model, faults[0])
    piece = Piece(problem, conditions, integrate(problem, rates, state, length, smallest_start))
    return replace(piece, fault=faults[0]) if faults and not piece.stretch.complete else piece


def _blame(model: Model, known: Known) -> CovidsimError:
    return undefined_rate(model, known) or RunError(f"a rate is undefined on day {known['t']:.6g}")


def _check(piece: Piece, population: float) -> None:
    problem, stretch = piece.problem, piece.stretch
    if piece.fault:
        raise _blame(problem.model, piece.fault)
    fixed = METHODS[stretch.method].fixed_step
    negative = stretch.states < -NEGATIVE_SHARE * population
    if negative.any():
        moment = int(negative.any(axis=0).argmax())
        name = problem.states[int(negative[:, moment].argmax()) // problem.system.cells]
        emptied = (
            f"a flow takes people out of {name} when it is empty; for so many people a day, give an intervention "
            f"a `move` with `per_day`, or cap the rate as in min(RATE, {name})"
        )
        hint = "use a smaller solver.step" if fixed else emptied
        raise RunError(f"{name} is below zero on day {piece.start + stretch.grid[moment]:.6g}", hint=hint)
    if not stretch.complete:
        hint = "use a smaller solver.step" if fixed else "look for a rate that grows without bound"
        cause = f"{stretch.method} could not go on past day {piece.start + stretch.grid[-1]:.6g}"
        raise RunError(cause, hint=hint)
