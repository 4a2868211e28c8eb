"""Checking every section of a scenario without running it."""

import contextlib
from dataclasses import replace

from covidsim.analysis.executor import Executor
from covidsim.analysis.planning import Planner
from covidsim.analysis.regional import Task, tasks_for
from covidsim.analysis.sweep_design import Design
from covidsim.errors import MissingDataError
from covidsim.fitting.fit import method_for
from covidsim.fitting.preparation import check_fit, objective_of
from covidsim.forecasting.preparation import checked_for_forecast
from covidsim.observation.cases import Cases
from covidsim.observation.from_data import data_to_fit
from covidsim.scenario.checks.before_running import check_run, scenario_warnings
from covidsim.scenario.checks.fitted_past import altered_past
from covidsim.scenario.reading.sources import observations_of, with_populations
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.variation.fitted_draws import read_draws
from covidsim.scenario.variation.priors.predictive import with_prior_draws

_ANY_POPULATION = 1e9  # stands in for those of `regions` when the data are absent


def check(scenario: Scenario) -> list[str]:
    """Check every section of a scenario, and its data if they are at hand, without running its commands.

    Args:
        scenario: From `load_scenario`.

    Returns:
        The warnings: what is valid, but probably not meant.

    Raises:
        InputError: For the first fault.
    """
    spec = scenario.spec
    warnings: list[str] = []
    if missing := scenario.attached.missing:
        warnings.append(f"a file is not checked: {missing.cause}")
        scenario = replace(scenario, attached=replace(scenario.attached, missing=None))
    task = None
    runnable = scenario
    if spec.data:
        try:
            task = _first_task(scenario, warnings)
        except MissingDataError as error:
            warnings.append(f"the data are not checked: {error.cause}")
            if spec.regions and not scenario.region:
                runnable = scenario.with_numbers({"population": spec.population or _ANY_POPULATION})
    if task and spec.regions:
        runnable = task.scenario

    is_about_a_model = spec.fit or spec.sweep or spec.plan or spec.parameters or spec.interventions
    if scenario.has_model or is_about_a_model or not spec.data:
        _check_runs(with_populations(runnable), task.cases if task and not spec.regions else None, warnings)
        warnings = list(dict.fromkeys(warnings))
    if spec.data and scenario.document.tree.get("forecast"):
        with contextlib.suppress(MissingDataError):  # the warnings already say that the data are not checked
            checked_for_forecast(scenario)
    return warnings


def _first_task(scenario: Scenario, warnings: list[str]) -> Task[None] | None:
    """Read the data, and try each region if the scenario is to be run on them."""
    observations = observations_of(scenario)
    tasks = []
    if scenario.spec.regions or scenario.spec.fit or not scenario.has_model:
        tasks = tasks_for(scenario, observations, needs_population=scenario.has_model)
    warnings += [task.obstacle for task in tasks if task.obstacle] + observations.notes
    return next((task for task in tasks if not task.obstacle), None)


def _check_runs(scenario: Scenario, cases: Cases | None, warnings: list[str]) -> None:
    spec = scenario.spec
    if spec.fit:
        check_fit(scenario)
        if cases:
            data = data_to_fit(scenario, cases, warnings)
            warnings += method_for(objective_of(data)).warnings
            scenario = data.scenario
    check_run(scenario)
    warnings += scenario_warnings(scenario, start_is_fitted=spec.fit is not None)
    read_draws(scenario, (), warnings)
    warnings += altered_past(scenario)
    if not spec.data:
        with_prior_draws(scenario, (), warnings)
    if spec.sweep:
        Design(scenario)
    if spec.plan:  # a scenario may ask for confidence before it has been fitted
        unfitted = spec.plan.confidence and spec.fit and not spec.draws
        Planner(scenario.without_confidence() if unfitted else scenario, Executor())
