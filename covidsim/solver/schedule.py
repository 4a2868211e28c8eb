"""When each rule of one run is on, and what that does to the constants.

kernel/rules.py does the same for a block of runs.
"""

import itertools
import math
from collections import Counter
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist

import numpy as np

from covidsim.arrays import Array
from covidsim.inputs import limits
from covidsim.solver.jumps.philox import tick_of, uniforms
from covidsim.solver.jumps.scheme import Purpose
from covidsim.solver.problem import LATE, NOT_NOW, Batch, Problem, Rule, Timing
from covidsim.solver.state import Spell
from covidsim.solver.system import Drift


@dataclass(frozen=True)
class Switch:
    day: float
    rule: str
    on: bool


class RuleState:
    def __init__(self, rule: Rule, timing: Array, values: list[float], spell: Array) -> None:
        self.rule, self.timing, self.values = rule, timing.tolist(), values
        on, self.began, self.switched, self.strength_then, self.due, self.armed, self.days_active = (
            spell.tolist()
        )
        self.on = bool(on)
        self.marker = NOT_NOW

    @property
    def condition(self) -> int | None:
        return self.rule.until if self.on else self.rule.when

    @property
    def ease(self) -> float:
        return self.timing[Timing.EASE_IN if self.on else Timing.EASE_OUT]

    def strength(self, day: float) -> tuple[float, float]:
        """From 0 for off to 1 for fully on, with its change per day."""
        if day >= self.switched + self.ease:
            return float(self.on), 0.0
        slope = (self.on - self.strength_then) / self.ease
        return self.strength_then + slope * (day - self.switched), slope

    def switch(self) -> Switch:
        day, stop = self.due, self.timing[Timing.STOP]
        self.strength_then = self.strength(day)[0]
        self.on, self.switched = not self.on, day
        self.due = self.armed = math.inf
        if self.on:
            self.began = self.marker = day
            # A spell as long as its period ends just as the next begins, and not a rounding before or after.
            again, duration = self._next_repeat(), self.timing[Timing.DURATION]
            self.due = min(stop, again, day + duration if duration < self.timing[Timing.EVERY] else math.inf)
        elif (again := self._next_repeat()) < stop:
            self.due = again
        if self.condition is not None and day < stop:
            held = self.timing[Timing.MIN_DURATION] - self.timing[Timing.DELAY] if self.on else 0.0
            self.armed = day + max(held, 0.0)
        return Switch(day, self.rule.name, self.on)

    def _next_repeat(self) -> float:
        """Counted from the start, so that rounding does not add up. Infinite if the rule does not repeat."""
        start, every = self.timing[Timing.START], self.timing[Timing.EVERY]
        return start + every * math.floor((self.began - start) / every + 1.5)

    def trigger(self, day: float) -> None:
        self.armed = math.inf
        if (due := day + self.timing[Timing.DELAY]) < self.timing[Timing.STOP]:
            self.due = min(self.due, due)


