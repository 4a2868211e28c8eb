"""Reproduction numbers of a scenario, what they depend on, and where they cross 1."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from covidsim.analysis.cases import cases_of
from covidsim.analysis.discrete_sir import outbreak_of
from covidsim.analysis.equilibria import equilibria
from covidsim.analysis.result import Result, spread
from covidsim.arrays import Array, Table, joined
from covidsim.errors import InputError, MissingDataError, Place
from covidsim.inputs.document import Origin
from covidsim.inputs.schema import checked
from covidsim.models.next_generation import Dynamics, Invasion, invasion, is_linear_at_first
from covidsim.scenario.checks import check_run
from covidsim.scenario.draws import read_draws
from covidsim.scenario.runs import Numbers, Runs
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.values import stands_in
from covidsim.surveillance.spec import SERIES


@dataclass
class Reproduction(Result):
    """Tables: r0, elasticities, equilibria, and where they apply thresholds and r0_daily."""

    command = "r0"

    formula: str | None = None

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.tables["r0"]["quantity"], self.tables["r0"]["value"]))


def invasion_under(runs: Runs, varied: Numbers, interventions: Iterable[str] = ()) -> Invasion:
    """With these interventions fully in force, at the disease-free equilibrium that they lead to."""
    model, numbers = runs.model, runs.numbers(varied)
    constants = runs.constants(numbers)
    ordered = sorted(interventions, key=lambda name: runs.base[f"interventions.{name}.start"])
    for kind in ("set", "scale"):
        for name in ordered:
            for parameter in getattr(runs.spec.interventions[name], kind):
                value = numbers[f"interventions.{name}.{kind}.{parameter}"]
                if stands_in(model, parameter):
                    parameter = str(model.transmission)
                    value = value * (numbers["transmission per r0"] if kind == "set" else 1.0)
                constants[parameter] = value if kind == "set" else value * constants[parameter]
    return checked(runs.scenario.document, ("model",), invasion, model, constants)


def r0(scenario: Scenario, *, thresholds: Sequence[str] = (), formula: bool = True) -> Reproduction:
    """R0 and what follows from it. `thresholds` are addresses at which to find where it crosses 1."""
    result = Reproduction(scenario)
    if scenario.has_model or thresholds or not scenario.spec.data:
        _add_model_results(result, [thresholds] if isinstance(thresholds, str) else thresholds, formula)
    if scenario.spec.data:
        _add_daily(result)
    return result


def _add_model_results(result: Reproduction, thresholds: Sequence[str], with_formula: bool) -> None:
    scenario, warnings = result.scenario, result.warnings
    check_run(scenario)
    runs, model = Runs(scenario), scenario.model
    constants = {name: float(value) for name, value in runs.constants(runs.numbers({})).items()}
    base = invasion_under(runs, {})
    if not math.isfinite(value := float(base.r0[0])):
        cause = "the infected never leave" if value > 0 else "its rates are undefined when nobody is infected"
        raise scenario.error(
            ("model",), f"{model.name} has no R0 at these values: {cause}", "check its rates of recovery"
        )
    if not is_linear_at_first(model, constants):
        cause = (
            f"{model.name} has no R0: its infections are not proportional to the infected when those are few"
        )
        raise scenario.error(("model",), cause, "`simulate` still works")
    if any(flow.infection and flow.source in model.infected for flow in model.flows):
        warnings.append(
            "a flow out of an infected compartment is marked `infection: true`, which is seldom meant"
        )
    growth = float(base.growth_rate[0])
    rows = {
        "r0": value,
        "growth_rate": growth,
        "doubling_time": math.log(2) / growth if growth > 0 else math.nan,
        "herd_immunity_threshold": 1 - 1 / value if value > 1 else 0.0,
    }
    if draws := read_draws(scenario, (), warnings):
        rows |= {name: float(x) for name, x in spread("r0", invasion_under(runs, draws).r0).items()}
    states = {"": base} | {
        f" under {name}": invasion_under(runs, {}, [name]) for name in scenario.spec.interventions
    }
    rows |= {f"r_effective.{label[7:]}": float(state.r0[0]) for label, state in states.items() if label}
    for label, state in states.items():
        if not state.at_equilibrium[0]:
            warnings.append(
                f"no disease-free equilibrium{label} has anyone to infect, so everyone is taken as susceptible"
            )
    if scenario.spec.changes or "t" in model.depends_on(flow.rate for flow in model.flows):
        warnings.append(
            "the rates change over time; these results are for `parameters` on day 0, without `changes`"
        )
    curves = []
    for address in thresholds:
        rows[f"threshold.{address}"], curve = _threshold(scenario, address, warnings)
        curves.append(curve)
    result.tables = {
        "r0": {"quantity": list(rows), "value": list(rows.values())},
        "elasticities": _elasticities(scenario, constants),
        "equilibria": equilibria(Dynamics(model, constants)),
    } | ({"thresholds": joined(curves)} if curves else {})
    if with_formula:
        from covidsim.analysis.formula import r0_formula

        result.formula = result.record["formula"] = r0_formula(model, constants, value)


def _elasticities(scenario: Scenario, constants: dict[str, float]) -> Table:
    """The percentage change of R0 for one percent of each parameter, with the transmission rate as its own."""
    names, step = list(scenario.model.parameters), 1e-5
    factors = np.exp(step * np.vstack([np.eye(len(names)), -np.eye(len(names))]))
    moved = constants | {name: constants[name] * factors[:, i] for i, name in enumerate(names)}
    with np.errstate(all="ignore"):
        up, down = np.log(invasion(scenario.model, moved).r0).reshape(2, -1) if names else ([], [])
        return {"parameter": names, "elasticity": np.round(np.subtract(up, down) / (2 * step), 9) + 0.0}


def _threshold(scenario: Scenario, address: str, warnings: list[str]) -> tuple[float, Table]:
    """The crossing nearest the present value, with the interventions that give the address a say."""
    from scipy.optimize import brentq

    origin = Origin(Place(f"--threshold {address}"), Path.cwd())
    if address not in scenario.values:
        scenario = scenario.with_values(
            {address: Runs(scenario).numbers({}).get(address, 1.0)}, {address: origin}
        )
    if (value := scenario.values.get(address)) is None:
        raise InputError(f"{address} is not a number", origin.place, "name a parameter, such as parameters.p")
    runs, scale = Runs(scenario), abs(value.number) or 1.0
    outward = scale * np.geomspace(1e-6, 1e6, 241)
    grid = np.concatenate([-outward[::-1], [0.0], outward])
    if math.isfinite(value.high - value.low):
        grid = np.linspace(value.low, value.high, 401)
    grid = grid[(grid >= value.low) & (grid <= value.high)]

    def effective(values: Any, names: Sequence[str]) -> Array:
        return np.broadcast_to(
            invasion_under(runs, {address: np.atleast_1d(values)}, names).r0, np.size(values)
        )

    own = value.keys[0] == "interventions"
    choices = [[str(value.keys[1])]] if own else [list(scenario.spec.interventions), []]
    names = next(
        (x for x in choices if np.ptp(np.nan_to_num(effective(grid, x), posinf=0)) > 1e-9), choices[-1]
    )
    excess = effective(grid, names) - 1
    with np.errstate(invalid="ignore"):
        brackets = np.flatnonzero((excess[:-1] * excess[1:] <= 0) & np.isfinite(excess[:-1] + excess[1:]))
    roots = [
        brentq(lambda x: effective(x, names)[0] - 1, grid[i], grid[i + 1], xtol=1e-14) for i in brackets[:20]
    ]
    root = min(roots, key=lambda root: abs(root - value.number), default=math.nan)
    if not roots:
        side = "above" if np.nanmin(excess, initial=1) > 0 else "below"
        warnings.append(
            f"the effective number stays {side} 1 for every value of {address}, so it has no threshold"
        )
    if not math.isfinite(value.high - value.low):
        reach = 2 * (np.nanmax(np.abs([root, value.number])) or 1.0)
        grid = np.linspace(max(value.low, -reach), min(value.high, reach), 201)
    labels = {"address": [address] * len(grid), "interventions": [" and ".join(names)] * len(grid)}
    return root, labels | {"value": grid, "r_effective": effective(grid, names)}


def _add_daily(result: Reproduction) -> None:
    scenario = result.scenario
    try:
        cases = cases_of(scenario).prepared(scenario)
    except MissingDataError as error:
        if not scenario.has_model:
            raise
        result.warnings.append(f"R0(t) is left out: {error.cause}")
        return
    if outbreak := outbreak_of(cases.region, scenario.spec.forecast.filters.since):
        result.tables["r0_daily"] = outbreak.table()
        result.warnings += cases.warnings(SERIES)
        result.record |= cases.record(SERIES)
        return
    cause = f"R0(t) needs recoveries, which the data lack for {cases.region.name}"
    if not scenario.has_model:
        raise scenario.error(("data",), cause, "`covidsim forecast` estimates Rt from cases alone")
    result.warnings.append(f"{cause}; `covidsim forecast` estimates Rt from cases alone")
