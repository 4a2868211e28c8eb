"""Checking every section of a scenario without running it."""

import contextlib

from covidsim.analysis.executor import Executor
from covidsim.analysis.planning import Planner
from covidsim.analysis.regional import tasks_for
from covidsim.analysis.sweep_design import Design
from covidsim.errors import MissingDataError
from covidsim.fitting.fit import check_fit, prepare
from covidsim.forecasting.preparation import checked_for_forecast
from covidsim.scenario.checks import check_run, oddities
from covidsim.scenario.draws import read_draws
from covidsim.scenario.scenario import Scenario


def check(scenario: Scenario) -> list[str]:
    """Raise InputError for the first fault in any section, and otherwise return the warnings."""
    warnings = _check(scenario)
    if scenario.spec.data and scenario.document.tree.get("forecast"):
        with contextlib.suppress(MissingDataError):  # the warnings already say that the data are not checked
            checked_for_forecast(scenario)
    return warnings


def _check(scenario: Scenario) -> list[str]:
    """Raise InputError for the first fault, and otherwise return the warnings."""
    spec, warnings, cases = scenario.spec, list[str](), None
    if spec.data:
        try:
            tasks = (
                tasks_for(scenario, needs_population=scenario.has_model)
                if spec.regions or spec.fit or not scenario.has_model
                else []
            )
            warnings += [task.obstacle for task in tasks if task.obstacle] + scenario.dataset.notes
            if task := next((task for task in tasks if not task.obstacle), None):
                scenario, cases = task.scenario if spec.regions else scenario, task.cases
        except MissingDataError as error:
            warnings.append(f"the data are not checked: {error.cause}")
            if spec.regions and not scenario.region:
                scenario = scenario.with_values({"regions": None, "population": spec.population or 1e9})
        if not (
            scenario.has_model or spec.fit or spec.sweep or spec.plan or spec.parameters or spec.interventions
        ):
            return warnings
    if spec.fit:
        check_fit(scenario)
        if cases and not spec.regions:
            scenario = prepare(scenario, cases, warnings)[0]
    check_run(scenario)
    warnings += [text for text in oddities(scenario) if not (spec.fit and text.startswith("nobody"))]
    read_draws(scenario, (), warnings)
    if spec.sweep:
        Design(scenario)
    if spec.plan:  # a scenario may ask for confidence before it has been fitted
        unfitted = spec.plan.confidence and spec.fit and not spec.draws
        Planner(scenario.with_values({"plan.confidence": None}) if unfitted else scenario, Executor())
    return list(dict.fromkeys(warnings))
