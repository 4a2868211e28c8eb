"""What a fit is free to choose, as points in a unit box."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import suggest
from covidsim.inputs import limits
from covidsim.inputs.schema import checked
from covidsim.models.expressions import evaluate, names_in, parse
from covidsim.models.model import check_names
from covidsim.models.numeric import OPERATORS
from covidsim.scenario.ranges import opened, read_range
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.spec import ChangingSpec, FitSpec
from covidsim.scenario.values import day_number

# On a linear scale, a step across the whole range is penalised like this change of a logarithm.
_LINEAR_SPAN = 3.0


class Space:
    """The free addresses come first, then the dated values of each changing parameter."""

    def __init__(
        self, scenario: Scenario, spec: FitSpec, last_day: float, from_data: Callable[[str], float]
    ) -> None:
        if not spec.free:
            raise scenario.error(
                ("fit", "free"), "fit.free is empty", "write, for example, {parameters.beta: [0.1, 2]}"
            )
        scenario = opened(scenario, ("fit", "free"), spec.free)
        self.ranges = [
            read_range(scenario, ("fit", "free", a), given, False) for a, given in spec.free.items()
        ]
        self.free = len(self.ranges)
        self.parents = list(range(self.free))  # the free address that each value starts out equal to
        self.days = [0.0] * self.free  # from which each value holds
        steps: list[tuple[int, int, float]] = []
        for address, changing in spec.changing.items():
            scenario = self._add_changing(scenario, address, changing, last_day, steps)
        self.roughness = np.zeros((len(steps), len(self.ranges)))
        for row, (before, after, weight) in enumerate(steps):
            self.roughness[row, [before, after]] = -weight, weight
        self.scenario = self._add_ties(scenario, spec, from_data)

    def _add_changing(
        self,
        scenario: Scenario,
        address: str,
        spec: ChangingSpec,
        last_day: float,
        steps: list[tuple[int, int, float]],
    ) -> Scenario:
        keys, free = ("fit", "changing", address), [span.address for span in self.ranges[: self.free]]
        if address not in free or not address.startswith("parameters."):
            hint = "give it a range under fit.free; " + suggest(
                address, [x for x in free if x.startswith("parameters.")]
            )
            raise scenario.error(keys, f"{address} is not a free parameter", hint)
        if (spec.every is None) == (spec.at is None):
            raise scenario.error(
                keys, f"{address} needs one of `every` and `at`", "write {every: 14} or {at: [DATE, DATE]}"
            )
        if spec.every:
            first = (
                spec.every
                if spec.since is None
                else checked(scenario.document, keys, day_number, spec.since, scenario.start)
            )
            # A change in the last days would not show in the counts yet.
            days = np.arange(max(first, 1), last_day - max(7, spec.every / 2), spec.every).tolist()
        else:
            days = sorted(
                {checked(scenario.document, keys, day_number, day, scenario.start) for day in spec.at or ()}
            )
        if last_day and days and days[-1] >= last_day:
            cause = f"{address} changes on {scenario.date_of(days[-1])}, when the data have ended"
            raise scenario.error(keys, cause, "fit only earlier changes, and give later ones under `changes`")
        if len(self.ranges) + len(days) > limits.INTERVENTIONS:
            raise scenario.error(
                keys, f"there are more changes than the limit of {limits.INTERVENTIONS}", "use fewer"
            )
        parent = free.index(address)
        span = self.ranges[parent] = replace(
            self.ranges[parent], scale="log" if self.ranges[parent].low > 0 else "linear"
        )
        name, count = address.removeprefix("parameters."), len(self.ranges)
        labels = [
            str(scenario.date_of(day)) if day % 1 == 0 and scenario.start else f"{day:g}" for day in days
        ]
        self.ranges += [replace(span, address=f"changes.{name}.{label}") for label in labels]
        self.parents += [parent] * len(days)
        self.days += days
        weight = math.sqrt(spec.smoothness) * (
            math.log(span.high / span.low) if span.scale == "log" else _LINEAR_SPAN
        )
        steps += [(a, b, weight) for a, b in pairwise([parent, *range(count, len(self.ranges))])]
        if name in scenario.spec.changes:  # those of an earlier fit
            scenario = scenario.with_values({f"changes.{name}": None})
        return (
            scenario.with_values({f"changes.{name}": dict.fromkeys(labels, span.low)}) if labels else scenario
        )

    def _add_ties(self, scenario: Scenario, spec: FitSpec, from_data: Callable[[str], float]) -> Scenario:
        self.ties, self.measured = {}, {}
        for address, text in spec.tie.items():
            keys = ("fit", "tie", address)
            if address in spec.free:
                raise scenario.error(keys, f"{address} is both free and tied", "keep one of the two")
            if address not in scenario.values:
                scenario = scenario.with_values({address: 1}, {address: scenario.document.origin(keys)})
            if address not in scenario.values:
                raise scenario.error(
                    keys, f"{address} is not a number", "tie a parameter or a starting value"
                )
            self.ties[address] = checked(scenario.document, keys, parse, text)
            checked(
                scenario.document,
                keys,
                check_names,
                self.ties[address],
                [*_short_names(scenario), "growth", "fatality"],
            )
            for name in set(names_in(self.ties[address])) - _short_names(scenario).keys():
                self.measured[name] = from_data(name)
        self._short = _short_names(scenario)
        return scenario

    def __len__(self) -> int:
        return len(self.ranges)

    def values(self, unit: Array) -> dict[str, Array]:
        """By address, free then tied, for points shaped (point, dimension)."""
        values = {span.address: span.from_unit(unit[:, i]) for i, span in enumerate(self.ranges)}
        for address, expression in self.ties.items():
            given = self.scenario.values
            known: dict[str, Any] = {name: values.get(a, given[a].number) for name, a in self._short.items()}
            with np.errstate(all="ignore"):
                tied = np.broadcast_to(evaluate(expression, known | self.measured, OPERATORS), len(unit))
            values[address] = np.fmin(np.fmax(tied, given[address].low), given[address].high)
        return values

    def point(self, values: dict[str, float]) -> Array:
        """The point nearest these values. Any that is absent takes the one before it, or the middle."""
        unit, latest = np.full(len(self), 0.5), {}
        for i, (span, parent) in enumerate(zip(self.ranges, self.parents)):
            if span.address in values:
                latest[parent] = float(span.to_unit(values[span.address]))
            unit[i] = latest.get(parent, 0.5)
        return unit


def _short_names(scenario: Scenario) -> dict[str, str]:
    """In a tie, a parameter goes by its name, and a compartment's name is its starting value."""
    sections = ("parameters.", "initial.")
    return {a.partition(".")[2]: a for a in scenario.values if a.startswith(sections)} | {"N": "population"}
