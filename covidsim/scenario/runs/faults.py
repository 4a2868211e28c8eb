"""Combinations of values that mean nothing, found for many runs at once."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array, PerRun
from covidsim.errors import listing
from covidsim.inputs import limits
from covidsim.inputs.document import Keys
from covidsim.scenario.runs import bounds
from covidsim.scenario.runs.fitted_states import FIRST_DAY
from covidsim.scenario.runs.parameters import Parameters
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.by_group import people_by_cell, split_key
from covidsim.scenario.schema.conditions import split_condition
from covidsim.solver.methods import METHODS
from covidsim.solver.problem import Problem


@dataclass(frozen=True)
class Fault:
    broken: bool | np.bool_ | Array  # true, or an array that is true for the runs concerned
    keys: Keys
    cause: str
    hint: str


def initial_names(scenario: Scenario) -> list[str]:
    return list(dict.fromkeys(split_key(key)[0] for key in scenario.spec.initial))


def people_given(scenario: Scenario, numbers: Mapping[str, PerRun], name: str) -> PerRun:
    """Under one name in `initial`; with strata, in each cell."""
    strata = scenario.model.strata
    return people_by_cell(strata, numbers, f"initial.{name}") if strata else numbers[f"initial.{name}"]


def people_placed(scenario: Scenario, numbers: Mapping[str, PerRun]) -> PerRun:
    """How much of the population, or of each cell, `initial` accounts for."""
    names = (name for name in initial_names(scenario) if scenario.model.is_human(name))
    return sum(people_given(scenario, numbers, name) for name in names)


def cell_sizes(scenario: Scenario, numbers: Mapping[str, PerRun]) -> PerRun:
    strata = scenario.model.strata
    return numbers["population"] * strata.shares[:, None] if strata else numbers["population"]


def people_left(scenario: Scenario, numbers: Mapping[str, PerRun]) -> PerRun:
    """For the model's first human compartment."""
    return np.maximum(cell_sizes(scenario, numbers) - people_placed(scenario, numbers), 0.0)


def faults(scenario: Scenario, numbers: Parameters) -> Iterator[Fault]:
    spec, size = scenario.spec, numbers["population"]
    crowded: bool | np.bool_ | Array = people_placed(scenario, numbers) > cell_sizes(scenario, numbers) * (
        1 + 1e-9
    )
    if scenario.model.strata:
        crowded = np.any(crowded, axis=0)
    yield Fault(
        crowded,
        ("initial",),
        f"initial holds more people than {'a group has' if scenario.model.strata else 'the population'}",
        "lower it, or raise `population`",
    )
    if spec.stochastic:
        cause = "stochastic needs whole people, but the population is below 2"
        yield Fault(
            size < 2, ("stochastic",), cause, "give `population` and `initial` as people, not as shares"
        )
    if spec.fitted_states:
        cause = "the run ends before the fitted state from which it is to go on"
        yield Fault(
            numbers["days"] <= numbers[FIRST_DAY], ("days",), cause, "set `days` to a day after the data"
        )
    if numbers.uses_r0:
        cause = f"no value of {scenario.model.transmission} gives this r0"
        hint = "give the transmission rate itself, or check that the infected can infect and leave"
        yield Fault(np.isnan(numbers.transmission_for(1.0)), ("parameters", "r0"), cause, hint)
    if (method := METHODS.get(spec.solver.method)) and method.fixed_step:
        endless = numbers["days"] / (spec.solver.step or Problem.step) > limits.FIXED_STEPS
        cause = f"solver.step needs more than the limit of {limits.FIXED_STEPS:,} steps"
        yield Fault(endless, ("solver", "step"), cause, "use a longer step")
    for name in spec.capacity:
        cause = f"capacity.{name}.shared_with has fewer people than the region"
        small = numbers.value(f"capacity.{name}.shared_with", size) < size
        yield Fault(
            small, ("capacity", name, "shared_with"), cause, "name the whole that the region is part of"
        )
    for name in spec.interventions:
        prefix = f"interventions.{name}."
        early = numbers.value(f"{prefix}stop", math.inf) < numbers[f"{prefix}start"]
        yield Fault(
            early,
            ("interventions", name, "stop"),
            f"{prefix}stop is before its start",
            "move it after the start",
        )
        yield from _chatter(scenario, name, numbers)
        yield from _repeats(scenario, name, numbers)
    for parameter in scenario.model.parameters:
        if bounds.can_leave_bounds(scenario, parameter, numbers):
            for groups in bounds.distinct_cells(scenario, parameter):
                yield from _out_of_bounds(scenario, parameter, groups, numbers)


