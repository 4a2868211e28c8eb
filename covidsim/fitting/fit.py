"""One region's fit, from its counts to its result."""

import math
from collections.abc import Mapping

from covidsim.analysis.result import Progress, begin_stage, silently
from covidsim.analysis.workers import open_executor
from covidsim.errors import InputError
from covidsim.fitting.bootstrap import Bootstrap
from covidsim.fitting.inference import Method, Runner
from covidsim.fitting.objective import Objective
from covidsim.fitting.preparation import check_fit, objective_of
from covidsim.fitting.result import Fit
from covidsim.observation.cases import Cases, read_cases
from covidsim.observation.from_data import data_to_fit
from covidsim.observation.projecting import with_fitted_reports
from covidsim.scenario.checks.fitted_past import Quantity, with_fitted_past
from covidsim.scenario.checks.midway import midway_start, start_after_reports
from covidsim.scenario.checks.r0_checks import reported_r0_warnings
from covidsim.scenario.checks.shared_totals import partly_replaced_totals
from covidsim.scenario.reading.documents import with_addresses
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.runs.runs import Runs
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.draws import Draws
from covidsim.scenario.variation.fitted_draws import with_estimates
from covidsim.scenario.variation.space import fit_spec
from covidsim.scenario.writing import scenario_text
from covidsim.solver import deadline

_DAYS_AHEAD = 180  # of the data, to which a particle fit is run unless the scenario goes further


def fit(
    scenario: Scenario,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float = math.inf,
    progress: Progress = silently,
) -> Fit:
    """Fit a scenario's free values to one region's data.

    Intervals come from the bootstrap, or with priors from the posterior. With priors and no data, it draws from the
    priors.

    Args:
        scenario: One with a `fit` section.
        jobs: How many threads to use; by default one for each core. The result is the same for any number.
        scheduler: The address of a Dask scheduler to use in place of threads, such as "tcp://127.0.0.1:8786".
        time_limit: The most seconds that the fit may take.
        progress: Called now and then with how much of the present stage is done, and its total.

    Returns:
        A Result with the tables "fit", "fit_curve", "fit_summary" and "draws", and with priors "diagnostics",
        "priors" and "densities". Its `estimates` are by address, and `fitted` is a scenario to simulate, sweep or
        plan.

    Raises:
        InputError: If the scenario or its data have a fault. It says where, and how to mend it.
        ComputationError: If no values give a run, or the time is up.
    """
    spec = fit_spec(scenario)
    scenario = with_populations(scenario)
    if spec.is_posterior and (spec.free or spec.priors) and not scenario.spec.data:
        from covidsim.fitting.prior_check import check_priors

        return check_priors(scenario, jobs)
    check_fit(scenario)
    begin_stage(progress, "reading the data")
    cases = read_cases(scenario)
    with open_executor(jobs, scheduler) as executor, deadline.time_limit(time_limit):
        result = fit_cases(scenario, cases, Runner(executor, progress))
    if scheduler and spec.is_posterior and spec.method != "particle":
        result.warnings.append(
            "--scheduler has no effect, since one region's posterior is sampled on one core"
        )
    return result


def method_for(objective: Objective) -> Method:
    if objective.spec.method == "particle":
        from covidsim.fitting.particle.method import ParticleMethod

        return ParticleMethod(objective)
    if objective.spec.is_posterior:
        from covidsim.fitting.posterior.summary import Posterior  # a bootstrap does not wait for it to load

        return Posterior(objective)
    return Bootstrap(objective)


def _going_on_from(states: Draws, fitted: Scenario, last_day: float, states_its_days: bool) -> Scenario:
    days = fitted.values["days"].number
    if days <= last_day or (not states_its_days and days < last_day + _DAYS_AHEAD):
        fitted = fitted.with_numbers({"days": int(last_day) + _DAYS_AHEAD})
    count = len(states.columns[Address("day")]) - 1
    if count != fit_spec(fitted).draw_count:  # or the file would look cut short
        fitted = with_addresses(fitted, {"fit.draws": count})
    return (fitted.with_fitted_past(None) if fitted.spec.fitted_past else fitted).with_fitted_states(states)


def fit_cases(
    scenario: Scenario,
    cases: Cases,
    runner: Runner | None = None,
    previous: Mapping[str, float] | None = None,
) -> Fit:
    """`previous` holds the estimates of an earlier fit, which are tried as one more start."""
    runner, seed, warnings = runner or Runner(), scenario.spec.seed, partly_replaced_totals(scenario)
    if (scenario.spec.stochastic or scenario.spec.drift) and fit_spec(scenario).method != "particle":
        key = "drift" if scenario.spec.drift else "stochastic"
        warnings.append(
            f"this fit uses the differential equations; `{key}` applies when fitted.yaml is run, from day 0. "
            "To fit with it, set fit.method to particle"
        )
    data = data_to_fit(scenario, cases, warnings)
    objective = objective_of(data)
    method = method_for(objective)

    found = method.infer(seed, runner, objective.space.point(previous) if previous else None)

    fitted = with_estimates(data.scenario, objective.spec, found.estimates, found.draws)
    fitted = with_fitted_reports(fitted, data.series, found.models)
    if found.states:
        fitted = _going_on_from(found.states, fitted, data.last_day, "days" in scenario.document.tree)
    else:
        observed = [Quantity(series.quantity, tuple(series.groups or ())) for series in data.series]
        fitted = with_fitted_past(fitted, observed, data.last_day)
    texts = {"fitted.yaml": scenario_text(fitted, "Written by covidsim fit")}
    names = [one.name for one in data.series]
    record = data.cases.record(names) | found.record
    if midway := midway_start(fitted) or start_after_reports(fitted, data.cases.region, names):
        record["midway_start"] = midway
    warnings += method.warnings + found.warnings
    if "r0" in found.tables["fit_summary"]["quantity"]:
        warnings += reported_r0_warnings(Runs(fitted))
    given = scenario.with_start(data.start) if _needs_a_start(scenario) else scenario
    return Fit(
        given, found.tables, warnings, texts, record, fitted, found.estimates, title=cases.region.title
    )


def _needs_a_start(scenario: Scenario) -> bool:
    """Whether it has dates that mean nothing until the data have given day 0 its date."""
    try:
        return not scenario.values
    except InputError:
        return True
