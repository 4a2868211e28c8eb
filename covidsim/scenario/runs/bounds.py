"""The lowest and highest value that a parameter takes in a run, once `changes`, `set` and `scale` combine.

Each may be within the parameter's bounds alone and outside them together, as when p changes to 0.9 and is
later doubled. This follows the same rules as the solver's schedule, for many runs at once.
"""

import math
from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array, PerRun
from covidsim.inputs.schema import to_day
from covidsim.models.roles import stands_in
from covidsim.scenario.runs.parameters import Parameters
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.by_group import key_for, split_key
from covidsim.scenario.values.attached import input_days
from covidsim.scenario.values.value import day_number

# Two ramps that overlap can peak between their ends, so each stretch between switches is tried at these shares.
_ALONG_A_RAMP = np.linspace(0, 1 - 1e-9, 33)


@dataclass(frozen=True)
class Extremes:
    """Arrays shaped (moment, run). They differ only where a trigger leaves open what is in force."""

    days: Array
    lowest: Array
    highest: Array


@dataclass(frozen=True)
class _Effect:
    """What one intervention does to the parameter. Each number may be an array over runs."""

    value: PerRun
    start: PerRun
    stop: PerRun
    ease_in: PerRun
    ease_out: PerRun
    triggered: bool

    def strength(self, days: Array) -> Array:
        """From 0 for off to 1 for fully in force. A triggered or repeated effect counts as 1 whenever it may be on."""
        if self.triggered:
            return 1.0 * ((self.start <= days) & (days < self.stop + self.ease_out))
        risen = _ramp(np.minimum(days, self.stop) - self.start, self.ease_in)
        return risen * (1 - _ramp(days - self.stop, self.ease_out))


def _ramp(elapsed: Array, length: PerRun) -> Array:
    return np.where(elapsed >= length, 1.0, np.clip(elapsed, 0, length) / np.maximum(length, 1e-300))


def can_leave_bounds(scenario: Scenario, parameter: str, numbers: Parameters) -> bool:
    """Values that are written are checked as they are read, and no factor takes a value across 0."""
    allowed = scenario.model.parameters[parameter]
    if allowed.low in (0, -math.inf) and allowed.high == math.inf:
        return False
    from_r0 = parameter == scenario.model.transmission and numbers.uses_r0
    names = _names_for(scenario, parameter)
    factors = [
        numbers[f"interventions.{intervention}.scale.{key}"]
        for intervention, given in scenario.spec.interventions.items()
        for key in given.scale
        if split_key(key)[0] in names
    ]
    only_shrinks = allowed.low <= 0 <= allowed.high and all(np.all(factor <= 1) for factor in factors)
    return from_r0 or (bool(factors) and not only_shrinks)


def distinct_cells(scenario: Scenario, parameter: str) -> list[tuple[str, ...]]:
    """One cell for each way in which the scenario treats the parameter, as the groups that it is named with."""
    strata = scenario.model.strata
    if strata is None or parameter not in scenario.model.by_group:
        return [()]
    named = {value.keys[-1] for value in scenario.values.values()}
    return list(dict.fromkeys(tuple(x for x in cell if f"{parameter}.{x}" in named) for cell in strata.cells))


def scaling(scenario: Scenario, parameter: str) -> list[str]:
    """The interventions that scale the parameter."""
    names = _names_for(scenario, parameter)
    return [
        name
        for name, given in scenario.spec.interventions.items()
        if any(split_key(key)[0] in names for key in given.scale)
    ]


def _names_for(scenario: Scenario, parameter: str) -> list[str]:
    model = scenario.model
    return [parameter, "r0"] if parameter == model.transmission and stands_in(model, "r0") else [parameter]


