"""`simulate --samples`: whole paths of each reported series, with the noise of reporting."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from covidsim.analysis.ensemble import Ensemble, ensemble_of, runs_at_once
from covidsim.analysis.executor import Executor
from covidsim.analysis.result import Progress, begin_stage, day_columns
from covidsim.analysis.trajectory import totals_of
from covidsim.arrays import Array, Table
from covidsim.errors import InputError
from covidsim.inputs import limits
from covidsim.observation.model import ObservationModel
from covidsim.observation.observer import Observer
from covidsim.observation.paired import PairedRandom
from covidsim.observation.projecting import drawn_widths, models_for_the_run
from covidsim.observation.series import Reported
from covidsim.scenario.runs.fitted_states import first_day_of_runs
from covidsim.scenario.runs.stochastic import stochastic_settings
from covidsim.scenario.scenario import Scenario
from covidsim.solver.problem import RunError
from covidsim.surveillance.series import Kind

_ROWS_A_BLOCK = 50_000


@dataclass(frozen=True)
class _Block:
    """All that a worker needs."""

    observer: Observer
    models: list[ObservationModel] | None  # None for the model's own outputs, which have no noise
    ensemble: Ensemble | None
    members: range
    compiled: bool


def _sample(block: _Block) -> tuple[Array, Array, list[RunError]]:
    """What is expected and what is reported, each shaped (sample, row), and why runs failed."""
    scenario, members = block.observer.runs.scenario, np.array(block.members)
    varied, size = (block.ensemble.varied(members), len(members)) if block.ensemble else ({}, 1)
    values, failures = block.observer.values(varied, size, scenario.values["days"].number, block.compiled)
    expected = reports = [np.broadcast_to(own, (len(members), own.shape[1])) for own in values]
    if block.models is not None:
        expected, reports = [model.expected(own) for model, own in zip(block.models, expected)], []
        for model, own in zip(block.models, expected):
            dates = model.series.dates[model.series.ends].astype("datetime64[D]").astype(np.uint32)
            random = PairedRandom(scenario.spec.seed, model.series.name, members + 1, dates)
            reports.append(model.sample(own, random, drawn_widths(scenario, model, members)))
    return np.hstack(expected), np.hstack(reports), list(failures.values())


def _outputs(scenario: Scenario) -> list[Reported]:
    """A model without outputs has its compartments sampled."""
    model, days = (
        scenario.model,
        np.arange(math.ceil(first_day_of_runs(scenario)), int(scenario.values["days"].number) + 1.0),
    )
    totals = totals_of(model, [])
    names = [name for name in model.outputs if name in totals] or model.written.compartments
    return [Reported(name=x, quantity=x, kind=Kind.LEVEL, dates=days, days=days) for x in names]


def sample_tables(
    scenario: Scenario, count: int, executor: Executor, progress: Progress, warnings: list[str]
) -> Iterator[Table]:
    """The rows of samples.csv, block by block. Sample 7 has the values of draw 7, and the events of run 7."""
    is_whole = isinstance(count, Integral)
    if not (is_whole and 0 < count <= limits.STOCHASTIC_RUNS):
        hint = f"ask for a whole number between 1 and {limits.STOCHASTIC_RUNS:,}"
        raise InputError(f"{f'{count:,}' if is_whole else repr(count)} samples cannot be made", hint=hint)
    ensemble, models = ensemble_of(scenario, (), []), None
    if scenario.spec.fit:
        scenario, models = models_for_the_run(scenario, warnings)
    if not models:
        if scenario.spec.fit:
            warnings.append("no series is observed, so the samples are of the model's outputs, without noise")
        if not ensemble:
            warnings.append(
                "the samples are all alike, since the scenario has no draws, `stochastic` or reported series"
            )
        # What `reporting` says is about reports, and these are none.
        own = [f"reporting.{name}.{key}" for name in scenario.spec.reporting for key in ("fraction", "delay")]
        scenario, models = scenario.with_numbers({x: float(x.endswith("fraction")) for x in own}), None
    series = [model.series for model in models] if models else _outputs(scenario)
    observer = Observer(scenario, series, stochastic_settings(scenario))
    days = np.concatenate([x.days[x.ends] for x in series]).astype(int)
    names = np.array([x.name for x in series], object).repeat([len(x.days[x.ends]) for x in series])
    at_once = min(max(_ROWS_A_BLOCK // len(days), 16), runs_at_once(observer.runs))
    compiled = observer.runs.compiles(count if ensemble else 1)
    blocks = [
        _Block(observer, models, ensemble, range(first, min(first + at_once, count)), compiled)
        for first in range(0, count, at_once)
    ]
    begin_stage(progress, f"making {count:,} samples")
    reasons: list[str] = []
    for block, (expected, reports, failures) in zip(blocks, executor.map(_sample, blocks)):
        reasons += [failure.cause for failure in failures]
        table: Table = {"sample": np.repeat(block.members, len(days)) + 1}
        table |= day_columns(scenario, np.tile(days, len(block.members)))
        yield table | {
            "series": np.tile(names, len(block.members)),
            "expected": expected.ravel(),
            "value": reports.ravel(),
        }
        progress(block.members.stop, count)
    if reasons:
        warnings.append(
            f"{len(reasons):,} of {count:,} samples are empty, since their runs failed: {reasons[0]}"
        )
