"""R0 held against the way in which the model really begins to grow, and what to say when the two disagree."""

import math
from collections.abc import Mapping

import numpy as np

from covidsim.arrays import PerRun
from covidsim.errors import listing
from covidsim.models.next_generation import (
    daily_importation,
    disease_free,
    is_at_rest_untouched,
    local_dynamics,
    reproduction_numbers,
)
from covidsim.models.other_routes import Carriers, unlisted_carriers, unmarked_infections
from covidsim.models.susceptible_groups import groups_of
from covidsim.scenario.runs.parameters import Parameters
from covidsim.scenario.runs.runs import R0_TOLERANCE, Runs

_DAYS_AVERAGED = 251  # a prime, so that the days do not all fall on the same point of a cycle
_LIST_THEM = "list every compartment that can pass it on under `infected`"


def check_r0_as_rate(runs: Runs, numbers: Parameters) -> None:
    """Raise if the scenario's `r0` cannot be turned into a transmission rate."""
    scenario, model, keys = runs.scenario, runs.model, ("parameters", "r0")
    carriers = unlisted_carriers(model, runs.r0_constants(numbers, _wanted_rate(numbers)))
    if carriers and carriers.changes_growth:
        cause = f"r0 cannot stand in for {model.transmission}: {_growth_through(carriers)}"
        raise scenario.error(keys, cause, f"{_LIST_THEM}, or give {model.transmission} itself")
    if not np.allclose(runs.r0_at(numbers, 2.0), 2 * runs.r0_at(numbers, 1.0)):
        cause = (
            f"R0 of {model.name} is not proportional to {model.transmission}, so r0 cannot stand in for it"
        )
        raise scenario.error(keys, cause, f"give {model.transmission} itself")


def r0_as_rate_warnings(runs: Runs) -> list[str]:
    """Where the scenario's `r0` does not mean all that its author may think."""
    numbers = runs.numbers({})
    if not numbers.uses_r0:
        return []
    constants = runs.r0_constants(numbers, _wanted_rate(numbers))
    found = _unmarked(runs, constants) + _seasonal(runs, numbers)
    if shift := _shift_from_start(runs, numbers, constants):
        at_rest, early, change = shift
        found.append(
            f"r0 is matched at the start, with everyone susceptible, so {runs.model.transmission} is "
            f"{_wanted_rate(numbers):.4g}. At the disease-free state R0 is then {at_rest:.3g}, not {early:.3g}: "
            f"{change}"
        )
    return found if shift else found + _matched_in_two_states(runs, numbers, constants)


def _matched_in_two_states(runs: Runs, numbers: Parameters, constants: Mapping[str, PerRun]) -> list[str]:
    """The scenario starts with its vaccinated at rest, but runs with other values do not, and get another rate."""
    spec, model = runs.spec, runs.model
    varied = [*spec.sweep, *(spec.plan.vary if spec.plan else ())]
    varied += [*spec.fit.free, *spec.fit.priors] if spec.fit else []
    if not varied or is_at_rest_untouched(model, constants):
        return []
    at_rest, untouched = (float(reproduction_numbers(model, constants, x)[0]) for x in (True, False))
    if not untouched > 0 or math.isclose(at_rest, untouched, rel_tol=R0_TOLERANCE):
        return []

    def unsettles(address: str) -> bool:
        halved = runs.numbers({address: numbers[address] / 2})
        own = runs.r0_constants(halved, _wanted_rate(halved))
        return bool(runs.early_r0(halved, own)[0] == reproduction_numbers(model, own, at_rest=False)[0])

    if not (addresses := [x for x in dict.fromkeys(varied) if x in runs.base and unsettles(x)]):
        return []
    rate = _wanted_rate(numbers)
    return [
        f"r0 does not mean the same for every value of {listing(addresses)}: {model.transmission} is {rate:.4g} "
        f"where a run starts at the disease-free state, but {rate * at_rest / untouched:.4g} where it does not, and "
        f"r0 is matched with everyone susceptible. To compare such runs, give {model.transmission} itself"
    ]


def reported_r0_warnings(runs: Runs) -> list[str]:
    """All that goes with an R0 in a table. Both lists name an unmarked infection, which is said once."""
    return list(dict.fromkeys(_limits_of_r0(runs) + r0_as_rate_warnings(runs)))


def _limits_of_r0(runs: Runs) -> list[str]:
    """What a reported R0 leaves out, and why it may not describe the scenario's first weeks."""
    model, numbers = runs.model, runs.numbers({})
    constants = runs.constants(numbers)
    found = _imported(runs, constants) + _unmarked(runs, constants)
    if carriers := unlisted_carriers(model, constants):
        whole = (
            "the infected would never leave" if math.isinf(carriers.r0) else f"R0 would be {carriers.r0:.3g}"
        )
        found.append(f"R0 is too low: {_growth_through(carriers)}; {_LIST_THEM}, and {whole}")
    if shift := _shift_from_start(runs, numbers, constants):
        at_rest, early, change = shift
        found.append(
            f"R0 is {at_rest:.3g} at the disease-free state, but {early:.3g} at the start with everyone "
            f"susceptible, and the second governs the early growth: {change}"
        )
    return found


