"""Fits of many regions in parallel."""

from covidsim.analysis.regional import TIME_LIMIT, Regional, Task, gather, tasks_for
from covidsim.analysis.result import Progress, silently
from covidsim.analysis.workers import open_executor
from covidsim.arrays import joined, labelled
from covidsim.fitting.fit import fit_cases
from covidsim.fitting.preparation import check_fit
from covidsim.fitting.result import Fit
from covidsim.scenario.reading.sources import observations_of
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.variation.space import fit_spec


class RegionalFit(Regional):
    command = "fit"


def _fit_task(task: Task[None]) -> Fit:
    return fit_cases(task.scenario, task.cases)


def fit_regions(
    scenario: Scenario,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress = silently,
) -> RegionalFit:
    """Fit each of a scenario's `regions`.

    Args:
        scenario: One with `fit` and `regions`.
        jobs: How many threads to use; by default one for each core. The result is the same for any number.
        scheduler: The address of a Dask scheduler to use in place of threads, such as "tcp://127.0.0.1:8786".
        time_limit: The most seconds for one region.
        progress: Called now and then with how much of the present stage is done, and its total.

    Returns:
        A Result with the tables "status" and "fit", and for particle fits "fit_summary".
        Its `attempts` have each region's status and own result. A
        region that fails stops no other.

    Raises:
        InputError: If the scenario or its data have a fault. It says where, and how to mend it.
    """
    if fit_spec(scenario).is_posterior and not scenario.spec.data:
        hint = "add `data`; or, to see what the priors alone predict, choose one region with --region"
        raise scenario.error(("regions",), "a fit of several regions needs data", hint)
    observations = observations_of(scenario)
    tasks = tasks_for(scenario, observations, needs_population=True)
    check_fit(next(task.scenario for task in tasks if not task.obstacle))
    result = RegionalFit(scenario)
    result.note_data(observations)
    if len(tasks) > 1 and scenario.spec.population and not scenario.region:
        result.warnings.append("the one `population` is used for every region; remove it to look each one up")
    with open_executor(jobs, scheduler) as executor:
        fits = gather(result, _fit_task, tasks, executor, time_limit, progress)
    if fits:
        result.tables["fit"] = joined(
            [labelled(fit.tables["fit"], region=name) for name, fit in fits.items()]
        )
    if fits and fit_spec(scenario).method == "particle":  # which may have no estimates, but has each Rt
        result.tables["fit_summary"] = joined(
            [labelled(fit.tables["fit_summary"], region=name) for name, fit in fits.items()]
        )
    return result
