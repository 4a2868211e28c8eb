"""Reproduction numbers of a scenario, what they depend on, and where they cross 1."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from covidsim.analysis.discrete_sir import outbreak_of
from covidsim.analysis.r0.driving_groups import contact_table, transmission_by_group
from covidsim.analysis.r0.effective import constants_under, invasion_under, r0_under, within_bounds
from covidsim.analysis.r0.equilibria import MOST_SEARCHED, equilibria, is_too_large, stable_endemic_state
from covidsim.analysis.r0.result import Reproduction
from covidsim.analysis.r0.thresholds import find_threshold
from covidsim.analysis.result import spread
from covidsim.arrays import PerRun, Table, joined, quantity_table
from covidsim.errors import InputError, MissingDataError, listing
from covidsim.models.model import Model
from covidsim.models.next_generation import (
    Dynamics,
    Invasion,
    is_linear_at_first,
    reproduction_numbers,
    spread_in,
)
from covidsim.models.numeric import with_cell_values
from covidsim.models.slips import slips
from covidsim.models.susceptible_groups import groups_of
from covidsim.observation.cases import read_cases
from covidsim.scenario.checks.before_running import check_run
from covidsim.scenario.checks.midway import midway_start
from covidsim.scenario.checks.population_warnings import population_warnings
from covidsim.scenario.checks.r0_checks import reported_r0_warnings
from covidsim.scenario.checks.shared_totals import partly_replaced_totals
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.runs.runs import R0_TOLERANCE, Runs
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.variation.fitted_draws import read_draws
from covidsim.scenario.variation.priors.predictive import with_prior_draws
from covidsim.solver.faults import undefined_rate
from covidsim.surveillance.series import CASE_SERIES

_NOTICEABLE_SHARE = 0.01  # of the population


def r0(scenario: Scenario, *, thresholds: Sequence[str] = (), formula: bool = True) -> Reproduction:
    """Find the basic reproduction number, and what follows from it.

    Args:
        scenario: One with a model. If it has `data`, their daily ratio of infection to removal is added.
        thresholds: Addresses, such as "parameters.p", along which to find where the effective number crosses 1.
        formula: Whether to look for a closed form, which takes longer than the rest.

    Returns:
        A Result with the tables "r0", "elasticities" and "equilibria", and where they apply "thresholds", "groups",
        "contacts" and "r0_daily". Its `values` has the first as a dict, and `formula` the closed form or None.

    Raises:
        InputError: If the scenario or its data have a fault. It says where, and how to mend it.
    """
    warnings: list[str] = []
    result = Reproduction(with_prior_draws(with_populations(scenario), (), warnings), warnings=warnings)
    if scenario.has_model or thresholds or not scenario.spec.data:
        _add_model_results(result, [thresholds] if isinstance(thresholds, str) else thresholds, formula)
    if scenario.spec.data:
        _add_daily(result)
    return result


def _add_model_results(result: Reproduction, thresholds: Sequence[str], with_formula: bool) -> None:
    scenario, warnings = result.scenario, result.warnings
    check_run(scenario)
    runs, model = Runs(scenario), scenario.model
    constants = runs.constants(runs.numbers({}))
    warnings += scenario.attached.warnings
    if scenario.spec.fitted_states:
        warnings.append(
            "these values are of day 0, without drift; the fit's states.csv has Rt up to the last report"
        )
    base = invasion_under(runs, {})
    if not math.isfinite(value := float(base.r0[0])):
        raise _without_r0(runs, base)
    if not is_linear_at_first(model, constants):
        cause = (
            f"{model.name} has no R0: its infections are not proportional to the infected when those are few"
        )
        raise scenario.error(("model",), cause, "`simulate` still works")
    if any(flow.infection and flow.source in model.infected for flow in model.flows):
        warnings.append(
            "a flow out of an infected compartment is marked `infection: true`, "
            "so R0 counts those people as newly infected; mark only the flows that infect the susceptible"
        )
    growth = float(base.growth_rate[0])
    rows = {
        "r0": value,
        "growth_rate": growth,
        "doubling_time": math.log(2) / growth if growth > 0 else math.nan,
        "herd_immunity_threshold": _herd_immunity_threshold(model, base, warnings),
    }
    if draws := read_draws(scenario, (), warnings):
        rows |= {name: float(x) for name, x in spread("r0", r0_under(runs, draws)).items()}
    warnings += _caveats(runs, base, [])
    rows |= _under_each_intervention(runs, warnings)
    warnings += _scenario_warnings(runs)
    curves = []
    for address in thresholds:
        threshold = find_threshold(scenario, address, warnings)
        rows[f"threshold.{address}"] = threshold.crossing
        if threshold.elimination is not None:
            rows[f"elimination.{address}"] = threshold.elimination
        curves.append(threshold.curve)
    rows |= _at_start(runs, warnings)
    result.tables = {
        "r0": quantity_table(rows),
        "elasticities": _elasticities(scenario, constants),
        "equilibria": equilibria(Dynamics(model, constants)),
    } | ({"thresholds": joined(curves)} if curves else {})
    if model.strata:
        result.tables |= {
            "groups": transmission_by_group(model, base),
            "contacts": contact_table(model.strata),
        }
    refilled = {flow.source for flow in model.flows if flow.infection} & {flow.target for flow in model.flows}
    if refilled and is_too_large(Dynamics(model, constants)):
        warnings.append(
            f"endemic states are not looked for in a model of more than {MOST_SEARCHED} compartments in all"
        )
    if with_formula:
        from covidsim.analysis.r0.formula import r0_formula

        overall = runs.as_one_group(runs.numbers({}))
        result.formula = result.record["formula"] = r0_formula(
            model, {name: overall[name] for name in constants}, value
        )


def _under_each_intervention(runs: Runs, warnings: list[str]) -> dict[str, float]:
    """The rows `r_effective.NAME`: the reproduction number with that intervention alone in force."""
    scenario, model = runs.scenario, runs.model
    rows: dict[str, float] = {}
    for name, given in scenario.spec.interventions.items():
        if given.move:
            warnings.append(
                f"r_effective.{name} leaves out its move: it shows the effect on the rates only, "
                "and not that of the people who are moved"
            )
        if within_bounds(model, constants_under(runs, {}, [name]))[0]:
            state = invasion_under(runs, {}, [name])
            rows[f"r_effective.{name}"] = float(state.r0[0])
            warnings += _caveats(runs, state, [name])
        else:
            rows[f"r_effective.{name}"] = math.nan
            warnings.append(
                f"r_effective.{name} is empty: without the other interventions, "
                f"{name} would take a parameter out of its bounds"
            )
    return rows


def _scenario_warnings(runs: Runs) -> list[str]:
    """What a reader of R0 should know about the scenario's rates and its starting state."""
    scenario, model, numbers = runs.scenario, runs.model, runs.numbers({})
    constants, overall = runs.constants(numbers), runs.as_one_group(numbers)
    warnings: list[str] = []
    if (
        scenario.spec.changes
        or scenario.attached.inputs
        or "t" in model.depends_on(flow.rate for flow in model.flows)
    ):
        warnings.append(
            "the rates change over time; these results are for `parameters` on day 0, without `changes`"
        )
    if start := midway_start(scenario):
        warnings.append(
            f"this model was fitted to recent days, so r0 is the reproduction number on {start}, "
            "with the measures and the immunity of that time"
        )
    warnings += reported_r0_warnings(runs)
    warnings += slips(model, overall) + population_warnings(runs, overall) + partly_replaced_totals(scenario)
    groups = groups_of(model)
    if unplaced := [
        name
        for name, origins in groups.origins.items()
        if len(origins) > 1 and set(origins) != groups.main.keys()
        if overall[name] > _NOTICEABLE_SHARE * constants["N"]
    ]:
        warnings.append(
            f"those who start in {listing(unplaced)} could be of several groups, and R0 has to assume which; "
            "to say so yourself, start them in their groups' susceptible compartments"
        )
    return warnings