def _wanted_rate(numbers: Parameters) -> float:
    return float(numbers.transmission_for(numbers.get("parameters.r0", 1.0)))


def _growth_through(carriers: Carriers) -> str:
    if not carriers.changes_growth:
        return (
            f"the infection also passes through {listing(carriers.names)}, though too slowly to show at first"
        )
    return (
        f"the infection also passes through {listing(carriers.names)}, so a small outbreak grows at "
        f"{carriers.growth_rate:.3g} a day, where R0 implies {carriers.implied_growth_rate:.3g}"
    )


def _unmarked(runs: Runs, constants: Mapping[str, PerRun]) -> list[str]:
    return [
        f"{runs.model.places[flow.rate]}: this flow infects people in {flow.source}, but R0 does not count them as "
        "new cases; mark it `infection: true`"
        for flow in unmarked_infections(runs.model, constants)
    ]


def _imported(runs: Runs, constants: Mapping[str, PerRun]) -> list[str]:
    model = runs.model
    daily = {name: daily_importation(model, constants, [name]) for name in model.infected}
    people = sum(count for name, count in daily.items() if name in model.people)
    amounts = [f"{people:.3g} a day"] if people > 0 else []
    amounts += [f"{daily[name]:.3g} a day into {name}" for name in model.nonhuman if daily.get(name, 0) > 0]
    if not amounts:
        return []
    return [
        f"R0 leaves out the infections from outside, which need no infected person: {listing(amounts)} at first. "
        "They go on even when R is below 1"
    ]


def _shift_from_start(
    runs: Runs, numbers: Parameters, constants: dict[str, PerRun]
) -> tuple[float, float, str] | None:
    """R0 at the disease-free state and at the start, if they disagree, and what differs between the two states."""
    model = runs.model
    early = float(runs.early_r0(numbers, constants)[0])
    dynamics = local_dynamics(model, constants)
    states = np.vstack([dynamics.untouched(), disease_free(dynamics)[0]])
    if np.array_equal(*states) or (at_rest := float(reproduction_numbers(model, constants)[0])) == early:
        return None
    people = states.reshape(2, len(model.compartments), model.cells).sum(axis=2) * constants["N"]
    before, after = (dict(zip(model.compartments, counts)) for counts in people)
    # The dead have no resting number, so the population is that of the compartments that people can leave.
    living = [name for name in model.people if any(flow.source == name for flow in model.flows)]
    start, rest = (sum(counts[name] for name in living) for counts in (before, after))
    changed = [x for x in groups_of(model).susceptible if not math.isclose(before[x], after[x], rel_tol=0.01)]
    moved = max(changed or model.compartments, key=before.__getitem__)
    if abs(rest - start) > abs(after[moved] - before[moved]) / 2:
        change = (
            f"the disease-free state has {_count(rest)} {'of' if rest < start else 'in place of'} {_count(start)} "
            "people, because births and deaths do not balance. A rate is in people a day, so births are "
            "written like mu * N"
        )
    else:
        change = (
            f"even without infection, {moved} goes from {_count(before[moved])} to {_count(after[moved])}"
        )
    return at_rest, early, change


def _count(people: float) -> str:
    return f"{people:,.0f}" if people >= 10 else f"{people:.2g}"


def _seasonal(runs: Runs, numbers: Parameters) -> list[str]:
    """`r0` fixes the transmission rate on day 0, which may not be typical of the run."""
    model = runs.model
    if "t" not in model.depends_on(flow.rate for flow in model.flows):
        return []
    days = numbers["days"] * (np.arange(_DAYS_AVERAGED) + 0.5) / _DAYS_AVERAGED
    mean_over_first = float(runs.r0_at(numbers, 1.0, days).mean() * numbers.transmission_per_r0)
    if not 0 < mean_over_first < math.inf or math.isclose(mean_over_first, 1, rel_tol=0.01):
        return []
    wanted = numbers.get("parameters.r0", 1.0)
    rate = numbers.transmission_for(wanted) / mean_over_first
    return [
        f"r0 is matched on day 0, but the rates of {model.name} change with t, so an r0 of {wanted:.4g} gives "
        f"a mean R0 of {wanted * mean_over_first:.4g} over the run. For a mean of {wanted:.4g}, "
        f"write `{model.transmission}: {rate:.6g}` in place of r0"
    ]
