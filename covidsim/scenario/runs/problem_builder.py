"""A scenario as a Problem for the solver, with a note of where each of its numbers will come from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from covidsim.inputs.schema import checked, to_day
from covidsim.models.expressions import Expression
from covidsim.models.roles import stands_in
from covidsim.models.strata import GROUP_FACTOR, setting_factor
from covidsim.models.switch_days import switch_days
from covidsim.scenario.runs.moves import Move
from covidsim.scenario.runs.regrouping import Regrouping
from covidsim.scenario.runs.stochastic import counting_infections
from covidsim.scenario.runs.whole_moves import NOON, DailyRollOut
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.by_group import key_for, split_key
from covidsim.scenario.schema.conditions import split_condition, with_passing_equalities
from covidsim.scenario.schema.spec import InterventionSpec
from covidsim.scenario.values.attached import input_days
from covidsim.scenario.values.value import day_number
from covidsim.solver.methods import METHODS
from covidsim.solver.problem import (
    NOT_NOW,
    Detail,
    Effect,
    Input,
    Problem,
    Rule,
    StochasticSettings,
    Timing,
    Watch,
)
from covidsim.solver.pulses import with_pulse_sensor
from covidsim.solver.system import Drift

PER_R0 = "transmission per r0"  # the constant that turns an input series of R0 into transmission rates


@dataclass(frozen=True)
class RuleSource:
    """Where a rule's numbers come from: an address, or a fixed number."""

    timing: dict[Timing, str | float]
    effects: list[str]
    start: Expression | None = None  # if a comparison gives the day, in terms of parameters and addresses


