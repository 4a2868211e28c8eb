"""A scenario's metrics: what the solver must follow for each, and how each is read from its answer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import listing, suggest
from covidsim.inputs.document import Keys, dotted
from covidsim.inputs.schema import checked
from covidsim.models.expressions import Expression, apply
from covidsim.models.roles import deaths, infectious
from covidsim.scenario.examples import example_quantity
from covidsim.scenario.runs.faults import Fault
from covidsim.scenario.runs.fitted_states import FIRST_DAY
from covidsim.scenario.runs.parameters import Parameters, Varied
from covidsim.scenario.runs.runs import Runs, sample_times
from covidsim.scenario.runs.stochastic import stochastic_settings
from covidsim.scenario.runs.windows import Window, advance_in_legs
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.conditions import is_condition, split_condition
from covidsim.scenario.schema.spec import REGION_KEYS, MetricSpec
from covidsim.scenario.values.value import is_reference
from covidsim.solver.problem import Detail, RunError, Summary, Watch
from covidsim.solver.solve import Outcome

KINDS = [
    name for name in MetricSpec.model_fields if name not in ("at", "since", "until", "threshold", "group")
]
_SUMMARIES = {
    "peak": Summary.PEAK,
    "peak_day": Summary.PEAK_DAY,
    "days_above": Summary.DAYS_ABOVE,
    "last_day_above": Summary.LAST_DAY_ABOVE,
    "days_over_capacity": Summary.DAYS_ABOVE,
    "shortfall": Summary.AREA_ABOVE,
}
_OF_A_MOMENT = ("peak", "peak_day", "last_day_above")
_TAKEN = ("status", "scenario", "feasible", "excess", "days", "population", "model", *REGION_KEYS)
_Item = TypeVar("_Item")
_UNITS = {"peak_day": "day", "last_day_above": "day", "shortfall": "person-days"}


@dataclass(frozen=True)
class Metric:
    name: str
    kind: str
    subject: str  # as written
    index: int  # of its sample, watch or rule
    window: Window
    at: str | None = None  # the address of the day on which it is read, unless it follows a curve or a rule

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


@dataclass(frozen=True)
class Measured:
    metrics: dict[str, Array]  # NaN for a run that failed, and for a value on a day outside the run
    outcome: Outcome
    places: Array  # (run, day) or (1, day): where among the outcome's samples each day that was asked for is

    @property
    def failures(self) -> Mapping[int, RunError]:
        return self.outcome.failures

    def samples(self, days: slice = slice(None)) -> Array:
        """(run, day, sample)"""
        samples, places = self.outcome.samples, self.places[:, days]
        if len(places) > 1:
            return np.take_along_axis(samples, places[:, :, None], axis=1)
        is_a_slice = (np.diff(places[0]) == 1).all()
        return samples[:, places[0, 0] : places[0, -1] + 1] if is_a_slice else samples[:, places[0]]


class Measure:
    """`curves` are further quantities to sample, which come first among the samples. `cell_curves` come last."""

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
        rises_from = (x.window.first or FIRST_DAY for x in self.metrics if x.kind == "rise")
        self._moments = list(dict.fromkeys([*(x.at for x in self.metrics if x.at), *rises_from]))
        known = self.runs.numbers({})
        for name, spec in given.items():
            for key, text in spec.days.items():
                if is_reference(text) and text not in known:
                    cause = f"metrics.{name}.{key} is {text}, which is not the address of a day"
                    raise scenario.error(("metrics", name, key), cause, suggest(text, known))
                if is_reference(text) and key != "at":
                    self._check_end_of_window(("metrics", name, key), Address(text))

    def _check_end_of_window(self, keys: Keys, address: Address) -> None:
        scenario, said = self.scenario, f"{dotted(keys)} is {address}"
        rule = scenario.spec.interventions.get(address.name) if address.section == "interventions" else None
        edge = address.path[-1] if rule and len(address.path) == 3 else None
        if rule and ((edge == "start" and rule.when) or (edge == "stop" and (rule.when or rule.until))):
            cause = f"{said}, but a condition decides when {address.name} acts"
            raise scenario.error(keys, cause, "write a day or a date")
        value = scenario.values.get(address)
        if value and not value.is_day:
            hint = "write a day, a date, or an address such as interventions.NAME.start"
            raise scenario.error(keys, f"{said}, which is not the address of a day", hint)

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
        choices: dict[str, Mapping[str, object]] = {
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
        days = {
            key: text if is_reference(text) else f"metrics.{name}.{key}" for key, text in spec.days.items()
        }
        window = Window(name, days.get("from"), days.get("until"))
        if kind == "days_active":
            return Metric(name, kind, subject, list(scenario.spec.interventions).index(subject), window)
        if kind in ("final", "value", "rise"):
            expression = checked(
                scenario.document, (*keys, kind), scenario.model.quantity, subject, spec.group
            )
            at = days.get("at") or window.last or "days"
            return Metric(name, kind, subject, _index(self._samples, expression), window, at)
        watch = checked(scenario.document, (*keys, kind), self._watch, name, kind, subject, spec.group)
        return Metric(name, kind, subject, _index(self._watches, watch), window)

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

    def faults(self, numbers: Parameters) -> Iterator[Fault]:
        for window in (x.window for x in self.metrics if x.window.first or x.window.last):
            yield from window.faults(self.scenario, numbers)

    def __call__(self, varied: Varied, size: int, compiled: bool, days: Array | tuple[()] = ()) -> Measured:
        """Make runs that differ from the scenario in the `varied` numbers, and sample them on these `days` too."""
        numbers = self.runs.numbers(varied)
        times, places = self._times(numbers, days)
        batch, state = self.runs.start(numbers, size, self.faults(numbers))
        edges = {end for x in self.metrics if not x.at for end in (x.window.first, x.window.last) if end}
        closed = {x.window.last: x.window for x in self.metrics if x.window.last and x.kind in _OF_A_MOMENT}
        pauses = [*(numbers[x] for x in edges), *(x.just_after(numbers) for x in closed.values())]
        outcome, legs = advance_in_legs(self.runs.problem, batch, state, pauses, times, compiled)

        def read(metric: Metric) -> Array:
            first, last = metric.window.days(numbers)
            if metric.kind == "days_active":
                return legs.active(metric.index, first, last)
            if metric.window.last and metric.kind in _OF_A_MOMENT:
                found = legs.summary(
                    metric.index, _SUMMARIES[metric.kind], first, metric.window.just_after(numbers)
                )
                return found if metric.kind == "peak" else np.minimum(found, last)
            if not metric.at:
                return legs.summary(metric.index, _SUMMARIES[metric.kind], first, last)
            moments = [metric.at, metric.window.first or FIRST_DAY] if metric.kind == "rise" else [metric.at]
            own = places[:, [self._moments.index(moment) for moment in moments]]
            values = np.take_along_axis(outcome.samples[:, :, metric.index], own, axis=1)
            is_within = (numbers[metric.at] >= first) & (numbers[metric.at] <= last)
            return np.where(is_within, values[:, 0] - values[:, 1:].sum(axis=1), np.nan)

        return Measured({x.name: read(x) for x in self.metrics}, outcome, places[:, len(self._moments) :])

    def _times(self, numbers: Parameters, further: Array | tuple[()]) -> tuple[Array, Array]:
        """The days on which to sample, ascending, and the place among them of each moment and each further day."""
        days = np.broadcast_arrays(*(np.atleast_1d(numbers.get(x, 0.0)) for x in (*self._moments, "days")))
        moments, end = np.column_stack(days)[:, :-1], days[-1][:, None]
        return sample_times(np.clip(np.hstack([moments, np.tile(further, (len(end), 1))]), 0.0, end))

    @property
    def definitions(self) -> dict[str, dict[str, str]]:
        """What each metric is, for run.json. A default one is written as it could be under `metrics`."""
        found = {metric.name: {metric.kind: metric.subject} for metric in self.metrics}
        for name, given in self.scenario.spec.metrics.items():
            found[name] |= {"group": ", ".join(given.group)} if given.group else {}
            found[name] |= {key: day for key, day in given.days.items() if key != "at"}
        return found

    def blank_warnings(self, blanks: dict[str, int], runs: int) -> list[str]:
        warnings = []
        for metric in self.metrics:
            if count := blanks.get(metric.name):
                reason = "its day is outside the run" if metric.kind == "value" else "it is undefined"
                reason += (
                    " or its window" if metric.at and (metric.window.first or metric.window.last) else ""
                )
                reason = "it is never above its threshold" if metric.kind == "last_day_above" else reason
                share = f" in {count:,} of {runs:,} runs" if runs > 1 else ""
                warnings.append(f"{metric.name} is empty{share}: {reason}")
        return warnings


def _index(items: list[_Item], item: _Item) -> int:
    if item not in items:
        items.append(item)
    return items.index(item)