class Schedule:
    """`run` is a batch of one, and `record` its part of a State. It is to be advanced to the day `until`."""

    def __init__(self, problem: Problem, run: Batch, record: np.void, until: float) -> None:
        values = iter(run.effects[0].tolist())
        self.rules = [
            RuleState(rule, timing, [next(values) for _ in rule.effects], spell)
            for rule, timing, spell in zip(problem.rules, run.timing[0], record["rules"])
        ]
        self.base = np.zeros((problem.system.degree + 1, len(problem.constants)))
        self.base[0] = run.constants[0]
        self.until = until
        self.switches: list[Switch] = []
        self.triggered_switches = int(record["switches"])
        self.is_at_switch = bool(record["is_at_switch"])
        self.inputs = problem.inputs
        self._widths = Counter(problem.constants)
        self._names = problem.constants
        self._next_switch = math.inf
        self._has_begun = False
        self._drifts, self._drift_states = problem.drifts, record["drift"].copy()
        self._seed, self._run_number = problem.seed, np.array(record["run_number"])
        for state in self.rules:  # it counts as active to the end, and switching off takes the rest back
            state.days_active += state.on * (until - float(record["day"]))

    def advance(self, day: float) -> float:
        """Make every switch that is due, and return the next day on which something changes."""
        self.is_at_switch |= self._has_begun
        changes = [math.inf]
        for state in self.rules:
            state.marker = NOT_NOW
            while state.due <= day:
                self.switches.append(switch := state.switch())
                if is_late := day > 0 and switch.day < day - LATE:
                    state.marker = NOT_NOW
                since = day if is_late else max(switch.day, 0.0)
                state.days_active += (self.until - since) * (1 if switch.on else -1)
                self.triggered_switches += (state.rule.when, state.rule.until) != (None, None)
                self.is_at_switch = True
            changes += [state.due, state.armed, state.switched + state.ease]
        for series in self.inputs:
            changes += series.days[np.searchsorted(series.days, day, "right") :][:1].tolist()
        changes += map(partial(self._advance_drift, day), self._drifts, self._drift_states)
        self._next_switch, self._has_begun = min(change for change in changes if change > day), True
        return min(self._next_switch, self.until)

    def _advance_drift(self, day: float, drift: Drift, state: Array) -> float:
        """Returns the day of its next change."""
        sd, every, half_life = self.base[0, drift.settings : drift.settings + 3]
        if every * math.floor(state[1] / every + (1 + 1e-9)) <= day:
            uniform = uniforms(
                self._seed, self._run_number, Purpose.START, tick_of(np.array(day)), drift.key
            )[0]
            normal = NormalDist().inv_cdf(float(uniform)) if self._run_number else 0.0
            state[:] = 2 ** (-every / half_life) * state[0] + sd * normal, day
        return every * math.floor(state[1] / every + (1 + 1e-9))

    def write_to(self, record: np.void) -> None:
        """Once the run has reached `until`."""
        record["day"], record["switches"] = self.until, self.triggered_switches
        record["drift"] = self._drift_states
        record["is_at_switch"] = self.until >= self._next_switch
        for spell, state in zip(record["rules"], self.rules):
            spell[:] = [getattr(state, field.name.lower()) for field in Spell]

    def armed(self, day: float) -> list[RuleState]:
        """The rules whose `when` or `until` counts on this day."""
        return [state for state in self.rules if state.armed <= day and state.condition is not None]

    @property
    def chatters(self) -> bool:
        return self.triggered_switches > limits.SWITCHES + 2 * len(self.rules)

    def constants(self, day: float) -> Array:
        """Polynomial coefficients (power, constant) in the days since `day`. Scales act after every set."""
        polynomials = self.base.copy()
        for series in self.inputs:
            if (last := int(np.searchsorted(series.days, day, "right")) - 1) >= 0:
                slope = series.slopes[last]
                line = np.array([[series.values[last] + slope * (day - series.days[last])], [slope]])
                columns = slice(series.constant, series.constant + self._widths[self._names[series.constant]])
                polynomials[:2, columns] = self.base[0, series.factor] * line[: len(polynomials)]
        for state in self.rules:
            if state.rule.marker is not None:
                polynomials[0, state.rule.marker] = state.marker
        ordered = sorted(self.rules, key=lambda state: state.began)
        _apply([state for state in ordered if state.rule.is_baseline], day, polynomials)
        for drift, (x, _) in zip(self._drifts, self._drift_states):
            own = polynomials[:, drift.columns]
            with np.errstate(all="ignore"):
                is_capped = np.exp(x) * own[0] > drift.ceiling
                polynomials[:, drift.columns] = own * np.where(is_capped, drift.ceiling / own[0], np.exp(x))
        _apply([state for state in ordered if not state.rule.is_baseline], day, polynomials)
        return polynomials


def _apply(rules: list[RuleState], day: float, polynomials: Array) -> None:
    for scaling, state in itertools.product((False, True), rules):
        strength, slope = state.strength(day)
        for effect, value in zip(state.rule.effects, state.values) if strength or slope else ():
            if effect.scales == scaling:
                old = polynomials[:, effect.constant]
                target = old * value if effect.scales else value * (np.arange(len(old)) == 0)
                new = (1 - strength) * old + strength * target
                new[1:] += slope * (target - old)[:-1]
                polynomials[:, effect.constant] = new
