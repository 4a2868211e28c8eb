"""A stochastic `simulate`. The runs are made in blocks, and all but their metrics is summed up block by block."""

from dataclasses import dataclass, replace

import numpy as np

from covidsim.analysis import distributions
from covidsim.analysis.ensemble import Ensemble, runs_at_once
from covidsim.analysis.executor import Executor
from covidsim.analysis.result import INTERVAL, Progress, begin_stage, day_columns
from covidsim.analysis.trajectory import Simulation, Trajectory
from covidsim.arrays import Array, Table, joined
from covidsim.scenario.runs.metrics import Measure
from covidsim.scenario.runs.stochastic import outbreak_size
from covidsim.solver.problem import RunError
from covidsim.solver.schedule import Schedule

_VALUES_A_BLOCK = 1_000_000
# A quantile needs all its runs at once, so the bands are those of as many runs as fit into this much memory.
_VALUES_KEPT = 25_000_000
_FEWEST_KEPT = 40
_SINGLE_RUNS = 8
_BANDS = INTERVAL | {"lower_quartile": 0.25, "upper_quartile": 0.75}


@dataclass(frozen=True)
class _Block:
    """All that a worker needs."""

    measure: Measure
    ensemble: Ensemble
    members: range
    days: Array
    curve_count: int
    counts_infections: bool  # if so, the sample after the curves is the outbreak's size
    kept: int  # members below this keep their curves


@dataclass(frozen=True)
class _Found:
    metrics: dict[str, Array]
    sizes: Array
    sums: Array  # (day, sample), over the runs that did not fail
    curves: Array  # (run, day, curve), of those that are kept
    failures: dict[int, RunError]  # by member


def _solve_block(block: _Block) -> _Found:
    measure, members = block.measure, np.array(block.members)
    compiled = measure.runs.compiles(len(members))
    found = measure(block.ensemble.varied(members), len(members), compiled, np.append(block.days, np.inf))
    samples, last = found.samples(slice(-1)), found.samples(slice(-1, None))[:, 0]
    sound = np.delete(samples, list(found.failures), axis=0) if found.failures else samples
    return _Found(
        metrics=found.metrics,
        sizes=last[:, block.curve_count].copy() if block.counts_infections else np.empty(0),
        sums=sound.sum(axis=0),
        curves=samples[: max(block.kept - block.members.start, 0), :, : block.curve_count].copy(),
        failures={int(members[run]): failure for run, failure in found.failures.items()},
    )


