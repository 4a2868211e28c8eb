"""Warnings about who is in which compartment, where the scenario is valid but probably not what was meant."""

from collections.abc import Mapping

import numpy as np

from covidsim.errors import listing
from covidsim.models.next_generation import Dynamics
from covidsim.models.susceptible_groups import groups_of
from covidsim.models.vanishing import vanishing_names
from covidsim.scenario.runs.faults import initial_names
from covidsim.scenario.runs.runs import Runs
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.by_group import split_key
from covidsim.scenario.strata.age_bands import read_band


def population_warnings(runs: Runs, people: Mapping[str, float]) -> list[str]:
    """`people` has each compartment's number on day 0."""
    return [
        *_nobody_to_infect(runs.scenario, people),
        *_bookkeeping_among_people(runs.scenario, people),
        *_births_at_every_age(runs),
    ]


def _nobody_to_infect(scenario: Scenario, people: Mapping[str, float]) -> list[str]:
    model, spec = scenario.model, scenario.spec
    varied = (address.key for address in (spec.fit.free if spec.fit else ()) if address.section == "initial")
    given = [split_key(key)[0] for key in varied] + [
        x.move.target for x in spec.interventions.values() if x.move
    ]
    filled = {name for name in model.compartments if any(people[part] > 0 for part in model.split_with(name))}
    filled |= {part for name in given for part in model.parts_of(name)}
    # A few cases who recover do not make a population, though they may give birth to one.
    inflows = [flow for flow in model.flows if flow.target and flow.source not in model.infected]
    while True:
        zero = vanishing_names(model, set(model.compartments) - filled)
        if not (new := {str(flow.target) for flow in inflows if flow.rate not in zero} - filled):
            break
        filled |= new
    # An empty class of the vaccinated is no fault while others can catch the same infection, nor is a stated 0.
    infections = [flow for flow in model.flows if flow.infection]
    spreading = {flow.target for flow in infections if flow.source in filled}
    stated = {part for name in initial_names(scenario) for part in model.parts_of(name)}
    drawn_on = {flow.source for flow in infections if flow.target not in spreading} - stated
    return [
        f"{name} starts empty and nothing fills it, so the infection of {name} cannot spread; give its number under "
        f"`initial`. Only {model.written.people[0]}, the first human compartment, takes the people who are left over"
        for name in groups_of(model).susceptible
        if name in drawn_on and name not in filled
    ]


def _bookkeeping_among_people(scenario: Scenario, people: Mapping[str, float]) -> list[str]:
    return [
        f"{name} holds {people[name]:,.0f} of the population, but no flow joins it to those who can be infected; "
        "if it is only a number for the rates to use, list it under `nonhuman` in the model"
        for name in groups_of(scenario.model).bookkeeping
        if people[name] > 0
    ]


def _births_at_every_age(runs: Runs) -> list[str]:
    model, strata = runs.model, runs.model.strata
    births = [
        flow.rate
        for flow in model.flows
        if not flow.source and flow.target in model.people and flow.target not in model.infected
    ]
    if strata is None or not births:
        return []
    dynamics = Dynamics(model, runs.constants(runs.numbers({})))
    with np.errstate(all="ignore"):
        born = dynamics.evaluate(list(births), dynamics.untouched()).reshape(-1, strata.size).sum(axis=0)
    found = []
    for axis in strata.axes:
        bands = {group: band for group in axis.groups if (band := read_band(group))}
        # A bare number may as well be that of a ward or a zone.
        has_bands = len(bands) == len(axis.groups) and any(band.last > band.first for band in bands.values())
        if not (has_bands or axis.name.casefold() in ("age", "ages", "age_group")):
            continue
        youngest = min(bands, key=bands.__getitem__) if has_bands else axis.groups[0]
        if older := [x for x in axis.groups if x != youngest and born[strata.members(x)].sum() > 0]:
            found.append(
                f"each group of {axis.name} gets its own births, so people are born into {listing(older, 4)}, and "
                "nobody moves to an older group. Over years this distorts the ages; for a short run, set the birth "
                "rate to 0"
            )
    return found
