"""Many runs of a scenario, each reduced to its metrics."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from covidsim.analysis.distributions import summarised
from covidsim.analysis.ensemble import Ensemble, ensemble_of
from covidsim.analysis.executor import Executor
from covidsim.analysis.result import Progress, Result, begin_stage, silently
from covidsim.analysis.sweep_design import Axis, Design
from covidsim.analysis.sweep_samples import Samples
from covidsim.analysis.workers import open_executor
from covidsim.arrays import Array, Arrays, Table, joined
from covidsim.scenario.checks.before_running import scenario_warnings
from covidsim.scenario.checks.fitted_past import altered_past
from covidsim.scenario.runs.metrics import Measure, Metric
from covidsim.scenario.runs.stochastic import stochastic_record
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.spec import REGION_KEYS
from covidsim.scenario.variation.priors.predictive import with_prior_draws

_RUNS_A_BLOCK = 8192  # of one cell
_FEWEST_A_BLOCK = 64


@dataclass
class Sweep(Result):
    """Tables: sweep, and for a sampled one sensitivity."""

    command = "sweep"

    runs: int = 0
    failed: int = 0
    metrics: list[Metric] = field(default_factory=list, repr=False)
    extremes: dict[str, tuple[float, float]] = field(default_factory=dict)  # of each metric
    # The rows that the figure shows: along at most two axes, with any other held in its middle.
    preview: Arrays = field(default_factory=dict, repr=False)
    plotted: list[Axis] = field(default_factory=list, repr=False)
    held: list[str] = field(default_factory=list, repr=False)
    # The rows that the page's sliders move through, and their axes. A sampled sweep has none.
    grid: Arrays = field(default_factory=dict, repr=False)
    axes: list[Axis] = field(default_factory=list, repr=False)
    simulated: Scenario = field(kw_only=True, repr=False)  # with a value at every address that is swept


@dataclass(frozen=True)
class _Block:
    """All that a worker needs, so that it reads no file."""

    measures: dict[int, Measure]
    varied: dict[str, Array]
    variants: Array
    ensemble: Ensemble | None
    compiled: bool


def _solve_block(block: _Block) -> Arrays:
    size = len(block.variants)
    table: Arrays = {}
    status = np.array(["ok"] * size, object)
    for variant, measure in block.measures.items():
        rows = np.flatnonzero(block.variants == variant)
        varied = {address: values[rows] for address, values in block.varied.items()}
        columns, status[rows] = _solve_rows(measure, varied, len(rows), block)
        for name, values in columns.items():
            table.setdefault(name, np.empty(size))[rows] = values
    return table | {"status": status}


def _solve_rows(
    measure: Measure, varied: dict[str, Array], count: int, block: _Block
) -> tuple[Arrays, Array]:
    """The metrics' columns, and each row's status."""
    status = np.full(count, "ok", object)
    if block.ensemble and (stochastic := measure.scenario.spec.stochastic):
        ensemble = replace(block.ensemble, size=stochastic.runs)
        values, lost = ensemble.measured(measure, varied, count, block.compiled)
        for run in sorted(lost, reverse=True):
            status[run // ensemble.size] = f"some runs failed: {lost[run].cause}"
        for row, failed in Counter(run // ensemble.size for run in lost).items():
            if failed == ensemble.size or not ensemble.draws:  # the runs that did not fail are no fair sample
                status[row] = status[row].removeprefix("some runs ")
                for column in values.values():
                    column[row] = np.nan
        summaries = [summarised(metric, values[metric.name]) for metric in measure.metrics]
        means = {metric.name: summary[metric.name] for metric, summary in zip(measure.metrics, summaries)}
        return means | {name: x for summary in summaries for name, x in summary.items()}, status
    central = measure(varied, count, block.compiled)
    columns = dict(central.metrics)
    if block.ensemble:
        values, lost = block.ensemble.measured(measure, varied, count, block.compiled)
        for name, drawn in values.items():
            columns |= block.ensemble.summary(name, drawn)
        for run, failure in lost.items():
            status[run // block.ensemble.size] = f"some draws failed: {failure.cause}"
    for run, failure in central.failures.items():
        status[run] = f"failed: {failure.cause}"
    return columns, status


def _rounds(
    design: Design, ensemble: Ensemble | None, compiled: bool, block_rows: int, executor: Executor
) -> Iterator[tuple[int, int, Arrays]]:
    """Consecutive rows, dealt out to the workers like cards, so that each gets the same mix of slow and fast runs."""
    width = executor.width
    firsts = range(0, design.size, block_rows * width)

    def blocks() -> Iterator[_Block]:
        for first in firsts:
            varied, variants = design.block(first, min(first + firsts.step, design.size))
            for hand in (slice(seat, None, width) for seat in range(min(width, len(variants)))):
                measures = {
                    v: design.measures[v] for v in np.flatnonzero(np.bincount(variants[hand])).tolist()
                }
                yield _Block(
                    measures, {a: x[hand] for a, x in varied.items()}, variants[hand], ensemble, compiled
                )

    solved = executor.map(_solve_block, blocks())
    for first in firsts:
        size, table = min(firsts.step, design.size - first), {}
        for seat in range(min(width, size)):
            for name, values in next(solved).items():
                if seat == 0:
                    table[name] = np.empty(size, values.dtype)
                table[name][seat::width] = values
        yield first, first + size, table


def sweep(
    scenario: Scenario,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silently,
    sink: Callable[[Table], None] | None = None,
) -> Sweep:
    """Run every combination of the values under a scenario's `sweep`, or a sample of their ranges.

    Args:
        scenario: One with a `sweep` section.
        jobs: How many threads to use; by default one for each core. The result is the same for any number.
        scheduler: The address of a Dask scheduler to use in place of threads, such as "tcp://127.0.0.1:8786".
        progress: Called now and then with how much of the present stage is done, and its total.
        sink: If given, it is called with each block of rows, as a dict of columns, and the rows are not kept. Use
            it for a sweep that is too large for memory.

    Returns:
        A Result with the table "sweep", unless there is a `sink`, and for a sampled sweep "sensitivity". A run that
        fails has the reason in its `status`, and `failed` counts those.

    Raises:
        InputError: If the scenario or its data have a fault. It says where, and how to mend it.
    """
    warnings = _overruled(scenario)
    scenario = with_prior_draws(scenario, scenario.spec.sweep, warnings)
    design = Design(scenario)
    measure = design.measures[0]
    warnings = scenario_warnings(measure.scenario) + _idle_axes(design) + warnings + _altered_past(design)
    ensemble = ensemble_of(measure.scenario, scenario.spec.sweep, warnings)
    per_row = 1 + (ensemble.size if ensemble else 0)
    compiled = measure.runs.compiles(design.size * per_row, variants=len(design.measures))
    block_rows = (
        max(1, max(_RUNS_A_BLOCK // measure.scenario.model.cells, _FEWEST_A_BLOCK) // per_row)
        if compiled
        else 1
    )

    result = Sweep(
        scenario, {}, warnings, runs=design.size, metrics=measure.metrics, simulated=measure.scenario
    )
    samples = Samples(design)
    kept: list[Arrays] = []
    reasons: Counter[str] = Counter()
    blanks: Counter[str] = Counter()
    with open_executor(jobs, scheduler) as executor:
        begin_stage(progress, f"solving {design.size:,} runs")
        for first, end, solved in _rounds(design, ensemble, compiled, block_rows, executor):
            table = design.columns(first, end) | solved
            sound = solved["status"] == "ok"
            if not sound.all() and len(reasons) < 1000:
                reasons.update(solved["status"][~sound])
            result.failed += int((~sound).sum())
            blanks.update({m.name: int((np.isnan(solved[m.name]) & sound).sum()) for m in measure.metrics})
            for metric in measure.metrics:
                values = np.append(solved[metric.name], result.extremes.get(metric.name, ()))
                result.extremes[metric.name] = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
            samples.add(first, end, table)
            if sink:
                sink(dict(table))
            if not sink or design.points is not None:
                kept.append(table)
            progress(end, design.size)

    result.preview, result.plotted, result.held = samples.for_figure.table, samples.plotted, samples.held
    result.grid, result.axes = samples.for_page.table, samples.for_page.axes
    if not sink:
        result.tables["sweep"] = joined(kept)
    if design.points is not None:
        from covidsim.analysis.sensitivity import sobol_table

        outputs = {m.name: np.concatenate([table[m.name] for table in kept]) for m in measure.metrics}
        addresses = [span.address for span in design.ranges]
        result.tables["sensitivity"] = sobol_table(outputs, addresses, scenario.spec.seed, warnings, progress)
    warnings += measure.blank_warnings(blanks, design.size)
    if result.failed:
        warnings.append(
            f"{result.failed:,} of {design.size:,} runs are not ok, as the status column shows; "
            f"most say {reasons.most_common(1)[0][0]!r}"
        )
    result.record = {"runs": result.runs, "failed": result.failed, "metrics": measure.definitions}
    settings = [stochastic_record(m.scenario) for m in design.measures]
    result.record |= settings[0]
    if any(own != settings[0] for own in settings):
        result.record["stochastic_by_variant"] = [own["stochastic"] for own in settings]
    if "model" in scenario.spec.sweep:
        result.record["metrics_by_model"] = {m.scenario.model.name: m.definitions for m in design.measures}
    return result


def _overruled(scenario: Scenario) -> list[str]:
    origins, spec = scenario.document.origins, scenario.spec
    found = [
        f"{origins[keys].place.source} has no effect, since the sweep varies that value"
        for keys in (address.path for address in spec.sweep)
        if keys in origins and origins[keys].is_setting
    ]
    if spec.population and not scenario.region and spec.sweep.keys() & set(REGION_KEYS):
        found.append("the one `population` is used for every region; remove it to look each one up")
    return found


def _altered_past(design: Design) -> list[str]:
    """Tries all ranges at their low ends, all at their high ends, and from there each alone at its other end."""
    alone = np.eye(len(design.ranges), dtype=bool)
    is_high = np.unique(np.vstack([alone, ~alone, ~alone.any(axis=0), alone.any(axis=0)]), axis=0)
    ends = {span.address: np.where(own, span.high, span.low) for span, own in zip(design.ranges, is_high.T)}
    return next(filter(None, (altered_past(measure.scenario, ends) for measure in design.measures)), [])


def _idle_axes(design: Design) -> list[str]:
    """A parameter that an intervention sets from day 0 to the end has no say, however it is swept."""
    scenario = design.measures[0].scenario
    numbers = design.measures[0].runs.numbers({})
    return [
        f"{name} sets {parameter} for the whole run, so the sweep of parameters.{parameter} changes "
        f"nothing; sweep interventions.{name}.set.{parameter} instead"
        for name, given in scenario.spec.interventions.items()
        for parameter in given.set
        if f"parameters.{parameter}" in scenario.spec.sweep
        and not (given.when or given.until or given.ease_in)
        if numbers[f"interventions.{name}.start"] <= 0
        and numbers[f"interventions.{name}.stop"] >= numbers["days"]
    ]
