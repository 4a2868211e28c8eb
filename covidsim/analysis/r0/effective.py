"""A scenario's parameters, and how a few infections fare, with chosen interventions fully in force."""

import math
from collections.abc import Iterable

import numpy as np

from covidsim.arrays import Array, PerRun
from covidsim.inputs.schema import checked
from covidsim.models.model import Model
from covidsim.models.next_generation import Invasion, invasion, reproduction_numbers
from covidsim.models.roles import stands_in
from covidsim.models.strata import GROUP_FACTOR, setting_factor
from covidsim.scenario.runs.parameters import Varied
from covidsim.scenario.runs.runs import Runs
from covidsim.scenario.schema.by_group import key_for, split_key


def constants_under(runs: Runs, varied: Varied, interventions: Iterable[str] = ()) -> dict[str, PerRun]:
    model, numbers = runs.model, runs.numbers(varied)
    constants = runs.constants(numbers)
    ordered = sorted(interventions, key=lambda name: runs.base[f"interventions.{name}.start"])
    for kind in ("set", "scale"):
        for name in ordered:
            given = getattr(runs.spec.interventions[name], kind)
            for key in given:
                value = numbers[f"interventions.{name}.{kind}.{key}"]
                parameter = split_key(key)[0]
                cells = model.strata.cells if model.strata and parameter in model.by_group else None
                applies = (
                    np.array([[key_for(given, parameter, groups) == key] for groups in cells])
                    if cells
                    else True
                )
                if stands_in(model, parameter):
                    parameter = str(model.transmission)
                    value = numbers.transmission_for(value) if kind == "set" else value
                changed = value if kind == "set" else value * constants[parameter]
                constants[parameter] = np.where(applies, changed, constants[parameter]) if cells else changed
    for name in ordered if model.strata else ():
        assert model.strata is not None
        for key in runs.spec.interventions[name].contacts:
            factor = numbers[f"interventions.{name}.contacts.{key}"]
            if key in model.strata.settings:
                constants[setting_factor(key)] = constants.get(setting_factor(key), 1.0) * factor
            else:
                by_cell = np.where(model.strata.members(key)[:, None], factor, 1.0)
                constants[GROUP_FACTOR] = constants.get(GROUP_FACTOR, 1.0) * by_cell
    return constants


def r0_under(runs: Runs, varied: Varied, interventions: Iterable[str] = ()) -> Array:
    constants = constants_under(runs, varied, interventions)
    return checked(runs.scenario.document, ("model",), reproduction_numbers, runs.model, constants)


def invasion_under(runs: Runs, varied: Varied, interventions: Iterable[str] = ()) -> Invasion:
    """At the disease-free equilibrium that the interventions lead to."""
    constants = constants_under(runs, varied, interventions)
    return checked(runs.scenario.document, ("model",), invasion, runs.model, constants)


def within_bounds(model: Model, constants: dict[str, PerRun]) -> Array:
    """For each run, whether every parameter is between its `min` and its `max`."""
    inside = np.ones(1, bool)
    for name, parameter in model.parameters.items():
        inside = inside & np.atleast_2d(parameter.admits(constants[name])).all(axis=0)
    return inside


def in_force_together(runs: Runs) -> list[list[str]]:
    """The largest sets of interventions that share a day of the run. A triggered one counts while it may be on."""
    numbers = runs.numbers({})
    periods = {}
    for name in runs.spec.interventions:
        start = max(numbers[f"interventions.{name}.start"], 0.0)
        stop = min(numbers.get(f"interventions.{name}.stop", math.inf), numbers["days"])
        if start < stop:
            periods[name] = start, stop
    days = sorted({start for start, _ in periods.values()})
    sets = [[name for name, (start, stop) in periods.items() if start <= day < stop] for day in days]
    return [names for names in sets if not any(set(names) < set(other) for other in sets)]