class ProblemBuilder:
    """Builds the Problem from the scenario's model and interventions, and from what is to be sampled and watched.

    A watch such as `beds - capacity.beds.limit` names an address, which must be among the `levels`.
    """

    def __init__(
        self,
        scenario: Scenario,
        samples: Sequence[Expression],
        watches: Sequence[Watch],
        levels: Sequence[str],
        stochastic: StochasticSettings | None = None,
        cell_samples: Sequence[Expression] = (),
    ) -> None:
        self.scenario = scenario
        self.model = model = scenario.model
        self.sources: list[RuleSource] = []  # one for each rule
        self.from_r0: set[str] = set()  # addresses that hold an R0 where the solver wants a transmission rate
        self.fixed: dict[str, float] = {}  # the constants that are neither parameters nor addresses
        self._constants: list[str] = []
        self._watches = list(watches)
        self._triggers: list[Expression] = []  # each is above zero while its condition holds
        self._rules: list[Rule] = []
        self._moves: list[Move] = []
        for name in (*model.parameters, "N", *levels):
            self._column(name)
        for name, given in scenario.spec.interventions.items():
            self._add_intervention(name, given)
        self._add_changes()
        self._add_capacities()
        drifts = tuple(map(self._drift, scenario.spec.drift))
        inputs = tuple(self._input(name) for name in scenario.attached.inputs)

        # A roll-out chooses whom to serve after every pulse of the same moment has moved its people.
        self.roll_outs = roll_outs = [move for move in self._moves if move.given.per_day is not None]
        self.regrouping = Regrouping(scenario)
        model = self.regrouping.added_to(model)
        updates = self.regrouping.updates(whole=bool(stochastic))
        updates += [move.pulse(whole=bool(stochastic)) for move in self._moves if move.given.per_day is None]
        guards = []
        for move in roll_outs:
            if stochastic:
                daily = DailyRollOut(move)
                updates += daily.updates()
                model = daily.added_to(model)
            else:
                updates += move.roll_out()
                guards.append(move.guard())
                model = move.with_flows(model)
        if (stochastic and roll_outs) or self.regrouping.is_gradual:
            self._add_noons()
        for day in switch_days(self.model, self._triggers) if stochastic else ():
            self._rules.append(Rule(f"switch {len(self._rules)} of the model", ()))
            self.sources.append(RuleSource({}, [], start=day))
        self._without_settings = Problem(
            model=model,
            constants=tuple(self._constants),
            rules=tuple(self._rules),
            samples=tuple(samples),
            watches=tuple(self._watches),
            inputs=inputs,
            updates=tuple(updates),
            guards=tuple(guards),
            drifts=drifts,
            stochastic=stochastic,
            cell_samples=tuple(cell_samples),
        )

    @cached_property
    def problem(self) -> Problem:
        """With the solver's settings, which matter only once something is solved."""
        given, solver = self._without_settings, self.scenario.spec.solver
        adapts = not (given.stochastic or (solver.method in METHODS and METHODS[solver.method].fixed_step))
        model = with_pulse_sensor(given.model) if adapts else given.model
        return replace(
            given,
            model=counting_infections(model) if given.stochastic else model,
            method=solver.method,
            step=solver.step or Problem.step,
            tolerance=solver.tolerance,
            holds_kinks=adapts,
            seed=self.scenario.spec.seed if given.stochastic or given.drifts else 0,
        )

    def _column(self, name: str, fixed: float | None = None) -> int:
        """The constant's first column. It is added if it is new."""
        if name not in self._constants:
            self._constants += [name] * (
                self.model.cells if name in (*self.model.by_group, GROUP_FACTOR) else 1
            )
        if fixed is not None:
            self.fixed[name] = fixed
        return self._constants.index(name)

    def _effects(self, name: str, addresses: dict[str, str], scales: bool) -> list[tuple[Effect, str]]:
        """On one parameter, in each cell that it concerns. `addresses` has those of its keys, such as delta.65+."""
        parameter = name
        if stands_in(self.model, name):
            parameter = str(self.model.transmission)
            self.from_r0.update(() if scales else [addresses[name]])
        cells = self.model.strata.cells if self.model.strata and parameter in self.model.by_group else [()]
        keys = (key_for(addresses, name, groups) for groups in cells)
        first = self._column(parameter)
        return [(Effect(first + cell, scales), addresses[key]) for cell, key in enumerate(keys) if key]

    def _contact_effects(self, name: str) -> list[Effect]:
        strata = self.model.strata
        assert strata is not None
        if name in strata.settings:
            return [Effect(self._column(setting_factor(name), 1.0), scales=True)]
        first = self._column(GROUP_FACTOR, 1.0)
        return [Effect(first + cell, scales=True) for cell in np.flatnonzero(strata.members(name)).tolist()]

    def _watch_for(self, name: str, field: str, text: str | None) -> int | None:
        if not text:
            return None
        address, condition = f"interventions.{name}.{field}", split_condition(text)
        keys = ("interventions", name, field)
        margin = checked(self.scenario.document, keys, condition.margin, self.model, address)
        if condition.level is not None:
            self._column(address)
        self._triggers.append(with_passing_equalities(margin))
        self._watches.append(Watch(self._triggers[-1], Detail.CROSSINGS))
        return len(self._watches) - 1

    def _add_intervention(self, name: str, given: InterventionSpec) -> None:
        prefix = f"interventions.{name}."
        effects = []
        for kind in ("set", "scale"):
            addresses = {key: f"{prefix}{kind}.{key}" for key in getattr(given, kind)}
            for parameter in dict.fromkeys(split_key(key)[0] for key in addresses):
                effects += self._effects(parameter, addresses, kind == "scale")
        for key in given.contacts:
            effects += [(effect, f"{prefix}contacts.{key}") for effect in self._contact_effects(key)]
        marker = None
        if given.move:
            self._moves.append(move := Move.of(self.model, name, given.move))
            marker = self._column(move.marker, NOT_NOW)
            for address in move.amounts:
                self._column(address)
            if given.move.per_day is not None:
                effects.append((Effect(self._column(move.pace, 0.0), scales=False), move.address("per_day")))
        timing: dict[Timing, str | float] = {field: prefix + field.name.lower() for field in Timing}
        if not (given.when or given.every):
            del timing[Timing.DURATION]  # it has become the stop
        rule = Rule(
            name,
            tuple(effect for effect, _ in effects),
            ramps=given.ease_in is not None or given.ease_out is not None,
            when=self._watch_for(name, "when", given.when),
            until=self._watch_for(name, "until", given.until),
            marker=marker,
        )
        self._rules.append(rule)
        self.sources.append(RuleSource(timing, [address for _, address in effects]))

    def _add_changes(self) -> None:
        for name, steps in self.scenario.spec.changes.items():
            days = {written: day_number(to_day(written), self.scenario.start) for written in steps}
            ordered = sorted(days, key=days.__getitem__)
            for written, stop in zip(ordered, [*(days[later] for later in ordered[1:]), math.inf]):
                address = f"changes.{name}.{written}"
                effects = tuple(effect for effect, _ in self._effects(name, {name: address}, scales=False))
                self._rules.append(Rule(address, effects, is_baseline=True))
                self.sources.append(
                    RuleSource({Timing.START: days[written], Timing.STOP: stop}, [address] * len(effects))
                )

    def _drift(self, key: str) -> Drift:
        name, prefix = split_key(key)[0], f"drift.{key}."
        columns = tuple(effect.constant for effect, _ in self._effects(name, {key: key}, scales=True))
        settings = self._column(f"{prefix}sd")
        self._column(f"{prefix}every")
        self._column(f"{prefix}half_life", None if self.scenario.spec.drift[key].half_life else math.inf)
        parameter = str(self.model.transmission) if stands_in(self.model, name) else name
        # By the rate's name, so that `r0` and the rate that it stands in for drift alike.
        return Drift(
            parameter + key.removeprefix(name), columns, self.model.parameters[parameter].high, settings
        )

    def _add_capacities(self) -> None:
        for name, given in self.scenario.spec.capacity.items():
            prefix = f"capacity.{name}."
            if given.add is not None and f"{prefix}limit" in self._constants:
                effect = Effect(self._column(f"{prefix}limit"), scales=False)
                self._rules.append(Rule(f"{prefix}add", (effect,), ramps=True, is_baseline=True))
                timing: dict[Timing, str | float] = {
                    Timing.START: f"{prefix}start",
                    Timing.EASE_IN: f"{prefix}duration",
                }
                self.sources.append(RuleSource(timing, [f"{prefix}final"]))

    def _add_noons(self) -> None:
        self._rules.append(Rule(NOON, (), marker=self._column(NOON, NOT_NOW)))
        self.sources.append(RuleSource({Timing.START: 0.5, Timing.EVERY: 1.0, Timing.DURATION: 0.0}, []))

    def _input(self, name: str) -> Input:
        series = self.scenario.attached.inputs[name]
        days = input_days(series, self.scenario.start)
        slopes = np.append(np.diff(series.values) / np.diff(days) * series.linear, 0.0)
        # A day on which nothing bends or jumps would end a stretch for nothing.
        needed = np.append(True, (np.diff(slopes) != 0) if series.linear else (np.diff(series.values) != 0))
        on_day_zero = max(int(np.searchsorted(days, 0.0, "right")) - 1, 0)
        needed[: on_day_zero + 1] = np.arange(on_day_zero + 1) == on_day_zero
        if stands_in(self.model, name):
            self.from_r0.add(PER_R0)
            constant, factor = self._column(str(self.model.transmission)), self._column(PER_R0)
        else:
            constant, factor = self._column(name), self._column("the number one", 1.0)
        return Input(constant, factor, days[needed], series.values[needed], slopes[needed])
