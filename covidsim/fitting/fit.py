"""One region's fit, from its counts to its result."""

import math
from collections.abc import Mapping

from covidsim.analysis.cases import Cases, read_cases
from covidsim.analysis.executor import Executor
from covidsim.analysis.result import Progress, begin_stage, silently
from covidsim.analysis.workers import open_executor
from covidsim.fitting.diagnosis import diagnose
from covidsim.fitting.inference import Inference
from covidsim.fitting.objective import Objective
from covidsim.fitting.preparation import check_fit, prepare
from covidsim.fitting.result import Fit
from covidsim.fitting.search import Optimum, find_optimum
from covidsim.fitting.tables import curve_table, estimates_table, summary_table
from covidsim.fitting.uncertainty import Uncertainty
from covidsim.scenario.checks.fitted_past import Quantity, with_fitted_past
from covidsim.scenario.checks.midway import midway_start, start_after_reports
from covidsim.scenario.checks.r0_checks import reported_r0_warnings
from covidsim.scenario.checks.shared_totals import partly_replaced_totals
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.runs.runs import Runs
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.variation.fitted_draws import rounded, with_estimates
from covidsim.scenario.variation.space import fit_spec
from covidsim.scenario.writing import scenario_text
from covidsim.solver import deadline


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
    if spec.is_posterior and not scenario.spec.data:
        from covidsim.fitting.prior_check import check_priors

        return check_priors(scenario, jobs)
    check_fit(scenario)
    begin_stage(progress, "reading the data")
    cases = read_cases(scenario)
    with open_executor(jobs, scheduler) as executor, deadline.time_limit(time_limit):
        result = fit_cases(scenario, cases, executor, progress)
    if scheduler and spec.is_posterior:
        result.warnings.append(
            "--scheduler has no effect, since one region's posterior is sampled on one core"
        )
    return result


def fit_cases(
    scenario: Scenario,
    cases: Cases,
    executor: Executor | None = None,
    progress: Progress = silently,
    previous: Mapping[str, float] | None = None,
) -> Fit:
    """`previous` holds the estimates of an earlier fit, which are tried as one more start."""
    warnings = partly_replaced_totals(scenario)
    if scenario.spec.stochastic:
        warnings.append("a fit uses the differential equations; `stochastic` applies when fitted.yaml is run")
    prepared = prepare(scenario, cases, warnings)
    objective = prepared.objective
    space = objective.space
    seed = scenario.spec.seed

    begin_stage(progress, "searching for the best fit")
    optimum = find_optimum(objective, seed, space.point(previous) if previous else None)
    if prepared.target:
        from covidsim.fitting.posterior.summary import (
            infer_posterior,  # a bootstrap does not wait for it to load
        )

        found = infer_posterior(prepared.target, optimum.point, seed, progress)
    else:
        found = _bootstrap(objective, optimum, seed, executor or Executor(), progress)

    fitted = with_estimates(prepared.scenario, objective.spec, found.estimates, found.draws)
    observed = [Quantity(series.quantity, tuple(series.groups or ())) for series in objective.series]
    fitted = with_fitted_past(fitted, observed, objective.last_day)
    texts = {"fitted.yaml": scenario_text(fitted, "Written by covidsim fit")}
    names = [one.name for one in objective.series]
    record = prepared.cases.record(names) | found.record
    if midway := midway_start(fitted) or start_after_reports(fitted, prepared.cases.region, names):
        record["midway_start"] = midway
    warnings += found.warnings
    if "r0" in found.tables["fit_summary"]["quantity"]:
        warnings += reported_r0_warnings(Runs(fitted))
    return Fit(
        scenario, found.tables, warnings, texts, record, fitted, found.estimates, title=cases.region.title
    )


def _bootstrap(
    objective: Objective, optimum: Optimum, seed: int, executor: Executor, progress: Progress
) -> Inference:
    space = objective.space
    estimates = rounded(space.values(optimum.point[None]))
    uncertainty = Uncertainty(objective, optimum.point)
    begin_stage(progress, "refitting for the intervals")
    points = uncertainty.bootstrap(objective.spec.draw_count, seed, executor, progress)
    draws = space.values(points)
    identifiable = uncertainty.identifiable(points)
    tables = {
        "fit": estimates_table(estimates, draws, identifiable),
        "fit_curve": curve_table(uncertainty, points, seed),
        "fit_summary": summary_table(uncertainty, estimates, draws),
    }
    if len(points):
        tables["draws"] = draws
    warnings = diagnose(uncertainty, identifiable, optimum.converged)
    return Inference(estimates, draws, tables, warnings, {"converged": optimum.converged})
