"""The values of a scenario that a command does not use.

A false claim misleads more than a missing one, so each rule holds only where it is certain.
"""

import re

from covidsim.models.roles import stands_in
from covidsim.scenario.reading.sources import needs_only_bundled_populations
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.spec import REGION_KEYS

_OF_A_MODEL = (
    "model",
    "parameters",
    "initial",
    "interventions",
    "changes",
    "strata",
    "stages",
    "days",
    "solver",
    "reporting",
    "fit",
)
# For each section of a scenario that only some commands read, those commands.
_READ_BY = {
    "sweep": ("sweep",),
    "sample": ("sweep",),
    "plan": ("plan",),
    "forecast": ("forecast", "backtest"),
    "reporting": ("forecast", "backtest"),
    "metrics": ("simulate", "sweep", "plan"),
    "capacity": ("simulate", "sweep", "plan"),
    "stochastic": ("simulate", "sweep", "plan"),
    "solver": ("simulate", "sweep", "plan", "forecast", "backtest"),
}
_METHODS_WITHOUT_CHANCE = ("trend", "tdd-sir", "pooled")
_METHODS_WITH_HOLIDAYS = ("pooled", "ensemble")
_FIRST_DATE = "forecast.filters.from"  # of R0(t) too, which r0 and every forecast give


def why_unused(command: str, scenario: Scenario, address: str) -> str:
    """Why the command's tables cannot depend on the value at this address, or "" if they may."""
    if _is_chosen(command, scenario, address):
        remedy = "; to fix it, remove it from the `fit` section" if command == "fit" else ""
        return f"the {command} chooses that value{remedy}"
    if address.partition(".")[0] in ("data", "as_of", "clean"):
        why = _why_no_reports(command, scenario, address)
    elif command == "fit" or _is_used_indirectly(command, scenario, address):
        why = ""  # a fit is run for its fitted.yaml, which passes every setting on
    elif command == "forecast":
        why = _why_not_read(command, scenario, address) or _why_not_for_the_method(scenario, address)
    else:
        why = _why_not_read(command, scenario, address)
    if why and command in ("fit", "plan"):
        return f"{why}; it is only copied to the scenario that {command} writes"
    return why


def _has_priors(scenario: Scenario) -> bool:
    return bool(scenario.spec.fit and scenario.spec.fit.is_posterior)


def _is_chosen(command: str, scenario: Scenario, address: str) -> bool:
    """Whether a fit or a plan replaces the value, and nothing has read it before."""
    spec = scenario.spec
    if command == "fit" and spec.fit and spec.data:
        chosen = {*spec.fit.free, *spec.fit.tie, *(spec.fit.priors if spec.fit.is_posterior else ())}
    elif command == "plan" and spec.plan:
        chosen = set(spec.plan.vary)
    else:
        return False
    if address in ("population", "days") or (spec.stochastic and address.startswith("initial.")):
        return False  # these size the work, as in the choice between exact runs and leaps

    same = {address}
    rate = {"parameters.r0", f"parameters.{scenario.model.transmission}"}
    if address in rate and stands_in(scenario.model, "r0"):
        same = rate
    # A tie reads the written value of whatever has not been drawn or tied before it.
    is_drawn = command == "fit" and spec.fit and not same & spec.fit.tie.keys()
    ties = " ".join(spec.fit.tie.values()) if spec.fit and not is_drawn else ""
    return bool(same & chosen) and not any(x.partition(".")[2] in re.findall(r"\w+", ties) for x in same)


def _why_no_reports(command: str, scenario: Scenario, address: str) -> str:
    spec = scenario.spec
    if command in ("forecast", "backtest") or (command in ("fit", "r0") and spec.data):
        return ""
    if address.startswith("data") and _has_priors(
        scenario
    ):  # priors are drawn from only if there are no data
        return ""
    has_population = spec.population or needs_only_bundled_populations(scenario)
    sweeps_regions = command == "sweep" and spec.sweep.keys() & set(REGION_KEYS)
    if spec.data and address != "clean" and (sweeps_regions or not has_population):
        return ""  # the population may come from the data
    return f"{command} reads no reports here"


def _is_used_indirectly(command: str, scenario: Scenario, address: str) -> bool:
    """Whether the value matters although its section is another command's."""
    spec = scenario.spec
    if spec.stochastic and address.startswith(("sweep.population", "plan.vary.population")):
        return True  # a population that varies is run in leaps
    if command == "r0" and spec.data and address == _FIRST_DATE:
        return True
    named = [metric.at for metric in spec.metrics.values()]
    if command == "plan" and spec.plan:
        named += [spec.plan.minimize, spec.plan.maximize, *spec.plan.subject_to]
    if command != "forecast" or spec.forecast.method == "fit":
        # To set an uncertain value makes it certain, which changes the draws.
        named += (spec.draws or "").partition("\n")[0].split(",")
        named += (
            [*spec.fit.free, *spec.fit.priors, *spec.fit.tie] if spec.fit and _has_priors(scenario) else []
        )
    return any(f"{name}.".startswith(f"{address}.") for name in named if name)


def _why_not_read(command: str, scenario: Scenario, address: str) -> str:
    spec, section = scenario.spec, address.partition(".")[0]
    if command not in _READ_BY.get(section, (command,)):
        return f"{command} does not use `{section}`"
    if section == "fit" and command in ("simulate", "sweep", "r0") and not _has_priors(scenario):
        return f"{command} fits nothing"
    sweeps_chance = any(swept.startswith("stochastic") for swept in spec.sweep)
    is_random = {
        "simulate": spec.stochastic or scenario.is_from_priors,
        "sweep": spec.stochastic or scenario.is_from_priors or spec.sample or sweeps_chance,
        "r0": scenario.is_from_priors,
        "forecast": spec.forecast.method not in _METHODS_WITHOUT_CHANCE,
    }
    return (
        "this run draws no random numbers" if section == "seed" and not is_random.get(command, True) else ""
    )


def _why_not_for_the_method(scenario: Scenario, address: str) -> str:
    method = scenario.spec.forecast.method
    if address.partition(".")[0] in _OF_A_MODEL and method != "fit":
        return f"the method {method} does not use the scenario's model; `--method fit` does"
    if address.startswith("forecast.filters") and address != _FIRST_DATE and method != "tdd-sir":
        return f"the method {method} has no filters; `--method tdd-sir` has"
    if address == "forecast.holidays" and method not in _METHODS_WITH_HOLIDAYS:
        return f"the method {method} takes no account of holidays; `--method pooled` does"
    return ""
