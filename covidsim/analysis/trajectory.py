"""What `simulate` follows day by day, and the tables that it makes of that, deterministic or stochastic."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from covidsim.analysis.result import Result, day_columns, spread
from covidsim.arrays import Array, Arrays, Table, arrays_of
from covidsim.models.expressions import Expression, apply
from covidsim.models.model import Model
from covidsim.models.roles import infectious, stands_in
from covidsim.models.strata import CELL_SHARE
from covidsim.models.totals import NoTotalError, in_groups
from covidsim.scenario.runs.fitted_states import first_day_of_runs
from covidsim.scenario.runs.metrics import Measure
from covidsim.scenario.runs.stochastic import stochastic_record
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.by_group import split_key
from covidsim.solver.schedule import Switch


@dataclass
class Simulation(Result):
    """Tables: trajectory and summary, and where they apply strata, events, bands and draw_metrics.

    A stochastic one also has runs, single_runs and distributions.
    """

    command = "simulate"

    curves: dict[str, Array] = field(default_factory=dict, repr=False)  # the trajectory, and all the infected
    spells: dict[str, list[tuple[float, float]]] = field(default_factory=dict)  # when each intervention is on
    draws: dict[str, Array] = field(default_factory=dict, repr=False)  # of a fit or of priors, by address
    remarks: list[str] = field(default_factory=list, repr=False)  # on how to read stochastic runs

    @property
    def metrics(self) -> dict[str, float]:
        return {name: float(column[0]) for name, column in arrays_of(self.tables["summary"]).items()}

    @property
    def is_stochastic(self) -> bool:
        return "runs" in self.tables

    @property
    def members(self) -> Arrays:
        """The metrics of each stochastic run, or else of each draw. Empty if the outcome is certain."""
        return arrays_of(self.tables.get("runs") or self.tables.get("draw_metrics", {}))


def capacity_column(scenario: Scenario, name: str) -> str:
    """The column of the trajectory that a capacity is for."""
    groups = scenario.spec.capacity[name].group
    return ".".join([name, *groups]) if groups else name


class Trajectory:
    def __init__(self, scenario: Scenario, warnings: list[str]) -> None:
        model = scenario.model
        self.scenario = scenario
        self.warnings = warnings
        self.days = np.arange(math.ceil(first_day_of_runs(scenario)), int(scenario.values["days"].number) + 1)
        self.columns = totals_of(model, warnings)
        for name, capacity in scenario.spec.capacity.items():
            self.columns[capacity_column(scenario, name)] = model.quantity(name, capacity.group)
            self.columns[f"{name}_capacity"] = f"capacity.{name}.limit"
        self.columns |= {name: drifting_value(model, name) for name in drifting_names(scenario)}
        infected = infectious(model)
        self.curves = self.columns | ({infected: model.quantity(infected)} if infected else {})
        self.in_cells = [*model.written.compartments, *model.outputs] if model.strata else []
        self.levels = [f"capacity.{name}.limit" for name in scenario.spec.capacity]

    def simulation(self, measure: Measure, samples: Array, summary: Table) -> Simulation:
        """From one run's `samples`, or their means, shaped (day, sample)."""
        sampled = dict(zip(self.curves, samples.T))
        self.warnings += [
            f"{name} is undefined on some days, as after a division by zero, so its cells are empty there"
            for name in self.columns
            if not np.isfinite(sampled[name]).all()
        ]
        table = day_columns(self.scenario, self.days) | {name: sampled[name] for name in self.columns}
        tables = {"trajectory": table, "summary": summary}
        if self.in_cells:
            by_cell = samples.T[len(measure.runs.problem.samples) :]
            tables["strata"] = self._strata_table(by_cell.reshape(len(self.in_cells), -1, len(self.days)))
        record = stochastic_record(self.scenario) | {"metrics": measure.definitions}
        return Simulation(self.scenario, tables, self.warnings, record=record, curves=sampled)

    def bands(self, samples: Array, shares: Mapping[str, float]) -> Table:
        """From samples shaped (run, day, sample)."""
        table = day_columns(self.scenario, self.days)
        for index, name in enumerate(self.curves):
            table |= spread(name, samples[:, :, index].T, shares)
        return table

    def _strata_table(self, values: Array) -> Table:
        """From the values of `in_cells`, shaped (name, cell, day)."""
        strata = self.scenario.model.strata
        assert strata is not None
        groups = np.array(strata.cells * len(self.days), object).T
        table = day_columns(self.scenario, self.days.repeat(strata.size))
        table |= {axis.name: own for axis, own in zip(strata.axes, groups)}
        return table | {name: own.T.ravel() for name, own in zip(self.in_cells, values)}

    def add_events(self, simulation: Simulation, every_switch: list[Switch], names: list[str]) -> None:
        """The switches and spells of these interventions."""
        if not names:
            return
        switches = [switch for switch in every_switch if switch.rule in names]
        begin = first_day_of_runs(self.scenario)
        shown = [x for x in switches if x.day >= begin or not self.scenario.spec.fitted_states]
        simulation.tables["events"] = day_columns(self.scenario, np.array([x.day for x in shown])) | {
            "intervention": [switch.rule for switch in shown],
            "event": ["on" if switch.on else "off" for switch in shown],
        }
        for name in names:
            lasts = self.scenario.spec.interventions[name].has_lasting_effect
            days = [max(switch.day, begin) for switch in switches if switch.rule == name]
            stops = [*days[1::2], self.scenario.values["days"].number] if lasts else days[::2]
            spells = zip(days[::2], stops)
            simulation.spells[name] = [
                x for x in spells if x[1] > begin or not self.scenario.spec.fitted_states
            ]


def drifting_names(scenario: Scenario) -> list[str]:
    """With the transmission rate in place of `r0`."""
    model = scenario.model
    return list(
        dict.fromkeys(str(model.transmission) if stands_in(model, x) else x for x in scenario.spec.drift)
    )


def drifting_value(model: Model, key: str) -> Expression:
    """As it is in force, interventions included. Where it differs between groups, this is its mean for one person."""
    name, group = split_key(key)
    if name not in model.by_group:
        return name
    shares = apply("*", in_groups(model, [group] if group else []), CELL_SHARE)
    return apply("/", apply("total", apply("*", shares, name)), apply("total", shares))


def totals_of(model: Model, warnings: list[str]) -> dict[str, Expression]:
    """Each compartment and output, for the whole population."""
    columns = {}
    for name in (*model.written.compartments, *model.outputs):
        try:
            columns[name] = model.quantity(name)
        except NoTotalError:
            warnings.append(
                f"{name} differs between the groups and cannot be added up, so only strata.csv has it"
            )
            continue
        if model.strata and model.degree_of(name) != 1:
            warnings.append(
                f"{name} is no count of people, so it is not added up over the groups; "
                "its formula is applied to the whole population's totals"
            )
    return columns
