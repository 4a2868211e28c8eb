"""From a scenario and one region's counts to the loss that a fit minimises."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

from covidsim.analysis.cases import Cases
from covidsim.fitting import observed
from covidsim.fitting.objective import Objective
from covidsim.fitting.posterior.target import Target
from covidsim.inputs.schema import checked
from covidsim.scenario.checks.before_running import check_run
from covidsim.scenario.reading.documents import with_yaml
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.fit_spec import FitSpec
from covidsim.scenario.variation.space import Space, fit_spec
from covidsim.surveillance.observations import Region
from covidsim.surveillance.series import CASE_SERIES

_ANY_START = date(2020, 1, 1)  # lets dates be checked before the data have given day 0 its date


@dataclass(frozen=True)
class Prepared:
    scenario: Scenario  # with a date for day 0, and long enough for the data
    cases: Cases  # cleaned, and cut at `fit.until`
    objective: Objective
    target: Target | None  # for a posterior


def check_fit(scenario: Scenario) -> None:
    """Raise for what is wrong with `fit` whatever the data."""
    spec = fit_spec(scenario)
    if scenario.start is None:
        scenario = scenario.with_start(_ANY_START)
    check_run(scenario, has_its_dates=False)
    Space(while_fitting(scenario, spec), spec, last_day=0.0, from_data=lambda name: 0.0)
    for name, given in observed.what_to_observe(scenario, spec).items():
        checked(scenario.document, ("fit", "observe", name), scenario.model.quantity, given.of, given.group)


def prepare(scenario: Scenario, cases: Cases, warnings: list[str]) -> Prepared:
    spec = fit_spec(scenario)
    relevant = _relevant_series(scenario, spec, cases.region)
    origin = observed.first_day(replace(cases, region=relevant))
    cases = cases.prepared(scenario, observed.as_date(scenario, spec.until, origin))
    if not cases.region.series:
        cause = f"the data begin on {origin}, after fit.until"
        raise scenario.error(("fit", "until"), cause, "use a later date")

    since: date | None
    if spec.last:
        since = min(relevant.last_date, cases.region.last_date) - timedelta(spec.last)
    else:
        since = observed.as_date(scenario, spec.since, origin)
    start = scenario.start
    if start is None:
        # A fit to the last days alone starts the model there, unless the data number their own days.
        start = max(since, origin) if spec.last and since and not cases.day_zero else origin
        scenario = scenario.with_start(start)

    series = observed.read_series(scenario, spec, cases, max(since or start, start), warnings)
    warnings += cases.warnings([one.name for one in series])
    last_day = max(one.days[-1] for one in series)
    if "days" not in scenario.document.tree and last_day > scenario.values["days"].number:
        scenario = scenario.with_numbers({"days": int(last_day)})
    check_run(scenario)

    def from_data(name: str) -> float:
        if name == "growth":
            return observed.growth_rate(scenario, spec, cases.region)
        return observed.fatality_rate(scenario, cases)

    space = Space(while_fitting(scenario, spec), spec, last_day, from_data)
    objective = Objective(space, series)
    if spec.priors and not spec.is_posterior:
        warnings.append("fit.priors are not used, since fit.method is bootstrap")
    return Prepared(scenario, cases, objective, Target(objective) if spec.is_posterior else None)


def _relevant_series(scenario: Scenario, spec: FitSpec, region: Region) -> Region:
    """The region with the series that decide the first and last day: the fitted ones, and cases."""
    wanted = {*observed.what_to_observe(scenario, spec, region), *CASE_SERIES}
    kept = {name: series for name, series in region.series.items() if name in wanted}
    return replace(region, series=kept) if kept else region


def while_fitting(scenario: Scenario, spec: FitSpec) -> Scenario:
    """With the settings under `fit.set`, which hold during the fit and are left out of fitted.yaml."""
    if not spec.set:
        return scenario
    origins = {address: scenario.document.origin(("fit", "set", address)) for address in spec.set}
    return with_populations(with_yaml(scenario, spec.set, origins))