class StochasticRuns:
    def __init__(self, trajectory: Trajectory, ensemble: Ensemble) -> None:
        self.trajectory = trajectory
        self.scenario = trajectory.scenario
        self.ensemble = ensemble
        self.size = outbreak_size(self.scenario.model)
        samples = [*trajectory.curves.values(), *([self.size] if self.size else [])]
        self.measure = Measure(self.scenario, samples, trajectory.levels, trajectory.in_cells)
        values_a_run = len(trajectory.days) * len(trajectory.curves)
        self.kept = min(max(_VALUES_KEPT // values_a_run, _FEWEST_KEPT), ensemble.size)

    def simulate(self, executor: Executor, progress: Progress) -> Simulation:
        trajectory, measure, count = self.trajectory, self.measure, self.ensemble.size
        found = self._solve(executor, progress)
        summary: Table = {}
        for metric in measure.metrics:
            summary |= distributions.summarised(metric, found.metrics[metric.name][None])
        simulation = trajectory.simulation(measure, found.sums / (count - len(found.failures)), summary)
        tables = simulation.tables
        tables["runs"] = self._run_columns(np.arange(count)) | found.metrics
        tables["bands"] = trajectory.bands(found.curves, _BANDS)
        tables["single_runs"] = self._single_runs(found)

        quantities = {distributions.OUTBREAK_SIZE: found.sizes} if self.size else {}
        quantities |= {x.name: found.metrics[x.name] for x in measure.metrics if not x.is_yes_or_no}
        tables["distributions"] = distributions.histograms(quantities)
        simulation.record["stochastic"]["runs_in_bands"] = self.kept
        simulation.draws = self.ensemble.draws
        simulation.remarks = distributions.two_humps(found.sizes)
        self._warn(found)
        self._add_events(simulation)
        return simulation

    def _solve(self, executor: Executor, progress: Progress) -> _Found:
        """The blocks are the same however many workers there are, and so is the order in which they are added."""
        trajectory, count = self.trajectory, self.ensemble.size
        values_a_run = len(trajectory.days) * self.measure.runs.problem.sample_count
        at_once = min(runs_at_once(self.measure.runs), max(_VALUES_A_BLOCK // values_a_run // 16, 1) * 16)
        days, curve_count = trajectory.days.astype(float), len(trajectory.curves)
        common = _Block(self.measure, self.ensemble, range(0), days, curve_count, bool(self.size), self.kept)
        blocks = [
            replace(common, members=range(x, min(x + at_once, count))) for x in range(0, count, at_once)
        ]

        metrics = {metric.name: np.empty(count) for metric in self.measure.metrics}
        sizes = np.empty(count if self.size else 0)
        sums = np.zeros((len(days), self.measure.runs.problem.sample_count))
        curves = np.empty((self.kept, len(days), curve_count))
        failures: dict[int, RunError] = {}
        begin_stage(progress, f"making {count:,} runs by chance")
        for block, found in zip(blocks, executor.map(_solve_block, blocks)):
            rows = slice(block.members.start, block.members.stop)
            for name, values in found.metrics.items():
                metrics[name][rows] = values
            sizes[rows], curves[rows] = found.sizes, found.curves
            sums += found.sums
            failures |= found.failures
            # A draw may be one that the model cannot run. Runs that fail at random cannot be left out fairly.
            if failures and (not self.ensemble.draws or len(failures) == count):
                first = failures[min(failures)]
                raise type(first)(f"in run {min(failures) + 1:,}, {first.cause}", first.place, first.hint)
            progress(rows.stop, count)
        begin_stage(progress, "summing up the runs")
        return _Found(metrics, sizes, sums, curves, failures)

    def _run_columns(self, members: Array) -> Table:
        draws = {"draw": members % self.ensemble.draw_count + 1} if self.ensemble.draw_count else {}
        return {"run": members + 1, **draws}

    def _single_runs(self, found: _Found) -> Table:
        """A few runs, spread evenly over the ranking by outbreak size, so that each stands for as many others."""
        sound = np.setdiff1d(np.arange(self.kept), list(found.failures))
        ranking = sound[np.argsort(found.sizes[sound], kind="stable")] if self.size else sound
        ranks = np.unique(((np.arange(_SINGLE_RUNS) + 0.5) / _SINGLE_RUNS * len(ranking)).astype(int))
        days = self.trajectory.days
        tables, calendar = [], day_columns(self.scenario, days)
        for member in sorted(ranking[ranks[: len(ranking)]]):
            curves = dict(zip(self.trajectory.curves, found.curves[member].T))
            tables.append({"run": np.full(len(days), member + 1), **calendar, **curves})
        return joined(tables)

    def _warn(self, found: _Found) -> None:
        warnings, count, failed = self.trajectory.warnings, self.ensemble.size, len(found.failures)
        blanks = {name: int(np.isnan(values).sum()) - failed for name, values in found.metrics.items()}
        for name, blank in blanks.items():
            rest = "; its mean and quantiles are those of the other runs" if blank < count - failed else ""
            warnings += [text + rest for text in self.measure.blank_warnings({name: blank}, count)]
        if failed:
            reason = found.failures[min(found.failures)].cause
            warnings.append(f"{failed:,} of {count:,} runs failed and are left out: {reason}")

    def _add_events(self, simulation: Simulation) -> None:
        """Of the interventions that go by the calendar. A trigger fires on another day in each run."""
        runs = self.measure.runs
        batch, state = runs.start(runs.numbers({}), 1)
        schedule, day = (
            Schedule(runs.problem, batch, state.records[0], float(batch.days[0])),
            float(state.day[0]),
        )
        while day < schedule.until:
            day = schedule.advance(day)
        names = [name for name, x in self.scenario.spec.interventions.items() if not (x.when or x.until)]
        self.trajectory.add_events(simulation, schedule.switches, names)
