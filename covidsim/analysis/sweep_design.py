"""Which runs a sweep makes: every combination of its axes, or a sample of its ranges."""

import itertools
import math
import re
from dataclasses import dataclass

import numpy as np

from covidsim.analysis.result import dates_of
from covidsim.arrays import Array
from covidsim.inputs import limits
from covidsim.scenario.checks.before_running import check_run
from covidsim.scenario.examples import example_range
from covidsim.scenario.reading.documents import with_yaml
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.runs.metrics import Measure
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.spec import REGION_KEYS
from covidsim.scenario.variation.ranges import Range, read_range, read_variations, with_varied_addresses

_LISTS = r"interventions\.[^.]+\.move\.(order|group)"  # each of their values is a list of groups
_TABLES = r"strata\.[^.]+\.(contacts(\..+)?|sizes(\.(source|sheet|(where|columns)\..+))?)"
# These change the shape of the problem, so each of their values is a scenario of its own.
_STRUCTURAL = rf"model|start|(solver|stochastic|stages)\..*|{_TABLES}|{_LISTS}|{'|'.join(REGION_KEYS)}"
_MOST_VARIANTS = 1000

Choice = str | list[str]


@dataclass(frozen=True)
class Axis:
    address: str
    values: Array  # as the solver takes them
    shown: Array  # as the table has them
    structural: bool = False


class Design:
    """Runs are numbered like nested loops, with the last axis innermost."""

    def __init__(self, scenario: Scenario) -> None:
        given = scenario.spec.sweep
        if not given:
            hint = f"add, for example, sweep: {example_range(scenario)}"
            raise scenario.error((), "sweep is missing", hint)
        choices = {
            str(address): _choices(scenario, address)
            for address in given
            if re.fullmatch(_STRUCTURAL, address)
        }
        numeric = {address: written for address, written in given.items() if address not in choices}
        if math.prod(map(len, choices.values())) > _MOST_VARIANTS:
            cause = f"{' and '.join(choices)} make more than the limit of {_MOST_VARIANTS:,} scenarios"
            raise scenario.error(("sweep",), cause, "list fewer")
        variants = _variants(scenario, choices)
        variations = read_variations(variants[0], ("sweep",), numeric)
        self.measures = [Measure(with_varied_addresses(variant, variations)) for variant in variants]
        if len({tuple(metric.name for metric in measure.metrics) for measure in self.measures}) > 1:
            raise scenario.error(
                ("sweep",), "these models differ in their default metrics", "list the `metrics`"
            )
        sampled = scenario.spec.sample is not None
        every = [
            [read_range(m.scenario, variation, not sampled) for variation in variations]
            for m in self.measures
        ]
        self.ranges = every[0]
        self.axes: list[Axis] = []
        self.points: Array | None = None
        if sampled:
            self.points = _sample(scenario, self.ranges, bool(choices))
            self.size = len(self.points)
            return
        if "start" in choices and any(span.as_dates for span in self.ranges):
            raise scenario.error(
                ("sweep", "start"), "dates on other axes depend on start", "write them as day numbers"
            )
        by_address = {span.address: _axis(scenario, span) for span in self.ranges}
        by_address |= {
            a: Axis(a, np.arange(len(x)), np.array([_shown(choice) for choice in x], object), True)
            for a, x in choices.items()
        }
        self.axes = [by_address[address] for address in given]
        self.size = math.prod(len(axis.values) for axis in self.axes)
        if self.size > limits.SWEEP_RUNS:
            cause = f"sweep has {self.size:,} runs, past the limit of {limits.SWEEP_RUNS:,}"
            raise scenario.error(("sweep",), cause, "use longer steps, or `sample` the ranges")

    def positions(self, first: int, end: int) -> list[Array]:
        """Each run's place on each axis."""
        return list(np.unravel_index(np.arange(first, end), [len(axis.values) for axis in self.axes]))

    def block(self, first: int, end: int) -> tuple[dict[str, Array], Array]:
        """The runs' numbers by address, and each run's variant."""
        variants = np.zeros(end - first, int)
        if self.points is not None:
            return {span.address: self.points[first:end, i] for i, span in enumerate(self.ranges)}, variants
        varied = {}
        for axis, places in zip(self.axes, self.positions(first, end)):
            if axis.structural:
                variants = variants * len(axis.values) + places
            else:
                varied[axis.address] = axis.values[places]
        return varied, variants

    def columns(self, first: int, end: int) -> dict[str, Array]:
        if self.points is not None:
            return self.block(first, end)[0]
        return {
            axis.address: axis.shown[places] for axis, places in zip(self.axes, self.positions(first, end))
        }


