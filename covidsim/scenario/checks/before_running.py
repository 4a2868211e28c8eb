"""What can be found wrong with a scenario, or odd about it, before anything runs."""

import math

import numpy as np

from covidsim.errors import InputError, listing
from covidsim.inputs.reads import only_checking
from covidsim.inputs.schema import to_day
from covidsim.models.expressions import names_in
from covidsim.models.importation import entering_flows, without_importation
from covidsim.models.next_generation import daily_importation
from covidsim.models.numeric import compute, with_cell_values
from covidsim.models.roles import deaths, why_not_dead
from covidsim.models.slips import slips
from covidsim.scenario.checks.population_warnings import population_warnings
from covidsim.scenario.checks.r0_checks import check_r0_as_rate, r0_as_rate_warnings
from covidsim.scenario.checks.shared_totals import partly_replaced_totals
from covidsim.scenario.runs.faults import faults, initial_names, people_placed
from covidsim.scenario.runs.metrics import Measure
from covidsim.scenario.runs.runs import Runs
from covidsim.scenario.runs.stochastic import stochastic_warnings
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.by_group import split_key
from covidsim.scenario.values.attached import input_days
from covidsim.scenario.values.value import day_number, groups_without
from covidsim.solver.faults import undefined_rate
from covidsim.solver.methods import METHODS


@only_checking()
def check_run(scenario: Scenario, has_its_dates: bool = True) -> None:
    """Raise for what would stop the scenario's own run. A fit may learn the date of day 0 only from its data."""
    measure = Measure(scenario)
    runs = measure.runs
    numbers, model = runs.numbers({}), scenario.model
    for fault in (*faults(scenario, numbers), *(measure.faults(numbers) if has_its_dates else ())):
        if np.any(fault.broken):
            raise scenario.error(fault.keys, fault.cause, fault.hint)
    if numbers.uses_r0:
        check_r0_as_rate(runs, numbers)
    constants = {name: np.asarray(value, float) for name, value in runs.constants(numbers).items()}
    for total, shares in model.split.items():
        parts = np.array(np.broadcast_arrays(*compute(model, shares.values(), constants)))
        if not (np.allclose(parts.sum(axis=0), 1) and parts.min() >= 0):
            cause = (
                f"the shares into which {model.name} splits {total} add up to {parts.sum(axis=0).mean():g}"
            )
            raise scenario.error(("model",), cause, "make them positive, with a sum of 1")
    state = {name: np.asarray(people, float) for name, people in runs.initial(numbers).items()}
    if error := undefined_rate(model, with_cell_values(model, constants | state | {"t": np.float64(0)})):
        raise InputError(error.cause, error.place, error.hint)
    solver = scenario.spec.solver
    if solver.step and not (solver.method in METHODS and METHODS[solver.method].fixed_step):
        hint = "choose euler, rk4 or adams-bashforth as solver.method, or remove the step"
        raise scenario.error(("solver", "step"), f"the method {solver.method} chooses its own steps", hint)


