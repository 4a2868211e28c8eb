"""A scenario's metrics: what the solver must follow for each, and how each is read from its answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import listing, suggest
from covidsim.inputs.schema import checked
from covidsim.models.expressions import Expression, apply
from covidsim.models.roles import deaths, infectious
from covidsim.scenario.examples import example_quantity
from covidsim.scenario.runs.parameters import Parameters, Varied
from covidsim.scenario.runs.runs import Runs
from covidsim.scenario.runs.stochastic import stochastic_settings
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.conditions import is_condition, split_condition
from covidsim.scenario.schema.spec import REGION_KEYS, MetricSpec
from covidsim.scenario.values.value import is_reference
from covidsim.solver.problem import Detail, Outcome, RunError, Summary, Watch

KINDS = [name for name in MetricSpec.model_fields if name not in ("at", "threshold", "group")]
_SUMMARIES = {
    "peak": Summary.PEAK,
    "peak_day": Summary.PEAK_DAY,
    "days_above": Summary.DAYS_ABOVE,
    "last_day_above": Summary.LAST_DAY_ABOVE,
    "days_over_capacity": Summary.DAYS_ABOVE,
    "shortfall": Summary.AREA_ABOVE,
}
_TAKEN = ("status", "scenario", "feasible", "excess", "days", "population", "model", *REGION_KEYS)
_UNITS = {"peak_day": "day", "last_day_above": "day", "shortfall": "person-days"}


@dataclass(frozen=True)
class Metric:
    name: str
    kind: str
    subject: str  # as written
    index: int  # of its sample, watch or rule
    at: str | None = None  # the address of the day on which it is read

    @property
    def unit(self) -> str:
        return unit_of(self.kind)

    @property
    def is_yes_or_no(self) -> bool:
        return is_yes_or_no(self.kind, self.subject)


def unit_of(kind: str) -> str:
    """Empty if the metric has the unit of its subject."""
    return "days" if kind.startswith("days") else _UNITS.get(kind, "")


def is_yes_or_no(kind: str, subject: str) -> bool:
    """Whether a metric is 1 or 0 in each run, as {final: R > 100} is, so that its mean is a probability."""
    return kind in ("final", "value", "peak") and is_condition(subject)


def default_metrics(scenario: Scenario) -> dict[str, MetricSpec]:
    model = scenario.model
    infected = infectious(model)
    wanted = {
        "cases": ("final", "cases" if "cases" in model.outputs else None),
        "deaths": ("final", deaths(model)),
        "peak_infected": ("peak", infected),
        "peak_day": ("peak_day", infected),
    }
    if not (wanted["cases"][1] or wanted["deaths"][1]):
        wanted |= {f"final_{name}": ("final", name) for name in model.written.compartments[:12]}
    for name in scenario.spec.capacity:
        wanted |= {
            f"{name}_days_over": ("days_over_capacity", name),
            f"{name}_shortfall": ("shortfall", name),
        }
    return {
        name: MetricSpec.model_validate({kind: subject})
        for name, (kind, subject) in wanted.items()
        if subject
    }


def _taken_names(scenario: Scenario) -> set[str]:
    """The other columns of the tables that hold metrics."""
    spec = scenario.spec
    if not spec.stochastic:
        return set(_TAKEN)
    endings = ("lower", "median", "upper", "error")
    return {*_TAKEN, "run", "draw", *(f"{name}_{ending}" for name in spec.metrics for ending in endings)}


class Measure:
    """`curves` are further quantities to sample, which come first among the samples.

    Runs by chance also sample `cell_curves` in every cell.
    """

    def __init__(
        self,
        scenario: Scenario,
        curves: Sequence[Expression] = (),
        levels: Sequence[str] = (),
        cell_curves: Sequence[Expression] = (),
    ) -> None:
        self.scenario = scenario
        self._samples, self._levels = list(curves), list(levels)
        self._watches: list[Watch] = []
        given = scenario.spec.metrics or default_metrics(scenario)
        self.metrics = [self._metric(name, spec) for name, spec in given.items()]
        levels = list(dict.fromkeys(self._levels))
        self.runs = Runs(
            scenario, self._samples, self._watches, levels, stochastic_settings(scenario), cell_curves
        )
        self._moments = list(dict.fromkeys(metric.at for metric in self.metrics if metric.at))
        known = self.runs.numbers({})
        for metric in self.metrics:
            if metric.at and metric.at not in known:
                cause = f"metrics.{metric.name}.at is {metric.at}, which is not the address of a day"
                raise scenario.error(("metrics", metric.name, "at"), cause, suggest(metric.at, known))

    def _metric(self, name: str, spec: MetricSpec) -> Metric:
        scenario, keys = self.scenario, ("metrics", name)
        if len(kinds := [kind for kind in KINDS if getattr(spec, kind)]) != 1:
            raise scenario.error(keys, f"metrics.{name} must be of one kind", f"use one of {listing(KINDS)}")
        if name in _taken_names(scenario):
            raise scenario.error(keys, f"{name} is taken by another column", "give the metric another name")
        kind, subject = kinds[0], getattr(spec, kinds[0])
        if (spec.at is None) == (kind == "value"):
            hint = f"write {{value: {example_quantity(scenario)}, at: 100}}"
            raise scenario.error(keys, f"metrics.{name} needs `value` and `at` together", hint)
        if spec.threshold is not None and (not kind.endswith("above") or is_condition(subject)):
            hint = f"write {{days_above: {example_quantity(scenario)}, threshold: 1000}}"
            raise scenario.error((*keys, "threshold"), f"metrics.{name} has no use for a threshold", hint)
        choices: dict[str, dict[str, Any]] = {
            "days_active": scenario.spec.interventions,
            "days_over_capacity": scenario.spec.capacity,
        }
        if (
            named := choices.get("days_over_capacity" if kind == "shortfall" else kind)
        ) is not None and subject not in named:
            section = "interventions" if kind == "days_active" else "capacity"
            cause = f"metrics.{name} names {subject}, which is not under `{section}`"
            raise scenario.error((*keys, kind), cause, suggest(subject, named))
        if spec.group and named is not None:
            hint = "for a capacity, write the `group` under `capacity`"
            raise scenario.error((*keys, "group"), f"metrics.{name} has no use for a group", hint)
        if kind == "days_active":
            return Metric(name, kind, subject, list(scenario.spec.interventions).index(subject))
        if kind in ("final", "value"):
            expression = checked(
                scenario.document, (*keys, kind), scenario.model.quantity, subject, spec.group
            )
            at = "days" if spec.at is None else spec.at if is_reference(spec.at) else f"metrics.{name}.at"
            return Metric(name, kind, subject, _index(self._samples, expression), at)
        watch = checked(scenario.document, (*keys, kind), self._watch, name, kind, subject, spec.group)
        return Metric(name, kind, subject, _index(self._watches, watch))

    def _watch(self, name: str, kind: str, subject: str, groups: list[str] | None) -> Watch:
        model = self.scenario.model
        if kind.startswith("peak"):
            return Watch(model.quantity(subject, groups), Detail.PEAK)
        level = f"metrics.{name}.threshold" if kind.endswith("above") else f"capacity.{subject}.limit"
        self._levels.append(level)
        if is_condition(subject):
            return Watch(split_condition(subject).margin(model, level, groups), Detail.CROSSINGS)
        groups = groups if kind.endswith("above") else self.scenario.spec.capacity[subject].group
        margin = apply("+", model.quantity(subject, groups), apply("neg", level))
        return Watch(margin, Detail.AREA if kind == "shortfall" else Detail.CROSSINGS)

    def moments(self, numbers: Parameters, further: Array | tuple[()] = ()) -> tuple[Array, Array]:
        """The days on which metrics are read, ascending and within the run, and each moment's place among them.

        The places of any `further` days come last.
        """
        days = [np.clip(np.atleast_1d(numbers[address]), 0.0, numbers["days"]) for address in self._moments]
        table = np.column_stack(np.broadcast_arrays(*days)) if days else np.empty((1, 0))
        if len(further):
            table = np.hstack([table, np.broadcast_to(further, (len(table), len(further)))])
            table = np.minimum(table, np.reshape(numbers["days"], (-1, 1)))
        order = np.argsort(table, axis=1, kind="stable")
        return np.take_along_axis(table, order, axis=1), np.argsort(order, axis=1)

    def read(self, numbers: Parameters, places: Array, outcome: Outcome) -> dict[str, Array]:
        """A value on a day outside the run is NaN."""
        results = {}
        for metric in self.metrics:
            if metric.at:
                place, day = places[:, [self._moments.index(metric.at)]], numbers[metric.at]
                values = np.take_along_axis(outcome.samples[:, :, metric.index], place, axis=1)[:, 0]
                results[metric.name] = np.where((day >= 0) & (day <= numbers["days"]), values, np.nan)
            elif metric.kind == "days_active":
                results[metric.name] = outcome.days_active[:, metric.index]
            else:
                results[metric.name] = outcome.watched[:, metric.index, _SUMMARIES[metric.kind]]
        return results

    @property
    def definitions(self) -> dict[str, dict[str, str]]:
        """What each metric is, for run.json. A default one is written as it could be under `metrics`."""
        groups = {
            name: {"group": ", ".join(x.group)} for name, x in self.scenario.spec.metrics.items() if x.group
        }
        return {
            metric.name: {metric.kind: metric.subject} | groups.get(metric.name, {})
            for metric in self.metrics
        }

    def blank_warnings(self, blanks: dict[str, int], runs: int) -> list[str]:
        warnings = []
        for metric in self.metrics:
            if count := blanks.get(metric.name):
                reason = "its day is outside the run" if metric.kind == "value" else "it is undefined"
                reason = "it is never above its threshold" if metric.kind == "last_day_above" else reason
                share = f" in {count:,} of {runs:,} runs" if runs > 1 else ""
                warnings.append(f"{metric.name} is empty{share}: {reason}")
        return warnings

    def __call__(
        self, varied: Varied, size: int, compiled: bool
    ) -> tuple[dict[str, Array], dict[int, RunError]]:
        numbers = self.runs.numbers(varied)
        times, places = self.moments(numbers)
        outcome = self.runs.solve(numbers, times, size, compiled)
        return self.read(numbers, places, outcome), outcome.failures


def _index(items: list[Any], item: Any) -> int:
    if item not in items:
        items.append(item)
    return items.index(item)
