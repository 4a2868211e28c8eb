"""One run of a scenario, day by day, and several side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from covidsim.analysis.differences import differences
from covidsim.analysis.ensemble import Ensemble, ensemble_of
from covidsim.analysis.executor import Executor
from covidsim.analysis.result import INTERVAL, Progress, Result, once_each, silently
from covidsim.analysis.stochastic_runs import StochasticRuns
from covidsim.analysis.trajectory import Simulation, Trajectory
from covidsim.analysis.workers import open_executor
from covidsim.arrays import Table, joined, labelled, stacked
from covidsim.errors import InputError
from covidsim.scenario.checks.before_running import check_run, scenario_warnings
from covidsim.scenario.checks.fitted_past import altered_past
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.runs.metrics import Measure
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.variation.priors.predictive import with_prior_draws
from covidsim.scenario.writing import resolved

_NOT_SPREAD = "--scheduler has no effect, since only runs by chance and samples are spread over a cluster"


@dataclass
class Comparison(Result):
    """The tables of each Simulation, one under another, with a `scenario` column, and the table differences."""

    command = "simulate"

    simulations: dict[str, Simulation] = field(default_factory=dict, repr=False)

    @property
    def remarks(self) -> list[str]:
        return [f"{label}: {text}" for label, run in self.simulations.items() for text in run.remarks]


def simulate(
    scenario: Scenario,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silently,
    samples: int = 0,
    sink: Callable[[Table], None] | None = None,
) -> Simulation:
    """Run a scenario day by day.

    One that is fitted, or has priors and no data, also gets intervals from its draws. With `stochastic` it is run
    many times. `jobs`, `scheduler` and `progress` matter only for those runs, and for samples.

    Args:
        scenario: From `load_scenario`, or the `fitted` of a fit.
        jobs: How many threads to use; by default one for each core. The result is the same for any number.
        scheduler: The address of a Dask scheduler to use in place of threads, such as "tcp://127.0.0.1:8786".
        progress: Called now and then with how much of the present stage is done, and its total.
        samples: How many paths of each reported series to draw, with their noise, for the table "samples".
        sink: If given, it is called with each block of those rows, as a dict of columns, and they are not kept.

    Returns:
        A Result with the tables "trajectory" and "summary", and where they apply "events", "strata", "bands",
        "draw_metrics" and "runs". Its `metrics` has the summary as a dict.

    Raises:
        InputError: If the scenario or its data have a fault. It says where, and how to mend it.
        ComputationError: If the model cannot be solved.
    """
    simulation = _simulated(scenario, jobs, scheduler, progress)
    if scheduler and not (samples or simulation.is_stochastic):
        simulation.warnings.append(_NOT_SPREAD)
    if samples:
        with open_executor(jobs, scheduler) as executor:
            _add_samples(simulation, {scenario.name: simulation}, samples, sink, executor, progress)
    return simulation


def _add_samples(
    result: Result,
    simulations: Mapping[str, Simulation],
    count: int,
    sink: Callable[[Table], None] | None,
    executor: Executor,
    progress: Progress,
) -> None:
    from covidsim.analysis.samples import sample_tables  # stochastic runs do not wait for SciPy to load

    kept: list[Table] = []
    for label, simulation in simulations.items():
        for table in sample_tables(simulation.scenario, count, executor, progress, simulation.warnings):
            (sink or kept.append)(labelled(table, scenario=label))
    result.record["samples"] = count
    if kept:
        result.tables["samples"] = joined(kept)


def _simulated(scenario: Scenario, jobs: int | None, scheduler: str | None, progress: Progress) -> Simulation:
    scenario = with_populations(scenario)
    check_run(scenario)
    warnings: list[str] = []
    scenario = with_prior_draws(scenario, (), warnings)
    warnings += scenario_warnings(scenario) + altered_past(scenario)
    trajectory = Trajectory(scenario, warnings)
    ensemble = ensemble_of(scenario, (), warnings)
    if ensemble and ensemble.is_stochastic:
        with open_executor(jobs, scheduler) as executor:
            return StochasticRuns(trajectory, ensemble).simulate(executor, progress)
    simulation = _central_run(trajectory)
    if ensemble:
        _add_bands(simulation, trajectory, ensemble)
    return simulation


def _central_run(trajectory: Trajectory) -> Simulation:
    scenario = trajectory.scenario
    measure = Measure(scenario, list(trajectory.curves.values()), trajectory.levels, trajectory.in_cells)
    run = measure({}, 1, compiled=False, days=trajectory.days)
    if run.failures:
        raise run.failures[0]
    simulation = trajectory.simulation(measure, run.samples()[0], dict(run.metrics))
    simulation.warnings += measure.blank_warnings(
        {name: int(np.isnan(x[0])) for name, x in run.metrics.items()}, 1
    )
    trajectory.add_events(simulation, run.outcome.switches[0], list(scenario.spec.interventions))
    return simulation


def _add_bands(simulation: Simulation, trajectory: Trajectory, ensemble: Ensemble) -> None:
    measure = Measure(trajectory.scenario, list(trajectory.curves.values()), trajectory.levels)
    count = ensemble.size
    drawn = measure(ensemble.varied(np.arange(count)), count, measure.runs.compiles(count), trajectory.days)
    simulation.tables["bands"], metrics = trajectory.bands(drawn.samples(), INTERVAL), drawn.metrics
    simulation.draws = ensemble.draws
    simulation.tables["draw_metrics"] = {"draw": np.arange(count) + 1, **metrics}
    for name, values in metrics.items():
        simulation.tables["summary"] |= ensemble.summary(name, values[None])
        if len(drawn.failures) < (blank := int(np.isnan(values).sum())) < count:
            simulation.warnings.append(
                f"{name} has no value in {blank} of {count} draws; its interval comes from the other draws"
            )
    if drawn.failures:
        reason = next(iter(drawn.failures.values())).cause
        simulation.warnings.append(
            f"{len(drawn.failures)} of {count} draws failed and are left out of the bands: {reason}"
        )


def compare(
    scenarios: Sequence[Scenario],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silently,
    samples: int = 0,
    sink: Callable[[Table], None] | None = None,
) -> Comparison:
    """Simulate several scenarios, and take the difference of each from the first.

    Stochastic ones share their random numbers, run by run.

    Args:
        scenarios: At least one. The first is the baseline.
        jobs: How many threads to use; by default one for each core. The result is the same for any number.
        scheduler: The address of a Dask scheduler to use in place of threads, such as "tcp://127.0.0.1:8786".
        progress: Called now and then with how much of the present stage is done, and its total.
        samples: How many paths of each reported series to draw, with their noise, for the table "samples".
        sink: If given, it is called with each block of those rows, as a dict of columns, and they are not kept.

    Returns:
        A Result with the tables of `simulate`, each with a `scenario` column, and the table "differences". Its
        `simulations` has each scenario's own result by name.

    Raises:
        InputError: If the scenario or its data have a fault. It says where, and how to mend it.
        ComputationError: If the model cannot be solved.
    """
    if not scenarios:
        raise InputError("there is no scenario to compare", hint="give at least one")
    names = [scenario.name for scenario in scenarios]
    labels = [name if names.count(name) == 1 else f"{name} ({i})" for i, name in enumerate(names, 1)]
    simulations = {
        label: _simulated(scenario, jobs, scheduler, progress) for label, scenario in zip(labels, scenarios)
    }
    result = Comparison(simulations[labels[0]].scenario, simulations=simulations)
    if samples:
        with open_executor(jobs, scheduler) as executor:
            _add_samples(result, simulations, samples, sink, executor, progress)
    parts: dict[str, dict[str, Table]] = {}
    for label, simulation in simulations.items():
        for name, table in simulation.tables.items():
            parts.setdefault(name, {})[label] = table
    warnings = once_each({label: simulation.warnings for label, simulation in simulations.items()})
    stochastic = {label: run for label, run in simulations.items() if run.is_stochastic}
    if scheduler and not (samples or stochastic):
        warnings.append(_NOT_SPREAD)
    seeds = {x.spec.seed for x in scenarios if samples or x.spec.stochastic or x.spec.drift}
    if len(seeds) > 1:
        warnings.append(
            "the scenarios differ in their `seed`, so they do not share their random numbers, "
            "and their differences hold more luck; give them one seed"
        )
    record = {
        "compared": {label: resolved(run.scenario) for label, run in simulations.items()},
        "metrics": {label: run.record["metrics"] for label, run in simulations.items()},
        "input_checksums": {
            name: x for scenario in scenarios for name, x in scenario.document.checksums.items()
        },
    }
    if stochastic:
        record["stochastic"] = {label: run.record["stochastic"] for label, run in stochastic.items()}
    tables = {name: stacked("scenario", x) for name, x in parts.items()}
    if len(simulations) > 1:
        tables["differences"] = differences(simulations, warnings)
    return replace(result, tables=tables | result.tables, warnings=warnings, record=record | result.record)