def _variants(scenario: Scenario, choices: dict[str, list[Choice]]) -> list[Scenario]:
    """A scenario, ready to run, for each combination of the choices. These are the user's YAML, such as a model."""
    origins = {address: scenario.document.origin(("sweep", address)) for address in choices}
    combinations = [dict(zip(choices, values)) for values in itertools.product(*choices.values())]
    written = [with_yaml(scenario, values, origins) if values else scenario for values in combinations]
    variants = []
    for variant in written:
        variants.append(with_populations(variant))
        check_run(variants[-1])
    return variants


def _choices(scenario: Scenario, address: Address) -> list[Choice]:
    given = scenario.spec.sweep[address]
    values = given if isinstance(given, list) else [given]
    if re.fullmatch(_LISTS, address) and values and all(isinstance(value, list) for value in values):
        return values
    if address.endswith(".order"):
        hint = "write a list of orders, as in [[65+, 20-64], [20-64, 65+]]"
        raise scenario.error(("sweep", address), f"sweep.{address} must be a list of lists", hint)
    if not values or not all(isinstance(value, str) for value in values):
        hint = "write it as [first, second]; a model or a matrix goes in a file, and its path here"
        raise scenario.error(("sweep", address), f"sweep.{address} must be a list of single values", hint)
    return values


def _shown(choice: Choice) -> str:
    return choice if isinstance(choice, str) else ", ".join(map(str, choice))


def _axis(scenario: Scenario, span: Range) -> Axis:
    if span.grid is None:
        hint = "add a `step` or a `count`, or draw from the ranges with `sample: sobol`"
        raise scenario.error(("sweep", span.address), f"sweep.{span.address} has no step", hint)
    return Axis(
        span.address,
        span.grid,
        dates_of(scenario.start, span.grid) if span.as_dates and scenario.start else span.grid,
    )


def _sample(scenario: Scenario, ranges: list[Range], has_choices: bool) -> Array:
    """Saltelli's design: two samples A and B, then A with each column in turn from B."""
    from scipy.stats import qmc

    spec, count = scenario.spec.sample, len(ranges)
    assert spec is not None
    if has_choices or any(span.grid is not None for span in ranges):
        hint = "give each address as [lowest, highest], or remove `sample`"
        raise scenario.error(("sweep",), "a sampled sweep takes ranges of numbers, with no step", hint)
    if spec.size & (spec.size - 1):
        hint = f"use {1 << spec.size.bit_length()}; the sweep makes size × (addresses + 2) runs"
        raise scenario.error(
            ("sample", "size"), f"sample.size is {spec.size}, but must be a power of 2", hint
        )
    if spec.size * (count + 2) > limits.SAMPLED_RUNS:
        cause = f"the sample has {spec.size * (count + 2):,} runs, past the limit of {limits.SAMPLED_RUNS:,}"
        raise scenario.error(("sample", "size"), cause, "use a smaller size")
    engine = qmc.Sobol if spec.method == "sobol" else qmc.LatinHypercube
    first, second = np.hsplit(engine(2 * count, rng=scenario.spec.seed).random(spec.size), 2)
    unit = np.vstack([first, second, *(np.where(np.arange(count) == i, second, first) for i in range(count))])
    return np.column_stack([span.from_unit(unit[:, i]) for i, span in enumerate(ranges)])
