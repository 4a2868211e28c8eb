"""Rates that are valid, but are probably not what their author meant."""

from collections.abc import Mapping

import numpy as np

from covidsim.models.expressions import Operation
from covidsim.models.model import Flow, Model
from covidsim.models.numeric import compute
from covidsim.models.roles import trial_rates

# No disease spreads this fast. Below it, a rate without / N may have a suitably small coefficient.
_IMPLAUSIBLE_INFECTIONS = 10.0  # a day, from one infected person
_NOMINAL_POPULATION = 1e6


def slips(model: Model, values: Mapping[str, float]) -> list[str]:
    """Warnings, given the parameters, N, and the people in each compartment on day 0."""
    found = []
    for flow, endless in zip(model.flows, _drains_when_empty(model)):
        place = model.places[flow.rate]
        if endless:
            uses_source = flow.source in model.depends_on([flow.rate])
            fault = (
                f"goes on when {flow.source} is empty" if uses_source else f"does not depend on {flow.source}"
            )
            rate = flow.text if flow.text.isidentifier() else f"({flow.text})"
            found.append(
                f"{place}: the flow out of {flow.source} {fault}, so it can take out more people than there are. "
                f"A rate is in people a day; if this one is for each person, write {rate} * {flow.source}. "
                "For so many people a day, give an intervention a `move` with `per_day`"
            )
        if flow.infection and (infections := _unscaled_infections(model, flow, values)):
            found.append(
                f"{place}: in a population of {values['N']:,.0f}, one infected person infects {infections:,.0f} "
                "others a day through this flow. Its rate probably lacks / N"
            )
    return found


def slips_at_defaults(model: Model) -> list[str]:
    """For a model file on its own, which has no population."""
    values = {name: parameter.default or 0.0 for name, parameter in model.parameters.items()}
    values |= dict.fromkeys(model.derivatives, 0.0)
    values |= {flow.source: _NOMINAL_POPULATION for flow in model.flows if flow.infection and flow.source}
    return slips(model, values | {"N": _NOMINAL_POPULATION})


def _drains_when_empty(model: Model) -> list[bool]:
    """For each flow, whether it takes people from a source that holds none."""
    one_empty = 1000.0 * (1 - np.eye(len(model.compartments)))
    rates = trial_rates(model, list(model.flows), dict(zip(model.compartments, one_empty)))
    return [
        flow.source is not None and bool((rate[model.compartments.index(flow.source)] > 0).any())
        for flow, rate in zip(model.flows, rates)
    ]


def _unscaled_infections(model: Model, flow: Flow, values: Mapping[str, float]) -> float:
    """The daily infections from one person, if they are implausible and grow with the population. Else 0."""
    values = {**values, "t": 0.0}
    if _is_divided_by_a_crowd(model, flow, values):
        return 0.0
    # Each row has one person in one infected compartment, and the last has nobody. The second column doubles all.
    spreaders = [name for name in model.infected if name in model.people]
    one_each = dict(zip(spreaders, np.eye(len(spreaders) + 1)[:-1, :, None]))
    state = {name: values[name] for name in (*model.derivatives, "N")} | dict.fromkeys(model.infected, 0.0)
    doubled = {name: count * np.array([1.0, 2.0]) for name, count in (state | one_each).items()}
    rates = np.broadcast_to(compute(model, [flow.rate], values | doubled)[0], (len(spreaders) + 1, 2))
    single, double = np.max(rates - rates[-1], axis=0)
    grows_with_square = double > 3 * single  # with / N, twice the people have twice the infections
    return float(single) if grows_with_square and single > _IMPLAUSIBLE_INFECTIONS else 0.0


def _is_divided_by_a_crowd(model: Model, flow: Flow, values: Mapping[str, float]) -> bool:
    """Whether a parameter stands in for N, as in `/ pop`: a divisor that is, as a ratio, nearer to N than to 1."""
    waiting = [model.definitions[name] for name in model.definitions_for([flow.rate])]
    divisors = []
    while waiting:
        if isinstance(term := waiting.pop(), Operation):
            waiting += term.operands
            if term.operator == "/" and model.degree_of(term.operands[1]) == 0:
                divisors.append(term.operands[1])
    return any(value**2 > values["N"] for value in compute(model, divisors, values))
