"""Combinations of values that mean nothing, found for many runs at once."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from covidsim.inputs import limits
from covidsim.inputs.document import Keys
from covidsim.scenario.conditions import split_condition
from covidsim.scenario.scenario import Scenario
from covidsim.solver.methods import METHODS
from covidsim.solver.problem import Problem


@dataclass(frozen=True)
class Fault:
    broken: Any  # true, or an array that is true for the runs concerned
    keys: Keys
    cause: str
    hint: str


def faults(scenario: Scenario, numbers: Mapping[str, Any]) -> Iterator[Fault]:
    spec, size = scenario.spec, numbers["population"]
    crowded = sum(numbers[f"initial.{name}"] for name in spec.initial) > size * (1 + 1e-9)
    yield Fault(
        crowded,
        ("initial",),
        "initial holds more people than the population",
        "lower it, or raise `population`",
    )
    if "transmission per r0" in numbers:
        cause = f"no value of {scenario.model.transmission} gives this r0"
        hint = "give the transmission rate itself, or check that the infected can infect and leave"
        yield Fault(np.isnan(numbers["transmission per r0"]), ("parameters", "r0"), cause, hint)
    if (method := METHODS.get(spec.solver.method)) and method.fixed_step:
        endless = numbers["days"] / (spec.solver.step or Problem.step) > limits.FIXED_STEPS
        cause = f"solver.step needs more than the limit of {limits.FIXED_STEPS:,} steps"
        yield Fault(endless, ("solver", "step"), cause, "use a longer step")
    for name in spec.capacity:
        cause = f"capacity.{name}.shared_with has fewer people than the region"
        small = numbers.get(f"capacity.{name}.shared_with", size) < size
        yield Fault(
            small, ("capacity", name, "shared_with"), cause, "name the whole that the region is part of"
        )
    for name in spec.interventions:
        prefix = f"interventions.{name}."
        early = numbers.get(f"{prefix}stop", math.inf) < numbers[f"{prefix}start"]
        yield Fault(
            early,
            ("interventions", name, "stop"),
            f"{prefix}stop is before its start",
            "move it after the start",
        )
        yield from _chatter(scenario, name, numbers)
    yield from _scaled_too_far(scenario, numbers)


def _chatter(scenario: Scenario, name: str, numbers: Mapping[str, Any]) -> Iterator[Fault]:
    given, prefix = scenario.spec.interventions[name], f"interventions.{name}."
    if not (given.when and given.until and {f"{prefix}when", f"{prefix}until"} <= numbers.keys()):
        return
    when, until = split_condition(given.when), split_condition(given.until)
    if scenario.model.quantity(when.left) == scenario.model.quantity(until.left):
        gap = (numbers[f"{prefix}when"] - numbers[f"{prefix}until"]) * (1 if when.rises else -1)
        pause = numbers.get(f"{prefix}delay", 0.0) + numbers.get(f"{prefix}min_duration", 0.0)
        cause = f"{name} would chatter for ever: no gap lies between `when` and `until`"
        hint = "leave a gap, as in when: x > 1500 and until: x < 500, or add a `min_duration`"
        broken = ((gap <= 0) | (when.rises == until.rises)) & (pause == 0)
        yield Fault(broken, ("interventions", name, "until"), cause, hint)


def _scaled_too_far(scenario: Scenario, numbers: Mapping[str, Any]) -> Iterator[Fault]:
    """Each factor may be fine alone, and yet overlapping ones take a share past 1."""
    interventions = scenario.spec.interventions
    for parameter, allowed in scenario.model.parameters.items():
        scaling = [name for name, given in interventions.items() if parameter in given.scale]
        if not scaling or math.isinf(allowed.high):
            continue
        setting = [name for name, given in interventions.items() if parameter in given.set]
        for moment in (*scaling, *setting):
            day, value = numbers[f"interventions.{moment}.start"], numbers[f"parameters.{parameter}"]
            for kind, names in (("set", setting), ("scale", scaling)):
                for prefix in (f"interventions.{name}." for name in names):
                    on = (numbers[f"{prefix}start"] <= day) & (day < numbers.get(f"{prefix}stop", math.inf))
                    own = numbers[f"{prefix}{kind}.{parameter}"]
                    value = np.where(on, own if kind == "set" else value * own, value)
            cause = f"the interventions in force when {moment} starts scale {parameter} past {allowed.high:g}"
            yield Fault(
                value > allowed.high * (1 + 1e-12), ("interventions", moment), cause, "use smaller factors"
            )