def _repeats(scenario: Scenario, name: str, numbers: Parameters) -> Iterator[Fault]:
    given, prefix, keys = (
        scenario.spec.interventions[name],
        f"interventions.{name}.",
        ("interventions", name, "every"),
    )
    if not given.every:
        return
    every, duration = numbers[f"{prefix}every"], numbers[f"{prefix}duration"]
    yield Fault(
        duration > every,
        keys,
        f"{name} lasts longer than the days between its repeats",
        "shorten its `duration`",
    )
    if given.duration is None and given.has_lasting_effect:
        yield Fault(
            duration == 0,
            keys,
            f"{name} repeats, but does not say for how long each time",
            "add a `duration`",
        )
    span = np.minimum(numbers.value(f"{prefix}stop", math.inf), numbers["days"]) - numbers[f"{prefix}start"]
    cause = f"{name} repeats more often than the limit of {limits.REPEATS:,} times"
    yield Fault(span / every > limits.REPEATS, keys, cause, "for a steady flow, write a move with `per_day`")


def _chatter(scenario: Scenario, name: str, numbers: Parameters) -> Iterator[Fault]:
    given, prefix = scenario.spec.interventions[name], f"interventions.{name}."
    if not (given.when and given.until and {f"{prefix}when", f"{prefix}until"} <= numbers.keys()):
        return
    when, until = split_condition(given.when), split_condition(given.until)
    if scenario.model.quantity(when.left) == scenario.model.quantity(until.left):
        gap = (numbers[f"{prefix}when"] - numbers[f"{prefix}until"]) * (1 if when.rises else -1)
        pause = numbers.value(f"{prefix}delay", 0.0) + numbers.value(f"{prefix}min_duration", 0.0)
        cause = f"{name} would chatter for ever: no gap lies between `when` and `until`"
        hint = "leave a gap, as in when: x > 1500 and until: x < 500, or add a `min_duration`"
        broken = ((gap <= 0) | (when.rises == until.rises)) & (pause == 0)
        yield Fault(broken, ("interventions", name, "until"), cause, hint)


def _out_of_bounds(
    scenario: Scenario, parameter: str, groups: tuple[str, ...], numbers: Parameters
) -> Iterator[Fault]:
    allowed, reached = (
        scenario.model.parameters[parameter],
        bounds.extremes(scenario, parameter, numbers, groups),
    )
    scaling = bounds.scaling(scenario, parameter)
    for values, bound, direction, limit in (
        (reached.highest, allowed.high, "past", "at most"),
        (reached.lowest, allowed.low, "below", "at least"),
    ):
        wrong_side = values > bound if direction == "past" else values < bound
        broken = wrong_side & ~allowed.admits(values)
        if not broken.any():
            continue
        # The cause is a sweep's status, so only the hint, which is not, speaks of one run's numbers.
        first = np.unravel_index(np.where(broken, reached.days, np.inf).argmin(), broken.shape)
        example = f"it reaches {values[first]:.4g} on day {reached.days[first]:.4g}"
        if scaling:
            keys: Keys = ("interventions", scaling[-1], "scale", parameter)
            cause = f"the factor of {listing(scaling, 3)} takes {parameter} {direction} {bound:g}"
            remedy = "a factor acts on top of `changes`, `set` and other factors, so change one of them"
        else:
            keys, cause = ("parameters", "r0"), f"for this r0, {parameter} goes {direction} {bound:g}"
            remedy = "change r0, or the bound in the model"
        yield Fault(
            broken.any(axis=0), keys, f"{cause}, but it must be {limit} {bound:g}", f"{example}; {remedy}"
        )
