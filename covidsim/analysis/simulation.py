"""One run of a scenario, day by day, and several side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from covidsim.analysis.result import Result, day_columns, spread
from covidsim.arrays import Array, Table, joined, labelled
from covidsim.errors import InputError
from covidsim.models.expressions import Expression, apply
from covidsim.models.model import Model
from covidsim.models.roles import infectious
from covidsim.models.totals import NoTotalError
from covidsim.scenario.checks import check_run, oddities
from covidsim.scenario.draws import read_draws
from covidsim.scenario.metrics import Measure
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.sources import with_populations
from covidsim.scenario.writing import resolved
from covidsim.solver.problem import Outcome
from covidsim.solver.single import solve_one


@dataclass
class Simulation(Result):
    """Tables: trajectory, summary, and where they apply strata, events and bands."""

    command = "simulate"

    curves: dict[str, Array] = field(
        default_factory=dict, repr=False
    )  # the trajectory, and the sum of the infected
    spells: dict[str, list[tuple[float, float]]] = field(default_factory=dict)  # when each intervention is on

    @property
    def metrics(self) -> dict[str, float]:
        return {name: float(column[0]) for name, column in self.tables["summary"].items()}


@dataclass
class Comparison(Result):
    """The tables of each Simulation, one under another, with a `scenario` column."""

    command = "simulate"

    simulations: dict[str, Simulation] = field(default_factory=dict, repr=False)


def simulate(scenario: Scenario) -> Simulation:
    """Solve the scenario on the SciPy path. A fitted one also gets bands from its draws."""
    scenario = with_populations(scenario)
    check_run(scenario)
    model, warnings = scenario.model, oddities(scenario)
    columns = _totals(model, warnings)
    for name, capacity in scenario.spec.capacity.items():
        columns |= {capacity_column(scenario, name): model.quantity(name, capacity.group)}
        columns |= {f"{name}_capacity": f"capacity.{name}.limit"}
    infected = infectious(model)
    curves = columns | ({infected: model.quantity(infected)} if infected else {})
    in_cells = [*model.written.compartments, *model.outputs] if model.strata else []
    samples = [*curves.values(), *(apply("total", name) for name in in_cells)]
    measure = Measure(scenario, samples, [f"capacity.{name}.limit" for name in scenario.spec.capacity])
    numbers = measure.runs.numbers({})
    days = np.arange(int(numbers["days"]) + 1)
    moments, places = measure.moments(numbers)
    solution = solve_one(measure.runs.problem, measure.runs.batch(numbers, moments))
    outcome = Outcome(
        solution.sample(moments[0])[None], solution.watched()[None], np.array([solution.days_active()]), {}
    )
    summary = measure.read(numbers, places, outcome)
    sampled = dict(zip(curves, solution.sample(days.astype(float)).T))
    tables = {
        "trajectory": day_columns(scenario, days) | {name: sampled[name] for name in columns},
        "summary": summary,
    }
    if model.strata:
        values = solution.by_cell(in_cells, days.astype(float), model.cells)
        groups = np.array(model.strata.cells * len(days), object).T
        tables["strata"] = day_columns(scenario, days.repeat(model.cells))
        tables["strata"] |= {axis.name: own for axis, own in zip(model.strata.axes, groups)}
        tables["strata"] |= {name: own.T.ravel() for name, own in zip(in_cells, values)}
    warnings += [
        f"{name} is undefined on some days, where its cells are empty"
        for name in columns
        if not np.isfinite(sampled[name]).all()
    ]
    warnings += measure.blank_warnings({name: int(np.isnan(x[0])) for name, x in summary.items()}, 1)

    if interventions := scenario.spec.interventions:
        switches = [switch for switch in solution.switches if switch.rule in interventions]
        tables["events"] = day_columns(scenario, np.array([switch.day for switch in switches])) | {
            "intervention": [switch.rule for switch in switches],
            "event": ["on" if switch.on else "off" for switch in switches],
        }
    if draws := read_draws(scenario, (), warnings):
        count = len(next(iter(draws.values())))
        drawn = measure.runs.solve(
            measure.runs.numbers(draws), days.astype(float), count, measure.runs.compiles(count)
        )
        tables["bands"] = day_columns(scenario, days)
        for index, name in enumerate(curves):
            tables["bands"] |= spread(name, drawn.samples[:, :, index].T)
        for name, values in measure(draws, count, measure.runs.compiles(count))[0].items():
            summary |= spread(name, values[None])
            if len(drawn.failures) < (blank := int(np.isnan(values).sum())) < count:
                warnings.append(
                    f"{name} has no value in {blank} of {count} draws; its quantiles are of the others"
                )
        if drawn.failures:
            reason = next(iter(drawn.failures.values())).cause
            warnings.append(
                f"{len(drawn.failures)} of {count} draws failed and are left out of the bands: {reason}"
            )
    spells = {
        name: [(first, last if given.has_lasting_effect else first) for first, last in solution.spells(name)]
        for name, given in interventions.items()
    }
    record = {"metrics": measure.definitions}
    return Simulation(scenario, tables, warnings, record=record, curves=sampled, spells=spells)


def capacity_column(scenario: Scenario, name: str) -> str:
    """The column of the trajectory that a capacity is for."""
    groups = scenario.spec.capacity[name].group
    return ".".join([name, *groups]) if groups else name


def _totals(model: Model, warnings: list[str]) -> dict[str, Expression]:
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
                f"{name} is no count of people, so it is worked out from the totals, and not added up"
            )
    return columns


def compare(scenarios: Sequence[Scenario]) -> Comparison:
    """Simulate each scenario."""
    if not scenarios:
        raise InputError("there is no scenario to compare", hint="give at least one")
    names = [scenario.name for scenario in scenarios]
    labels = [name if names.count(name) == 1 else f"{name} ({i})" for i, name in enumerate(names, 1)]
    simulations = {label: simulate(scenario) for label, scenario in zip(labels, scenarios)}
    parts: dict[str, list[Table]] = {}
    for label, simulation in simulations.items():
        for name, table in simulation.tables.items():
            parts.setdefault(name, []).append(labelled(table, scenario=label))
    warnings = [
        f"{label}: {text}" for label, simulation in simulations.items() for text in simulation.warnings
    ]
    record = {
        "compared": {label: resolved(run.scenario) for label, run in simulations.items()},
        "metrics": {label: run.record["metrics"] for label, run in simulations.items()},
        "input_checksums": {
            name: x for scenario in scenarios for name, x in scenario.document.checksums.items()
        },
    }
    tables = {name: joined(x) for name, x in parts.items()}
    return Comparison(simulations[labels[0]].scenario, tables, warnings, {}, record, simulations)