def _without_r0(runs: Runs, base: Invasion) -> InputError:
    model, constants = runs.model, runs.constants(runs.numbers({}))
    cause, hint = "the infected never leave", "check its rates of recovery"
    if np.isnan(base.r0[0]):
        cause, hint = "its rates are undefined when nobody is infected", "guard each divisor that is then 0"
        people = base.shares[0].reshape(len(model.compartments), -1, 1) * constants["N"]
        state = dict(zip(model.compartments, people if model.strata else people[:, 0, 0]))
        known = constants | state | dict.fromkeys([*model.totals, "t"], 0.0)
        known = {name: np.asarray(value, float) for name, value in known.items()}
        if error := undefined_rate(model, with_cell_values(model, known)):
            cause, hint = f"when nobody is infected, {error.cause}", error.hint
    return runs.scenario.error(("model",), f"{model.name} has no R0 at these values: {cause}", hint)


def _at_start(runs: Runs, warnings: list[str]) -> dict[str, float]:
    """How the infection fares in the very state in which the scenario starts, with its immune and its infected."""
    model, numbers = runs.model, runs.numbers({})
    constants, people = runs.constants(numbers), runs.initial(numbers)
    counts = [np.broadcast_to(people[name], (model.cells, 1)) for name in model.compartments]
    state = spread_in(model, constants, np.vstack(counts).T / constants["N"])
    value, basic = float(state.r0[0]), float(runs.early_r0(numbers, constants)[0])
    if not math.isfinite(value):
        return {"r_at_start": math.nan, "growth_rate_at_start": math.nan}
    if (value > 1) != (basic > 1) and not math.isclose(value, basic, rel_tol=R0_TOLERANCE):
        reason = (
            "too few people are susceptible then, or the rates change with the number infected"
            if basic > 1
            else "the rates are not proportional to the number infected, or more are susceptible than R0 assumes"
        )
        when = "" if basic == reproduction_numbers(model, constants)[0] else " with everyone susceptible"
        warnings.append(
            f"R0 is {basic:.3g}{when}, but from this scenario's `initial` the infection "
            f"{'fades' if basic > 1 else 'grows'} at first, with an R of {value:.3g}: {reason}"
        )
    return {"r_at_start": value, "growth_rate_at_start": float(state.growth_rate[0])}


