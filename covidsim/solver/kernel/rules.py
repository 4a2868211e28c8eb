"""Interventions and dated changes: when each switches, and what the constants then are.

solver/schedule.py does the same for one run on the SciPy path, and the tests hold the two together.
"""

import math
from collections.abc import Iterator

from covidsim.solver.kernel.arithmetic import Mask, Real, Whole, floor, maximum, minimum, where
from covidsim.solver.kernel.carried import Parts
from covidsim.solver.kernel.drift import Drifts
from covidsim.solver.kernel.emitter import routine
from covidsim.solver.kernel.equations import Equations
from covidsim.solver.kernel.inputs import Inputs
from covidsim.solver.kernel.memory import Record, Records, Rows, gather
from covidsim.solver.kernel.records import EffectRow, RuleRow, RuleState, TriggerRow
from covidsim.solver.problem import LATE, NOT_NOW, Timing
from covidsim.solver.state import Spell


class _Memory(Record):
    switches: Real


class Rules:
    def __init__(self, parts: Parts, equations: Equations) -> None:
        kernel, job, lanes = parts.kernel, parts.job, parts.lanes
        self.kernel, self.job, self.lanes, self.carried, self.equations = (
            kernel,
            job,
            lanes,
            parts.carried,
            equations,
        )
        self.own = _Memory(kernel)
        self.inputs = Inputs(kernel, job, lanes, equations) if parts.spec.has_inputs else None
        self.drifts = Drifts(parts, equations) if equations.system.drifts else None
        self._rows = Records(kernel, RuleRow, lambda: job.rules)
        self._states = Records(kernel, RuleState, lambda: job.rule_states)
        self._effects = Records(kernel, EffectRow, lambda: job.effects)
        self._effect_values = Rows(kernel, 0, lambda: job.effect_states)
        self._triggers = Records(kernel, TriggerRow, lambda: job.triggers)
        self._own_constants = Rows(kernel, equations.system.columns)
        self._degree = equations.system.degree

    def begin_run(self) -> None:
        kernel, job, run = self.kernel, self.job, self.lanes.run
        self.own.switches = self.carried.load("switches")
        if self.inputs:
            self.inputs.begin_run()
        if self.drifts:
            self.drifts.begin_run()
        for rows, array, count in (
            (self._own_constants, job.constants, self._own_constants.count),
            (self._effect_values, job.effect_values, job.effect_count),
        ):
            with kernel.each(0, count) as row:
                rows[row] = gather(kernel, array, run * count + row)
        with kernel.each(0, job.rule_count) as index:
            rule, first = self._states[index], (run * job.rule_count + index) * len(Timing)
            for field in Timing:
                setattr(rule, field.name.lower(), gather(kernel, job.timing, first + field.value))
            self.carried.load_record("rules", index, Spell, rule)
            # It counts as active to the end, and switching off takes the rest back.
            rule.days_active += where(rule.on, self.lanes.until - self.lanes.time, 0.0)

    def end_run(self) -> None:
        self.carried.save("switches", self.own.switches)
        if self.drifts:
            self.drifts.end_run()
        with self.kernel.each(0, self.job.rule_count) as index:
            self.carried.save_record("rules", index, Spell, self._states[index])

    def advance(self) -> None:
        """Make every switch that is due, and end the stretch on the next day that any rule changes anything."""
        kernel, lanes, now = self.kernel, self.lanes, self.lanes.time
        end = kernel.variable(kernel.real(math.inf))
        with kernel.each(0, self.job.rule_count) as index:
            rule = self._states[index]
            rule.marker = kernel.real(NOT_NOW)
            with kernel.repeat_while(lambda: rule.due <= now):
                self._switch(rule, self._rows[index])
            strength, slope, ramp_end = self._strength(rule, now)
            with kernel.all_lanes():
                rule.strength, rule.slope = strength, slope
                rule.in_force_since = where((strength > 0.0) | (slope > 0.0), rule.began, math.inf)
                for day in (rule.due, rule.armed, ramp_end):
                    end.value = where(day > now, minimum(day, end.value), end.value)
        lanes.end = end.value
        lanes.sound = self.own.switches <= self.job.most_switches

    def _strength(self, rule: RuleState, day: Real) -> tuple[Real, Real, Real]:
        """How far the rule is on, the change of that per day, and the day on which its ramp ends."""
        target = where(rule.on, 1.0, 0.0)
        if not self._degree:
            return target, self.kernel.real(0.0), day
        ease = where(rule.on, rule.ease_in, rule.ease_out)
        ramp_end = rule.switched + ease
        slope = (target - rule.strength_then) / ease
        ramping = day < ramp_end
        strength = where(ramping, rule.strength_then + slope * (day - rule.switched), target)
        return strength, where(ramping, slope, 0.0), ramp_end

    def _switch(self, rule: RuleState, row: RuleRow) -> None:
        day, on = rule.due, ~rule.on
        rule.strength_then = self._strength(rule, day)[0]
        rule.on = on
        rule.switched = day
        rule.began = where(on, day, rule.began)
        is_late = (day < self.lanes.time - LATE) & (self.lanes.time > 0.0)
        rule.marker = where(on & ~is_late, day, rule.marker)
        again = rule.start + rule.every * floor((rule.began - rule.start) / rule.every + 1.5)
        spell_end = where(rule.duration < rule.every, minimum(day + rule.duration, again), again)
        rule.due = where(on, minimum(rule.stop, spell_end), where(again < rule.stop, again, math.inf))
        has_condition = (on & row.has_until) | (~on & row.has_when)
        held_for = where(on, maximum(rule.min_duration - rule.delay, 0.0), 0.0)
        rule.armed = where(has_condition & (day < rule.stop), day + held_for, math.inf)
        self.lanes.is_at_switch = self.kernel.flag(True)
        remaining = self.lanes.until - where(is_late, self.lanes.time, maximum(day, 0.0))
        rule.days_active += where(on, remaining, -remaining)
        self.own.switches += where(row.has_when | row.has_until, self.kernel.real(1.0), 0.0)

    def set_constants(self) -> None:
        """In turn: the run's own values, input series, dated changes, drift, and what interventions set and scale."""
        kernel = self.kernel
        with kernel.each(0, self._own_constants.count) as index:
            coefficients = self.equations.constants[index]
            for power in range(self._degree + 1):
                coefficients[power] = 0.0 if power else self._own_constants[index]
        if self.inputs:
            self.inputs.follow(self._own_constants)
        if self.equations.system.updates:
            with kernel.each(0, self.job.rule_count) as index, kernel.only(self._rows[index].marker >= 0):
                self.equations.constants[self._rows[index].marker][0] = self._states[index].marker
        with kernel.each(0, 2) as layer:
            if self.drifts:
                with kernel.only(layer.equals(1)):
                    self.drifts.apply(self._own_constants)
            self._apply_sets(is_baseline=layer.equals(0))
        with (
            kernel.each(0, self.job.rule_count) as index,
            kernel.only(self._states[index].in_force_since < math.inf),
        ):
            self._apply(index, kernel.flag(True), kernel.active)

    def _apply_sets(self, is_baseline: Mask) -> None:
        """Of the dated changes or of the interventions, in the order in which they began, so that the last wins.

        That order differs from lane to lane. So each pass applies those of one day, and finds the next such day.
        """
        kernel = self.kernel
        day = kernel.variable(kernel.real(-math.inf))
        with kernel.repeat_while(lambda: day.value < math.inf):
            next_day = kernel.variable(kernel.real(math.inf))
            with (
                kernel.each(0, self.job.rule_count) as index,
                kernel.only(self._rows[index].is_baseline.agrees(is_baseline)),
            ):
                since = self._states[index].in_force_since
                with kernel.only(since.equals(day.value)):
                    self._apply(index, kernel.flag(False), kernel.active)
                next_day.value = where(since > day.value, minimum(since, next_day.value), next_day.value)
            day.value = next_day.value

    @routine
    def _apply(self, index: Whole, scaling: Mask, active: Mask) -> None:
        """Those of a rule's effects that scale, or those that set. A ramp blends the old value with the new."""
        kernel, row, rule = self.kernel, self._rows[index], self._states[index]
        with kernel.only(active), kernel.each(row.first_effect, row.end_effect) as position:
            effect, value = self._effects[position], self._effect_values[position]
            with kernel.only(effect.scales.agrees(scaling)):
                coefficients = self.equations.constants[effect.constant]
                from_lower_power: Real | float = 0.0
                for power in range(self._degree + 1):
                    old = coefficients[power]
                    target = where(scaling, old * value, 0.0 if power else value)
                    coefficients[power] = (
                        (1.0 - rule.strength) * old + rule.strength * target + from_lower_power
                    )
                    from_lower_power = rule.slope * (target - old)

    def armed_triggers(self) -> Iterator[tuple[Whole, Whole]]:
        """Each trigger's rule and watch, with the lanes narrowed to those in which it could fire now."""
        with self.kernel.each(0, self.job.trigger_count) as index:
            trigger = self._triggers[index]
            rule = self._states[trigger.rule]
            with self.kernel.only((rule.armed <= self.lanes.origin) & rule.on.agrees(trigger.switches_off)):
                yield trigger.rule, trigger.watch

    def fire(self, index: Whole, day: Real) -> None:
        rule = self._states[index]
        due = day + rule.delay
        rule.armed = self.kernel.real(math.inf)
        rule.due = where(due < rule.stop, minimum(due, rule.due), rule.due)
