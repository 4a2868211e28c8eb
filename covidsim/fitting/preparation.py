"""The target of a fit: from a scenario and one region's counts to the loss that every method works on."""

from datetime import date

from covidsim.fitting.objective import Objective
from covidsim.fitting.ties import fatality_rate, growth_rate
from covidsim.inputs.schema import checked
from covidsim.observation.from_data import DataToFit, what_to_observe
from covidsim.scenario.checks.before_running import check_run
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.variation.space import ParameterSpace, fit_spec, while_fitting

_ANY_START = date(2020, 1, 1)  # lets dates be checked before the data have given day 0 its date


def check_fit(scenario: Scenario) -> None:
    """Raise for what is wrong with `fit` whatever the data."""
    scenario, spec = scenario.with_fitted_states(None), fit_spec(scenario)
    if scenario.start is None:
        scenario = scenario.with_start(_ANY_START)
    check_run(scenario, has_its_dates=False)
    ParameterSpace(while_fitting(scenario, spec), spec, last_day=0.0, from_data=lambda name: 0.0)
    for name, given in what_to_observe(scenario, spec).items():
        checked(scenario.document, ("fit", "observe", name), scenario.model.quantity, given.of, given.group)


def objective_of(data: DataToFit) -> Objective:
    scenario, spec = data.scenario, fit_spec(data.scenario)
    check_run(scenario)

    def from_data(name: str) -> float:
        if name == "growth":
            return growth_rate(scenario, spec, data.cases.region)
        return fatality_rate(scenario, data.cases)

    return Objective(
        ParameterSpace(while_fitting(scenario, spec), spec, data.last_day, from_data), data.series
    )
