"""A sweep's grid, as the page's script needs it. Every value is already in words, so the script only looks it up."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from covidsim.analysis.sweep_design import Axis
from covidsim.analysis.sweeping import Sweep
from covidsim.arrays import Cell, length, rows_of
from covidsim.report.labels import address_label
from covidsim.report.page import words
from covidsim.scenario.scenario import Scenario


@dataclass(frozen=True)
class Slider:
    label: str
    choices: list[str]


@dataclass(frozen=True)
class Reading:
    """One metric. Each list has an entry for every policy, with the last slider innermost."""

    title: str
    values: list[str]
    intervals: list[str]
    lengths: list[int]  # of its bar, in percent of the longest


@dataclass(frozen=True)
class Sliders:
    sliders: list[Slider]
    readings: list[Reading]
    faults: dict[int, str]  # by policy
    note: str


def choice_in_words(scenario: Scenario, axis: Axis, choice: Cell) -> str:
    if isinstance(choice, date):
        return words.long_date(choice)
    if axis.structural or not isinstance(choice, float | int):
        return str(choice)
    return words.value_of(scenario, axis.address, choice, digits=6)


def metrics_of(sweep: Sweep) -> list[words.MetricWords]:
    is_dated = "start" not in sweep.scenario.spec.sweep
    return words.metrics_in(sweep.simulated, sweep.record["metrics"], is_dated)


def sliders_of(sweep: Sweep) -> Sliders | None:
    """None for a sampled sweep, which has no grid."""
    if not sweep.axes:
        return None
    scenario, grid = sweep.simulated, sweep.grid
    sliders = [
        Slider(
            address_label(scenario, axis.address),
            [choice_in_words(scenario, axis, x) for x in axis.shown.tolist()],
        )
        for axis in sweep.axes
    ]
    rows = list(rows_of(grid))
    readings = []
    for metric in metrics_of(sweep):
        figures = [metric.figure(row) for row in rows]
        sizes = np.abs(np.nan_to_num(grid[metric.name], posinf=0.0, neginf=0.0))
        lengths = np.round(100 * sizes / (sizes.max() or 1.0)).astype(int).tolist()
        readings.append(
            Reading(metric.title, [x.value for x in figures], [x.interval for x in figures], lengths)
        )
    faults = {index: status for index, status in enumerate(grid["status"]) if status != "ok"}
    note = "Move a slider to see what the model gave for that policy."
    if length(grid) < sweep.runs:
        note += f" This page holds {length(grid):,} of the {sweep.runs:,} policies; sweep.csv has them all."
    return Sliders(sliders, readings, faults, note)