@only_checking()
def scenario_warnings(scenario: Scenario, start_is_fitted: bool = False) -> list[str]:
    """Warnings about what is valid but probably not meant. A fit may choose how many are infected on day 0."""
    spec, model, runs = scenario.spec, scenario.model, Runs(scenario)
    numbers, found = runs.numbers({}), list(scenario.attached.warnings)
    people = runs.as_one_group(numbers)
    imported = _may_import(runs) or any(
        x.move and model.parts_of(x.move.target).keys() & set(model.infected)
        for x in spec.interventions.values()
    )
    if model.infected and not (
        start_is_fitted or spec.fitted_states or imported or any(people[name] for name in model.infected)
    ):
        found.append(f"nobody is infected on day 0; add `initial: {{{model.written.infected[-1]}: 1}}`")
    found += slips(model, people) + population_warnings(runs, people) + r0_as_rate_warnings(runs)
    found += held_changes(scenario) if spec.fitted_past else []
    found += _strata_warnings(scenario) + _input_warnings(scenario)
    found += stochastic_warnings(scenario) + _changed_splits(scenario) + partly_replaced_totals(scenario)
    found += [
        f"the column {name}_{end} holds a quantile of {name}, in place of the metric of that name; rename the metric"
        for name in (spec.metrics if spec.draws else ())
        for end in ("lower", "median", "upper")
        if f"{name}_{end}" in spec.metrics
    ]
    if not spec.metrics and "D" in (*model.compartments, *model.outputs) and not deaths(model):
        found.append(
            f"D is not reported as deaths, because {why_not_dead(model, 'D')}; "
            "give the model an output named `deaths`, or list the `metrics` that you want"
        )
    first = [name for name in initial_names(scenario) if model.people[0] in model.parts_of(name)]
    rest = numbers["population"] - np.sum(people_placed(scenario, numbers))
    if first and rest > 1e-9 * numbers["population"]:
        found.append(
            f"initial leaves {rest:,.6g} of the population unplaced, "
            f"and those people are added to {first[0]}; make `initial` add up to the population, "
            f"or leave {first[0]} out of it"
        )
    for name, given in spec.interventions.items():
        if numbers[f"interventions.{name}.start"] >= numbers["days"]:
            found.append(f"{name} starts after the last day, so it does nothing")
        if (
            numbers.get(f"interventions.{name}.stop", 1) + numbers.get(f"interventions.{name}.ease_out", 0)
            < 0
        ):
            found.append(f"{name} ends before day 0, so it does nothing")
        if (
            given.move
            and not (given.has_lasting_effect or given.every or given.when)
            and numbers[f"interventions.{name}.start"] < 0
        ):
            found.append(f"{name} moves its people before day 0, so it does nothing")
        if spec.stochastic and given.move and given.move.per_day is not None:
            spell = float(numbers.value(f"interventions.{name}.duration", math.inf))
            if spell < numbers["days"] and not math.isclose(spell, round(spell)):
                found.append(
                    f"{name} lasts {spell:g} days, but by chance a full day's people move at each noon within "
                    "that time, and none otherwise; give it whole days, or move a `count`"
                )
        for parameter in given.scale:
            touched = parameter in (*spec.changes, *scenario.attached.inputs, *model.by_group) or any(
                parameter in other.set for other in spec.interventions.values()
            )
            if numbers.get(f"parameters.{parameter}") == 0 and not touched:
                found.append(
                    f"{name} scales {parameter}, which is 0, so it does nothing; `set` gives it a value"
                )
    for key in spec.drift:
        name = split_key(key)[0]
        is_set_later = name in (*spec.changes, *scenario.attached.inputs, *model.by_group)
        if numbers.get(f"parameters.{name}") == 0 and not is_set_later:
            found.append(f"{name} is 0, and drift multiplies it, so drift.{key} does nothing")
        if numbers[f"drift.{key}.every"] >= numbers["days"]:
            found.append(f"drift.{key} first changes after the last day, so it does nothing")
    for parameter, steps in spec.changes.items():
        if late := [day for day in steps if day_number(to_day(day), spec.start) > numbers["days"]]:
            found.append(f"the changes of {parameter} after the last day do nothing: {listing(late, 3)}")
    if scenario.looked_up and (close := scenario.looked_up.probably_meant):
        found.append(f"{scenario.region} is not a known region; did you mean {close}?")
    return found


def held_changes(scenario: Scenario) -> list[str]:
    """Of a fit with `changing` parameters, when it is run on beyond its data."""
    spec = scenario.spec
    held = [
        address.key for address in (spec.fit.changing if spec.fit else ()) if address.key not in spec.drift
    ]
    if not held:
        return []
    return [
        f"after the data, {listing(held)} is held at its last fitted value, so the intervals leave out how it will "
        "change; to let it go on changing, fit it with `drift` in place of fit.changing"
    ]


