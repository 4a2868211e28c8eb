"""What the compartments of a model are, judged by its flows and not by their names."""

from collections.abc import Mapping

import numpy as np

from covidsim.arrays import Array
from covidsim.models.model import Flow, Model
from covidsim.models.numeric import compute

_TRIALS = 8
_CROWD = 1000.0  # people in each occupied compartment of a trial state


def trial_rates(model: Model, flows: list[Flow], state: Mapping[str, float | Array]) -> Array:
    """The flows' rates in one state, shaped (flow, ..., trial), for several arbitrary sets of parameters.

    Arbitrary values show what a rate can do, where a default of 0 would switch it off.
    """
    random = np.random.default_rng(0)
    values: dict[str, Array] = {"t": random.uniform(0, 365, _TRIALS)}
    for name, parameter in model.parameters.items():
        typical = parameter.default or 1.0
        values[name] = np.clip(typical * random.uniform(0.05, 1, _TRIALS), parameter.low, parameter.high)
    people = dict.fromkeys(model.derivatives, _CROWD) | {"N": _CROWD * len(model.people)} | dict(state)
    values |= {name: np.asarray(count, float)[..., None] for name, count in people.items()}
    shape = np.broadcast_shapes(*(value.shape for value in values.values()))
    rates = compute(model, [flow.rate for flow in flows], values)
    return np.array([np.broadcast_to(rate, shape) for rate in rates]).reshape(len(flows), *shape)


def transmitting(model: Model) -> list[str]:
    """The infected people who pass the infection on: to others, to vectors, or into a reservoir."""
    if not model.infected:
        return []
    reservoirs = set(model.nonhuman) & set(model.infected)
    passing_on = [flow for flow in model.flows if flow.infection or flow.target in reservoirs]
    # In the first state nobody is infected. Each of the others has one person in one infected compartment.
    one_each = np.eye(len(model.infected) + 1)[1:]
    rates = np.abs(trial_rates(model, passing_on, dict(zip(model.infected, one_each))))
    rises = np.asarray((rates[:, 1:] > rates[:, :1] * (1 + 1e-9)).any(axis=(0, 2)))
    return [name for name, rise in zip(model.infected, rises) if rise and name in model.people]


def infectious(model: Model) -> str:
    """The expression that "infected" stands for in a default metric or figure, or "" if there is none."""
    model = model.written
    infected = [name for name in model.infected if name in model.people]
    for name in ("contagious", "I"):  # the author's own total
        if name in model.outputs and (not infected or model.depends_on([name]) & set(infected)):
            return name
    if spreaders := transmitting(model):
        return " + ".join(spreaders)
    # The model marks no infection, so the flows have nothing to say.
    return "I" if "I" in (infected or model.people) else " + ".join(infected)


def deaths(model: Model) -> str | None:
    """The output or compartment that counts the dead, if the model has one."""
    model = model.written
    if "deaths" in model.outputs:
        return "deaths"
    named = [name for name in ("deaths", "D") if name in (*model.outputs, *model.compartments)]
    return next((name for name in named if not why_not_dead(model, name)), None)


def why_not_dead(model: Model, name: str) -> str:
    """What speaks against a compartment or an output as the running total of deaths, or "" if nothing does."""
    counted = model.depends_on([name])
    if any(flow.source in counted for flow in model.flows):
        return "people leave it"
    for key, listed in (("infected", model.infected), ("living", model.living), ("nonhuman", model.nonhuman)):
        if counted & set(listed):
            return f"it is listed under `{key}`"
    return ""


def stands_in(model: Model, name: str) -> bool:
    """Whether this is `r0` in place of the transmission rate, and not a parameter of the model's own."""
    return name == "r0" and name not in model.parameters


def is_cumulative(model: Model, quantity: str) -> bool:
    """False if it counts a compartment that people leave for one that it does not count, unless by natural death."""
    counted = model.depends_on([model.parsed(quantity)])
    return not any(
        flow.source in counted and flow.target and flow.target not in counted for flow in model.flows
    )
