"""A total under `initial` that is shared among the groups, beside a group's own number.

The group's number replaces only that group's share, so the people no longer add up to either number.
"""

from covidsim.errors import listing
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.by_group import people_by_cell, split_key
from covidsim.scenario.schema.spec import ScenarioSpec
from covidsim.scenario.values.value import groups_without


def partly_replaced_totals(scenario: Scenario) -> list[str]:
    """A warning for each. Either number may be written under `initial`, or be set by a sweep, a fit or a plan."""
    spec, strata = scenario.spec, scenario.model.strata
    if strata is None:
        return []
    varied = _varied_initial(spec)
    keys = list(dict.fromkeys([*spec.initial, *varied]))
    found = []
    for name in (key for key in keys if spec.initial.get(key) or key in varied):
        if not (rest := groups_without(scenario.model, keys, name)):
            continue
        own = [key for key in keys if key != name and split_key(key)[0] == name]
        share = sum(float(strata.shares[strata.members(group)].sum()) for group in rest)
        others = f"{listing(rest, 5)} {'keeps its' if len(rest) == 1 else 'keep their'}"
        addresses = listing((f"initial.{key}" for key in own), 3)
        if name in varied:
            found.append(
                f"the {varied[name]} sets initial.{name}, which is not the number of people in {name}: {others} "
                f"{100 * share:.3g}% of it, and the other people come from {addresses}. "
                f"To vary the total, give no group its own number; to vary one group, use its address, "
                f"as in initial.{name}.{rest[0]}"
            )
            continue
        total = spec.initial[name]
        written = [f"{key}: {spec.initial[key]:.10g}" for key in own if key in spec.initial]
        meant = ", ".join([f"{name}: 0", *written])
        if section := next((varied[key] for key in own if key in varied), None):
            start = f"in the {section}, {name} starts with {share * total:,.6g} people besides those of {addresses}"
        else:
            people = people_by_cell(strata, spec.initial, name).sum()
            start = f"{name} starts with {people:,.6g} people, counting {addresses}"
        found.append(
            f"{start}, because {others} {share * total:,.6g} of the {total:,.6g} in "
            f"initial.{name} ({scenario.document.origin(('initial', name)).place}). For nobody there, write "
            f"`initial: {{{meant}}}`; otherwise give every group its own number"
        )
    return found


def _varied_initial(spec: ScenarioSpec) -> dict[str, str]:
    """For each key under `initial` that another section sets, that section's name."""
    sections = {
        "sweep": [*spec.sweep],
        "fit": [*spec.fit.free, *spec.fit.priors, *spec.fit.tie, *map(Address, spec.fit.set)]
        if spec.fit
        else [],
        "plan": [*spec.plan.vary] if spec.plan else [],
    }
    return {
        address.key: section
        for section, addresses in sections.items()
        for address in addresses
        if address.section == "initial"
    }