def _may_import(runs: Runs) -> bool:
    """Whether the model's flows bring in infections, on day 0 or by a rate that is different later."""
    scenario, model = runs.scenario, runs.model
    if daily_importation(model, runs.constants(runs.numbers({})), model.infected) > 0:
        return True
    changing = {"t", *scenario.spec.changes, *scenario.attached.inputs}
    changing |= {split_key(key)[0] for given in scenario.spec.interventions.values() for key in given.set}
    in_rates = model.depends_on(flow.rate for flow in entering_flows(model))
    return without_importation(model) is not model and not changing.isdisjoint(in_rates)


def _changed_splits(scenario: Scenario) -> list[str]:
    model, spec = scenario.model, scenario.spec
    splitting = {
        name for shares in model.split.values() for share in shares.values() for name in names_in(share)
    }
    in_rates = model.depends_on(flow.rate for flow in model.flows)
    changed = {name: {*given.set, *given.scale} for name, given in spec.interventions.items()}
    changed["the section `changes`"] = {*spec.changes, *scenario.attached.inputs}
    changed["the section `drift`"] = {split_key(key)[0] for key in spec.drift}
    return [
        f"{name} changes {parameter}, which splits the population on day 0 only, so "
        f"{'it moves nobody between the groups' if parameter in in_rates else 'it has no effect'}; "
        f"to let people change sides, give {parameter} `regroups: true` in the model"
        for name, parameters in changed.items()
        for parameter in sorted(splitting & parameters & model.parameters.keys())
        if not model.parameters[parameter].regroups
    ]


def _strata_warnings(scenario: Scenario) -> list[str]:
    model, spec = scenario.model, scenario.spec
    if model.strata is None:
        return []
    found = [
        f"{model.places[flow.rate]}: the rate {flow.text} is not proportional to the number of people, and applies "
        f"in each of the {model.cells} groups; for so many people a day in all, use a `move`"
        for flow in model.written.flows
        if model.degree_of(flow.rate) != 1
    ]
    for name in sorted(model.by_group - spec.parameters.keys()):
        rest = groups_without(model, spec.parameters, name)
        own = [key for key in spec.parameters if split_key(key)[0] == name]
        if rest and not any(scenario.document.origin(("parameters", key)).is_setting for key in own):
            found.append(f"{name} has no value for {listing(rest, 5)}, so the model's default holds there")
    differing = {name for name, group in map(split_key, spec.parameters) if group}
    found += [
        f"changes.{name} holds for all groups alike, in place of their own values; to keep those, `scale` {name} "
        "in an intervention"
        for name in sorted(differing & {*spec.changes, *scenario.attached.inputs})
    ]
    contacts = math.prod(float(axis.shares @ axis.all_contacts.sum(axis=1)) for axis in model.strata.axes)
    given = {split_key(key)[0] for key in spec.parameters}
    given |= {
        address.name for address in (spec.fit.free if spec.fit else ()) if address.section == "parameters"
    }
    if contacts > 2 and model.transmission and not given & {"r0", model.transmission}:
        found.append(
            f"{model.transmission} is at the model's default, which is meant for all contacts together, "
            f"but now acts on each of about {contacts:.0f} contacts "
            f"a day; give `r0`, or a {model.transmission} for one contact"
        )
    return found


def _input_warnings(scenario: Scenario) -> list[str]:
    found = []
    for name, series in scenario.attached.inputs.items():
        days = input_days(series, scenario.start)
        if days[0] > 0:
            found.append(
                f"the series of {name} begins on day {days[0]:g}; until then, its value under `parameters` holds"
            )
        if days[-1] < scenario.values["days"].number - np.diff(days).max(initial=1):
            found.append(f"the series of {name} ends on day {days[-1]:g}; after that, its last value holds")
    return found
