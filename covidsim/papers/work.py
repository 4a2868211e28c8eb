"""What reproducing one paper yields, and the steps that the papers share."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

from covidsim.analysis.simulation import Simulation, simulate
from covidsim.analysis.sweep_design import Design
from covidsim.arrays import Table, number_in, rows_of
from covidsim.errors import MissingDataError
from covidsim.inputs.locations import SCENARIOS
from covidsim.models.model import Model
from covidsim.papers.tolerances import Value
from covidsim.report.chart import Chart
from covidsim.scenario.loading import load_scenario
from covidsim.scenario.reading.documents import with_addresses
from covidsim.scenario.scenario import Scenario

Key = tuple[str, str]  # a claim's item and quantity, such as ("Table 1", "alpha, Canada")


@dataclass
class Work:
    paper: str
    figures: dict[int, Chart | Model] = field(default_factory=dict)  # a model stands for its flow diagram
    tables: dict[str, Table] = field(default_factory=dict)
    values: dict[Key, Value] = field(default_factory=dict)
    # What the run itself found out about a claim, each with a sentence of evidence.
    unidentified: dict[Key, str] = field(default_factory=dict)  # the data cannot tell the value
    circular: dict[Key, str] = field(
        default_factory=dict
    )  # it needs an input derived from the paper's result
    stand_ins: dict[Key, float] = field(default_factory=dict)  # checked for drift in place of a value
    missing: list[str] = field(default_factory=list)  # why data could not be had
    checksums: dict[str, str] = field(default_factory=dict)

    def scenario(self, name: str, settings: Mapping[str, object] | None = None) -> Scenario:
        path = SCENARIOS / self.paper / f"{name}.yaml"
        scenario = load_scenario(path, settings)
        self.checksums[f"{self.paper}/{path.name}"] = scenario.document.checksums[str(path)]
        return scenario

    def claim(self, item: str, quantity: str, value: Value) -> None:
        if value is None or isinstance(value, date):
            self.values[item, quantity] = value
        else:
            self.values[item, quantity] = None if math.isnan(value) else float(value)

    def claims(self, item: str, computed: Mapping[str, Value]) -> None:
        for quantity, value in computed.items():
            self.claim(item, quantity, value)

    @contextlib.contextmanager
    def needing_data(self) -> Iterator[None]:
        try:
            yield
        except MissingDataError as error:
            self.missing.append(error.cause)


def library_model(name: str) -> Model:
    return load_scenario({"model": name, "population": 1}).model


def each_run(scenario: Scenario) -> dict[tuple[float, ...], Simulation]:
    """The trajectory of each run of the scenario's sweep, by its swept values."""
    design = Design(scenario)
    return {
        tuple(number_in(row, address) for address in row): simulate(with_addresses(scenario, row))
        for row in rows_of(design.columns(0, design.size))
    }