def _herd_immunity_threshold(model: Model, base: Invasion, warnings: list[str]) -> float:
    """The share of people, chosen at random, who must be immune for R to be 1.

    With vectors this is 1 - 1/T, where T is the type-reproduction number of Roberts and Heesterbeek (2003).
    """
    if base.r0[0] <= 1:
        return 0.0
    if not model.nonhuman:
        own_type = np.linalg.lstsq(base.transitions[0].T, base.infections[0].T)[0].diagonal()
        if (np.abs(own_type) < 1e-12).all():
            warnings.append(
                "no group infects its own kind, and herd_immunity_threshold takes them all as immunised alike; "
                "if some are vectors or a reservoir, list them under `nonhuman` in the model"
            )
        return float(1 - 1 / base.r0[0])
    is_human = np.isin(model.infected, model.people).repeat(model.cells)

    def excess(immune: float) -> float:
        infections = base.infections * np.where(is_human, 1 - immune, 1.0)[:, None]
        return float(replace(base, infections=infections).r0[0] - 1)

    if excess(1.0) >= 0:
        warnings.append(
            "there is no herd_immunity_threshold: the infection keeps going without people, "
            "in the `nonhuman` compartments alone"
        )
        return math.nan
    return float(brentq(excess, 0, 1, xtol=1e-14))


def _caveats(runs: Runs, state: Invasion, interventions: list[str]) -> list[str]:
    """What limits the meaning of the reproduction number under these interventions."""
    under = "".join(f" under {name}" for name in interventions)
    if not state.at_equilibrium[0]:
        return [
            f"R{under} holds only at first, while everyone is still susceptible: even with no infection, "
            f"the susceptible{under} run out in the end, or their number never settles"
        ]
    dynamics = Dynamics(runs.model, constants_under(runs, {}, interventions))
    if state.r0[0] < 1 and stable_endemic_state(dynamics) is not None:
        return [
            f"R{under} is below 1, but an endemic state is stable: once established, the disease persists"
        ]
    return []


def _elasticities(scenario: Scenario, constants: dict[str, PerRun]) -> Table:
    """The percentage change of R0 for one percent of each parameter, with the transmission rate as its own."""
    names, step = list(scenario.model.parameters), 1e-5
    factors = np.exp(step * np.vstack([np.eye(len(names)), -np.eye(len(names))]))
    moved = constants | {name: constants[name] * factors[:, i] for i, name in enumerate(names)}
    with np.errstate(all="ignore"):
        up, down = np.log(reproduction_numbers(scenario.model, moved)).reshape(2, -1) if names else ([], [])
        return {"parameter": names, "elasticity": np.round(np.subtract(up, down) / (2 * step), 9) + 0.0}


def _add_daily(result: Reproduction) -> None:
    scenario = result.scenario
    try:
        cases = read_cases(scenario).prepared(scenario)
    except MissingDataError as error:
        if not scenario.has_model:
            raise
        result.warnings.append(f"R0(t) is left out: {error.cause}")
        return
    if outbreak := outbreak_of(cases.region, scenario.spec.forecast.filters.since):
        result.tables["r0_daily"] = dict(outbreak.table())
        result.warnings += cases.warnings(CASE_SERIES)
        result.record |= cases.record(CASE_SERIES)
        return
    cause = f"R0(t) needs recoveries, which the data lack for {cases.region.name}"
    if not scenario.has_model:
        raise scenario.error(("data",), cause, "`covidsim forecast` estimates Rt from daily or weekly cases")
    result.warnings.append(f"{cause}; `covidsim forecast` estimates Rt from daily or weekly cases")