def extremes(
    scenario: Scenario, parameter: str, numbers: Parameters, groups: tuple[str, ...] = ()
) -> Extremes:
    changes = _changes(scenario, parameter, numbers)
    sets = _effects(scenario, parameter, numbers, groups, "set")
    scales = _effects(scenario, parameter, numbers, groups, "scale")
    inputs = {
        name: x for name, x in scenario.attached.inputs.items() if name in _names_for(scenario, parameter)
    }
    input_times = {name: input_days(series, scenario.start) for name, series in inputs.items()}
    change_days = [*(day for day, _ in changes), *(day for own in input_times.values() for day in own)]
    days = _moments(change_days, sets + scales, numbers["days"])

    own_key = key_for(scenario.spec.parameters, parameter, groups) or parameter
    value = numbers[f"parameters.{own_key}"] + np.zeros_like(days)
    for name, series in inputs.items():
        last = np.searchsorted(input_times[name], days, "right") - 1
        followed = np.interp(days, input_times[name], series.values) if series.linear else series.values[last]
        value = np.where(last >= 0, _as_rate(name, parameter, followed, numbers), value)
    for day, changed in changes:
        value = np.where(days >= day, changed, value)
    lowest = highest = _after_sets(value, [effect for effect in sets if not effect.triggered], days)
    for effect in (effect for effect in sets if effect.triggered):
        may_be_on = effect.strength(days) > 0
        lowest = np.where(may_be_on, np.minimum(lowest, effect.value), lowest)
        highest = np.where(may_be_on, np.maximum(highest, effect.value), highest)
    for effect in scales:
        factor = 1 + effect.strength(days) * (effect.value - 1)
        if effect.triggered:
            lowest, highest = np.minimum(lowest, lowest * factor), np.maximum(highest, highest * factor)
        else:
            lowest, highest = lowest * factor, highest * factor
    return Extremes(*np.broadcast_arrays(days, lowest, highest))


def _as_rate(name: str, parameter: str, value: PerRun, numbers: Parameters) -> PerRun:
    return value if name == parameter else numbers.transmission_for(value)


def _changes(scenario: Scenario, parameter: str, numbers: Parameters) -> list[tuple[float, PerRun]]:
    """Each day and the value from then on, in order."""
    found = []
    for name in _names_for(scenario, parameter):
        for written in scenario.spec.changes.get(name, ()):
            value = _as_rate(name, parameter, numbers[f"changes.{name}.{written}"], numbers)
            found.append((day_number(to_day(written), scenario.start), value))
    return sorted(found, key=lambda change: change[0])


def _effects(
    scenario: Scenario, parameter: str, numbers: Parameters, groups: tuple[str, ...], kind: str
) -> list[_Effect]:
    found = []
    for intervention, given in scenario.spec.interventions.items():
        prefix = f"interventions.{intervention}."
        for name in _names_for(scenario, parameter):
            if key := key_for(getattr(given, kind), name, groups):
                value = numbers[f"{prefix}{kind}.{key}"]
                effect = _Effect(
                    value=_as_rate(name, parameter, value, numbers) if kind == "set" else value,
                    start=numbers[f"{prefix}start"],
                    stop=numbers.get(f"{prefix}stop", math.inf),
                    ease_in=numbers.get(f"{prefix}ease_in", 0.0),
                    ease_out=numbers.get(f"{prefix}ease_out", 0.0),
                    triggered=bool(given.when or given.until or given.every),
                )
                found.append(effect)
    return found


def _moments(change_days: list[float], effects: list[_Effect], last_day: PerRun) -> Array:
    """The days to try, shaped (moment, run): each on which something switches, and some along the ramps."""
    switches = [0.0, last_day, *change_days]
    for effect in effects:
        switches += [effect.start, effect.start + effect.ease_in, effect.stop, effect.stop + effect.ease_out]
    table = np.array(np.broadcast_arrays(*map(np.atleast_1d, switches)))
    ordered = np.sort(np.clip(table, 0, np.multiply(last_day, 1 - 1e-12)), axis=0)
    if not any(np.any(effect.ease_in + effect.ease_out) for effect in effects):
        return ordered
    return np.concatenate([ordered[:-1] + share * np.diff(ordered, axis=0) for share in _ALONG_A_RAMP])


def _after_sets(value: Array, sets: list[_Effect], days: Array) -> Array:
    """The one that started later acts last, and that order can differ from run to run."""
    starts = np.array(np.broadcast_arrays(*(np.atleast_1d(effect.start) for effect in sets)))
    for turn in np.argsort(starts, axis=0, kind="stable"):
        for index in np.unique(turn):
            strength = sets[index].strength(days) * (turn == index)
            value = (1 - strength) * value + strength * sets[index].value
    return value
