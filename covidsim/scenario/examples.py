"""Examples for hints. They come from the scenario's own model, so that they work as they stand."""

from covidsim.models.roles import deaths, infectious, stands_in
from covidsim.scenario.scenario import Scenario


def _parameter(scenario: Scenario) -> str | None:
    model = scenario.model
    if "r0" in scenario.spec.parameters:
        return "r0"
    return model.transmission or next(iter(model.parameters), None)


def example_address(scenario: Scenario) -> str:
    if not scenario.has_model:
        return "days"
    return f"parameters.{name}" if (name := _parameter(scenario)) else "days"


def example_range(scenario: Scenario) -> str:
    """An address with two values around its own, such as {parameters.r0: [1.25, 5]}."""
    if not (scenario.has_model and (name := _parameter(scenario))):
        return "{ADDRESS: [LOW, HIGH]}"
    value = scenario.spec.parameters.get(name)
    parameter = None if stands_in(scenario.model, name) else scenario.model.parameters[name]
    value = value or (parameter and parameter.default) or 0.5
    ends = sorted([value / 2, value * 2])
    if parameter:
        ends = [min(max(end, parameter.low), parameter.high) for end in ends]
    return f"{{parameters.{name}: [{ends[0]:.3g}, {ends[1]:.3g}]}}"


def example_quantity(scenario: Scenario) -> str:
    """Something of the model's to measure."""
    model = scenario.model
    return infectious(model) or deaths(model) or model.written.compartments[-1]
