"""Ways in which a model passes the infection on that its `infected` and `infection: true` do not declare."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from covidsim.arrays import Array
from covidsim.models.expressions import Expression
from covidsim.models.model import Flow, Model
from covidsim.models.next_generation import COMPLEX_STEP, Dynamics, invasion, local_dynamics
from covidsim.models.susceptible_groups import groups_of

_TOLERANCE = 0.01  # of R0, of the growth rate, or of the slowest rate at which the infected leave


@dataclass(frozen=True)
class Carriers:
    """Compartments that pass the infection on, but are not listed as infected."""

    names: tuple[str, ...]
    growth_rate: float  # a day, of a small outbreak in the model as it is
    implied_growth_rate: float  # by the listed compartments alone
    r0: float  # if they were listed
    changes_growth: bool  # a slow relapse does not, though it adds to R0


def unlisted_carriers(model: Model, constants: Mapping[str, Array | float]) -> Carriers | None:
    """Of one run. None unless they add to R0, or make a small outbreak grow faster than it implies."""
    reservoirs = _shed_into(model, constants)
    dynamics = local_dynamics(
        replace(model, infected=(*model.infected, *reservoirs)) if reservoirs else model, constants
    )
    local, filled_by_infection = dynamics.model, {*groups_of(model).after_infection, *reservoirs}
    suspects = [name for name in local.states_for(model.infected) if name in filled_by_infection]
    names: list[str] = []
    while suspects:
        inflows = [flow.rate for flow in local.flows if flow.target in (*model.infected, *names)]
        if not (new := [name for name in suspects if _rise_with(dynamics, list(inflows), [name]).any()]):
            break
        names += new
        suspects = [name for name in suspects if name not in new]
    if not names:
        return None
    listed = invasion(model, constants, at_rest=False)
    whole = invasion(replace(model, infected=(*model.infected, *names)), constants, at_rest=False)
    if not np.isfinite(whole.infections + whole.transitions).all():
        return None
    growth, implied = float(whole.growth_rate[0]), float(listed.growth_rate[0])
    slowest_exit = float(np.abs(listed.transitions[0].diagonal()).min())
    same_growth = math.isclose(growth, implied, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE * slowest_exit)
    if same_growth and math.isclose(whole.r0[0], listed.r0[0], rel_tol=_TOLERANCE):
        return None
    return Carriers(tuple(sorted(names)), growth, implied, float(whole.r0[0]), not same_growth)


def _shed_into(model: Model, constants: Mapping[str, Array | float]) -> list[str]:
    """Unlisted reservoirs that the infected feed, but that are not empty without them, such as polluted water."""
    groups, dynamics = groups_of(model), Dynamics(model, constants)
    known = {*model.infected, *groups.susceptible, *groups.after_infection}
    return [
        name
        for name in model.nonhuman
        if name not in known and _rise_with(dynamics, [model.derivatives[name]], list(model.infected)).any()
    ]


def unmarked_infections(model: Model, constants: Mapping[str, Array | float]) -> list[Flow]:
    """The flows by which the infected draw the susceptible into an infected compartment, without `infection: true`."""
    dynamics, susceptible = local_dynamics(model, constants), groups_of(model).susceptible
    return [
        flow
        for flow, local in zip(model.flows, dynamics.model.flows)
        if not flow.infection
        and flow.source in susceptible
        and flow.target in model.infected
        and _rise_with(dynamics, [local.rate], list(model.infected)).any()
    ]


def _rise_with(dynamics: Dynamics, rates: list[Expression], compartments: list[str]) -> Array:
    """Whether each rate rises when a few people enter these compartments of an untouched population."""
    shares = dynamics.untouched().astype(complex)
    shares[:, dynamics.indices(compartments)] += 1j * COMPLEX_STEP
    with np.errstate(all="ignore"):
        return np.asarray(np.imag(dynamics.evaluate(rates, shares)) > 0)
